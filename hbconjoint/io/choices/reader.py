"""Read a choice study, in whichever layout it comes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from hbconjoint.io.choices.assembly import assemble
from hbconjoint.io.choices.cho import cho_tasks
from hbconjoint.io.choices.lighthouse import designed_tasks
from hbconjoint.io.choices.long import long_tasks
from hbconjoint.io.choices.responses import named_response
from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.layouts.naming import Told, named_columns
from hbconjoint.io.layouts.recognition import long_choices, with_one_answer
from hbconjoint.io.tables.level_labels import with_labels
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.io.text import path_of
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, as_list, fold
from hbconjoint.study.labels import label_of
from hbconjoint.study.roles import ATTRIBUTE

_NOT_DATA = {
    ".cbchb": "is a CBC/HB project. Run it with `hbconjoint run`",
    ".hbu": "holds utilities. Read it with `read_utilities`",
    ".att": "is Sawtooth's label file, whose layout is not known. Give `labels` a table instead",
    ".cgi": "is Lighthouse's binary design. Export the design as CSV instead",
    ".acd": "is an ACA data file, whose layout is not known. Export tables for `read_aca`",
}


def read_choices(
    source: Source,
    design: Source | None = None,
    *,
    respondent: str | None = None,
    task: str | None = None,
    concept: str | None = None,
    answer: str | Sequence[str] | None = None,
    buy: str | bool | None = None,
    available: str | bool | None = None,
    pattern: str | None = None,
    alternatives: Sequence[str] | None = None,
    attributes: Sequence[str] | None = None,
    labels: Source | Mapping[str, object] | None = None,
    none: bool | None = None,
    response: str | None = None,
    version: str | None = None,
    exercise: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Choices:
    """Read the answers of a choice-based conjoint study.

    Parameters
    ----------
    source
        A DataFrame, or a text, .xlsx, .sav or .dta file, with a row a concept, a row a task, or
        Qualtrics's row a respondent; or a .cho or .chs file. With `design`, a row a respondent.
    design
        A table of version, task, concept and levels, as Lighthouse or Displayr exports it.
    respondent, task, concept, version
        Column names, where neither the usual names nor Sawtooth's positions apply.
    answer
        The column of answers, or several in the order of the tasks: as a list, a range
        (``"Q5:Q7"``), a pattern (``"Q4.*"``) or their common beginning (``"C"``).
    buy
        The column of a dual-response None: 1 would buy, 0 or 2 would not. False for none.
    available
        The column that holds 0 where a concept was not offered. False for none.
    pattern
        How headings name an attribute and a concept, where that cannot be told:
        ``"{attribute}_{concept}"``, or with a row a respondent ``"{attribute}_{task}_{concept}"``.
    alternatives
        With a row a task: the concepts' names, in the order in which the answers count them.
    attributes
        The columns to use; by default, all the others.
    labels
        Names for the levels of coded attributes: a table with a column an attribute; a table of
        ``attribute``, ``label`` and optionally ``code`` and ``value``; or a dict such as
        ``{"Size": ["S", "L"], "Price": [("low", 10), ("high", 25)]}``. If they do not name the
        file's attributes but are as many, they go by position.
    none
        Whether None was offered without a row of its own, so that a task whose answers are all 0
        chose it. If False such tasks are unanswered. By default they are None, unless the file
        has None rows.
    response
        ``"choice"``, ``"allocation"``, ``"best-worst"`` or ``"rank"`` (1 is best); by default,
        told from the answers.
    exercise
        Which exercise to take from an export that has several.
    sheet, encoding
        Of `source`; by default, a workbook's largest sheet and the detected encoding.

    Returns
    -------
    Choices
        For `CBC`, whose summary lists whatever was assumed or left out.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.example("cbc").to_csv("choices.csv", index=False)
    >>> hb.read_choices("choices.csv")
    <choice answers from choices.csv: 300 respondents, 3,600 tasks, attributes Brand, RAM, ...>
    """
    kind = named_response(response)
    if none not in (None, True, False):
        raise StudyError(f"none is {none!r}; it must be True or False.")
    refuse_other_files(source, design, labels)
    if _suffix(source) in (".cho", ".chs"):
        if design is not None:
            raise StudyError(f"{Path(str(source)).name} holds its own design. Leave `design` out.")
        tasks = cho_tasks(path_of(source), encoding)
    else:
        table = read_table(source, sheet=sheet, encoding=encoding)
        told = Told(
            respondent=respondent,
            task=task,
            answer=named_columns(table, answer),
            version=version,
            exercise=exercise,
            concept=concept,
            buy=buy,
            available=available,
            attributes=attributes,
            none=none,
            response=kind,
            pattern=pattern,
            alternatives=list(map(label_of, as_list(alternatives))),
        )
        if design is None:
            tasks = _single_table(table, told)
        else:
            tasks = designed_tasks(table, read_table(design), told)
    return assemble(_with_attributes(tasks, attributes, labels), none=none, response=kind)


def _single_table(table: Table, told: Told) -> Tasks:
    long = None if told.concept else long_choices(table, told)
    if long is None:
        return long_tasks(with_one_answer(table, told), told)
    tasks = long_tasks(long, replace(told, respondent=None, task=None, answer=()))  # all settled
    return replace(tasks, attributes=long.with_role(ATTRIBUTE), is_sawtooth=False)


def _suffix(source: object) -> str:
    if isinstance(source, pd.DataFrame) or not isinstance(source, str | PathLike):
        return ""
    return Path(str(source).lower().removesuffix(".gz")).suffix


def refuse_other_files(*sources: object) -> None:
    """Name the Sawtooth files that are not what a reader takes."""
    for source in sources:
        if _suffix(source) in _NOT_DATA:
            raise StudyError(f"{Path(str(source)).name} {_NOT_DATA[_suffix(source)]}.")


def _with_attributes(tasks: Tasks, given: Sequence[str] | None, labels: object) -> Tasks:
    """Label the attributes, and keep those that are `given` under their old or new names."""
    table = tasks.table
    if given is None:
        names = table.attribute_names(None, set(table.names) - set(tasks.attributes))
        table, names = with_labels(table, names, labels)
        return replace(tasks, table=table, attributes=names)
    wanted = {fold(name) for name in as_list(given)}
    usable = [x for x in tasks.attributes if not table.reason_to_skip(x)]
    old = [name for name in table.names if name in usable or fold(name) in wanted]
    table, new = with_labels(table, old, labels)
    renamed = dict(zip(map(fold, old), new))
    names = table.attribute_names([renamed.get(fold(x), x) for x in as_list(given)], ())
    unlisted = [name for name in table.with_role(ATTRIBUTE) if name not in names]
    table = table.settling("you did not list it", unused=unlisted)
    return replace(tasks, table=table, attributes=names)
