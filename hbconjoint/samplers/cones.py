"""Lay out each person's own constraints, as `kernels.layout.Cone` describes."""

from typing import Any

import numpy as np

from hbconjoint.samplers.kernels.design import Sparse
from hbconjoint.samplers.kernels.lanes import aligned_zeros, in_octets
from hbconjoint.samplers.kernels.layout import Cone
from hbconjoint.samplers.packing import Seating, sparse_rows
from hbconjoint.study.rows import NormalRows, places
from hbconjoint.study.study import Study


def pack_cone(study: Study, seating: Seating, elementwise: bool) -> Cone:
    """With `elementwise`, people move one parameter at a time, as in the paper."""
    orders, rows = study.orders, study.rows
    if orders is None:
        nothing, none = sparse_rows(np.zeros((0, 0))), np.zeros(0, np.int64)
        return Cone(none, nothing, nothing, nothing, np.zeros((0, 0)), np.zeros((0, 0)))
    from scipy import sparse

    assert isinstance(rows, NormalRows)
    people, size, seat = len(seating.seat), study.coding.size, seating.seat
    by_seat = np.argsort(seat[orders.respondent], kind="stable")
    owner = seat[orders.respondent[by_seat]]
    first_constraint = np.searchsorted(owner, np.arange(people + 1))
    on_levels = sparse.csr_array(
        (orders.coefficient, (orders.constraint, orders.column)),
        shape=(len(owner), len(study.coding.columns)),
    )
    normals = _tidy(on_levels[by_seat] @ sparse.csr_array(study.coding.expansion.T))

    if elementwise:
        directions = sparse.vstack([sparse.eye_array(size)] * people, format="csr")
    else:
        directions = _ranked_directions(study, np.argsort(seat))
    mover = np.repeat(np.arange(people), directions.shape[0] // people)
    apart = _side_by_side(directions, mover, people) @ _side_by_side(normals, owner, people).T
    touched = _as_rows(_tidy(apart))
    touched.column[:] -= first_constraint[owner[touched.column]]

    whose, place = seat[rows.respondent], places(rows.respondent)
    y = aligned_zeros((people, in_octets(place.max() + 1)), float)
    x = aligned_zeros((people, size, y.shape[1]), float)
    x[whose, :, place], y[whose, place] = rows.x, rows.y
    moves = _as_rows(normals), _as_rows(directions), touched
    return Cone(first_constraint, *moves, x.reshape(people * size, -1), y)


def _ranked_directions(study: Study, people: np.ndarray) -> Any:
    """Widen each gap between a person's ranked levels, and shift each level between two others.

    A single parameter is hemmed in by its neighbours and by the order of importances at once;
    each of these directions meets only one of the two.
    """
    from scipy import sparse

    assert study.start is not None
    utilities, blocks, movers = study.start[people] @ study.coding.expansion, [], []
    for attribute, term in study.coding.main_effects():
        rank = utilities[:, term.columns].argsort(axis=1, kind="stable").argsort(axis=1)[:, None]
        cuts = np.arange(1, rank.shape[2])[:, None]
        levels = np.concatenate([rank >= cuts, rank == cuts[:-1]], axis=1)
        coded = levels @ np.linalg.pinv(attribute.expansion)
        blocks.append(sparse.csr_array(coded.reshape(-1, coded.shape[2])))
        movers.append(np.repeat(np.arange(len(people)), coded.shape[1]))
    by_person = np.argsort(np.concatenate(movers), kind="stable")
    return _tidy(sparse.block_diag(blocks, format="csr")[by_person])


def _side_by_side(matrix: Any, person: np.ndarray, people: int) -> Any:
    """Give each row its person's own copy of the columns."""
    rows, size = matrix.shape
    columns = matrix.indices + size * np.repeat(person, np.diff(matrix.indptr))
    return type(matrix)((matrix.data, columns, matrix.indptr), shape=(rows, size * people))


def _tidy(matrix: Any) -> Any:
    matrix = matrix.tocsr()
    matrix.data[abs(matrix.data) < 1e-9] = 0
    matrix.eliminate_zeros()
    return matrix


def _as_rows(matrix: Any) -> Sparse:
    return Sparse(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
