"""Tasks as any layout gives them, and the steps from there to `Choices`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError
from hbconjoint.study.evidence import Contest
from hbconjoint.study.limits import check_count
from hbconjoint.study.rows import InTasks

Blame = Callable[[int, str], StudyError]
"""Makes an error that names the place in the file, from a position and the problem."""
_BY_TASK = ("respondent", "label", "fixed", "buy", "offers_none", "none_points")


@dataclass(frozen=True, repr=False)
class Tasks(InTasks):
    """R concepts in T tasks, sorted by respondent and task, answered or not.

    Attributes
    ----------
    table
        A row a concept; `attributes` names its columns that describe them.
    respondent, label, fixed, buy : (T,)
        As in `Choices`.
    size : (T,)
        The number of concepts in each task.
    answer : (R,)
        NaN where blank.
    blame
        Finds the place of a concept's answer.
    picked : (T,) or None
        Where answers are concept numbers: those, with NaN for unanswered. They replace `answer`.
    offers_none : (T,) or None
        Where the layout says whether a task had a None that has no row.
    none_points : (T,) or None
        What an allocation gave to such a None.
    has_order
        The file numbers the concepts within a task.
    seeks_availability
        A column may be taken to say which concepts were offered.
    source
        The files' names, where there is more than the table's.
    """

    table: Table
    attributes: list[str]
    respondents: pd.Index
    respondent: np.ndarray
    label: np.ndarray
    fixed: np.ndarray
    size: np.ndarray
    answer: np.ndarray
    blame: Blame
    buy: np.ndarray | None = None
    picked: np.ndarray | None = None
    offers_none: np.ndarray | None = None
    none_points: np.ndarray | None = None
    response: str | None = None
    has_order: bool = True
    is_sawtooth: bool = False
    seeks_availability: bool = False
    source: str = ""

    def __post_init__(self) -> None:
        source, remedy = self.table.source, "Check which columns are `respondent` and `task`."
        if not len(self.size):
            raise StudyError(f"{source}: nobody answered a task. Check that it is the right file.")
        check_count(int(self.size.max()), f"{source}: concepts in a task", remedy)
        check_count(int(np.bincount(self.respondent).max()), f"{source}: tasks a person", remedy)

    @property
    def preference(self) -> np.ndarray:
        """(R,) the answers, in whichever form they are held; 0 where blank."""
        if self.picked is None:
            return np.nan_to_num(self.answer)
        return (self.position == self.picked[self.task]) * 1.0

    @property
    def contest(self) -> Contest:
        return Contest(self.task, self.preference, np.ones(len(self.task), bool))

    @property
    def answer_name(self) -> str:
        """The column of answers, for messages."""
        return next(map(repr, self.table.with_role("answer")), "the file")

    def keeping(self, kept: np.ndarray) -> "Tasks":
        """Only the concepts marked in `kept` (R,), among which must be the chosen ones."""
        if kept.all():
            return self
        rows, size, picked = np.flatnonzero(kept), self.count(kept), self.picked
        if picked is not None:
            picked = picked - self.count(~kept & (self.position < picked[self.task]))
        whole = {name: getattr(self, name) for name in _BY_TASK} | {"size": size, "picked": picked}
        by_task: dict[str, Any] = {name: x[size > 0] for name, x in whole.items() if x is not None}
        return replace(
            self,
            table=self.table.take(rows),
            answer=self.answer[rows],
            blame=lambda row, problem: self.blame(int(rows[row]), problem),
            **by_task,
        )

    def count(self, rows: np.ndarray) -> np.ndarray:
        """(T,) how many of each task's rows are marked in `rows` (R,)."""
        return np.add.reduceat(rows, self.start, dtype=np.intp)

    def varies(self, values: np.ndarray) -> bool:
        """Whether `values` (R,) differ within any task."""
        return bool(((values[1:] != values[:-1]) & (self.position[1:] > 1)).any())

    def refuse_rows(self, bad: np.ndarray, problem: Callable[[int], str]) -> None:
        """Raise `problem(row)` at the first row marked in `bad` (R,)."""
        if bad.any():
            row = int(np.argmax(bad))
            raise self.blame(row, problem(row))

    def refuse_tasks(self, bad: np.ndarray, problem: Callable[[int], str]) -> None:
        """Raise `problem(task)` at the first task marked in `bad` (T,)."""
        if bad.any():
            task = int(np.argmax(bad))
            raise self.blame(int(self.start[task]), f"task {self.label[task]} {problem(task)}")

    def with_flags_for(self, best: np.ndarray, worst: np.ndarray, answered: np.ndarray) -> "Tasks":
        """Best-worst answers from the rows (R,) picked as each, in the `answered` tasks (T,)."""
        self.refuse_tasks(
            self.count(best & worst) > 0,
            lambda _: "has the same best and worst. Correct one, or leave both blank.",
        )
        answer = np.where(answered[self.task], best.astype(float) - worst, np.nan)
        return replace(self, answer=answer, response="best-worst")


def runs(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Start and size of each run of rows that agree in all the sorted `keys`."""
    changes = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    start = np.flatnonzero(np.append(True, changes))
    return start, np.diff(start, append=len(keys[0]))


def buy_answers(values: np.ndarray, blame: Blame) -> np.ndarray:
    """1 for would buy and 0 for would not, from 1 and 0 or from Sawtooth's 1 and 2."""
    odd = ~np.isin(values, (0, 1, 2)) & ~np.isnan(values)
    if odd.any():
        at = int(np.argmax(odd))
        raise blame(at, f"would buy is {values[at]:g}. Use 1 for yes, and 0 or 2 for no.")
    if not (values == 2).any():
        return values
    return np.where(values > 0, 2 - values, np.nan)


def has_level_codes(table: Table, attributes: list[str]) -> bool:
    """Whether 0 turns up only beside the codes 1, 2, ..., where it cannot be a quantity."""
    columns = ({col.plain(x) for x in col.labels_in(table[name])} for name in attributes)
    return all(x == set(map(str, range(len(x)))) for x in columns if "0" in x)
