"""What people were shown and what they answered, as the readers deliver it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from hbconjoint.study.roles import Role


@dataclass(frozen=True, repr=False)
class Profiles:
    """Concepts, a row each, before anyone has said which attributes are linear.

    Attributes
    ----------
    table
        A categorical column an attribute. Categories are text, in level order; a blank is
        missing. The index is the line of the file that each row came from.
    source
        The file's name, for messages.
    declared
        Attributes whose levels a label table or a categorical dtype named. They stay
        part-worths whatever the labels look like, and keep levels that were never shown.
    values
        For some declared attributes, the number that each level stands for.
    level_codes
        The file is in a Sawtooth layout, where 0 means "not shown" in a linear attribute too.
    has_quantities
        The file is of a kind whose numbers are mostly times and costs, so fewer make a slope.
    """

    table: pd.DataFrame
    source: str
    declared: frozenset[str] = frozenset()
    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    level_codes: bool = False
    has_quantities: bool = False


@dataclass(frozen=True, repr=False)
class Choices:
    """Answered choice tasks: R concepts in T tasks by N respondents.

    Rows are sorted by respondent, task and concept. A None option is its task's last row.

    Attributes
    ----------
    respondents : (N,)
        Ids in natural order.
    respondent : (T,)
        Position in `respondents` of each task's author.
    label : (T,)
        Each task's number within its interview as text, '1', '2', ..., or 'Fixed1', ...
    fixed : (T,)
        Whether it is one of Lighthouse's fixed tasks.
    buy : (T,) or None
        Dual-response None: 1 would buy, 0 would not, NaN not asked.
    task : (R,)
        Position of each concept's task.
    answer : (R,)
        1 for the chosen concept, shared in a tie; points for an allocation; 1 best and -1 worst;
        or for ranks, more for a better one. Else 0.
    is_none : (R,)
        The row is the None option; its cells in `profiles` are blank.
    source
        The name of the file, or of the responses and the design.
    roles
        What each column of the file was taken for.
    context : (T, *) or None
        Other columns, as categorical text, that describe a whole task or its author.
    anchored
        MaxDiff's last item is its anchor.
    """

    respondents: pd.Index
    respondent: np.ndarray
    label: np.ndarray
    fixed: np.ndarray
    buy: np.ndarray | None
    task: np.ndarray
    answer: np.ndarray
    is_none: np.ndarray
    profiles: Profiles
    response: Literal["choice", "allocation", "best-worst", "rank"]
    source: str
    notes: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ()
    context: pd.DataFrame | None = None
    anchored: bool = False

    def __repr__(self) -> str:
        return (
            f"<{self.response} answers from {self.source}: "
            f"{len(self.respondents):,} respondents, {len(self.respondent):,} tasks, "
            f"attributes {', '.join(self.profiles.table.columns)}>"
        )
