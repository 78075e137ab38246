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
from hbconjoint.io.tables.level_labels import with_labels
from hbconjoint.io.tables.table import Source, read_table
from hbconjoint.io.text import path_of
from hbconjoint.study.answers import Choices
from hbconjoint.study.errors import StudyError, as_list, fold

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
        A table with a row a concept (a DataFrame, or a text, .xlsx or .sav file), or a .cho or
        .chs file. With `design`, a table with a row a respondent.
    design
        A table of version, task, concept and levels, as Lighthouse exports it.
    respondent, task, concept, answer, version
        Column names, where neither the usual names nor Sawtooth's positions apply. With
        `design`, `answer` lists the columns of answers in the order of the tasks.
    buy
        The column of a dual-response None: 1 would buy, 0 or 2 would not. False for none.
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
        ``"choice"``, ``"allocation"`` or ``"best-worst"``; by default, told from the answers.
    exercise
        Which exercise to take from a Lighthouse export that has several.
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
    columns = {"respondent": respondent, "task": task, "concept": concept}
    if _suffix(source) in (".cho", ".chs"):
        if design is not None:
            raise StudyError(f"{Path(str(source)).name} holds its own design. Leave `design` out.")
        tasks = cho_tasks(path_of(source), encoding)
    elif design is None:
        table = read_table(source, sheet=sheet, encoding=encoding)
        tasks = long_tasks(table, answer=answer, buy=buy, none=none, response=kind, **columns)
    else:
        table, shown = read_table(source, sheet=sheet, encoding=encoding), read_table(design)
        tasks = designed_tasks(
            table,
            shown,
            version=version,
            exercise=exercise,
            response=kind,
            answer=answer,
            buy=buy,
            **columns,
        )
    return assemble(_with_attributes(tasks, attributes, labels), none=none, response=kind)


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
    return replace(tasks, table=table, attributes=names)
