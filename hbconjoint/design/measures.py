"""How even and how efficient a design is."""

from itertools import combinations

import numpy as np
import pandas as pd

from hbconjoint.design.estimability import information_in
from hbconjoint.design.questionnaire import Design


def level_counts(design: Design) -> np.ndarray:
    """(T, L) how often each task shows each level."""
    first = design.space.first
    row, attribute = np.nonzero(design.levels >= 0)
    cells = design.task[row] * first[-1] + first[attribute] + design.levels[row, attribute]
    return np.bincount(cells, minlength=len(design.size) * first[-1]).reshape(len(design.size), -1)


def log_determinant(matrix: np.ndarray) -> float:
    """Minus infinity if it is singular, whatever rounding has made of that."""
    values = np.linalg.eigvalsh(matrix)
    return float(np.log(values).sum()) if values[0] > 1e-9 * values[-1] else -np.inf


def efficiency(design: Design, counts: np.ndarray, tasks: np.ndarray) -> float:
    """The D-efficiency for main effects of some `tasks`, given the `level_counts` of all.

    The determinant is at most that of its attributes' blocks, and a block's is largest if every
    task spreads its levels as evenly as it can, and no level is favoured.
    """
    levels, size, matrix = design.space.sizes, design.size[tasks], information_in(design, tasks)
    shown = np.add.reduceat(counts[tasks], design.space.first[:-1], axis=1)
    trace = shown * (1 - 1 / levels) / size[:, None]
    if design.product != "cva":
        uneven = shown % levels
        trace -= uneven * (1 - uneven / levels) / size[:, None] ** 2
    main = int(np.sum(levels - 1))
    if (actual := log_determinant(matrix[:main, :main])) == -np.inf:
        return 0.0
    bound = np.sum(np.log(levels) + (levels - 1) * np.log(trace.sum(axis=0) / (levels - 1)))
    return float(np.exp((actual - bound) / (main + (design.product == "cva"))))


def attribute_table(design: Design, counts: np.ndarray) -> pd.DataFrame:
    """Each attribute's ``overlap``, and the ``spread`` of its levels' counts within a version."""
    by_version = np.array([counts[tasks].sum(axis=0) for tasks in design.versions])
    counts, rows = counts[design.is_fitted], {}
    for name, size, first in zip(design.space.names, design.space.sizes, design.space.first):
        own = counts[:, first : first + size]
        own = own[own.any(axis=1)]
        repeats = np.count_nonzero(own, axis=1) < np.minimum(own.sum(axis=1), size)
        spread = np.ptp(by_version[:, first : first + size], axis=1).mean()
        rows[name] = size, repeats.sum() / max(len(own), 1), spread
    table = pd.DataFrame.from_dict(rows, "index", columns=["levels", "overlap", "spread"])
    return table.rename_axis("attribute")


def pair_table(design: Design, counts: np.ndarray) -> pd.DataFrame:
    """The ``least`` and ``most`` often that two attributes' levels meet in a concept.

    For MaxDiff, that two items meet in a set, and that an item stands in a position.
    """
    space, is_fitted = design.space, design.is_fitted
    concepts = design.concepts_of(is_fitted)
    if design.product == "maxdiff":
        own, position = counts[is_fitted].astype(float), design.position[is_fitted[design.task]]
        tables = {
            "item x item": (own.T @ own)[np.triu_indices(own.shape[1], 1)],
            "item x position": pd.crosstab(concepts[:, 0], position).to_numpy(),
        }
    else:
        tables = {
            f"{space.names[a]} x {space.names[b]}": space.crossed(concepts, a, b)
            for a, b in combinations(range(len(space.names)), 2)
        }
    rows = {name: (int(table.min()), int(table.max())) for name, table in tables.items()}
    return pd.DataFrame.from_dict(rows, "index", columns=["least", "most"]).rename_axis("pair")


def is_orthogonal(design: Design) -> bool:
    """Whether every two attributes' levels meet in proportion to how often each is shown."""
    space, concepts = design.space, design.concepts_of(design.is_fitted)
    tables = (space.crossed(concepts, *pair) for pair in combinations(range(len(space.names)), 2))
    return all((x * x.sum() == np.outer(x.sum(axis=1), x.sum(axis=0))).all() for x in tables)
