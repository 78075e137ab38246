"""Bringing the simulator to the market: availability, the exponent, and known shares."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from hbconjoint.market.simulator import Market, Stores
from hbconjoint.study.errors import StudyError, listing, warn
from hbconjoint.study.rows import COMMON_TASK, LogitRows

MOST_STORES = 512
TOLERANCE = 0.01
"""In points of share."""
_EXPONENTS = np.geomspace(0.02, 10, 19)
_Case = tuple[Market, np.ndarray, np.ndarray]
"""People, the design (P, L) of some products, and their actual shares (P,)."""


def independent_stores(availability: np.ndarray) -> Stores:
    """Stores that stock each product with its chance (P,), whatever else they stock."""
    uncertain = np.flatnonzero((availability > 0) & (availability < 1))
    chance = availability[uncertain]
    if 2 ** len(uncertain) <= MOST_STORES:
        has = np.array(list(product([True, False], repeat=len(uncertain))), bool)
        weights = np.where(has, chance, 1 - chance).prod(axis=1)
    else:
        from scipy.stats import qmc

        has = qmc.Sobol(len(uncertain), seed=0).random(MOST_STORES) < chance
        weights = np.full(MOST_STORES, 1 / MOST_STORES)
    stock = np.tile(availability > 0, (len(has), 1))
    stock[:, uncertain] = has
    return Stores(stock, weights)


def checked_targets(targets: pd.Series) -> np.ndarray:
    """(P,) in percent, NaN for the products that share the rest."""
    total, rest = targets.sum(), targets.index[targets.isna()]
    if (targets < 0).any() or not total > 0:
        raise StudyError("`targets` are shares in percent. Give 0 or more, and some above 0.")
    if abs(total - 1) <= 0.015 and (len(rest) == 0 or targets.count() > 1):
        targets, total = 100 * targets, 100 * total
    if total < 1 and len(rest):
        warn(f"`targets` come to {total:g}% of the market. If they are fractions, give percent.")
    if len(rest) and total >= 100 - TOLERANCE:
        raise StudyError(
            f"`targets` leave nothing for {listing(rest)}. Give that a target too, say none=False "
            "to leave None out, or give today's market without new products as `base`."
        )
    if not len(rest) and abs(total - 100) > 1.5:
        raise StudyError(f"`targets` sum to {total:g}. Make that 100, or leave a product out.")
    return targets.to_numpy() * (1 if len(rest) else 100 / total)


def matching_constants(
    market: Market, design: np.ndarray, targets: np.ndarray, is_none: np.ndarray
) -> np.ndarray:
    """(P,) what must be added to each product's utility for its mean share to be its target."""
    from scipy.optimize import root

    if market.method.rule in ("btl", "purchase_likelihood"):
        raise StudyError(f"`targets` cannot be matched by {market.method.rule}. Use logit.")
    has, tried = ~np.isnan(targets), []

    def misses(own: np.ndarray) -> np.ndarray:
        constants = np.zeros(len(targets))
        constants[has] = own
        shares = replace(market, constants=constants).shares(design).mean(axis=0)[has]
        tried.append((abs(shares - targets[has]).max(), constants))
        if tried[-1][0] <= TOLERANCE / 4:
            return np.zeros(len(own))  # near enough, so the solver stops
        return np.log((shares + TOLERANCE / 10) / (targets[has] + TOLERANCE / 10))

    # Broyden's method begins as the usual iteration, constant += log(target / share).
    settings = {"fatol": 1e-12, "maxiter": 60, "line_search": None, "jac_options": {"alpha": -1}}
    with np.errstate(all="ignore"), suppress(ValueError):  # a share that moves in steps can stall
        root(misses, np.zeros(has.sum()), method="broyden1", options=settings)
    miss, constants = min(tried, key=lambda attempt: attempt[0])
    if miss > TOLERANCE:
        warn(
            f"`targets` are missed by up to {miss:.2f} points. A share cannot pass its product's "
            "availability, and first choice moves in steps of a person."
        )
    # With a target for everything only differences count; a new product is then an average one.
    return constants - constants[~is_none].mean() if has.all() else constants


def exponent_for_holdouts(market: Market, held: LogitRows) -> tuple[float, str]:
    """The exponent that predicts the holdouts best: their shares if they have any."""
    design = np.linalg.lstsq(market.coding.expansion, held.x.T)[0].T
    if cases := _common_tasks(market, held, design):
        return exponent_for_shares(cases, "the holdouts' shares")
    if market.method.rule != "logit":
        raise StudyError(
            f"No holdout was shown to {COMMON_TASK} people, so only logit's exponent can be fitted."
        )
    weights, person = market.weights.mean(axis=0), held.respondent[held.task]
    totals = np.array([np.einsum("rl,rl->r", design, draw[person]) for draw in market.utilities])
    totals -= np.maximum.reduceat(totals, held.start, axis=1)[:, held.task]

    def log_likelihood(exponent: float) -> float:
        odds = np.exp(exponent * totals)
        chances = (odds / np.add.reduceat(odds, held.start, axis=1)[:, held.task]).mean(axis=0)
        return (weights[person] * held.weight) @ np.log(chances + 1e-300)

    best = _best_exponent(lambda exponent: -log_likelihood(exponent))
    return best, (
        f"Exponent {best:g}, fitted to the held-out choices: their log-likelihood is "
        f"{log_likelihood(best):,.1f}, against {log_likelihood(1):,.1f} at 1."
    )


def _common_tasks(market: Market, held: LogitRows, design: np.ndarray) -> list[_Case]:
    """The holdouts that many people saw, in whatever order of concepts."""
    weights, cases = market.weights.mean(axis=0), []
    tasks: dict[bytes, list[np.ndarray]] = {}
    for task, (start, size) in enumerate(zip(held.start, held.size)):
        rows = start + np.lexsort(held.x[start : start + size].T)
        if weights[held.respondent[task]] > 0:
            tasks.setdefault(held.x[rows].tobytes(), []).append(rows)
    for rows in (np.array(same) for same in tasks.values() if len(same) >= COMMON_TASK):
        people = held.respondent[held.task[rows[:, 0]]]
        chosen = weights[people] @ held.weight[rows]
        cases.append((market.among(people), design[rows[0]], 100 * chosen / chosen.sum()))
    return cases


def exponent_for_shares(cases: list[_Case], what: str) -> tuple[float, str]:
    """The exponent that brings shares nearest to the actual ones, and a note on it."""
    if cases[0][0].method.rule in ("first_choice", "btl"):
        raise StudyError(f"The exponent does nothing to {cases[0][0].method.rule}. Use logit.")

    def error(exponent: float) -> float:
        misses = [
            market.with_exponent(exponent).shares(design).mean(axis=0) - actual
            for market, design, actual in cases
        ]
        return float(np.nanmean(abs(np.concatenate(misses))))

    best = _best_exponent(error)
    return best, (
        f"Exponent {best:g}, fitted to {what}: the mean absolute error is {error(best):.2f} "
        f"points, against {error(1):.2f} at 1."
    )


def _best_exponent(loss: Callable[[float], float]) -> float:
    from scipy.optimize import minimize_scalar

    at = int(np.argmin([loss(exponent) for exponent in _EXPONENTS]))
    near = _EXPONENTS[max(at - 1, 0) : at + 2]
    best = minimize_scalar(loss, bounds=near[[0, -1]], options={"xatol": near[0] / 1000}).x
    if not 1.05 * _EXPONENTS[0] < best < _EXPONENTS[-1] / 1.05:
        warn(f"The fitted exponent, {best:.2g}, is at the end of those tried. Do not rely on it.")
    return float(f"{best:.3g}")
