"""Whether a 0 or an 'NA' is a level like any other, or says that an attribute was not shown."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hbconjoint.study.evidence import combined, determines, distinct
from hbconjoint.study.rows import places


class Gaps:
    """Where a design leaves its attributes out.

    Parameters
    ----------
    table
        Concepts, as in `Profiles`. Rows of blanks, which are None, do not count.
    task : (R,) or None
        Sorted; None where concepts were not shown side by side.
    """

    def __init__(self, table: pd.DataFrame, task: np.ndarray | None) -> None:
        self._table = table
        self.concepts = np.flatnonzero(table.notna().any(axis=1))
        self.task = None if task is None else task[self.concepts]

    def are_planned(self, name: str, labels: Iterable[str]) -> bool:
        """Whether these labels come as a partial-profile or alternative-specific design's gaps."""
        labels = list(labels)
        gaps = self._gaps(name, labels)
        if gaps.all() or not gaps.any():
            return False
        return (
            self._fill_tasks(gaps)
            or self._take_turns(name, labels)
            or self._follow_a_level(name, gaps)
        )

    def _codes(self, name: str) -> np.ndarray:
        return self._table[name].array.codes[self.concepts]

    def _gaps(self, name: str, labels: Iterable[str]) -> np.ndarray:
        return np.append(self._table[name].cat.categories.isin(labels), True)[self._codes(name)]

    def _fill_tasks(self, gaps: np.ndarray) -> bool:
        """A task leaves the attribute out of all its concepts, or of none."""
        if self.task is None:
            return False
        size, count = np.bincount(self.task), np.bincount(self.task, gaps)
        touched = (count > 0) & (size > 1)
        return bool(touched.any() and np.mean(count[touched] == size[touched]) > 0.9)

    def _take_turns(self, name: str, labels: list[str]) -> bool:
        """Every concept leaves out as many attributes. Columns of 0 and 1 are no attributes."""
        names = [x for x in self._table if x == name or distinct(self._codes(x)) > 2]
        return bool(np.ptp(np.sum([self._gaps(x, labels) for x in names], axis=0)) == 0)

    def _follow_a_level(self, name: str, gaps: np.ndarray) -> bool:
        """Another attribute, or the place in the task, says which concepts have this one."""
        causes = [self._codes(other) for other in self._table if other != name]
        flags = [codes for codes in causes if distinct(codes) == 2]  # as a coded attribute's
        causes += [combined(flags)] if len(flags) > 1 else []
        causes += [] if self.task is None else [places(self.task)]
        return any(2 * distinct(x) <= len(x) and determines(x, gaps) for x in causes)
