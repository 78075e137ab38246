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
from hbconjoint.io.results.utility_table import table_records
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Source, Table, read_table
from hbconjoint.io.text import path_of, split_sheet
from hbconjoint.study.anchoring import with_anchor_found
from hbconjoint.study.errors import warn
from hbconjoint.study.utilities import PartWorths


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
    file = None if isinstance(path, pd.DataFrame) else path_of(split_sheet(path)[0])
    source, suffix = (file.name, file.suffix.lower()) if file else ("the DataFrame", "")
    beside = _description_beside(file) if file else None
    if file and suffix in (".hbu", ".utl"):
        records = (read_hbu if suffix == ".hbu" else read_utl)(file, encoding)
    else:
        levels = [level for _, level in beside.coding.columns] if beside else []
        records = table_records(read_table(path, sheet=sheet, encoding=encoding), levels)
    own = beside if beside and _describes(beside, records, source) else None
    if own and suffix == ".hbu":
        records = replace(records, ids=list(map(unquote, records.ids)))
    layout = Layout(records, source)
    if labels is not None:
        coding = layout.from_labels(labels, linear)
    elif attributes is not None:
        coding = layout.from_sizes(attributes)
    elif own:
        coding = own.coding
    elif file and file.with_suffix(".labels").is_file():
        coding = layout.from_labels(file.with_suffix(".labels"), linear)
    elif records.sizes:
        coding = layout.from_sizes(records.sizes[layout.intercept :])
    else:
        coding = layout.from_sums()
    coding = with_anchor_found(coding, records.values)
    ids = pd.DataFrame({"id": col.text_column(pd.Series(records.ids))}, records.lines)
    position, respondents = Table(ids, source).unique_ids("id")
    order = np.argsort(position)
    read = PartWorths(coding, respondents, records.values[order], records.goodness[order])
    if not own:
        return read
    return replace(
        read, positive_only=own.positive_only, weights=_weights(own, respondents, source)
    )


def _as_saved(labels: Iterable[str]) -> list[str]:
    """Headings, without what an .hbu file or a spreadsheet changes in them."""
    return [col.spelling(col.plain(label)) for label in labels]


def _description_beside(file: Path) -> coding_file.Description | None:
    name = file.stem.removesuffix("_utilities").removesuffix("_zero_centred_diffs")
    beside = file.with_name(name + coding_file.SUFFIX)
    return coding_file.read_description(beside) if beside.is_file() else None


def _describes(own: coding_file.Description, records: Records, source: str) -> bool:
    if _as_saved(level for _, level in own.coding.columns) == _as_saved(records.headings):
        return True
    warn(f"The {coding_file.SUFFIX} beside {source} describes other columns, and is not used.")
    return False


def _weights(own: coding_file.Description, respondents: pd.Index, source: str) -> np.ndarray | None:
    weights = np.array([own.weights.get(str(who), np.nan) for who in respondents])
    if weights.sum() > 0:
        return weights
    if own.weights:
        warn(f"{source} has other respondents than the study that was weighted. No weights apply.")
    return None
