"""A table of text, and the questions that every reader asks of it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import COUNTER_NAMES, is_among, key
from hbconjoint.io.tables.loading import Loaded
from hbconjoint.io.text import split_sheet
from hbconjoint.study.answers import Profiles
from hbconjoint.study.errors import StudyError, as_list, listing, lookup, warn
from hbconjoint.study.labels import (
    NotANumber,
    id_index,
    natural_order,
    numbers,
    numbers_if_any,
)
from hbconjoint.study.limits import check_count
from hbconjoint.study.roles import ATTRIBUTE, GIVEN, LEFT_OVER, UNUSED

Source: TypeAlias = str | PathLike | pd.DataFrame
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".sav", ".dta")
_WHOLE = re.compile(r"[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?[eE]\+0[0-9]")  # 12 as 12.0 or 1.2E+01
_TRUTH = {"true": "1", "yes": "1", "y": "1", "x": "1", "false": "0", "no": "0", "n": "0"}


@dataclass(frozen=True, repr=False)
class Table:
    """A table as text.

    Attributes
    ----------
    frame
        A categorical column of trimmed text for each column; a blank is missing. The index is
        the line in the file. A repeated heading gets ' (2)', and a blank one 'column 3'.
    source
        The file's name, for messages.
    header
        The headings as they were written.
    declared
        Columns whose categories are levels in a declared order.
    value_labels
        For coded columns, each code's label, in level order. `levels` applies them.
    level_values
        For some of those, the number that each label stands for.
    padded
        Columns in which labels that differed only in their padding have merged.
    notes
        What was assumed so far; `levels` and `attribute_names` add to it.
    sheet
        Of a workbook where there was a choice.
    has_quantities
        As in `Profiles`; a layout says so.
    questions
        Of a survey's export: the text of each column's question.
    settled
        The role and its reason, of each column that has one so far. A layout gives them with
        `settling`; `Roles` and `attribute_names` add to them. Shared like the notes.
    """

    frame: pd.DataFrame
    source: str
    header: tuple[str, ...] = ()
    declared: frozenset[str] = frozenset()
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    level_values: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    padded: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)
    sheet: str = ""
    has_quantities: bool = False
    questions: Mapping[str, str] = field(default_factory=dict)
    settled: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    @cached_property
    def _headings(self) -> dict[str, str]:
        return dict(zip(self.names, self.header))

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: str) -> pd.Categorical:
        return self._columns[name]

    @cached_property
    def _columns(self) -> dict[str, pd.Categorical]:
        return {name: cells.array for name, cells in self.frame.items()}

    def take(self, rows: np.ndarray) -> "Table":
        """The rows at these positions, or where this mask is true. The notes are shared."""
        return replace(self, frame=self.frame.iloc[rows])

    def without(self, names: Iterable[str]) -> "Table":
        """The table without these columns."""
        gone = set(names)
        return replace(
            self,
            frame=self.frame.iloc[:, [name not in gone for name in self.names]],
            header=tuple(text for name, text in self._headings.items() if name not in gone),
            value_labels={name: x for name, x in self.value_labels.items() if name not in gone},
            declared=self.declared - gone,
            settled={name: role for name, role in self.settled.items() if name not in gone},
        )

    def with_columns(self, columns: Mapping[str, pd.Categorical]) -> "Table":
        """The table with these columns replaced, or added at its end."""
        added = tuple(name for name in columns if name not in self.frame)
        frame = self.frame.assign(**columns)
        return replace(self, frame=frame, header=self.header and self.header + added)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """The table with new names for some columns."""
        new = {name: names.get(name, name) for name in self.names}
        if len(set(new.values())) < len(new):
            raise StudyError(f"{self.source}: {listing(names.values())} repeat a column's name.")
        return replace(
            self,
            frame=self.frame.rename(columns=new),
            header=(),
            declared=frozenset(map(new.__getitem__, self.declared & new.keys())),
            value_labels={new.get(x, x): labels for x, labels in self.value_labels.items()},
            level_values={new.get(x, x): values for x, values in self.level_values.items()},
            padded=frozenset(map(new.__getitem__, self.padded & new.keys())),
            settled={new.get(x, x): role for x, role in self.settled.items()},
        )

    def settling(self, reason: str, **roles: str | Sequence[str] | None) -> "Table":
        """The table with these columns' roles known, as in ``task="row", unused=["IP"]``."""
        known = {name: (role, reason) for role, x in roles.items() for name in as_list(x)}
        return replace(self, settled={**self.settled, **known})

    def with_role(self, role: str) -> list[str]:
        """The columns that have been given a role."""
        return [name for name, (own, _) in self.settled.items() if own == role]

    def find(self, given: object, usual: Iterable[str] = (), taken: Iterable = ()) -> str | None:
        """The column that the user named, else the first with a usual name that is not taken."""
        if given is not None:
            return lookup(given, self.names, f"a column of {self.source}")
        taken = set(taken)
        free = {key(name): name for name in reversed(self.names) if name not in taken}
        return next((free[key(name)] for name in usual if key(name) in free), None)

    def require(
        self, keyword: str, given: object, usual: Sequence[str], taken: Iterable = ()
    ) -> str:
        """`find`, or an error that names the reader's `keyword`."""
        found = self.find(given, usual, taken)
        if found is None:
            raise StudyError(
                f"{self.source}: no column is called {listing(usual[:3])} or the like. Say which "
                f"it is with `{keyword}`. The columns are: {listing(self.names, 20)}."
            )
        return found

    def cell(self, row: int, name: str) -> str:
        """The text at a row's position; '' if blank."""
        code = self[name].codes[row]
        return self[name].categories[code] if code >= 0 else ""

    def error(self, row: int, problem: str, respondent: str | None = None) -> StudyError:
        """An error at a row's position, naming who is in its column `respondent`, if given."""
        unit = "row" if self.source == "the DataFrame" else "line"
        who = f", respondent {self.cell(row, respondent)}" if respondent else ""
        return StudyError(f"{self.source}, {unit} {self.frame.index[row]}{who}: {problem}")

    def refuse(
        self, bad: np.ndarray, problem: str | Callable[[int], str], respondent: str | None = None
    ) -> None:
        """Raise `problem`, or `problem(row)`, at the first row marked in `bad` (R,)."""
        if bad.any():
            row = int(np.argmax(bad))
            raise self.error(row, problem(row) if callable(problem) else problem, respondent)

    def doubt(self, message: str) -> None:
        """Warn, and keep the warning among the notes."""
        self.notes.append(warn(message))

    def numbers(self, name: str, respondent: str | None = None, flags: bool = False) -> np.ndarray:
        """(R,) a column's numbers; NaN where blank or 'NA'. With `flags`, yes and true are 1."""
        column = col.without_unused(self[name])
        labels = col.labels_in(column)
        texts = [_TRUTH.get(x.casefold(), x) for x in labels] if flags else labels
        given = [i for i, text in enumerate(texts) if not col.is_missing(text)]
        values = np.full(len(labels) + 1, np.nan)
        try:
            values[given] = numbers([texts[i] for i in given])
        except NotANumber as error:
            row = int(np.argmax(column.codes == texts.index(error.label)))
            problem = f"in {name!r}, {error}. Correct it, or leave it blank."
            raise self.error(row, problem, respondent) from None
        return values[column.codes]

    def holds_flags(self, name: str) -> bool:
        """Whether a column has nothing but 1 and 0, yes and no, or true and false."""
        labels = self[name].categories
        words = (_TRUTH.get(x.casefold(), col.plain(x).casefold()) for x in labels)
        return len(labels) < 9 and all(x in ("0", "1") or col.is_missing(x) for x in words)

    def refuse_errors(self, name: str) -> None:
        """Stop at a spreadsheet's error, such as #REF!, in a column that is to be used."""
        column = col.without_unused(self[name])
        for code in col.errors_in(column)[:1]:
            problem = f"{name!r} holds {column.categories[code]}. Correct it, and save again."
            self.refuse(column.codes == code, problem)

    def ranks(self, name: str, respondent: str | None = None) -> tuple[np.ndarray, list[str]]:
        """(R,) each row's position among the column's labels in natural order, and those labels."""
        self.refuse_errors(name)
        column = col.without_unused(self[name])
        problem = f"{name!r} is blank. Fill it in on every row, or delete the row."
        self.refuse(column.codes < 0, problem, respondent)
        labels = col.labels_in(column)
        if not "".join(labels).isdecimal():
            labels = [col.plain(x) if _WHOLE.fullmatch(x) else x for x in labels]
        column = col.relabel(column, labels, natural_order)
        return column.codes.astype(np.intp), col.labels_in(column)

    def ids(self, name: str) -> tuple[np.ndarray, pd.Index]:
        """(R,) each row's position among the respondents, and their ids in natural order."""
        position, labels = self.ranks(name)
        for label in labels:
            if not label.isdecimal() and re.fullmatch(r"\d\.\d+[eE]\+(1[1-9]|[2-9]\d)", label):
                self.refuse(
                    position == labels.index(label),
                    f"the id {label} has been rounded, so people may have merged. Export "
                    f"{name!r} again, as text.",
                )
        return position, id_index(labels)

    def unique_ids(self, name: str) -> tuple[np.ndarray, pd.Index]:
        """`ids`, of a table with a row a respondent."""
        position, ids = self.ids(name)
        is_repeat = pd.Index(position).duplicated()
        self.refuse(is_repeat, "this id came before. Give each person their own.", name)
        return position, ids

    def attribute_names(self, given: object, taken: Iterable[str | None]) -> list[str]:
        """The columns that the user named, else all but the taken, empty and private ones."""
        if given is not None:
            named = {self.find(name) for name in as_list(given)}
            self.settled.update({str(name): (ATTRIBUTE, GIVEN) for name in named})
            return [name for name in self.names if name in named]
        headings = self._headings
        taken = {*taken, *self.with_role(UNUSED)}
        rest = [name for name in self.names if name not in taken]
        for name in rest:
            if headings.get(name, name) not in ("", name):
                raise StudyError(
                    f"{self.source}: two columns are called {headings[name]!r}. Rename one."
                )
        reasons = {name: self.reason_to_skip(name) for name in rest}
        for reason in dict.fromkeys(filter(None, reasons.values())):
            skipped = listing(name for name in rest if reasons[name] == reason)
            self.notes.append(f"Not read, as {reason}: {skipped}.")
        for name, reason in reasons.items():
            self.settled.setdefault(name, (UNUSED, reason) if reason else (ATTRIBUTE, LEFT_OVER))
        return [name for name in rest if not reasons[name]]

    def reason_to_skip(self, name: str) -> str:
        """Why a column cannot be an attribute unless the user says so; '' if it can."""
        column, heading = self[name], self._headings.get(name, name)
        if col.is_private(name, column):
            return "private or system columns"
        if not (column.codes >= 0).any():
            return "empty"
        if name in self.questions and col.may_identify(name, self.questions[name], column):
            return "private or system columns"
        is_counter = (
            is_among(heading, COUNTER_NAMES)
            and len(column.categories) >= len(self)
            and all(map(str.isdecimal, col.labels_in(column)))
        )
        return "row numbers" if is_counter else ""

    def levels(self, name: str) -> tuple[pd.Categorical, bool]:
        """A column in level order with its spellings merged, and whether that order is declared."""
        column = self[name] if name in self.declared else col.without_unused(self[name])
        if col.is_measure(column) and name not in {*self.declared, *self.value_labels}:
            return col.in_numeric_order(column), False
        labels = col.plain_if_numbers(col.labels_in(column))
        if name in self.value_labels:
            return self._labelled(name, column, labels)
        if col.are_numbers(labels) and name not in self.declared:
            return col.relabel(column, labels, natural_order), False
        column = self._merged(name, col.relabel(column, labels))
        if name in self.declared:
            return column, True
        return col.relabel(column, col.labels_in(column), natural_order), False

    def _labelled(
        self, name: str, column: pd.Categorical, codes: list[str]
    ) -> tuple[pd.Categorical, bool]:
        known = self.value_labels[name]
        if not set(codes) <= {*known, "0"}:  # labels for a scale's ends, say
            return col.relabel(column, codes, natural_order), False
        order = [label for label in dict.fromkeys(known.values()) if label]
        return col.relabel(column, [known.get(code, "") for code in codes], lambda _: order), True

    def _merged(self, name: str, column: pd.Categorical) -> pd.Categorical:
        labels = col.labels_in(column)
        groups: dict[str, list[str]] = {}
        for _, _, label in sorted(zip(-col.counts(column), (x.isupper() for x in labels), labels)):
            groups.setdefault(col.spelling(label), []).append(label)
        merged = [" = ".join(map(repr, group)) for group in groups.values() if len(group) > 1]
        if merged:
            self.notes.append(f"In {name!r}, spellings are one level: {listing(merged, 4)}.")
        elif name in self.padded:
            self.notes.append(f"In {name!r}, spellings that differ in padding are one level.")
        return col.relabel(column, [groups[col.spelling(label)][0] for label in labels])

    def profiles(self, names: Sequence[str], level_codes: bool = False) -> Profiles:
        """These columns as attributes. Read `notes` afterwards."""
        check_count(len(names), f"{self.source}: attributes", "Name them with `attributes`.")
        for name in names:
            self.refuse_errors(name)
        columns = {name: self.levels(name) for name in names}
        declared = frozenset(name for name, (_, is_declared) in columns.items() if is_declared)
        values = {name: self._values(name, col.labels_in(columns[name][0])) for name in declared}
        table = pd.DataFrame({name: x for name, (x, _) in columns.items()}, self.frame.index)
        given = {name: numbers for name, numbers in values.items() if numbers}
        return Profiles(table, self.source, declared, given, level_codes, self.has_quantities)

    def _values(self, name: str, levels: list[str]) -> tuple[float, ...]:
        known = self.level_values.get(name, {})
        return tuple(known[x] for x in levels) if set(levels) <= set(known) else ()


def is_table(given: object) -> bool:
    """Whether this is a table or its path, as opposed to the names of columns."""
    if isinstance(given, str):
        path = Path(str(split_sheet(given)[0]))
        return path.suffix.lower() in TABLE_SUFFIXES or path.is_file()
    return isinstance(given, pd.DataFrame | PathLike)


def read_table(
    source: object, *, sheet: str | None = None, encoding: str | None = None, header: bool = True
) -> Table:
    """Read delimited text, a workbook, an SPSS file or a DataFrame.

    Parameters
    ----------
    source
        A path or a DataFrame. The kind of file is told from its content.
    sheet
        Of a workbook; by default, its largest.
    encoding
        Of a text file; by default, detected.
    header
        False for a bare grid of numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("prices.csv").write_text("My study\\n\\nBrand;Price\\nNone;1,5\\n")
    >>> read_table("prices.csv").frame
      Brand Price
    4  None   1.5
    """
    if isinstance(source, Table):
        return source
    loaded = Loaded(source, sheet, encoding, header)
    used = [i for i, x in enumerate(loaded.columns) if loaded.header[i] or len(x.categories)]
    names = dict(zip(used, _distinct([loaded.header[i] for i in used])))
    frame = pd.DataFrame({names[i]: loaded.columns[i] for i in used}, pd.Index(loaded.lines))
    value_labels = {names[i]: labels for i, labels in loaded.value_labels.items()}
    return Table(
        frame,
        loaded.name,
        header=tuple(loaded.header[i] for i in used),
        declared=frozenset(names[i] for i in loaded.declared if i in names),
        value_labels=value_labels,
        level_values={name: _codes_as_values(labels) for name, labels in value_labels.items()},
        padded=frozenset(names[i] for i in loaded.padded if i in names),
        notes=loaded.notes,
        sheet=loaded.sheet,
        questions={names[i]: text for i, text in enumerate(loaded.questions) if i in names},
    )


def _distinct(header: list[str]) -> list[str]:
    names: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for position, heading in enumerate(header, 1):
        name = heading or f"column {position}"
        while name in names:
            seen[heading] += 1
            name = f"{heading} ({seen[heading] + 1})"
        names[name] = None
    return list(names)


def _codes_as_values(labels: Mapping[str, str]) -> dict[str, float]:
    """SPSS takes a factor's codes as its values; labels that are numbers speak for themselves."""
    codes = numbers_if_any(list(labels))
    if codes is None or numbers_if_any(list(labels.values())) is not None:
        return {}
    return dict(zip(labels.values(), codes.tolist()))
