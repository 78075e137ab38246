"""A study in the kernels' layout, and the arrays that a chain on it needs."""

import numpy as np

from hbconjoint.samplers.cones import pack_cone
from hbconjoint.samplers.kernels import layout
from hbconjoint.samplers.kernels.lanes import WIDTH, aligned_zeros, in_octets
from hbconjoint.samplers.packing import (
    Seating,
    new_scratch,
    pack_design,
    pack_tying,
    sparse_rows,
)
from hbconjoint.samplers.schemes import choose_scheme
from hbconjoint.samplers.tasks import by_answer_count
from hbconjoint.study.priors import COMMON_SD, MEAN_DF, OWN_SD, WEIGHT_SD
from hbconjoint.study.rows import LogitRows, NormalRows
from hbconjoint.study.study import Study

FIRST_JUMP = 0.1
_UNKNOWN_CURVATURE = 1e6  # so large that a flow stays still until it has been learned


class Engine:
    """What the chains of one sampler on one study share."""

    def __init__(self, study: Study, sampler: str, target_acceptance: float = 0.3) -> None:
        self.study, self.sampler = study, sampler
        self.respondents, self.size = len(study.respondents), study.coding.size
        self.predictors = 1 + len(study.covariates.names)
        self.seating = Seating.by_workload(study.rows, self.respondents)
        self.triangle = self.size * (self.size + 1) // 2
        self.learned = len(study.prior.term_names) + study.prior.is_learned  # scales and weight
        self.flows = 1 + (len(ties.normals) if (ties := study.likelihood_ties) else 0)
        scheme = choose_scheme(study, sampler, target_acceptance)
        self.problem = layout.Problem(
            scheme,
            pack_design(study.rows, self.seating, study.coding),
            pack_tying(study),
            pack_cone(study, self.seating, scheme.respondents == layout.WALK_INSIDE),
            self._upper(),
            self._information(scheme),
            self._hyperprior(),
        )

    @property
    def row_width(self) -> int:
        """Of `Record.rows`."""
        return len(layout.STATISTICS) + (2 + self.predictors + self.size) * self.size + self.learned

    def new_state(self) -> layout.State:
        """Zeros, but for the tuning's starting values."""
        blocks, size = self.seating.blocks, self.size
        with_steps = blocks * (self.problem.scheme.respondents == layout.HAMILTONIAN)
        with_masses = with_steps * self.problem.scheme.own_masses
        population = layout.Population(
            theta=self._matrix(self.predictors),
            root=self._matrix(size),
            whitener=self._matrix(size),
            precision=self._matrix(size),
            error_precision=np.ones(1),
        )
        tuning = layout.Tuning(
            jump=np.array([FIRST_JUMP]),
            step=aligned_zeros((with_steps, WIDTH)),
            mass=aligned_zeros((with_masses, self.triangle, WIDTH)),
            information=aligned_zeros((with_masses, self.triangle, WIDTH)),
            mean_precision=self._matrix(size),
            population_step=np.array([0.2]),
            pooled_information=self._matrix(size),
            population_whiteners=self._matrix(2 * size).reshape(2, size, -1),
            shear_step=np.ones(1),
            log_scale_curvature=np.zeros(1),
            flow_curvature=np.tile([_UNKNOWN_CURVATURE, 0, 0], (self.flows, 1)),
        )
        tuning.step[:] = 0.4
        bits = aligned_zeros((4, WIDTH), np.uint32)
        learned = layout.Learned(
            logs=np.zeros(self.learned),
            wishart_scale=self._matrix(size * bool(self.learned)),
            prior_masses=np.full((2, self.learned + 1), 100.0),
            prior_steps=np.full(2, 0.5),
        )
        return layout.State(self._people(), population, tuning, bits, learned)

    def new_work(self) -> layout.Work:
        blocks, size, stacked = self.seating.blocks, self.size, self.size + self.predictors
        cone = self.problem.cone
        longest = max([size, cone.y.shape[1], *np.diff(cone.first_constraint)])
        return layout.Work(
            scratch=new_scratch(self.problem.design, self.problem.tying),
            columns=aligned_zeros((6, size, WIDTH)),
            triangle=aligned_zeros((1, self.triangle, WIDTH)),
            latent=aligned_zeros((blocks, stacked, WIDTH)),
            trial=self._people(),
            acceptance=aligned_zeros((blocks, WIDTH)),
            matrices=aligned_zeros((9, stacked, in_octets(size)), float),
            theta=aligned_zeros((size, self.predictors)),
            square=aligned_zeros((size, size)),
            precision=aligned_zeros((size, size)),
            stacked=aligned_zeros((size, stacked)),
            vectors=aligned_zeros((5, in_octets(longest)), float),
            scatter=self._matrix(size),
            logs=np.zeros((3, self.learned + 1)),
            flows=np.zeros((self.flows, 3)),
            theta_precision=self._matrices(self.predictors),
        )

    def new_record(self, chunk: int, draws: int) -> layout.Record:
        """Room for `chunk` iterations at a time, and for `draws` of each respondent."""
        rows, blocks = self.study.rows, self.seating.blocks
        weight = np.zeros(self.respondents)
        if isinstance(rows, LogitRows):
            weight = 1 / np.bincount(rows.respondent, rows.task_weight)
        return layout.Record(
            rows=np.zeros((chunk, self.row_width)),
            expansion=sparse_rows(self.study.coding.expansion.T),
            weight=self.seating.pack(weight),
            sum_beta=aligned_zeros((blocks, self.size, WIDTH), float),
            sum_squares=aligned_zeros((blocks, len(self.study.coding.columns), WIDTH), float),
            sum_rlh=aligned_zeros((blocks, 1, WIDTH), float),
            draws=aligned_zeros((draws, blocks, self.size, WIDTH)),
        )

    def _people(self) -> layout.People:
        shape = (self.seating.blocks, self.size, WIDTH)
        values = aligned_zeros((self.seating.blocks, WIDTH))
        return layout.People(aligned_zeros(shape), values, aligned_zeros(shape))

    def _matrix(self, rows: int, values: np.ndarray | float = 0.0) -> np.ndarray:
        matrix = aligned_zeros((rows, in_octets(self.size)), float)
        matrix[:, : self.size] = values
        return matrix

    def _matrices(self, count: int, values: np.ndarray | float = 0.0) -> np.ndarray:
        matrices = self._matrix(count * self.size).reshape(count, self.size, -1)
        matrices[..., : self.size] = values
        return matrices

    def _upper(self) -> layout.Upper:
        study = self.study
        (mean, variance), (sigma_df, sigma_scale) = study.theta_prior, study.sigma_prior
        return layout.Upper(
            respondents=self.respondents,
            z=self.seating.pack(study.covariates.design),
            df=float(study.prior.total_df),
            scale=self._matrix(self.size, study.prior.scale),
            mean=self._matrix(self.predictors, mean),
            precision=self._matrices(self.predictors, np.eye(self.size) / variance[:, None]),
            sigma_df=sigma_df + len(study.rows.x),
            sigma_scale=float(sigma_scale),
        )

    def _hyperprior(self) -> layout.Hyperprior:
        prior = self.study.prior
        term = np.zeros(0, np.int64) if prior.term is None else prior.term.astype(np.int64)
        metric = self._matrix(self.size, np.linalg.inv(prior.mean_shape))
        return layout.Hyperprior(
            term=term,
            covariance=self._matrix(self.size, prior.covariance),
            log_root_determinant=np.linalg.slogdet(prior.covariance)[1] / 2,
            log_weight=np.log(prior.df or 1),
            weight_sd=WEIGHT_SD,
            common_sd=COMMON_SD,
            own_sd=OWN_SD,
            mean_metric=metric[: self.size * prior.learns_means],
            row_firmness=np.append(1.0, 1 / self.study.covariates.narrowing),
            mean_df=MEAN_DF,
        )

    def _information(self, scheme: layout.Scheme) -> np.ndarray:
        rows = self.study.rows
        if scheme.respondents != layout.CONJUGATE:
            return aligned_zeros((0, self.triangle, WIDTH))
        assert isinstance(rows, NormalRows)
        triangles = np.zeros((self.respondents, self.triangle), np.float32)
        for people, places in by_answer_count(rows, self.respondents):
            x = rows.x[places]
            triangles[people] = (x.transpose(0, 2, 1) @ x)[:, *np.tril_indices(self.size)]
        return self.seating.pack(triangles)
