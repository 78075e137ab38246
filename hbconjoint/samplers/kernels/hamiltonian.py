"""A short Hamiltonian trajectory for each respondent, under their own mass matrix."""

import numpy as np

from hbconjoint.samplers.kernels.columns import (
    apply,
    copy,
    dot,
    solve_lower,
    solve_upper,
    take_where,
)
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.functions import fill_normal
from hbconjoint.samplers.kernels.lanes import lanes, smaller, spread, total, uniform
from hbconjoint.samplers.kernels.layout import (
    Design,
    People,
    Population,
    Tuning,
    Tying,
    Upper,
    Work,
)
from hbconjoint.samplers.kernels.likelihood import BOTH, GRADIENT, log_likelihood
from hbconjoint.samplers.kernels.metropolis import accept
from hbconjoint.samplers.kernels.upper import deviation

_MOST_STEPS = 10


@kernel
def move_respondents(
    design: Design,
    tying: Tying,
    upper: Upper,
    people: People,
    population: Population,
    tuning: Tuning,
    work: Work,
    bits: np.ndarray,
    length: float,
) -> float:
    """Follow each trajectory for about `length`. Returns the share accepted."""
    size, weight, accepted = people.beta.shape[1], population.error_precision[0], 0.0
    trial, gradient = lanes(work.columns, 0), lanes(work.columns, 1)
    momentum, offset, push = lanes(work.columns, 2), lanes(work.columns, 3), lanes(work.columns, 4)
    for block in range(len(people.beta)):
        mass, is_present = lanes(tuning.mass, block), lanes(upper.z, block)[0]
        step = lanes(tuning.step, block)[0]
        mean_step = total(step * is_present) / total(is_present)
        steps = max(1, min(_MOST_STEPS, int(length / mean_step + 0.5)))
        # Varied steps cannot resonate, and the odd short one frees whoever is against a steep wall.
        jitter = uniform(bits)
        step *= smaller(0.8 + 0.4 * jitter, 16.0 * jitter)
        copy(lanes(people.beta, block), trial, size)
        copy(lanes(people.gradient, block), gradient, size)
        deviation(upper, work, block, trial, offset)
        fill_normal(bits, momentum, size)
        value = lanes(people.log_likelihood, block)[0]
        log_ratio, prior = 0.5 * dot(momentum, momentum, size) - weight * value, spread(0.0)
        for done in range(steps + 1):
            apply(work.precision, offset, push)
            prior = 0.5 * dot(offset, push, size)
            if done == 0:
                log_ratio += prior
            for k in range(size):
                push[k] = weight * gradient[k] - push[k]
            solve_lower(mass, push, size)
            kick = step * (1.0 if 0 < done < steps else 0.5)
            for k in range(size):
                momentum[k] += kick * push[k]
                push[k] = step * momentum[k]
            if done < steps:
                solve_upper(mass, push, size)
                for k in range(size):
                    trial[k] += push[k]
                    offset[k] += push[k]
                wanted = BOTH if done == steps - 1 else GRADIENT
                value = log_likelihood(design, tying, block, trial, gradient, work.scratch, wanted)
        log_ratio += weight * value - prior - 0.5 * dot(momentum, momentum, size)
        moves = accept(upper, people, work, bits, block, log_ratio, trial, value)
        take_where(moves, gradient, lanes(people.gradient, block), size)
        accepted += total(moves)
    return accepted / upper.respondents
