"""Sawtooth's .cho and .chs files: a block of lines of numbers for each respondent."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.choices.words import Words
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted
from hbconjoint.study.limits import LIMIT
from hbconjoint.study.rows import spans

_HEADER = "id, extra variables, attributes, tasks and None flag"
_AGAIN = "Correct it, or export the file again."


@dataclass
class _Outline:
    """The line of each respondent's header, and of each task's count of concepts."""

    attributes: int = 0
    headers: list[int] = field(default_factory=list)
    has_none: list[bool] = field(default_factory=list)
    task_counts: list[int] = field(default_factory=list)
    tasks: list[int] = field(default_factory=list)


class _Walk:
    """Follows the counts that the file announces, trusting none beyond the lines that exist."""

    def __init__(self, words: Words, is_allocation: bool) -> None:
        self.words, self.is_allocation = words, is_allocation
        self.leading = words.leading_integers().tolist()
        self.widths = words.width.tolist()
        self.outline = _Outline()
        at = 0
        while at < len(words):
            at = self._respondent(at)

    def error(self, line: int, problem: str) -> StudyError:
        headers = self.outline.headers
        header = headers[np.searchsorted(headers, line, side="right") - 1]
        number = self.words.line_number[min(line, len(self.words) - 1)]
        who = self.words.of_line(header)[0][:40]
        return StudyError(f"{self.words.source}, line {number}, respondent {who}: {problem}")

    def _respondent(self, at: int) -> int:
        self.outline.headers.append(at)
        extras, tasks = self._header(at)
        at += 1
        while extras > 0 and at < len(self.widths):
            extras, at = extras - self.widths[at], at + 1
        if extras:
            problem = f"the extra variables are not as many as announced. {_AGAIN}"
            raise self.error(at - 1, problem)
        overhead = 1 if self.is_allocation else 2
        leading, widths, lines = self.leading, self.widths, len(self.widths)
        for number in range(1, tasks + 1):
            if at < lines and (widths[at] != overhead or not 0 < leading[at] <= LIMIT):
                raise self._misplaced(
                    at, f"the number of concepts (1 to {LIMIT:,}) of task {number}"
                )
            if at >= lines or at + leading[at] + overhead > lines:
                raise self.error(
                    lines,
                    f"the file ends within task {number} of {tasks}: it is cut short. {_AGAIN}",
                )
            self.outline.tasks.append(at)
            at += leading[at] + overhead
        return at

    def _header(self, at: int) -> tuple[int, int]:
        fields = self.words.of_line(at)[1:]
        if len(fields) != 4 or not all(x.isdecimal() and len(x) < 19 for x in fields):
            raise self._misplaced(at, f"a respondent's first line ({_HEADER})")
        extras, attributes, tasks, flag = map(int, fields)
        for count, what in ((attributes, "attributes"), (tasks, "tasks")):
            if count > LIMIT:
                raise self.error(at, f"{count:,} {what}, and the limit is {LIMIT:,}. {_AGAIN}")
        if flag == 2:
            raise self.error(
                at,
                "None flag 2 means dual-response None, whose layout in this kind of file is not "
                "known. Export the design and the responses as CSV instead.",
            )
        if flag > 2 or attributes == 0:
            raise self._misplaced(at, f"a respondent's first line ({_HEADER})")
        first = self.outline.attributes = self.outline.attributes or attributes
        if attributes != first:
            raise self.error(at, f"{attributes} attributes, but {first} for the others. {_AGAIN}")
        self.outline.has_none.append(flag == 1)
        self.outline.task_counts.append(tasks)
        return extras, tasks

    def _misplaced(self, at: int, expected: str) -> StudyError:
        found = " ".join(self.words.of_line(at))[:60]
        return self.error(
            at, f"expected {expected}, but found {found!r}. A line may be missing. {_AGAIN}"
        )

    def check_widths(self, lines: np.ndarray, allowed: tuple[int, ...], what: str) -> None:
        if (wrong := ~np.isin(self.words.width[lines], allowed)).any():
            raise self._misplaced(int(lines[np.argmax(wrong)]), what)

    def numbers(self, lines: np.ndarray, position: int) -> tuple[pd.Categorical, np.ndarray]:
        """The word at a position of each of the lines, as text and as a number."""
        column = self.words.column(lines, position)
        labels = [label.replace(",", ".") for label in col.labels_in(column)]
        for code, label in enumerate(labels):
            if not col.PLAIN_NUMBER.fullmatch(label) or not np.isfinite(float(label)):
                line = int(lines[np.argmax(column.codes == code)])
                raise self.error(line, f"{label[:40]!r} is not a number. {_AGAIN}")
        return col.relabel(column, labels), np.array(labels, float)[column.codes]


def cho_tasks(path: Path, encoding: str | None = None) -> Tasks:
    """The tasks of a .cho file, or of a .chs file with its allocations."""
    is_allocation = ".chs" in path.name.lower()[-7:]
    words = Words(path, encoding)
    walk = _Walk(words, is_allocation)
    outline, width = walk.outline, walk.outline.attributes
    person, respondents = _respondents(walk)
    count = np.array(outline.task_counts)
    order = np.argsort(np.repeat(person, count), kind="stable")
    first = np.array(outline.tasks, np.intp)[order]
    size = walk.numbers(first, 0)[1].astype(np.intp)
    lines = spans(first + 1, size)
    concept = counted(width, "level") + (" and the points" if is_allocation else "")
    walk.check_widths(lines, (width + is_allocation,), f"a concept's {concept}")
    frame = {f"Attribute {i + 1}": walk.numbers(lines, i)[0] for i in range(width)}
    table = Table(pd.DataFrame(frame, words.line_number[lines]), path.name, notes=words.notes)
    answer_lines = lines if is_allocation else np.repeat(first + size + 1, size)
    has_none = np.repeat(outline.has_none, count)[order]
    if has_none.any() and not has_none.all():
        table.notes.append(
            f"Only {counted(sum(outline.has_none), 'respondent')} had a None option."
        )
    return Tasks(
        table,
        table.names,
        respondents,
        respondent=np.repeat(person, count)[order],
        label=np.arange(count.max() + 1).astype(str)[spans(np.ones_like(count), count)[order]],
        fixed=np.zeros(len(size), bool),
        size=size,
        answer=walk.numbers(lines, width)[1] if is_allocation else np.zeros(len(lines)),
        blame=lambda row, problem: walk.error(int(answer_lines[row]), problem),
        picked=None if is_allocation else _picks(walk, first, size),
        offers_none=has_none & (not is_allocation),
        response="allocation" if is_allocation else "choice",
        is_sawtooth=True,
    )


def _respondents(walk: _Walk) -> tuple[np.ndarray, pd.Index]:
    headers, words = np.array(walk.outline.headers), walk.words
    ids = pd.DataFrame({"id": words.column(headers, 0)}, words.line_number[headers])
    return Table(ids, words.source).unique_ids("id")


def _picks(walk: _Walk, first: np.ndarray, size: np.ndarray) -> np.ndarray:
    if (deep := walk.numbers(first, 1)[1] != 1).any():
        problem = "the depth of preference is not 1. Export first choices only."
        raise walk.error(int(first[np.argmax(deep)]), problem)
    walk.check_widths(first + size + 1, (2,), "the answer and its duration")
    return walk.numbers(first + size + 1, 0)[1]
