"""Fit simulated answers to a design, and see how much of their truth comes back."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from hbconjoint.design.answering import answers, varying
from hbconjoint.design.questionnaire import Design
from hbconjoint.io.choices.maxdiff import read_maxdiff
from hbconjoint.io.choices.reader import read_choices
from hbconjoint.io.ratings.reader import read_ratings
from hbconjoint.models.cbc import CBC
from hbconjoint.models.cva import CVA
from hbconjoint.models.maxdiff import MaxDiff
from hbconjoint.study.errors import StudyWarning, warn

_PRODUCTS: dict[str, tuple[Any, Any]] = {
    "cbc": (read_choices, CBC),
    "maxdiff": (read_maxdiff, MaxDiff),
    "cva": (read_ratings, CVA),
}
_MEAN_SD = 0.8
_MARKETS, _PRODUCTS_IN_ONE, _POPULATION, _DRAWS = 100, 3, 10_000, 20


def model_of(design: Design, responses: pd.DataFrame) -> Any:
    """The model that the design's study.toml would declare."""
    (read, model), keywords = _PRODUCTS[design.product], design.keywords
    data = read(responses, design.coded, labels=design.labels, **keywords["data"])
    return model(data, **keywords["model"])


def rehearse(
    design: Design,
    mean: np.ndarray,
    respondents: int,
    heterogeneity: float,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, pd.Series]:
    """`DesignCheck.responses` and `recovery`, given the people's `mean` (K,); random for zeros."""
    coding = design.space.coding
    if not mean[: coding.size].any():
        mean = mean + np.pad(varying(coding, _MEAN_SD, 1, rng)[0], (0, int(design.none)))
    everybody = replace(coding, none=design.none)
    people, population = (
        mean + varying(everybody, heterogeneity, count, rng) for count in (respondents, _POPULATION)
    )
    responses = answers(design, people, rng)
    with warnings.catch_warnings():  # of answers that are not the user's
        warnings.simplefilter("ignore", StudyWarning)
        fit = model_of(design, responses).fit(seed=int(rng.integers(2**31)))
    if not fit.convergence.converged:
        warn("The simulated fit did not converge, so its recovery is understated.")

    worths, to_parameters = fit._part_worths, np.linalg.pinv(coding.expansion)
    own = slice(int(worths.coding.intercept), -1 if worths.coding.none else None)
    truth, found = people[:, : coding.size] @ coding.expansion, worths.values[:, own]
    draws = worths.draws[:: max(1, len(worths.draws) // _DRAWS), :, own] @ to_parameters
    concepts = design.space.encode(np.unique(design.levels, axis=0))
    hits, errors = [], []
    for _ in range(_MARKETS):
        market = rng.choice(concepts, min(_PRODUCTS_IN_ONE, len(concepts)), replace=False).T
        picks = [
            (utilities @ to_parameters @ market).argmax(axis=1) for utilities in (truth, found)
        ]
        hits.append(np.mean(picks[0] == picks[1]))
        shares = softmax(population[:, : coding.size] @ market, axis=-1).mean(axis=0)
        errors.append(abs(softmax(draws @ market, axis=-1).mean(axis=(0, 1)) - shares).mean())
    apart = [(utilities - utilities.mean(axis=0)).ravel() for utilities in (truth, found)]
    return responses.convert_dtypes(), pd.Series(
        {
            "correlation": np.corrcoef(truth.ravel(), found.ravel())[0, 1],
            "correlation_of_differences": np.corrcoef(*apart)[0, 1],
            "rms_error": np.sqrt(np.mean((found - truth) ** 2)),
            "hit_rate": 100 * np.mean(hits),
            "share_error": 100 * np.mean(errors),
        }
    )
