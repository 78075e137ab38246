"""Hierarchical regression: a set of coefficients for each respondent, store or other case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from hbconjoint.io.ratings.regression import Observations, id_column, read_observations
from hbconjoint.io.tables.headings import Y_NAMES
from hbconjoint.io.tables.people import between_people
from hbconjoint.io.tables.roles import Roles, role_lines
from hbconjoint.io.tables.table import Source, Table, is_table, read_table
from hbconjoint.models.base import UpperOptions
from hbconjoint.models.linear import LinearModel
from hbconjoint.results.prediction import ID_FACT
from hbconjoint.study.attributes import Kind
from hbconjoint.study.checks import doubt_ratings
from hbconjoint.study.coding import Coding
from hbconjoint.study.declaring import Declared, declare
from hbconjoint.study.errors import StudyError, as_list, fold
from hbconjoint.study.filters import passing_rows
from hbconjoint.study.magnitudes import rescaled
from hbconjoint.study.roles import vouched
from hbconjoint.study.rows import NormalRows


class HBReg(LinearModel):
    """A regression whose coefficients differ between cases.

    Parameters
    ----------
    table
        A path or a DataFrame: a row an observation, in any order. Rows with blanks are left out.
    respondent
        The column of case ids; by default, one with a usual name, or else the first unless that
        looks like the time.
    y
        The dependent variable. Given a list of several, the result is a dict of models, whose
        ``fit`` runs them in parallel and gives a dict of fits.
    x
        The independent variables; by default, every other column that differs within a case.
        Numbers are continuous, and words are categories.
    categorical
        Variables with a part-worth for each value, the first being 0.
    linear, loglinear
        Variables with one slope, on values or logarithms that are centred and scaled inside.
    intercept
        Whether to add a constant.
    constraints
        Such as ``"price < 0"``, ``"x1 > x2"`` or ``"size: S < M < L"``.
    holdouts
        A column that is 1 in the rows to keep for validation.
    rescale
        Bring large and small variables to the priors' scale inside. Results are always in the
        table's units.
    sheet, encoding
        Of a file, where they are not detected.
    **options
        Covariates, filters and priors: see `Model`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> stores = hb.example("hbreg")
    >>> model = hb.HBReg(stores, respondent="store", y="sales", x=["price", "display"])
    >>> model
    <HB-Reg: 80 respondents, 4 parameters>
    >>> slopes = model.fit(seed=1).utilities["price", "price"]
    >>> bool(-110 < slopes.mean() < -70)
    True
    """

    _product = "HB-Reg"

    def __new__(cls, table: Any = None, **keywords: Any) -> Any:
        if len(as_list(keywords.get("y"))) < 2:
            return super().__new__(cls)
        from hbconjoint.fitting.several import Several  # loads Numba

        table = read_table(table, sheet=keywords.get("sheet"), encoding=keywords.get("encoding"))
        names = [str(table.find(name)) for name in as_list(keywords["y"])]
        del keywords["y"]
        return Several({y: cls(_only(table, y, names), y=y, **keywords) for y in names})

    def __init__(
        self,
        table: Source | Table,
        *,
        respondent: str | None = None,
        y: str | Sequence[str] | None = None,
        x: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        linear: Sequence[str] | None = None,
        loglinear: Sequence[str] | None = None,
        intercept: bool = True,
        constraints: Sequence[str] | None = None,
        holdouts: str | None = None,
        rescale: bool = True,
        sheet: str | None = None,
        encoding: str | None = None,
        **options: Unpack[UpperOptions],
    ) -> None:
        table = read_table(table, sheet=sheet, encoding=encoding)
        roles = Roles(
            table, respondent=respondent, y=next(iter(as_list(y)), None), holdout=holdouts
        )
        y, holdouts = roles.require("y", Y_NAMES), roles.names.get("holdout")
        kinds: dict[Kind, list[str]] = {
            "part-worth": _columns(table, categorical),
            "linear": _columns(table, linear),
            "loglinear": _columns(table, loglinear),
        }
        named = _columns(table, x) + [name for names in kinds.values() for name in names]
        who = id_column(roles, named)
        table.attribute_names([name for name in named if name not in roles.taken], ())
        table, options["filters"] = _filtered(table, who, options.get("filters"))
        if x is None:
            named += _other_columns(table, who, [y, holdouts, *named], options)
        variables = [name for name in table.names if name in named]
        if not variables or {who, y} & set(variables):
            raise StudyError(f"`x` must name one or more columns other than {who!r} and {y!r}.")

        data = read_observations(table, who, y, variables, holdouts, kinds["part-worth"])
        declared = _declare(data, kinds, bool(intercept), rescale)
        lines = role_lines(table, "x")
        doubts = doubt_ratings(data.profiles.table, data.respondent, data.y, vouched(lines), None)
        coding = Coding(declared.attributes, intercept=bool(intercept))
        super().__init__(
            coding,
            data.respondents,
            NormalRows(coding.encode(declared.cells), data.y, data.respondent, data.label),
            data.holdout,
            rescale=rescale,
            constraints=constraints,
            people=data.people,
            facts={
                ID_FACT: who,
                "Dependent variable": f"{y}, {data.y.min():g} to {data.y.max():g}",
            },
            notes=[*dict.fromkeys(data.notes), *declared.notes, *doubts],
            roles=lines,
            **options,
        )


def _only(table: Table, kept: str, dependent: list[str]) -> Table:
    """The table without the other dependent variables."""
    return replace(table.without(set(dependent) - {kept}), notes=list(table.notes))


def _columns(table: Table, names: object) -> list[str]:
    return [str(table.find(name)) for name in as_list(names)]


def _filtered(table: Table, who: str, filters: object) -> tuple[Table, list[str]]:
    """The rows that meet the filters; also the filters left for cases."""
    tested = [x for x in table.names if any(fold(x) in fold(text) for text in as_list(filters))]
    columns = pd.DataFrame({name: table.levels(name)[0] for name in tested}, range(len(table)))
    keep, others, notes = passing_rows(columns, table.ids(who)[0], filters)
    table.notes.extend(notes)
    return table.take(keep) if notes else table, others


def _other_columns(table: Table, who: str, taken: list, options: UpperOptions) -> list[str]:
    covariates, weights = options.get("covariates"), options.get("weights")
    given = [] if is_table(covariates) else list(map(str, as_list(covariates)))
    given += [weights] if isinstance(weights, str) else []
    free = table.attribute_names(None, [who, *taken, *given])
    personal = between_people(table, free, table.ids(who)[0])
    return [name for name in free if name not in personal]


def _declare(
    data: Observations, kinds: dict[Kind, list[str]], intercept: bool, rescale: bool
) -> Declared:
    # The paper calls a variable categorical whichever of the three forms it is given.
    sloped = kinds["linear"] + kinds["loglinear"]
    categorical = [name for name in kinds["part-worth"] if name not in sloped]
    continuous = [name for name in data.numeric if name not in sloped + categorical]
    declared = declare(
        data.profiles,
        kinds | {"part-worth": categorical, "coded": continuous},
        contrast="dummy-first",
        intercept=intercept,
        zero_is_level=True,
    )
    attributes, notes = [], list(declared.notes)
    for attribute in declared.attributes:
        if rescale and attribute.name in continuous:
            attribute, remarks = rescaled(attribute, intercept)
            notes += remarks
        attributes.append(attribute)
    return Declared(tuple(attributes), declared.cells, tuple(notes))
