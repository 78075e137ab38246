"""What each column of a file is taken for, why, and which keyword says otherwise."""

from collections.abc import Iterable
from typing import NamedTuple

from hbconjoint.study.errors import StudyError, as_list, fold

GIVEN, HEADING, POSITION, VALUES = "you said so", "its heading", "its position", "its values"
LEFT_OVER, CONSTANT = "it has no other role", "it never varies within a task"
STEADY, LAYOUT = "it never varies within a person", "the layout gives it"
ATTRIBUTE, PERSONAL, UNUSED, NONE_MARK = "attribute", "about the person", "unused", "marks None"

_KEYWORDS = {
    **dict.fromkeys([ATTRIBUTE, UNUSED], "attributes"),
    **dict.fromkeys([PERSONAL, "covariate"], "covariates"),
    **{"weight": "weights", "holdout": "holdouts", "filter": "filters", NONE_MARK: ""},
}


class Role(NamedTuple):
    """A line of the summary's table of columns. A study stores it as a plain tuple."""

    column: str
    role: str
    reason: str
    keyword: str


def role_of(column: str, role: str, reason: str) -> Role:
    """A `Role` with its usual keyword, which is the role's own name unless listed above."""
    keyword = "" if reason == LAYOUT else _KEYWORDS.get(role, role)
    return Role(column, role, reason, keyword and f"`{keyword}`")


def vouched(roles: Iterable[Role], *named: object) -> set[str]:
    """The columns that the user has called attributes, to the reader or in these `named` lists."""
    given = {fold(name) for names in named for name in as_list(names)}
    return {x.column for x in roles if x.reason == GIVEN or fold(x.column) in given}


def attributes_among(names: object, roles: Iterable[Role]) -> list:
    """The `names`, or an error that says what the first that is no attribute was taken for.

    A constant that became None's parameter is left out, as it is estimated all the same.
    """
    known, kept = {fold(line.column): line for line in roles}, []
    for name in as_list(names):
        column, role, reason, _ = known.get(fold(name), role_of(name, ATTRIBUTE, ""))
        if role == PERSONAL:
            raise StudyError(
                f"{column!r} is no attribute: it never varies within a task or a person. Name it "
                "in `covariates` instead, to let the utilities depend on it."
            )
        if role not in (ATTRIBUTE, NONE_MARK):
            otherwise = "" if reason == CONSTANT else ", or list it in `attributes`"
            raise StudyError(
                f"{column!r} is no attribute; its role is {role!r} ({reason}). Leave it out "
                f"here{otherwise}."
            )
        if role == ATTRIBUTE:
            kept.append(name)
    return kept


def in_use(covariates: Iterable[str], tested: Iterable[str], weights: Iterable[str]) -> list[Role]:
    """The roles of the columns about people that a model's keywords name."""
    uses = {"filter": tested, "covariate": covariates, "weight": weights}
    return [role_of(name, role, GIVEN) for role, names in uses.items() for name in names]


def revised(roles: Iterable[Role], changes: Iterable[Role]) -> tuple[Role, ...]:
    """The roles in their order, with `changes` in place of those for the same columns."""
    return tuple({line.column: line for line in (*roles, *changes)}.values())
