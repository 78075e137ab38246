"""What the products share: the upper level's options, the summary, and `fit`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from inspect import signature
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hbconjoint.classical.contradictions import contradictions
from hbconjoint.io.per_person import PerPerson
from hbconjoint.io.tables.table import Source, read_table
from hbconjoint.models.respondents import describe_population
from hbconjoint.samplers.pymc.terms import is_extended
from hbconjoint.samplers.settings import FitOptions, make_settings
from hbconjoint.study.coding import Coding
from hbconjoint.study.constraints import make_ties, parse_constraints
from hbconjoint.study.errors import StudyError, as_list, counted, lookup
from hbconjoint.study.limits import check_count
from hbconjoint.study.lone import bound_lone
from hbconjoint.study.orders import Orders
from hbconjoint.study.priors import (
    PRIORS,
    TYPICAL_WEIGHT,
    Prior,
    learned,
    level_covariance,
    make_prior,
)
from hbconjoint.study.roles import Role, revised
from hbconjoint.study.rows import LogitRows, Rows
from hbconjoint.study.study import Product, Study
from hbconjoint.study.summary import Summary, summarise

if TYPE_CHECKING:
    import pymc as pm

    from hbconjoint.results.fit import Fit


class UpperOptions(TypedDict, total=False):
    """The keywords that every product takes; `Model` documents them."""

    covariates: Source | Sequence[str] | None
    demographics: Source | None
    categorical_covariates: Sequence[str] | None
    continuous_covariates: Sequence[str] | None
    filters: Sequence[str] | None
    weights: PerPerson | None
    tying: Literal["simultaneous", "after"]
    prior: Literal["sawtooth", "learned"]
    prior_variance: float | None
    prior_df: float | None
    prior_covariance: ArrayLike | None
    prior_mean: ArrayLike | dict[str, float]
    prior_mean_variance: ArrayLike | dict[str, float]


class Model:
    """A hierarchical model: each person's parameters are N(alpha + theta' z, D).

    Every product takes these keywords.

    Parameters
    ----------
    covariates
        A table or its path, with the respondent's id and then a column a covariate; or the names
        of columns in `demographics` or in the data.
    demographics
        A table of that form whose columns count only where `covariates` or `filters` name them.
    categorical_covariates, continuous_covariates
        Otherwise words, and whole numbers with at most 12 values, are categories.
    filters
        Comparisons that a respondent must all meet, such as ``"age >= 30"``. One on a column that
        varies within a person keeps rows instead.
    weights
        The name of a column in the data or in `demographics`, a table of id and weight, or a
        Series by id. They leave the chain alone, and count wherever people are summed.
    tying
        Whether `constraints` act during estimation (``"simultaneous"``) or ``"after"`` it.
    prior
        ``"learned"`` lets the answers set a scale for each attribute's variance, and the prior's
        weight; the three keywords below then only centre it (on 1 and 10). The default,
        ``"sawtooth"``, fixes them.
    prior_variance, prior_df
        D is inverse Wishart with K + `prior_df` degrees of freedom, around `prior_variance`
        times the matrix of CBC/HB's appendix C.
    prior_covariance : (K, K)
        An array or its file, to replace that matrix and `prior_variance`.
    prior_mean, prior_mean_variance
        Of alpha: one number, K of them, or a dict by parameter. The defaults are 0 and 100.
    """

    _product: Product
    _default_prior_variance = 1.0
    _default_prior_df = 5.0

    def __init__(
        self,
        coding: Coding,
        respondents: pd.Index,
        rows: Rows,
        *,
        holdouts: Rows | None = None,
        constraints: object = None,
        orders: Orders | None = None,
        start: np.ndarray | None = None,
        people: pd.DataFrame | None = None,
        facts: Callable[[np.ndarray], Mapping[str, str]],
        notes: Sequence[str] = (),
        roles: Sequence[Role] = (),
        **options: Unpack[UpperOptions],
    ) -> None:
        """Assemble the study from a product's coded answers.

        `people` holds the data's own columns that describe respondents, as categorical text in
        the order of `respondents`. `facts` gives the product's lines of the summary, from who is
        kept (N,); empty ones are left out.
        """
        own = signature(type(self).__init__).parameters.values()
        keywords = [x.name for x in own if x.kind == x.KEYWORD_ONLY]
        for name in options.keys() - UpperOptions.__annotations__:
            lookup(
                name,
                [*keywords, *UpperOptions.__annotations__],
                f"an option of {type(self).__name__}",
            )
        check_count(coding.size, "Parameters", "Use fewer levels or interactions.")
        has_answers = np.bincount(rows.respondent, minlength=len(respondents)) > 0
        population = describe_population(
            respondents,
            has_answers | (orders is not None),
            people,
            covariates=options.get("covariates"),
            demographics=options.get("demographics"),
            categorical=options.get("categorical_covariates"),
            continuous=options.get("continuous_covariates"),
            filters=options.get("filters"),
            weights=options.get("weights"),
        )
        tying = lookup(options.get("tying", "simultaneous"), ("simultaneous", "after"), "a tying")
        prior, described = self._prior(coding, isinstance(rows, LogitRows), options)
        rules = "; ".join(map(str, as_list(constraints)))
        kept = population.kept
        if not kept[rows.respondent].any():
            raise StudyError("No answers are left to fit. Check the filters and the holdouts.")
        if holdouts is not None and not kept[holdouts.respondent].any():
            holdouts = None
        self._expected = parse_constraints(coding, constraints)
        ties = make_ties(coding, self._expected, tying != "after")
        lines = [
            ("Respondents", f"{kept.sum():,}"),
            *facts(kept).items(),
            ("Weights", _weights_text(population.weights)),
            ("Parameters", f"{coding.size:,}"),
            ("Constraints", rules and f"{rules} (tying: {tying})"),
            ("Prior", described),
        ]
        rows = rows.of(kept)
        covariates, bounded = bound_lone(population.covariates, rows, respondents[kept])
        self._study = Study(
            self._product,
            coding,
            respondents[kept],
            rows,
            prior,
            covariates,
            holdouts=None if holdouts is None else holdouts.of(kept),
            ties=ties,
            orders=None if orders is None else orders.of(kept),
            start=None if start is None else start[kept],
            people=population.people,
            facts=tuple((label, text) for label, text in lines if text),
            notes=(
                *notes,
                *population.notes,
                *bounded,
                *contradictions(coding, rows, self._expected),
            ),
            weights=population.weights,
            roles=revised(roles, population.roles),
        )

    def _prior(self, coding: Coding, is_logit: bool, options: UpperOptions) -> tuple[Prior, str]:
        """With its line of the summary."""
        learns = lookup(options.get("prior") or "sawtooth", PRIORS, "a prior") == "learned"
        variance, df = options.get("prior_variance"), options.get("prior_df")
        if variance is None:
            variance = 1.0 if learns else self._default_prior_variance
        if df is None:
            df = TYPICAL_WEIGHT if learns else self._default_prior_df
        custom = _matrix(options.get("prior_covariance"))
        prior = make_prior(
            coding.parameters,
            self._default_covariance(coding),
            variance=variance,
            df=df,
            covariance=custom,
            mean=options.get("prior_mean", 0.0),
            mean_variance=options.get("prior_mean_variance", 100.0),
        )
        spread = f"variance {variance:g}" if custom is None else "a custom covariance"
        described = f"{spread}, {prior.df:g} extra degrees of freedom"
        if not learns:
            return prior, described
        learns_means = is_logit and "prior_mean_variance" not in options
        return learned(prior, coding, learns_means), f"learned, starting from {described}"

    def _default_covariance(self, coding: Coding) -> np.ndarray:
        return level_covariance(coding)

    def __repr__(self) -> str:
        people, size = len(self._study.respondents), self._study.coding.size
        return f"<{self._product}: {counted(people, 'respondent')}, {counted(size, 'parameter')}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pymc"}

    def summary(self) -> str:
        """What was read, how it is coded, and whatever was assumed or left out.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> print(hb.CBC(hb.read_choices(hb.example("cbc"))).summary())
        CBC
          Respondents ...
        """
        return Summary(summarise(self._study))

    @cached_property
    def pymc(self) -> "pm.Model":
        """The model's declaration, an ordinary `pymc.Model`."""
        from hbconjoint.models.declaration import declare_model

        return declare_model(self._study)

    def fit(self, sampler: str = "auto", **options: Unpack[FitOptions]) -> "Fit":
        """Sample the posterior.

        Parameters
        ----------
        sampler
            ``"auto"`` runs the quickest exact sampler until it has converged. ``"sawtooth"``
            is the papers' scheme with their run lengths. ``"nuts"`` is NUTS on `pymc`.
        seed
            The same seed gives the same result, whatever the number of threads.
        chains
            Four by default.
        burn_in
            Iterations of each chain before any is used. All adaptation ends with them.
        draws, thin
            Each chain runs ``draws * thin`` further iterations and stores every `thin`-th.
            With `draws`, ``"auto"`` stops there, converged or not.
        save_draws
            Keep this many draws of each respondent (1,000 if True), and export them.
        checkpoint
            A file to which the run is saved as it goes, and from which it resumes or extends.
        progress
            Show the summary and the live display; by default, only on a terminal.
        target_rhat, target_ess, time_limit
            When ``"auto"`` stops: R-hat 1.01 and bulk ESS 400, or else after 1,800 seconds.
        target_acceptance
            Of ``"sawtooth"``'s Metropolis step; 0.3 by default.
        log_every
            Iterations between the rows of the log; 100 by default.
        threads
            The most chains to run at once; by default, one a core.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.convergence.converged
        True
        """
        from hbconjoint.fitting.estimation import estimate  # loads Numba

        settings = make_settings(self._study, sampler, options)
        # A model that was never declared has no added terms, and PyMC need not load.
        if settings.sampler != "nuts" and "pymc" in vars(self) and is_extended(self.pymc):
            raise StudyError(
                f"A term was added to `pymc`, and sampler {settings.sampler!r} would ignore it. "
                "Use sampler 'nuts', or make the model again."
            )
        return estimate(self._study, settings, lambda: self.pymc)


def _weights_text(weights: np.ndarray | None) -> str:
    if weights is None:
        return ""
    worth = weights.sum() ** 2 / (weights**2).sum()  # Kish's effective sample size
    span = f"{weights.min():.3g} to {weights.max():.3g}"
    return f"{span}; as precise as {worth:,.0f} equal respondents"


def _matrix(given: Any) -> Any:
    if not isinstance(given, str | PathLike):
        return given
    table = read_table(given, header=False)
    return np.column_stack([table.numbers(name) for name in table.names])
