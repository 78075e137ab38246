"""How well a posterior predicts the answers that it was not fitted to."""

import numpy as np
import pandas as pd

from hbconjoint.classical.logit import pooled_logit
from hbconjoint.diagnostics.pointwise import mean_probabilities
from hbconjoint.study.errors import StudyError
from hbconjoint.study.posterior import Posterior
from hbconjoint.study.rows import COMMON_TASK, LogitRows, NormalRows, Rows


def validate(posterior: Posterior) -> pd.DataFrame:
    """The table of `Fit.validate`."""
    fitted, held, weights = posterior.study.rows, _holdouts(posterior), posterior.study.weights
    if weights is not None and not weights[held.respondent].any():
        weights = None  # only people without weight have holdouts
    beta = point_estimates(posterior)
    if isinstance(held, LogitRows):
        assert isinstance(fitted, LogitRows)
        fitted, held = fitted.weighted(weights), held.weighted(weights)
        pooled, chance = (
            held.log_probabilities(common)
            for common in (pooled_logit(fitted).beta, np.zeros(beta.shape[1]))
        )
        groups = _common_concepts(held)
        rows = [
            _choice_scores(
                held, held.log_probabilities(beta), _predictive(posterior, held), groups
            ),
            _choice_scores(held, pooled, pooled, groups),
            _choice_scores(held, chance, chance, groups),
        ]
    else:
        assert isinstance(fitted, NormalRows)
        weights = np.ones(len(beta)) if weights is None else weights
        root = np.sqrt(weights[fitted.respondent])
        pooled = np.linalg.lstsq(fitted.x * root[:, None], fitted.y * root)[0]
        average = np.full(len(held.y), np.average(fitted.y, weights=root**2))
        guesses = held.predict(beta), held.predict(pooled), average
        rows = [_rating_scores(held.y, guess, weights[held.respondent]) for guess in guesses]
    return pd.DataFrame(rows, pd.Index(["HB", "pooled", "chance"], name="model"))


def verdict(table: pd.DataFrame) -> str:
    """What the table of `validate` comes to, in words that agree with `headline_figure`."""
    is_choice = "log_likelihood" in table
    own, pooled, guess = table["log_likelihood"] if is_choice else -table["rmse"]
    hits, pooled_hits, guessed = table["hit_rate"].round() if is_choice else (own, pooled, guess)
    rival = "a model that treats everybody alike"
    is_likelier, hits_more = own > pooled, hits > pooled_hits
    if own <= guess or hits <= guessed:
        rival, is_likelier, hits_more = "chance", own > guess, hits > guessed
    if is_likelier == hits_more:
        advice = ", so check the data" * (rival == "chance")
        judgement = "better" if hits_more else "no better"
        return f"It predicts held-out answers {judgement} than {rival}{advice}."
    if hits_more:
        return (
            f"It picks the held-out choice more often than {rival}, but its probabilities are too "
            "confident to do better."
        )
    return (
        f"It picks the held-out choice no more often than {rival}, though its probabilities fit "
        "those choices better."
    )


def headline_figure(table: pd.DataFrame) -> tuple[str, str, str]:
    """The label, value and yardstick of the one figure to show of that table."""
    if "rmse" in table:
        own, pooled, _ = (f"{value:,.3g}" for value in table["rmse"])
        return "Holdout error", own, f"pooled model {pooled}"
    own, pooled, guess = (f"{value:.0f}%" for value in table["hit_rate"])
    return "Holdout hit rate", own, f"pooled model {pooled}, chance {guess}"


def person_totals(posterior: Posterior) -> dict[str, np.ndarray]:
    """Sums (N,) over each person's holdouts, and under 'count' how many they had."""
    held, beta = _holdouts(posterior), point_estimates(posterior)
    if isinstance(held, LogitRows):
        person = held.respondent[held.task]
        terms = {
            "count": held.weight,
            "log_likelihood": held.weight * _predictive(posterior, held),
            "hit_rate": 100 * held.weight * _predicted_choice(held, held.log_probabilities(beta)),
        }
    else:
        person = held.respondent
        terms = {"count": np.ones(len(held.y)), "squared_error": (held.predict(beta) - held.y) ** 2}
    return {name: np.bincount(person, values, len(beta)) for name, values in terms.items()}


def point_estimates(posterior: Posterior) -> np.ndarray:
    """(N, K) the parameters that give the posterior mean utilities."""
    expansion = posterior.study.coding.expansion
    lengths = np.linalg.norm(expansion, axis=0)  # the user's units can differ by any factor
    lengths[lengths == 0] = 1
    return np.linalg.lstsq((expansion / lengths).T, (posterior.mean / lengths).T)[0].T


def _holdouts(posterior: Posterior) -> Rows:
    if posterior.study.holdouts is None:
        raise StudyError("No answers were held out. Name some with `holdouts`, and fit again.")
    return posterior.study.holdouts


def _predictive(posterior: Posterior, held: LogitRows) -> np.ndarray:
    """(R,) log of each concept's probability, averaged over the draws."""
    draws = posterior.draws
    return np.log(np.maximum(mean_probabilities(held, draws), np.finfo(draws.dtype).tiny))


def _predicted_choice(held: LogitRows, log_probability: np.ndarray) -> np.ndarray:
    """(R,) 1 for each task's likeliest concept, shared among ties."""
    best = log_probability >= np.maximum.reduceat(log_probability, held.start)[held.task] - 1e-9
    return best / np.bincount(held.task, best)[held.task]


def _choice_scores(
    held: LogitRows, at_point: np.ndarray, predictive: np.ndarray, groups: np.ndarray
) -> dict[str, float]:
    total, log_likelihood = held.weight.sum(), held.weight @ predictive
    return {
        "hit_rate": 100 * held.weight @ _predicted_choice(held, at_point) / total,
        "log_likelihood": log_likelihood,
        "rlh": np.exp(log_likelihood / total),
        "share_error": _share_error(held, np.exp(predictive), groups),
    }


def _common_concepts(held: LogitRows) -> np.ndarray:
    """(R,) a number shared by the same concept of the same task, in any order; -1 if rare."""
    # Tasks are told apart by a random projection of their concepts.
    fingerprint = np.einsum("rk,k->r", held.x, np.random.default_rng(0).random(held.x.shape[1]))
    order = np.lexsort((fingerprint, held.task))
    place = np.empty(len(order), int)
    place[order] = held.position - 1
    tasks = np.full((len(held.size), held.size.max()), np.inf)
    tasks[held.task, place] = fingerprint.round(9)
    _, kind, count = np.unique(tasks, axis=0, return_inverse=True, return_counts=True)
    kind = kind.ravel()[held.task]
    return np.where(count[kind] >= COMMON_TASK, kind * tasks.shape[1] + place, -1)


def _share_error(held: LogitRows, probability: np.ndarray, groups: np.ndarray) -> float:
    """Mean absolute difference, in points, between predicted and actual shares."""
    common = groups >= 0
    if not common.any():
        return np.nan
    concept = np.unique(groups[common], return_inverse=True)[1]
    asked = held.task_weight[held.task]
    miss = np.bincount(concept, (asked * probability - held.weight)[common])
    return 100 * float(abs(miss / np.bincount(concept, asked[common])).mean())


def _rating_scores(answers: np.ndarray, guess: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    varies = np.ptp(guess[weights > 0]) > 0 and np.ptp(answers[weights > 0]) > 0
    moments = np.cov(guess, answers, aweights=weights, bias=True)
    return {
        "rmse": float(np.sqrt(np.average((guess - answers) ** 2, weights=weights))),
        "correlation": float(moments[0, 1] / np.sqrt(np.diag(moments).prod())) if varies else 0.0,
    }
