"""The arrays that kernels work on.

N respondents fill B blocks of W lanes. There are K parameters, and Q columns in the upper
level's design, the first being ones. Lanes past the last respondent stay zero throughout.
"""

from typing import NamedTuple

import numpy as np

from hbconjoint.samplers.kernels.design import Design, Scratch, Sparse, Tying


class Cone(NamedTuple):
    """Each person's own constraints, and the J directions in which their parameters move."""

    first_constraint: np.ndarray  # (N + 1,), or (0,) where there are none
    normals: Sparse  # a row a constraint, over parameters
    directions: Sparse  # N * J rows, over parameters
    touched: Sparse  # N * J rows: the change in the person's slacks along each direction
    x: np.ndarray  # (N * K, most answers) each person's design, transposed and padded to octets
    y: np.ndarray  # (N, most answers)


class Upper(NamedTuple):
    """The upper level's data and prior."""

    respondents: int
    z: np.ndarray  # (B, Q, W), with z'z = N * identity
    df: float
    scale: np.ndarray  # (K, K)
    mean: np.ndarray  # (Q, K)
    precision: np.ndarray  # (Q, K, K) of each row of theta
    sigma_df: float  # of the prior and the answers together
    sigma_scale: float


class Hyperprior(NamedTuple):
    """What a learned prior is centred on. It has G scales, where a fixed prior has none."""

    term: np.ndarray  # (K,) each parameter's scale
    covariance: np.ndarray  # (K, K)
    log_root_determinant: float  # of it
    log_weight: float
    weight_sd: float
    common_sd: float
    own_sd: float
    mean_metric: np.ndarray  # (K, K) the inverse shape of theta's t; no rows where it is normal
    row_firmness: np.ndarray  # (Q,) multiplies that for each row: above 1 along a rare category
    mean_df: float


class People(NamedTuple):
    """Respondents' parameters, with the likelihood there for an error variance of 1."""

    beta: np.ndarray  # (B, K, W), before tying
    log_likelihood: np.ndarray  # (B, W)
    gradient: np.ndarray  # (B, K, W)


class Population(NamedTuple):
    """The upper level's parameters."""

    theta: np.ndarray  # (Q, K); the first row is alpha
    root: np.ndarray  # (K, K) lower triangular, with D = root @ root.T
    whitener: np.ndarray  # (K, K) its inverse
    precision: np.ndarray  # (K, K) the inverse of D
    error_precision: np.ndarray  # (1,) one over sigma squared; 1 for the logit


class Learned(NamedTuple):
    """A learned prior as it stands, and the tuning of its two moves. Empty for a fixed prior."""

    logs: np.ndarray  # (G + 1,) of the scales, and last of the weight
    wishart_scale: np.ndarray  # (K, K) D's scale matrix, which follows from them
    prior_masses: np.ndarray  # (2, G + 2)
    prior_steps: np.ndarray  # (2,)


class Tuning(NamedTuple):
    """What burn-in adapts. Each scheme leaves the others' arrays empty."""

    jump: np.ndarray  # (1,) multiplies the covariance of a Metropolis proposal, of beta or sigma
    step: np.ndarray  # (B, W) HMC: each respondent's step size
    mass: np.ndarray  # (B, triangle, W) and the root of their mass matrix, made of
    information: np.ndarray  # (B, triangle, W) their likelihood's mean curvature, and
    mean_precision: np.ndarray  # (K, K)
    population_step: np.ndarray  # (1,) the population move's step size,
    pooled_information: np.ndarray  # (K, K) everybody's curvature together, and the inverse
    population_whiteners: np.ndarray  # (2, K, K) roots of its mass matrices, for D and for theta
    shear_step: np.ndarray  # (1,)
    log_scale_curvature: np.ndarray  # (1,) what `scaling.rescale` meets, for each respondent
    flow_curvature: np.ndarray  # (F, 3) along each of `flows`: its stretch, both, and its shift


class Work(NamedTuple):
    """Working space for the transitions. Nothing in it outlives an iteration."""

    scratch: Scratch
    columns: np.ndarray  # (6, K, W)
    triangle: np.ndarray  # (1, triangle, W)
    latent: np.ndarray  # (B, K + Q, W)
    trial: People
    acceptance: np.ndarray  # (B, W) each respondent's last acceptance probability
    matrices: np.ndarray  # (9, K + Q, K)
    theta: np.ndarray  # (K, Q) single-precision copies for `columns.apply`
    square: np.ndarray  # (K, K)
    precision: np.ndarray  # (K, K)
    stacked: np.ndarray  # (K, K + Q)
    vectors: np.ndarray  # (5, longest of K, a person's answers and their constraints)
    scatter: np.ndarray  # (K, K) of everybody's deviations, as `draw_covariance` found it
    logs: np.ndarray  # (3, G + 2)
    flows: np.ndarray  # (F, 3): one for each constraint that the likelihood sees, and one more
    theta_precision: np.ndarray  # (Q, K, K) as drawn for this iteration, where theta's prior is a t


class Record(NamedTuple):
    """What is kept of the iterations. Sums cover those after burn-in."""

    # (chunk, width): `STATISTICS`, the sums of beta tied and untied, theta, D and `Learned.logs`
    rows: np.ndarray
    expansion: Sparse  # a row a utility, over parameters
    weight: np.ndarray  # (B, W) one over each person's total task weight
    sum_beta: np.ndarray  # (B, K, W) float64
    sum_squares: np.ndarray  # (B, L, W) float64, of utilities
    sum_rlh: np.ndarray  # (B, W) float64
    draws: np.ndarray  # (capacity, B, K, W)


STATISTICS = (
    "acceptance",
    "jump_size",
    "population_acceptance",
    "log_likelihood",
    "sum_of_squares",
    "error_precision",
)


WALK, WALK_INSIDE, HAMILTONIAN, CONJUGATE, TRUNCATED = range(5)


class Scheme(NamedTuple):
    """What an iteration consists of."""

    respondents: int  # how they move: one of the five constants above
    persistence: float  # of the upper level's draws; below 0 over-relaxes
    target: float  # acceptance of the respondents' move, or of sigma's
    jump_rate: float = 0.0  # by how much a Metropolis jump is widened or narrowed
    length: float = 0.0  # of a `HAMILTONIAN` trajectory, in posterior standard deviations
    population_length: float = 0.0  # the same for the population move; 0 for none
    population_target: float = 0.0
    population_every: int = 1  # the iterations in between rescale, or carry a learned prior
    own_masses: bool = True  # for `HAMILTONIAN`; else the respondents share one mass matrix
    follows: bool = False  # those own masses follow D after burn-in too
    collapses_sigma: bool = False  # `CONJUGATE` also moves sigma with beta integrated out


class Problem(NamedTuple):
    """All that chains share, and only read."""

    scheme: Scheme
    design: Design
    tying: Tying
    cone: Cone
    upper: Upper
    information: np.ndarray  # (B, triangle, W) each person's X'X, for `CONJUGATE`
    hyperprior: Hyperprior


class State(NamedTuple):
    """All that a chain carries from one iteration to the next, but for its scalar generator."""

    people: People
    population: Population
    tuning: Tuning
    bits: np.ndarray  # (4, W) the lanes' random generators
    learned: Learned
