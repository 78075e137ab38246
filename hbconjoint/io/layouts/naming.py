"""What the user says of a file: keywords, and columns named as a list, a range or a pattern."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, as_list, fold, listing
from hbconjoint.study.labels import natural_order

_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_FIELD = re.compile(r"\{(\w*)\}")


@dataclass(frozen=True)
class Told:
    """The keywords of `read_choices` or `read_maxdiff` that bear on a layout.

    `answer` lists columns. `best` and `worst` list the user's words, which may be columns or marks.
    """

    respondent: str | None = None
    task: str | None = None
    answer: Sequence[str] = ()
    version: str | None = None
    exercise: str | None = None
    # Choices
    concept: str | None = None
    buy: str | bool | None = None
    available: str | bool | None = None
    attributes: Sequence[str] | None = None
    none: bool | None = None
    response: str | None = None
    pattern: str | None = None
    alternatives: Sequence[str] = ()
    # MaxDiff
    item: str | None = None
    best: Sequence[str] = ()
    worst: Sequence[str] = ()
    positions: bool | None = None

    @property
    def marks(self) -> list[str | None]:
        """`best` and `worst` as one text each, which the command line may have cut at commas."""
        return [", ".join(side) or None for side in (self.best, self.worst)]


def named_columns(table: Table, given: object) -> list[str]:
    """The columns meant by names, by 'Q5:Q7', by 'Q4.*', or by 'C' for C1, C2, ...

    Examples
    --------
    >>> import pandas as pd
    >>> from hbconjoint.io.tables.table import read_table
    >>> table = read_table(pd.DataFrame([[1] * 4], columns=["id", "C1", "C2", "Q9"]))
    >>> named_columns(table, "C"), named_columns(table, ["id", "C2:Q9"])
    (['C1', 'C2'], ['id', 'C2', 'Q9'])
    """
    texts, known = [str(text) for text in as_list(given)], {fold(x): x for x in table.names}
    for comma in (", ", ","):  # the command line cuts a heading at its commas
        if len(texts) > 1 and fold(comma.join(texts)) in known:
            return [known[fold(comma.join(texts))]]
    names = [name for text in texts for name in _meant(table, text, known)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise StudyError(f"{table.source}: the column {twice!r} is named twice. Name it once.")
    return names


def _meant(table: Table, text: str, known: dict[str, str]) -> list[str]:
    if fold(text) in known:
        return [text if text in table.frame else known[fold(text)]]
    ends = [known.get(fold(end)) for end in re.split(r":|\.\.", text)]
    if len(ends) == 2 and all(ends):
        first, last = (table.names.index(str(end)) for end in ends)
        if first < last:
            return table.names[first : last + 1]
    found = [name for folded, name in known.items() if fnmatchcase(folded, fold(text))]
    numbered = re.compile(re.escape(fold(text)) + r"(?:[\W_]|(?<!\d))\d+")
    found = found or [name for folded, name in known.items() if numbered.fullmatch(folded)]
    return in_number_order(table, found) if found else [str(table.find(text))]


def in_number_order(table: Table, names: list[str]) -> list[str]:
    """C2 before C10. Where the file has yet another order, either could be that of the tasks."""
    ordered = natural_order(names)
    if names not in (ordered, sorted(names)):
        table.doubt(
            f"{table.source} has {listing(names)} in this order, but they are read in the order of "
            "their numbers. If the tasks came otherwise, list the columns in `answer`."
        )
    return ordered


def families(names: Iterable[str]) -> dict[str, list[str]]:
    """Names that differ only in their last number, under a name with # in its place."""
    found = defaultdict(list)
    for name in filter(_LAST_NUMBER.search, names):
        found[_LAST_NUMBER.sub("#", fold(name))].append(name)
    return dict(found)


def compiled(pattern: str, concepts: Sequence[str]) -> re.Pattern[str]:
    """The headings that '{attribute}_{concept}' describes, with a group for each field."""
    parts = _FIELD.split(pattern)
    fields = parts[1::2]
    if sorted(set(fields) - {"task"}) != ["attribute", "concept"] or len(set(fields)) < len(fields):
        raise StudyError(
            f"The `pattern` is {pattern!r}. It needs {{attribute}} and {{concept}} once each, as "
            "in '{attribute}_{concept}', and {task} too if the file has a row a respondent."
        )
    at = 2 * fields.index("concept") + 1
    touches = (at > 1 and not parts[at - 1]) or (at < len(parts) - 2 and not parts[at + 1])
    named = "".join(f"{re.escape(x)}|" for x in sorted(concepts, key=len, reverse=True))
    forms = {
        "attribute": ".+?",
        "task": r"\d+",
        "concept": named + (r"\d+|[a-z]" if touches else r"[^\W_]+"),
    }
    texts = (f"(?P<{x}>{forms[x]})" if i % 2 else re.escape(x) for i, x in enumerate(parts))
    return re.compile("".join(texts), re.IGNORECASE)


def one_exercise(table: Table, found: Sequence[str], exercise: str | None) -> str:
    """Which of the exercises in an export is meant."""
    meant = [name for name in found if exercise is None or key(name) == key(exercise)]
    if len(meant) != 1:
        raise StudyError(
            f"{table.source} holds the exercises {listing(found)}. Name one with `exercise`."
        )
    return meant[0]


def typed(table: Table, command: str, *words: str) -> str:
    """A command to copy."""
    files = (
        x.replace(", sheet ", "#").replace("the DataFrame", "FILE") for x in (table.source, *words)
    )
    quoted = [x if re.fullmatch(r"[\w.+-]+", x) else f'"{x}"' for x in files]
    return " ".join(["hbconjoint", command, *quoted])
