"""Which transitions each sampler makes on each kind of study."""

import numpy as np

from hbconjoint.samplers.kernels.layout import (
    CONJUGATE,
    HAMILTONIAN,
    TRUNCATED,
    WALK,
    WALK_INSIDE,
    Scheme,
)
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study


def choose_scheme(study: Study, sampler: str, target_acceptance: float) -> Scheme:
    """The constants of "auto" gave the most ESS a second on a range of studies."""
    rows = study.rows
    if sampler == "sawtooth":
        rate = 0.1 if isinstance(rows, LogitRows) else 0.001
        return Scheme(_papers_move(study), 0.0, target_acceptance, rate)
    if study.orders is not None:  # the population move would leave the orders
        return Scheme(TRUNCATED, persistence=-0.85, target=1.0)
    if isinstance(rows, NormalRows) and study.likelihood_ties is None:
        spare = np.maximum(np.bincount(rows.respondent) - study.coding.size, 0).sum()
        return Scheme(
            CONJUGATE,
            persistence=-0.9,
            target=0.5,
            jump_rate=0.1,
            population_length=1.5,
            population_target=0.65,
            population_every=2 if study.prior.is_learned else 1,
            collapses_sigma=bool(spare < 0.1 * len(rows.y)),
        )
    return Scheme(
        HAMILTONIAN,
        persistence=-0.95,
        target=0.8,
        length=2.3,
        population_length=3.0,
        population_target=0.75,
        population_every=_population_every(study),
        own_masses=has_own_masses(study),
        follows=study.prior.is_learned or len(study.respondents) < 100,
    )


def has_own_masses(study: Study) -> bool:
    """They cost K² a person, and gain next to nothing where D is most of everybody's mass."""
    size = study.coding.size
    if size > 32 and len(study.respondents) > 300 and _says_little(study):
        return False
    return size <= (40 if len(study.coding.terms) == 1 else 150)


def _population_every(study: Study) -> int:
    if study.prior.is_learned:  # carrying it along does much of that move's work, for less
        return 4 if _says_little(study) else 2
    if _says_little(study):
        return 1
    is_dear = study.coding.size > 16 and not study.likelihood_ties  # tying needs its flows
    return min(int(5 * _answers_per_parameter(study)), 4 if is_dear else 2)


def _says_little(study: Study) -> bool:
    """With fewer than one answer a person for two parameters, Gibbs draws hardly move."""
    return _answers_per_parameter(study) < 0.5


def _answers_per_parameter(study: Study) -> float:
    return len(study.rows.respondent) / len(study.respondents) / study.coding.size


def _papers_move(study: Study) -> int:
    if study.orders is not None:
        return WALK_INSIDE
    rows = study.rows
    may_draw = study.product != "ACA" and study.likelihood_ties is None
    if may_draw and isinstance(rows, NormalRows) and _has_common_design(rows):
        return CONJUGATE
    return WALK


def _has_common_design(rows: NormalRows) -> bool:
    counts = np.bincount(rows.respondent)
    if (counts != counts[0]).any():
        return False
    in_order = rows.x[np.lexsort((*rows.x.T, rows.respondent))].reshape(len(counts), -1)
    return bool((in_order == in_order[0]).all())
