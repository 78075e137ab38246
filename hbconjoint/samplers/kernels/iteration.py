"""Whole iterations: the one compiled function that Python calls."""

import numpy as np

from hbconjoint.samplers.kernels import adaptation
from hbconjoint.samplers.kernels.compiling import entry_point, kernel
from hbconjoint.samplers.kernels.conjugate import draw_regressions, move_sigma_alone
from hbconjoint.samplers.kernels.crew import FOLLOW, LEAVE, next_job
from hbconjoint.samplers.kernels.excess import stretch_excess
from hbconjoint.samplers.kernels.following import follow_covariance, follow_prior
from hbconjoint.samplers.kernels.hamiltonian import follow_trajectories, move_respondents
from hbconjoint.samplers.kernels.layout import (
    CONJUGATE,
    HAMILTONIAN,
    TRUNCATED,
    WALK,
    Problem,
    Record,
    State,
    Work,
)
from hbconjoint.samplers.kernels.learning import (
    CARRYING,
    COLLAPSED,
    draw_theta_precision,
    move_prior,
    present_prior,
)
from hbconjoint.samplers.kernels.likelihood import refresh
from hbconjoint.samplers.kernels.metropolis import judge_trials, propose_walk
from hbconjoint.samplers.kernels.population import move_population, try_people
from hbconjoint.samplers.kernels.recording import record_iteration
from hbconjoint.samplers.kernels.references import reference
from hbconjoint.samplers.kernels.scaling import rescale
from hbconjoint.samplers.kernels.shearing import shear
from hbconjoint.samplers.kernels.stretching import stretch_all
from hbconjoint.samplers.kernels.truncated import draw_truncated, propose_inside
from hbconjoint.samplers.kernels.upper import (
    draw_covariance,
    draw_sigma,
    draw_theta,
    share_precision,
)

_SETTLING = 16  # over-relaxing a chain that is still far off would only swing it about
_MASS_EVERY = 16


@entry_point
def iterate(
    problem_tuple: Problem,
    state_tuple: State,
    work_tuple: Work,
    record_tuple: Record,
    rng: np.random.Generator,
    done: int,
    count: int,
    burn_in: int,
    stride: int,
) -> None:
    """Run `count` iterations after `done` others, a row of `record.rows` each.

    With `count` 0, bring the cached parts of a state that Python has set up to date. With the
    `Work` of a crew's other member, `assist` instead.
    """
    problem, state = reference(problem_tuple), reference(state_tuple)
    work, record = reference(work_tuple), reference(record_tuple)
    scheme, design, tying, logs = problem.scheme, problem.design, problem.tying, state.learned.logs
    people, population, tuning, bits = state.people, state.population, state.tuning, state.bits
    cone, information = problem.cone, problem.information
    move = scheme.respondents
    if work.scratch.crew.member:
        assist(problem, state, work)
    elif count == 0:
        share_precision(population, work)
        refresh(design, tying, people, work.scratch)
    for i in range(done, done + count):
        adapting, acceptance, population_acceptance = i < burn_in, 1.0, 0.0
        # An occasional independent draw keeps over-relaxation from ever locking into an orbit.
        relaxing = i > _SETTLING and i % _SETTLING != 0
        persistence = scheme.persistence * relaxing
        gain = adapting / (1 + i / 20)
        if len(problem.hyperprior.mean_metric):
            draw_theta_precision(
                problem.hyperprior, problem.upper.mean, population.theta, work, rng
            )
        upper = reference(present_prior(problem, state, work))
        draw_theta(upper, people, population, work, rng, persistence)
        draw_covariance(upper, people, population, work, rng, persistence)
        if len(logs):
            move_prior(problem, upper, state, work, rng, COLLAPSED, gain)
            upper = reference(present_prior(problem, state, work))

        if move == HAMILTONIAN:
            if len(tying.stretchable):
                stretch_excess(tying, upper, people, population, work, rng)
            if i == 0 or (adapting and (i < 4 or i % _MASS_EVERY == _MASS_EVERY // 2)):
                adaptation.learn_masses(design, tying, people, population, tuning, work, i)
            if scheme.follows:
                follow_covariance(tuning, work)
            acceptance = move_respondents(
                design, tying, upper, people, population, tuning, work, bits, scheme.length
            )
            if adapting:
                adaptation.steer_steps(tuning, work, i, scheme.target)
        elif move in (CONJUGATE, TRUNCATED):
            if move == CONJUGATE:
                if scheme.collapses_sigma:
                    jump = tuning.jump[0]
                    moved = move_sigma_alone(
                        upper, people, population, information, work, rng, jump
                    )
                    if adapting:
                        adaptation.steer_jump(tuning, moved, scheme.target, scheme.jump_rate)
                draw_regressions(upper, people, population, information, work, bits)
            else:
                fit = draw_truncated(cone, upper, people, population, work, rng, relaxing)
                stretch_all(problem.hyperprior, upper, state, work, rng, fit)
            refresh(design, tying, people, work.scratch)
        else:
            if move == WALK:
                propose_walk(people, population, tuning.jump[0], work, bits)
            else:
                propose_inside(cone, people, tuning.jump[0], work, rng)
            acceptance = judge_trials(design, tying, upper, people, population, work, bits)
            if adapting:
                adaptation.steer_jump(tuning, acceptance, scheme.target, scheme.jump_rate)

        if not design.is_logit:
            draw_sigma(upper, people, population, rng, persistence)
        # These moves each swing the spread to its far side, so two in a row would undo each other.
        turn = i % scheme.population_every
        if turn and len(logs):
            population_acceptance = move_prior(problem, upper, state, work, rng, CARRYING, gain)
        elif turn:
            population_acceptance = rescale(problem, upper, state, work, rng, gain)
        elif scheme.population_length:
            if i == 0 or (adapting and i % 4 < scheme.population_every):
                adaptation.learn_population(upper, people, population, tuning, work, i)
            if len(logs):
                follow_prior(upper, tuning, work)
            population_acceptance = move_population(
                design,
                tying,
                upper,
                people,
                population,
                tuning,
                work,
                rng,
                scheme.population_length,
                gain * scheme.population_every / 4,
            )
            if adapting:
                target = scheme.population_target
                adaptation.steer_population(tuning, population_acceptance, i, target)
            along = i // scheme.population_every % len(work.precision)
            shear(problem, upper, state, work, rng, along, gain)

        row = record.rows[i - done]
        row[0], row[1], row[2] = acceptance, tuning.jump[0], population_acceptance
        for at in range(len(logs)):
            row[len(row) - len(logs) + at] = logs[at]
        record_iteration(record, tying, people, population, work, row, i + 1 - burn_in, stride)


@kernel
def assist(problem: Problem, state: State, work: Work) -> None:
    """Take a share of each job that the chain's own thread posts, until told to leave."""
    design, tying, crew = problem.design, problem.tying, work.scratch.crew
    upper, people, population = problem.upper, state.people, state.population
    while True:
        job = next_job(crew)
        if job == LEAVE:
            break
        argument = crew.order[1]
        if job == FOLLOW:
            tuning = state.tuning
            follow_trajectories(design, tying, upper, people, population, tuning, work, argument)
        else:
            try_people(design, tying, work, job, int(argument))
