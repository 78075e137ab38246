"""Whether answers are scores, ranks or a sequence, where the user does not say."""

import numpy as np
import pandas as pd

from hbconjoint.io.tables.headings import RANK_NAMES, is_among, key
from hbconjoint.io.tables.table import Table


def kind_by_heading(table: Table, name: str) -> str:
    if not is_among(key(name).rstrip("0123456789"), RANK_NAMES):
        return "score"
    table.notes.append(f"{name!r} is read as a rank, with 1 for the best; `kind` changes that.")
    return "rank"


def warn_if_ranks(table: Table, person: np.ndarray, values: np.ndarray) -> None:
    by_person = pd.Series(values).groupby(person)
    if by_person.size().median() > 3 and np.mean(by_person.rank(method="first") == values) > 0.9:
        table.doubt(
            f"{table.source}: people's answers hold each of 1, 2, 3, ... once, and are read as "
            "scores, with the highest best. If 1 is best, say kind='rank'."
        )


def kind_of_columns(table: Table, names: list[str], who: str | None) -> str:
    """Ranks, sequences and card-sort scores all hold each number once; only headings differ."""
    kind = kind_by_heading(table, names[0])
    values = np.sort(np.column_stack([table.numbers(name, who) for name in names]), axis=1)
    if kind == "rank" or np.mean((values == np.arange(1, len(names) + 1)).all(axis=1)) <= 0.5:
        return kind
    kind = "sequence" if key(names[0]).startswith(("pref", "seq")) else "score"
    table.doubt(
        f"{table.source}: people's answers hold each of 1 to {len(names)} once, and are read as "
        f"kind={kind!r}. Say whether `kind` is 'rank', 'sequence' or 'score'."
    )
    return kind
