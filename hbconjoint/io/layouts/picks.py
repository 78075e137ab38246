"""Answers that say which concept was chosen: 2, 'B', 'Option 2', 'car', 'Neither'."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hbconjoint.io.layouts.naming import typed
from hbconjoint.io.layouts.stacking import decoded
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import OPT_OUT_NAMES, is_among, key
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, listing, warn

UNKNOWN = -1.0
_OPT_OUT = re.compile(r"(?i)\b(none|neither|(would|do|will)( not|n.t)|status.?quo|sq|opt.?out)\b")
_ORDINALS = ("first", "second", "third", "fourth", "fifth")
_MARK = re.compile(
    rf"\d+|(?<![^\W\d_])(?:[A-HJ-Z]|(?i:left|middle|right|{'|'.join(_ORDINALS)}))(?![^\W\d_]|['’])"
    r"|(?<=[a-z])[A-H]$|(?<![^\W_])[a-h]$"
)
_SYSTEM = ("status", "finished", "progress", "durationinseconds", "version", "block")
_RARE = 0.05


def is_skipped(label: str) -> bool:
    return col.is_missing(label) or label == "-99"  # Qualtrics's 'seen but unanswered'


def are_strays(is_beyond: np.ndarray) -> bool:
    """Whether the answers just beyond the last concept are too few to be None."""
    return bool(is_beyond.sum() <= 2 and is_beyond.mean() < 0.02)


def mark_in(label: str) -> str:
    """The number, letter or place in 'alt2', 'Option B' or 'the left one'; else ''."""
    marks = _MARK.findall(col.plain(label))
    return (marks[0].casefold().lstrip("0") or "0") if len(marks) == 1 else ""


def _spelt(label: str) -> str:
    return col.plain(label) if col.is_number(label) else key(label)


@dataclass(frozen=True)
class Concepts:
    """The J concepts of a task. If `are_ordered`, 2 means the second, whatever its name."""

    names: Sequence[str]
    are_ordered: bool = False

    @classmethod
    def numbered(cls, count: int) -> "Concepts":
        return cls([str(number + 1) for number in range(count)])

    def __len__(self) -> int:
        return len(self.names)

    @property
    def marks(self) -> list[str]:
        """Each one's own number or letter, if all have one."""
        marks = list(map(mark_in, self.names))
        return marks if all(marks) and len(set(marks)) == len(marks) else []

    def named(self, label: str) -> int:
        """The number of the concept with this very name, or 0."""
        spelt = [_spelt(name) for name in self.names]
        return spelt.index(_spelt(label)) + 1 if _spelt(label) in spelt else 0

    @cached_property
    def number(self) -> Callable[[str], float]:
        """A label's 1 to J; J + 1 for None, NaN for no answer; 0 stays 0; else `UNKNOWN`."""
        return cache(self._number)

    def _number(self, label: str) -> float:
        size, label = len(self), col.plain(label)
        counts_places = self.are_ordered and label.isdecimal() and self.count_from_one
        if (named := self.named(label)) and not counts_places:
            return named
        if is_skipped(label):
            return np.nan
        if is_among(label, OPT_OUT_NAMES) or _OPT_OUT.search(label):
            return size + 1
        mark = "" if col.is_number(label) and not label.isdecimal() else mark_in(label)
        if mark in self.marks and not (self.are_ordered and label.isdecimal()):
            return self.marks.index(mark) + 1
        places = {"left": 1, "middle": 2, "right": size} | dict(zip(_ORDINALS, range(1, 6)))
        places |= dict(zip("abcdefgh", range(1, size + 1)))
        number = int(mark[:9]) if mark.isdecimal() else places.get(mark, UNKNOWN)
        return number if number <= size + 1 else UNKNOWN

    @property
    def count_from_one(self) -> bool:
        """Whether the names are 1 to J, in any order."""
        return set(self.names) == set(Concepts.numbered(len(self)).names)


def concept_numbers(table: Table, name: str, concepts: Concepts) -> np.ndarray:
    """(R,) `Concepts.number` of each cell. Task 2 may go on with 'Candidate 3' and '4'."""
    column = decoded(table, name) if _names_concepts(table, name, concepts) else table[name]
    labels, size = col.labels_in(column), len(concepts)
    numbers = list(map(concepts.number, labels))
    marks = {i: mark_in(x) for i, x in enumerate(labels) if not col.is_number(x)}
    later = {i: divmod(int(x[:9]) - 1, size) for i, x in marks.items() if x.isdecimal()}
    if len({task for task, _ in later.values()}) == 1 and UNKNOWN in numbers:
        numbers = [later[i][1] + 1 if i in later else x for i, x in enumerate(numbers)]
    return np.array([*numbers, np.nan])[column.codes]


def _names_concepts(table: Table, name: str, concepts: Concepts) -> bool:
    labels = table.value_labels.get(name, {}).values()
    return bool(labels) and UNKNOWN not in map(concepts.number, labels)


def worded_picks(table: Table, name: str, concepts: Concepts, who: str) -> np.ndarray | None:
    """(R,) `concept_numbers`, or None if the column's own numbers count the concepts."""
    labels = [x for x in col.labels_in(table[name]) if not is_skipped(x)]
    is_recoded = col.are_numbers(concepts.names) and not concepts.count_from_one
    if col.are_numbers(labels) and not (is_recoded and concepts.are_ordered):
        return None
    numbers = concept_numbers(table, name, concepts)
    table.refuse(
        numbers == UNKNOWN, lambda i: _stranger(table, i, name, concepts, "Correct it"), who
    )
    return numbers


def _stranger(table: Table, row: int, name: str, concepts: Concepts, remedy: str) -> str:
    return (
        f"{name!r} is {table.cell(row, name)!r}, but the concepts are {listing(concepts.names)}. "
        f"{remedy}, or list in `alternatives` what the answers call each concept, in order."
    )


def picks_in(
    table: Table, names: Sequence[str], concepts: Concepts, who: str, none: bool | None
) -> np.ndarray:
    """(R, columns) the chosen concepts, from 1; J + 1 for None and NaN for no answer."""
    picks = np.column_stack([concept_numbers(table, name, concepts) for name in names])
    is_beyond = picks == len(concepts) + 1
    is_number = [col.are_numbers(col.labels_in(table[name])) for name in names]
    is_stray = are_strays(is_beyond) and all(is_number)
    odd = (picks == UNKNOWN) | (is_beyond & (none is False or (is_stray and not none)))
    for row, i in np.argwhere(odd)[:1]:
        remedy = "If that is None, say none=True" if is_beyond[row, i] else "Correct it"
        raise table.error(row, _stranger(table, row, names[i], concepts, remedy), who)
    if is_beyond.any():
        row, i = np.argwhere(is_beyond)[0]
        answers = counted(int(is_beyond.sum()), "answer")
        table.notes.append(f"{table.cell(row, names[i])!r} is read as None: {answers}.")
    return _without_zeros(table, picks, names, concepts, none) if (picks == 0).any() else picks


def _without_zeros(
    table: Table, picks: np.ndarray, names: Sequence[str], concepts: Concepts, none: bool | None
) -> np.ndarray:
    """0 is the first concept, None or no answer."""
    size, given = len(concepts), picks[~np.isnan(picks)]
    columns, is_rare = listing(map(repr, names), 2), np.mean(given == 0) < _RARE
    if given.max() == size - 1 and not is_rare:
        meanings = listing(f"{i} is {name}" for i, name in enumerate(concepts.names))
        note = f"The answers in {columns} count from 0: {meanings}."
        doubt = f"{note} If not, list the concepts in the answers' order in `alternatives`."
        table.notes.append(note if concepts.are_ordered else warn(doubt))
        return picks + 1
    has_other_none = (given == size + 1).any()
    is_none = not has_other_none and (not is_rare if none is None else none)
    reading, other = ("None", "unanswered") if is_none else ("unanswered", "None")
    note = f"0 in {columns} is read as {reading}: {counted(int(np.sum(given == 0)), 'task')}."
    doubt = f"{note} If it means {other}, say none={not is_none}."
    table.notes.append(warn(doubt) if none is None and not has_other_none else note)
    return np.where(picks == 0, size + 1 if is_none else np.nan, picks)


def could_be_picks(table: Table, name: str, concepts: Concepts) -> bool:
    """Whether a column holds nothing but concepts, None and blanks."""
    if not 0 < len(table[name].categories) <= len(concepts) + 4 or key(name) in _SYSTEM:
        return False
    numbers = concept_numbers(table, name, concepts)
    return UNKNOWN not in numbers and bool(((numbers >= 1) & (numbers <= len(concepts))).any())


def answer_columns(
    table: Table, free: Sequence[str], concepts: Concepts, tasks: int, design: str = ""
) -> list[str]:
    """The column of each task, where a table with a row a person does not say which they are."""
    fitting = [name for name in free if could_be_picks(table, name, concepts)]
    alike = defaultdict(list)
    for name in fitting:
        text = table.questions.get(name, name)
        form = re.sub(r"\d+(?=\D*$)" if text == name else r"\d+", "#", text)
        alike[form.casefold()].append(name)
    groups = [names for names in alike.values() if len(names) == tasks]
    if len(fitting) == tasks or (len(groups) == 1 and tasks > 1):
        names = fitting if len(fitting) == tasks else groups[0]
        note = f"By their values, {listing(names, 20)} are taken as the answers, in this order."
        rivals = [name for name in fitting if name not in names]
        if rivals:
            note += f" {listing(rivals)} would fit too."
        if rivals or not groups:
            note = warn(f"{note} Name the answers with `answer`.")
        table.notes.append(note)
        return names
    flags = ["--design", design, "--answer"] if design else ["--answer"]
    guesses = groups or _runs(fitting, tasks) or [["FIRST", "SECOND", "..."]]
    example = " or ".join(typed(table, "cbc", *flags, *names) for names in guesses[:3])
    found = "These could be" if fitting else "The columns are"
    raise StudyError(
        f"{table.source} does not say which columns answer its {counted(tasks, 'task')} of "
        f"{counted(len(concepts), 'concept')}. {found}: {listing(fitting or free, 40)}. "
        f"List them in `answer`, in the order of the tasks, as in: {example}"
    )


def _runs(names: list[str], length: int) -> list[list[str]]:
    """The stretches of so many names whose numbers go up evenly, as in Q5, Q6, Q7."""
    numbers = [int(["0", *re.findall(r"\d{1,9}", name)][-1]) for name in names]
    starts = range(len(names) - length + 1)
    return [names[i : i + length] for i in starts if len(set(np.diff(numbers[i : i + length]))) < 2]
