"""The likelihood of a mixture of logits, in coordinates that suit a quasi-Newton search."""

from dataclasses import dataclass

import numpy as np

from hbconjoint.classical.logit import information, sum_by_person, typical_information, whitening
from hbconjoint.study.rows import LogitRows

_TASKS_AT_ONCE = 8192


@dataclass(frozen=True)
class _Block:
    """T tasks of J concepts each. `x` (F, J * T) has every first concept, then every second, ..."""

    x: np.ndarray
    weight: np.ndarray
    person: np.ndarray
    people: np.ndarray
    first: np.ndarray


class Mixture:
    """The likelihood of C classes, for N people with `weights` (N,).

    A *point* (C, F + 1) has a row a class: its parameters along the F directions that the design
    can see, and the log of its unscaled size. A step of 1 in any direction spreads the utilities
    of a task's concepts by 1, whatever the attributes' units.

    Attributes
    ----------
    basis : (F, K)
        Those directions.
    """

    def __init__(self, rows: LogitRows, weights: np.ndarray) -> None:
        self.rows, self.weights = rows, weights
        counted = rows.weighted(weights)
        self.tasks = counted.total_weight
        self._information = typical_information(counted)
        self.basis = whitening(self._information)
        chosen = sum_by_person(rows, rows.weight, len(weights))
        self._chosen = self.basis @ chosen.T
        self._blocks = [
            self._block(tasks)
            for alike in (np.flatnonzero(rows.size == size) for size in np.unique(rows.size))
            for tasks in np.array_split(alike, len(alike) // _TASKS_AT_ONCE + 1)
        ]

    def _block(self, tasks: np.ndarray) -> _Block:
        rows = self.rows
        concepts = (rows.start[tasks] + np.arange(rows.size[tasks[0]])[:, None]).ravel()
        person = rows.respondent[tasks]
        x = self.basis @ rows.x[concepts].T
        return _Block(x, rows.task_weight[tasks], person, *np.unique(person, return_index=True))

    def coordinates(self, beta: np.ndarray) -> np.ndarray:
        """(F,) of the parameters (K,)."""
        return self.basis @ self._information @ beta

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient (C, F + 1), and the memberships (C, N)."""
        beta, log_sizes = point[:, :-1], point[:, -1] - np.logaddexp.reduce(point[:, -1])
        joint, parts = beta @ self._chosen + log_sizes[:, None], []
        for block in self._blocks:
            odds = (beta @ block.x).reshape(len(beta), -1, len(block.weight))
            top = odds.max(axis=1)
            odds -= top[:, None]
            total = np.exp(odds, out=odds).sum(axis=1)
            terms = (np.log(total) + top) * block.weight
            joint[:, block.people] -= np.add.reduceat(terms, block.first, axis=1)
            parts.append((odds, block.weight / total))
        top = joint.max(axis=0)
        membership = np.exp(joint - top)
        total = membership.sum(axis=0)
        membership /= total
        counted = membership * self.weights
        slope = counted @ self._chosen.T
        for block, (odds, factor) in zip(self._blocks, parts):
            odds *= (counted.take(block.person, axis=1) * factor)[:, None]
            slope -= odds.reshape(len(beta), -1) @ block.x.T
        surplus = counted.sum(axis=1) - np.exp(log_sizes) * self.weights.sum()
        log_likelihood = float(self.weights @ (np.log(total) + top))
        return log_likelihood, np.column_stack([slope, surplus]), membership

    def curvature(self, point: np.ndarray, membership: np.ndarray) -> np.ndarray:
        """(C * (F + 1),) * 2, minus the Hessian of the log-likelihood, by Louis's identity.

        That is the information there would be if the classes were known, less the variance of
        each person's score over their classes.
        """
        rows, (classes, width) = self.rows, point.shape
        matrix = np.zeros((classes, width, classes, width))
        scores = np.ones((len(self.weights), classes, width))
        for c, beta in enumerate(point[:, :-1] @ self.basis):
            p, counted = np.exp(rows.log_probabilities(beta)), self.weights * membership[c]
            residuals = rows.weight - rows.task_weight[rows.task] * p
            scores[:, c, :-1] = sum_by_person(rows, residuals, len(counted)) @ self.basis.T
            known = information(rows, p, counted[rows.respondent])
            matrix[c, :-1, c, :-1] = self.basis @ known @ self.basis.T
            matrix[c, :, c] -= scores[:, c].T * counted @ scores[:, c]
        sizes = membership @ self.weights / self.weights.sum()
        matrix[:, -1, :, -1] += self.weights.sum() * (np.diag(sizes) - np.outer(sizes, sizes))
        expected = (scores * membership.T[..., None]).reshape(len(scores), -1)
        return matrix.reshape(point.size, -1) + expected.T * self.weights @ expected
