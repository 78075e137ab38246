"""The best product, or line of products, against fixed rivals."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from hbconjoint.market.candidates import Candidates
from hbconjoint.market.contest import Contest
from hbconjoint.market.decisions import check_competition, noted, setting
from hbconjoint.market.goal import Goal
from hbconjoint.market.simulator import Market, Stores
from hbconjoint.market.uncertainty import bounds, probability_best
from hbconjoint.study.errors import StudyError, counted, listing
from hbconjoint.study.limits import check_memory
from hbconjoint.study.thinning import evenly

MOST_ENUMERATED, MOST_WORK = 500_000, 500_000_000
"""Candidates, and candidates times people, up to which every one is tried."""
LEAST_FINALISTS, LEAST_TRIALS = 200, 3
STARTS, POLISHED = 60, 5
_ROUND = 60_000_000  # the shares of one person that a round of screening may take
_AT_ONCE, _MOST_MOVES, _CLIMBING_TRIALS = 20_000, 2_500, 16


def search(
    market: Market, candidates: Candidates, goal: Goal, exhaustive: bool | None
) -> pd.DataFrame:
    """The table of `Result.search`."""
    check_competition(market, candidates.scenario, len(candidates.own))
    contest = Contest(market, candidates.scenario.design, candidates.own)

    def shares_of(picks: np.ndarray, trials: int) -> np.ndarray:
        chosen = evenly(contest.trials, trials)
        parts = np.split(picks, range(_AT_ONCE, len(picks), _AT_ONCE))
        return np.hstack([contest.shares(candidates.design(part), chosen) for part in parts])

    count = math.prod(candidates.sizes.tolist())
    if exhaustive is None:
        exhaustive = count <= MOST_ENUMERATED and count * contest.work <= MOST_WORK
    if exhaustive:
        check_memory(count * 32 * len(candidates.sizes), "Trying every candidate", "Vary less.")
        picks = _every(candidates.sizes)
    else:
        picks = _climbed(
            lambda some: goal.scores(some, goal.measures(some, shares_of(some, _CLIMBING_TRIALS))),
            candidates.sizes,
            np.random.default_rng(int(market.method.seed)),
        )
    picks = _without_mirrors(picks[goal.breach(picks) == 0], candidates, market)
    how = f"Tried all {counted(len(picks), 'permitted candidate')}."
    if not exhaustive:
        how = (
            f"Not exhaustive: climbing from {STARTS} random starts tried {len(picks):,} of "
            f"{count:,} candidates, so a better one may exist."
        )
    if candidates.unshown:
        how += " Each product keeps to the prices at which its levels were shown."
    finalists = _finalists(contest, goal, picks, shares_of)
    if len(finalists) < len(picks):
        how += f" The best {len(finalists):,} on some draws were simulated with all."
    picks = np.vstack([finalists, candidates.today])
    shares = contest.by_draw(shares_of(picks, contest.trials))
    return noted(_table(market, candidates, goal, picks, shares), how)


def _finalists(
    contest: Contest,
    goal: Goal,
    picks: np.ndarray,
    shares_of: Callable[[np.ndarray, int], np.ndarray],
) -> np.ndarray:
    """Those worth all the trials. Each round has fewer candidates, and so more trials."""
    affordable = _ROUND // max(contest.work, 100)  # candidates times trials
    if contest.trials == 1 or len(picks) * contest.trials <= 6 * affordable:
        return picks
    last = max(LEAST_FINALISTS, affordable // contest.trials)
    while len(picks) > last:
        trials = max(LEAST_TRIALS, affordable // len(picks))
        ranks = _promise(goal, picks, goal.measures(picks, shares_of(picks, trials)))
        kept = len(picks) // 16 if len(picks) > 32 * last else last
        picks = picks[np.sort(np.argsort(ranks)[:kept])]
    return picks


def _every(sizes: np.ndarray) -> np.ndarray:
    """(product of sizes, slots) every combination of picks."""
    steps = np.cumprod(sizes[::-1])[::-1]
    return np.arange(steps[0])[:, None] // (steps // sizes) % sizes


def _climbed(
    score: Callable[[np.ndarray], np.ndarray], sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """All that is met by changing one slot at a time, and then two, for as long as that helps."""
    singles = [(slot,) for slot in np.flatnonzero(sizes > 1)]
    pairs = [a + b for a, b in combinations(singles, 2) if sizes[a] * sizes[b] <= _MOST_MOVES]
    points = rng.integers(sizes, size=(STARTS, len(sizes)))
    met = [points]
    for moves, kept in ((singles, STARTS), (pairs, POLISHED)):
        points = points[np.argsort(-score(points))[:kept]]
        for _ in range(20):
            before = points = np.unique(points, axis=0)
            for move in rng.permutation(moves):
                levels = _every(sizes[move])
                near = points[:, None].repeat(len(levels), axis=1)
                near[:, :, move] = levels
                met.append(near.reshape(-1, len(sizes)))
                best = score(met[-1]).reshape(len(near), -1).argmax(axis=1)
                points = near[range(len(near)), best]
            if np.array_equal(points, before):
                break
    return np.unique(np.vstack(met), axis=0)


def _without_mirrors(picks: np.ndarray, candidates: Candidates, market: Market) -> np.ndarray:
    """A line counts once, in whatever order, unless its products differ in more than name."""
    size, is_adjusted = len(candidates.own), market.constants is not None or market.stores
    if size == 1 or is_adjusted or not candidates.are_interchangeable or not len(picks):
        return picks
    lines = picks.reshape(len(picks), size, -1)
    order = np.lexsort(lines.transpose(2, 0, 1)[::-1])
    return np.unique(np.take_along_axis(lines, order[..., None], 1).reshape(picks.shape), axis=0)


def _promise(goal: Goal, picks: np.ndarray, measures: dict[str, np.ndarray]) -> np.ndarray:
    """(C,) each candidate's best rank: outright, with lenient limits, or near the frontier."""
    merits = [goal.scores(picks, measures), goal.scores(picks, measures, errors=3)]
    if goal.money:
        share, money = (measures[name].mean(axis=0) for name in ("share", goal.money))
        merits.append(_lead(share, np.where(goal.breach(picks, measures) > 0, -1e18, money)))
    return np.min([(-merit).argsort(kind="stable").argsort() for merit in merits], axis=0)


def _lead(share: np.ndarray, money: np.ndarray) -> np.ndarray:
    """(C,) how much more each earns than any with more share; above 0 on the frontier."""
    order, lead = np.lexsort((-money, -share)), np.empty(len(share))
    lead[order] = money[order] - np.append(-np.inf, np.maximum.accumulate(money[order])[:-1])
    return lead


def _table(
    market: Market, candidates: Candidates, goal: Goal, picks: np.ndarray, shares: np.ndarray
) -> pd.DataFrame:
    """Best first, from picks and their shares (S, C, J) that end with today's."""
    measures = goal.measures(picks, shares)
    allowed = np.flatnonzero(goal.breach(picks, measures)[:-1] == 0)
    if not len(allowed):
        raise StudyError("No candidate was found within `prohibitions` and `limits`. Loosen them.")
    order = allowed[np.argsort(-goal.scores(picks, measures)[allowed], kind="stable")]
    today, value = measures[goal.objective][:, -1:], measures[goal.objective][:, order]
    picks, interval = picks[order], market.method.interval
    results = {name: draws.mean(axis=0)[order] for name, draws in measures.items()}
    results |= bounds(value, results[goal.objective], interval)
    results["gain"] = gain = (value - today).mean(axis=0)
    results |= {f"gain_{end}": x for end, x in bounds(value - today, gain, interval).items()}
    if len(value) > 1:
        results["probability_best"] = probability_best(value)
    if goal.money:
        results["frontier"] = _lead(results["share"], results[goal.money]) > 0
    own = _product_columns(candidates, goal, picks, shares[:, order].mean(axis=0))
    own = {f"{name} (level)" if name in results else name: cells for name, cells in own.items()}
    candidates.scenario.check_prices(candidates.products(picks[:1]))
    note = (
        f"The most {goal.objective} for {setting(market, candidates.scenario, candidates.own)}. "
        f"Today's is {today.mean():,.2f}, from which gain is counted."
    )
    if goal.money:
        note += f" Money is for a market of {goal.market_size:,.12g}."
    return noted(pd.DataFrame(own | results), note, *_sources(market, candidates, picks[:1]))


def _product_columns(
    candidates: Candidates, goal: Goal, picks: np.ndarray, shares: np.ndarray
) -> dict[str, np.ndarray]:
    """Each product's levels and unit cost; in a line, under its name and with its share (C, J)."""
    products, costs, size = candidates.products(picks), goal.unit_costs(picks), len(candidates.own)
    columns: dict[str, np.ndarray] = {}
    for place, name in enumerate(products.index[:size]):
        own = {x: y.to_numpy() for x, y in products.iloc[place::size].infer_objects().items()}
        if costs is not None:
            own["unit_cost"] = costs[:, place]
        if size > 1:
            own = {f"{name}: {x}": y for x, y in (own | {"share": shares[:, place]}).items()}
        columns |= own
    return columns


def _sources(market: Market, candidates: Candidates, best: np.ndarray) -> list[str]:
    """Who would have the best candidate's share if it were not on the market."""
    design, own = candidates.scenario.design.copy(), candidates.own
    design[own] = candidates.design(best)[0]
    stock, visits = market.stores or Stores.with_all(len(design))
    without = stock & ~np.isin(np.arange(len(design)), own)
    if market.method.rule == "purchase_likelihood" or not (visits @ without).any():
        return []
    lost = replace(market, stores=Stores(without, visits)).shares(design) - market.shares(design)
    lost = pd.Series(lost.mean(axis=0), candidates.scenario.products.index)
    lost = lost[lost > 1e-9].sort_values(ascending=False)
    parts = listing(f"{name} {part:.0%}" for name, part in (lost / lost.sum()).items())
    return [f"The best takes its share from {parts}."] if parts else []
