"""Saying early that a run will be long, why, and what would help."""

import numpy as np

from hbconjoint.samplers.runner import Runner
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study

LONG_SECONDS = 90
_SETTLED_SECONDS, _SETTLED_ITERATIONS = 4, 5  # the first iterations' pace says little
_SHORTEST_RUN = 800  # iterations


def forecast(runner: Runner) -> str:
    """Nothing, unless the pace and the last convergence check foretell a long wait."""
    settings = runner.settings
    if runner.seconds < _SETTLED_SECONDS or runner.done < _SETTLED_ITERATIONS:
        return ""
    # The average includes setting up, and the last round may have been disturbed.
    pace = min(runner.seconds / runner.done, runner.seconds_each)
    left = (max(runner.planned, runner.foreseen) - runner.done) * pace
    if left < LONG_SECONDS:
        return ""
    advice = likely_cause(runner.study, pace) if settings.draws is None else _fixed_length(runner)
    return (
        f"This run may take about {left / 60:,.0f} more minutes, or longer. {advice} "
        "Ctrl-C saves the run, and time_limit (--time-limit) ends it early."
    )


def _fixed_length(runner: Runner) -> str:
    return (
        f"It is set to {runner.planned:,} iterations; sampler 'auto', without `draws`, stops as "
        "soon as it has converged."
    )


def likely_cause(study: Study, pace: float) -> str:
    """What most slows the default sampler, at `pace` seconds an iteration, with its remedy."""
    people, size = len(study.respondents), study.coding.size
    large = (
        f"The study is large: {people:,} people and {size:,} parameters. More cores, or fewer "
        "levels or interactions, would help."
    )
    if pace * _SHORTEST_RUN > LONG_SECONDS:
        return large
    answers, covariates = len(study.rows.respondent) / people, len(study.covariates.names)
    if isinstance(study.rows, LogitRows):  # a choice among two tells less than one among eight
        answers *= np.log2(study.rows.size).mean() / 2
    if answers < size / 2 and study.orders is None:
        remedy = (
            "Fewer levels or interactions, or linear attributes, would help."
            if study.prior.is_learned
            else 'prior="learned" (--prior learned) is likely to be quicker, and to predict better.'
        )
        return f"Each person's answers say little about their {size:,} parameters. {remedy}"
    if study.likelihood_ties:
        return 'Constraints slow the chain; tying="after" (--tying after) applies them afterwards.'
    if covariates > people / 20:
        return (
            f"{covariates:,} covariate columns are many for {people:,} people. Leave some out, or "
            "merge rare categories."
        )
    if people * size * size > 2_000_000:
        return large
    return (
        "The answers may be almost free of noise, or a level always or never chosen, which leaves "
        "the size of the utilities open. See the summary's notes; a smaller prior_mean_variance "
        "bounds them."
    )
