"""Join what is known about respondents, and decide who is in the study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.io.per_person import PerPerson, read_per_person, read_weights
from hbconjoint.io.tables.people import like_weights, people_and_roles, side_by_side
from hbconjoint.io.tables.table import is_table
from hbconjoint.study.covariates import Covariates, code_covariates
from hbconjoint.study.errors import StudyError, as_list, counted, fold, listing, lookup
from hbconjoint.study.filters import filter_variables, passing
from hbconjoint.study.roles import Role, in_use


@dataclass(frozen=True)
class Population:
    """Who is `kept` (N,), and the covariates and weights of those who are."""

    kept: np.ndarray
    covariates: Covariates
    people: pd.DataFrame | None
    notes: list[str]
    weights: np.ndarray | None
    roles: list[Role]


def describe_population(
    respondents: pd.Index,
    has_answers: np.ndarray,
    own_columns: pd.DataFrame | None,
    *,
    covariates: Any,
    demographics: Any,
    categorical: object,
    continuous: object,
    filters: object,
    weights: PerPerson | None,
) -> Population:
    """Apply the options of `Model` that concern respondents."""
    if isinstance(covariates, pd.Series) and covariates.index.name == "respondent":
        covariates = covariates.to_frame()
    (table, roles), (extra, more_roles) = (
        (None, []) if source is None else people_and_roles(source, respondents)
        for source in (covariates if is_table(covariates) else None, demographics)
    )
    people = side_by_side(respondents, table, extra, own_columns)

    tested = filter_variables(people, filters)
    if table is None:
        what = "a column that describes respondents (give their table as `demographics`)"
        names = [lookup(name, people.columns, what) for name in as_list(covariates)]
    else:
        used = {*map(fold, tested), fold(weights) if isinstance(weights, str) else None}
        names = [name for name in table.columns if fold(name) not in used]
    passes = passing(people, filters)
    kept = passes & has_answers
    if not kept.any():
        raise StudyError("No respondent is left to fit. Check the filters and the holdouts.")

    coded, notes = code_covariates(people.loc[kept, names], categorical, continuous)
    if not passes.all():
        rules = " and ".join(as_list(filters))
        notes.append(f"Left out {counted(int((~passes).sum()), 'respondent')} by filter: {rules}.")
    if (silent := passes & ~has_answers).any():
        notes.append(f"Left out, with no answers to fit: {listing(respondents[silent])}.")
    weighing = [name for name in people if isinstance(weights, str) and fold(name) == fold(weights)]
    unused = like_weights(people.drop(columns=names + tested)) if weights is None else []
    notes += [
        f"{x!r} looks like weights, and is not used. To use it, name it in `weights`."
        for x in unused
    ]
    # Other columns are not stored, as an export's may be private.
    stored = list(dict.fromkeys(names + tested + weighing + unused))
    known = people.loc[kept, stored] if stored else None
    roles = [*roles, *more_roles, *in_use(names, tested, weighing)]
    return Population(kept, coded, known, notes, _weights(weights, people, kept), roles)


def _weights(given: PerPerson | None, people: pd.DataFrame, kept: np.ndarray) -> np.ndarray | None:
    """Only those who are kept need one."""
    if given is None:
        return None
    column = read_per_person(given, people, "weights", "demographics")[kept]
    return read_weights("weight", column.to_frame("weight"))
