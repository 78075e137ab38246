"""Which version of a design each person saw."""

from collections.abc import Sequence

import numpy as np

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError


def version_key(label: object) -> str:
    """What is the same in '7', '007' and '7.0'."""
    return col.plain(str(label)).lstrip("0") or "0"


def versions_in(table: Table, name: str, known: Sequence[object]) -> np.ndarray:
    """(R,) the position among `known` of each row's version, or -1."""
    places = {version_key(label): place for place, label in enumerate(known)}
    return col.per_cell(table[name], lambda label: places.get(version_key(label), -1), -1)


def match_versions(
    table: Table,
    name: str | None,
    design: Table,
    known: Sequence[object],
    who: str | None,
    needed: np.ndarray | bool = True,
) -> np.ndarray:
    """`versions_in`, which refuses a row that is `needed` (R,) and has none of the design's."""
    if name is None:
        raise StudyError(
            f"{table.source}: no column says which version of {design.source} each person saw. "
            "Add it, or name it with `version`."
        )
    version = versions_in(table, name, known)
    table.refuse(
        needed & (version < 0),
        lambda row: (
            f"version {table.cell(row, name) or '(blank)'} is not in {design.source}, which has "
            f"{known[0]} to {known[-1]}. Use the design that was fielded."
        ),
        who,
    )
    return version
