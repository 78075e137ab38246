"""Read utilities that were estimated before, by this package or by Sawtooth's programs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from hbconjoint.io.results import coding_file
from hbconjoint.io.results.hbu import Records, read_hbu, read_utl
from hbconjoint.io.results.layouts import Layout
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import RESPONDENT_NAMES, Source, Table, key, read_table
from hbconjoint.io.text import path_of
from hbconjoint.study.coding import Coding
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.utilities import PartWorths

_FIT_NAMES = ("RLH", "Fit", "Fit (RLH)", "R-squared", "R2", "Fit statistic", "Root likelihood")
_ASIDE = {"numparameters", "parameters"}


def read_part_worths(
    path: Source,
    *,
    labels: Source | Mapping[str, object] | None = None,
    attributes: Mapping[str, int] | Sequence[int] | None = None,
    linear: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> PartWorths:
    """Read an .hbu or .utl file, or a table with the id, the RLH and a column a level.

    The attributes come from `labels` or `attributes`; else from our ``_coding.json`` or
    Sawtooth's ``.labels`` beside the file; else from an .hbu's header; else, with a warning,
    from the runs of columns that sum to zero.

    Parameters
    ----------
    labels
        The attributes and their levels, in the file's order and in a form that `read_choices`
        takes; or a ``.labels`` file.
    attributes
        The number of levels of each, 0 for a slope: a list, or a dict by name.
    linear
        Attributes in `labels` that have one slope, for values centred on their mean.

    Examples
    --------
    >>> _ = Path("u.csv").write_text("Respondent,RLH,S,L\\n101,612,-0.25,0.25\\n")
    >>> read_part_worths("u.csv", attributes={"Size": 2}).coding.columns.tolist()
    [('Size', 'S'), ('Size', 'L')]
    """
    file = None if isinstance(path, pd.DataFrame) else path_of(path)
    source, suffix = (file.name, file.suffix.lower()) if file else ("the DataFrame", "")
    if file and suffix in (".hbu", ".utl"):
        records = (read_hbu if suffix == ".hbu" else read_utl)(file, encoding)
    else:
        records = _table_records(read_table(path, sheet=sheet, encoding=encoding))
    own = _own_coding(file, records) if file else None
    if own and suffix == ".hbu":
        records = replace(records, ids=list(map(unquote, records.ids)))
    layout = Layout(records, source)
    if labels is not None:
        coding = layout.from_labels(labels, linear)
    elif attributes is not None:
        coding = layout.from_sizes(attributes)
    elif own:
        coding = own
    elif file and file.with_suffix(".labels").is_file():
        coding = layout.from_labels(file.with_suffix(".labels"), linear)
    elif records.sizes:
        coding = layout.from_sizes(records.sizes[layout.intercept :])
    else:
        coding = layout.from_sums()
    ids = pd.DataFrame({"id": col.text_column(pd.Series(records.ids))}, records.lines)
    position, respondents = Table(ids, source).unique_ids("id")
    order = np.argsort(position)
    return PartWorths(coding, respondents, records.values[order], records.goodness[order])


def _table_records(table: Table) -> Records:
    if len(table.names) > 1 and table.find(None, RESPONDENT_NAMES[:3]) == table.names[1]:
        table = replace(
            table, frame=table.frame.iloc[:, 1:], header=table.header[1:]
        )  # row numbers
    who, fit = table.names[0], table.find(None, _FIT_NAMES)
    fit = fit if fit in table.names[1:3] else None
    if table.find(None, ["Draw"]) in table.names[1:2]:
        raise StudyError(f"{table.source} holds draws. Give the file of utilities beside it.")
    names = [x for x in table.names[1:] if x != fit and key(x) not in _ASIDE]
    if not names:
        raise StudyError(f"{table.source} needs the id, the RLH and then a column for each level.")
    values = np.column_stack([table.numbers(name, who) for name in names])
    for row, column in np.argwhere(~(abs(values) < 1e100))[:1]:
        raise table.error(row, f"{names[column]!r} is blank. Fill it in, or delete the row.", who)
    goodness = table.numbers(fit, who) if fit else np.full(len(table), np.nan)
    position, ids = table.ranks(who)
    headings = dict(zip(table.names, table.header))
    return Records(
        [ids[at] for at in position],
        table.frame.index.tolist(),
        goodness / 1000 if (goodness > 1.001).any() else goodness,
        values,
        [headings[name] for name in names],
    )


def _as_saved(labels: Iterable[str]) -> list[str]:
    """Headings, without what an .hbu file or a spreadsheet changes in them."""
    return [col.spelling(col.plain(label)) for label in labels]


def _own_coding(file: Path, records: Records) -> Coding | None:
    name = file.stem.removesuffix("_utilities").removesuffix("_zero_centred_diffs")
    beside = file.with_name(name + coding_file.SUFFIX)
    if not beside.is_file():
        return None
    coding = coding_file.read_coding(beside)
    if _as_saved(level for _, level in coding.columns) == _as_saved(records.headings):
        return coding
    warn(f"{beside.name} describes other columns than {file.name} has, and is not used.")
    return None
