"""Say why a set of cards cannot tell a model's parameters apart."""

import numpy as np

from hbconjoint.study.coding import Coding, Term
from hbconjoint.study.errors import counted, listing

_TOLERANCE = 1e-9


def left_open(x: np.ndarray) -> np.ndarray:
    """(K,) the parameters that coded rows `x` (n, K) do not determine."""
    lengths = np.linalg.norm(x, axis=0)
    triangle = np.linalg.qr(x / np.where(lengths > 0, lengths, 1), mode="r")
    _, values, vectors = np.linalg.svd(triangle)
    rank = np.sum(values > _TOLERANCE * values[0])
    return np.asarray((abs(vectors[rank:]) > 1e-6).any(axis=0))


def singularity(coding: Coding, x: np.ndarray) -> str | None:
    """Why coded rows `x` (n, K) leave some parameter open, or None if they do not."""
    if len(x) < coding.size:
        return f"{counted(len(x), 'answer')} cannot determine {coding.size} parameters"
    is_open = left_open(x)
    if not is_open.any():
        return None
    involved = [term for term in coding.terms if is_open[term.parameters].any()]
    if causes := [cause for term in involved if (cause := _never_varied(term, x))]:
        return "; ".join(causes)
    names = listing(repr(term.name) for term in involved)
    if len(involved) == 1:
        return f"the values of {names} that are shown do not determine its utilities"
    return f"{names} move together, so their effects cannot be told apart"


def _never_varied(term: Term, x: np.ndarray) -> str | None:
    (attribute,), block = term.attributes, x[:, term.parameters]
    if (np.ptp(block, axis=0) <= _TOLERANCE * abs(x).max()).all():
        return f"{attribute.name!r} never varies"
    if not attribute.is_categorical:
        return None
    # Raising the utility of a level that is never shown moves every prediction alike.
    centred = attribute.expansion - attribute.expansion.mean(axis=1, keepdims=True)
    moves = np.ptp(block @ np.linalg.pinv(centred).T, axis=0)
    unseen = np.array(attribute.levels)[moves <= _TOLERANCE * moves.max()]
    return f"{attribute.name!r} is never shown as {listing(unseen)}" if len(unseen) else None
