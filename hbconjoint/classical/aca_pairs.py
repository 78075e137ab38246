"""The adaptive part of ACA: learning from each answer, and choosing what to ask next.

Levels are positions among the L utilities, and an attribute is the range of its levels.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

_CANDIDATE_CONCEPTS = 200


class Learner:
    """Least squares on the priors and the pairs so far, and a count of what they showed."""

    def __init__(self, attributes: Sequence[range], priors: np.ndarray) -> None:
        self.attributes = attributes
        self.utilities = priors.copy()
        self._inverse = np.eye(len(priors))
        self._attribute_of = np.repeat(np.arange(len(attributes)), [len(a) for a in attributes])
        self._attributes_met = np.zeros((len(attributes), len(attributes)), int)
        self._levels_met = np.zeros((len(priors), len(priors)), int)

    def learn(self, left: Sequence[int], right: Sequence[int], centred_answer: float) -> None:
        """Add one pair to the regression, by a rank-one update."""
        z = np.zeros(len(self.utilities))
        z[list(left)], z[list(right)] = -1, 1
        v = self._inverse @ z
        gain = v / (1 + v @ z)
        self.utilities += gain * (centred_answer - z @ self.utilities)
        self._inverse -= np.outer(gain, v)

        levels, attributes = np.flatnonzero(z), self._attribute_of[list(left)]
        self._levels_met[levels[:, None], levels] += 1
        self._attributes_met[attributes[:, None], attributes] += 1

    def next_pair(self, among: Sequence[int], size: int, rng: np.random.Generator) -> np.ndarray:
        """(2, size) levels on the left and the right: balanced, and near each other in utility."""
        attributes = sorted(self._least_met_attributes(among, size, rng))
        levels = np.array([self._least_met_levels(self.attributes[a], rng) for a in attributes])
        gaps = self.utilities[levels[:, 1]] - self.utilities[levels[:, 0]]
        # Each deal comes with its mirror image, so shuffling also draws the sides.
        deals = rng.permutation(list(product((0, 1), repeat=size)))
        deal = deals[np.argmin(abs((2 * deals - 1) @ gaps).round(9))]
        return levels[np.arange(size), [1 - deal, deal]]

    def _least_met_attributes(
        self, among: Sequence[int], size: int, rng: np.random.Generator
    ) -> list[int]:
        met, waiting = self._attributes_met, rng.permutation(among)
        chosen: list[int] = []
        for _ in range(size):
            best = np.lexsort((met[waiting, waiting], met[waiting][:, chosen].sum(axis=1)))[0]
            chosen.append(int(waiting[best]))
            waiting = np.delete(waiting, best)
        return chosen

    def _least_met_levels(self, levels: range, rng: np.random.Generator) -> tuple[int, int]:
        met = self._levels_met
        return min(
            combinations(rng.permutation(levels).tolist(), 2),
            key=lambda two: (met[two], met[two[0], two[0]] + met[two[1], two[1]]),
        )

    def concepts(self, among: Sequence[int], count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, attributes) levels: the worst concept, the best, then others evenly between."""
        attributes = [self.attributes[a] for a in sorted(among)]
        ends = [[f(a, key=self.utilities.__getitem__) for a in attributes] for f in (min, max)]
        drawn = np.column_stack([rng.choice(a, _CANDIDATE_CONCEPTS) for a in attributes])
        candidates = np.unique(np.vstack([ends, drawn]), axis=0)
        totals = self.utilities[candidates].sum(axis=1)
        targets = np.linspace(totals.min(), totals.max(), count)
        uses, chosen = np.zeros(len(candidates)), []
        for target in (targets[0], targets[-1], *rng.permutation(targets[1:-1])):
            chosen.append(np.lexsort((abs(totals - target), uses))[0])
            uses[chosen[-1]] += 1
        return candidates[chosen]
