"""Plans for ratings: a version whose tasks are single cards."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from hbconjoint.design.arrays import constructed, folded, shapes_for, shares
from hbconjoint.design.criteria import Criterion
from hbconjoint.design.estimability import checked
from hbconjoint.design.questionnaire import Design
from hbconjoint.design.search import Search, best, counting, seeded
from hbconjoint.design.space import Attributes, Space, make_space
from hbconjoint.study.errors import StudyError, counted, whole_number
from hbconjoint.study.limits import LIMIT

_ORTHOGONAL = Criterion(levels=0.5, pairs=1.0, moves=(0, 1, 0, 0), heat=(1.5, 0.3))
_OPTIMAL = Criterion(information=1.0, moves=(0, 0.9, 0, 0.1), heat=(1.5, 0.05))
_PROPOSALS = 2e5
"""In each of the tries."""
_TRIES, _CONSTRUCTIONS, _MOST_SHAPES, _MOST_ORTHOGONAL_CARDS = 6, 50, 3, 64


def design_cva(
    attributes: Attributes,
    *,
    cards: int | None = None,
    holdouts: int = 0,
    prohibitions: Sequence[Mapping[str, object] | str] | None = None,
    orthogonal: bool = True,
    seed: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Make the cards of a ratings study: an orthogonal plan if one is found, else D-optimal.

    Parameters
    ----------
    attributes, prohibitions, seed, progress
        As in `design_cbc`. No plan with prohibitions is orthogonal.
    cards
        How many are fitted. By default, the smallest orthogonal plan with 1.5 to 3 cards a
        parameter, or else 2 cards a parameter.
    holdouts
        Further cards, to validate on.
    orthogonal
        False goes straight to the D-optimal plan, which can be a little more efficient.

    Returns
    -------
    Design
        Its `table` has ``CARD_``, ``STATUS_`` (1 for a holdout) and a column an attribute. No card
        comes twice.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> levels = {"Brand": list("ABC"), "Size": ["S", "M", "L"], "Seal": ["no", "yes"]}
    >>> hb.design_cva(levels, holdouts=2, seed=1)
    <Design: 9 cards, with 2 holdouts>
    """
    space = make_space(attributes, prohibitions=prohibitions)
    parameters, holdouts = space.coding.size + 1, whole_number(holdouts, "holdouts", 0, LIMIT)
    if cards is None:
        most = max(space.count - holdouts, parameters)
        sizes = range(min(math.ceil(1.5 * parameters), most), min(3 * parameters, most) + 1)
        cards = min(2 * parameters, most)
    else:
        sizes = range(whole_number(cards, "cards", 1, LIMIT), cards + 1)
    if cards < parameters:
        raise StudyError(
            f"{counted(cards, 'card')} cannot determine {parameters} parameters, with the "
            "constant. Use as many or more, or fewer levels."
        )
    space.check_room(cards + holdouts, "card")
    seed, rng = seeded(seed)
    plan = None
    if orthogonal and not space.prohibitions:
        plan = _orthogonal(space, sizes, rng, progress)
    if plan is None:
        plan = _optimal(space, np.empty((0, 1, len(space.sizes)), int), cards, rng, progress)
    fixed = _optimal(space, plan, holdouts, rng, False) if holdouts else None
    return checked(Design.of_versions("cva", space, [plan], fixed, seed=seed))


def _sweeps(search: Search) -> int:
    return max(20, round(_PROPOSALS / (search.shape[0] * search.steps)))


def _optimal(
    space: Space, given: np.ndarray, count: int, rng: np.random.Generator, progress: bool | None
) -> np.ndarray:
    """(count, 1, A) the cards that best add to those `given`."""
    search = Search(space, len(given) + count, 1, rng)
    starts = (
        np.concatenate([given, search.random(_OPTIMAL)[:count]])
        for _ in counting(1 if len(given) else _TRIES, "Tries", progress)
    )
    cards = best(search.improve(x, _OPTIMAL, _sweeps(search), len(given)) for x in starts).levels
    if not _are_distinct(cards):
        raise StudyError(f"{len(cards)} different cards were not found. Ask for fewer.")
    return cards[len(given) :]


def _are_distinct(cards: np.ndarray) -> bool:
    return len(np.unique(cards, axis=0)) == len(cards)


def _orthogonal(
    space: Space, sizes: range, rng: np.random.Generator, progress: bool | None
) -> np.ndarray | None:
    """(cards, 1, A) the first plan found in which levels meet in proportion to their counts."""
    for cards in range(sizes.start, min(sizes.stop, _MOST_ORTHOGONAL_CARDS + 1)):
        for shape in shapes_for(space.sizes, cards)[:_MOST_SHAPES]:
            arrays = (constructed(shape, cards, rng) for _ in range(_CONSTRUCTIONS))
            built = (folded(x, space.sizes, rng)[:, None] for x in arrays if x is not None)
            for plan in chain(built, _annealed(space, shape, cards, rng, progress)):
                if _are_distinct(plan):
                    return plan
    return None


def _annealed(
    space: Space, shape: np.ndarray, cards: int, rng: np.random.Generator, progress: bool | None
) -> Iterator[np.ndarray]:
    """The orthogonal plans that annealing finds, with the counts of a folded array."""
    search = Search(space, cards, 1, rng)
    share = np.concatenate([shares(*pair) for pair in zip(space.sizes, shape)])
    owner = np.repeat(np.arange(len(shape)), space.sizes)
    aim = cards * ((owner[:, None] < owner) * np.outer(share, share) + np.diag(share))
    search.aim[: len(aim), : len(aim)] = aim
    for _ in counting(_TRIES, f"Orthogonal plans of {cards}", progress):
        found = search.improve(search.random(_ORTHOGONAL), _ORTHOGONAL, _sweeps(search))
        if found.cost < 0.5:
            yield found.levels
