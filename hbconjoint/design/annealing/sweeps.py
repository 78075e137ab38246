"""The loop that proposes changes, and accepts or refuses them."""

import numpy as np

from hbconjoint.design.annealing.algebra import copy
from hbconjoint.design.annealing.counts import Counts, recount
from hbconjoint.design.annealing.information import Information, add_task, gain_of, load
from hbconjoint.design.annealing.rules import FAULT, Rules, breaches_of, complete, mark_of, propose
from hbconjoint.samplers.kernels.compiling import entry_point, kernel

_HOPELESS = 3.0
"""A change that costs this much more in counts than is allowed is not worth a determinant."""
_REPAIRS = 30
"""A task that starts in breach first gets so many sweeps' proposals, to mend that alone."""


@entry_point
def anneal(
    version: np.ndarray,
    overlaps: np.ndarray,
    rules: Rules,
    counts: Counts,
    information: Information,
    temperatures: np.ndarray,
    fixed: int,
    steps: int,
    trial: np.ndarray,
    marks: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Improve `version` in place, but for its `fixed` first tasks; return how many faults remain.

    It is added to `counts` and `information`. Each temperature is a sweep, with `steps` proposals
    a task. `overlaps` (T, A) picks the row of `Rules.ties`. `trial` (2, J, A) and `marks` (T,)
    are room to work in.
    """
    proposed, counted = trial[0], trial[1]
    marks[:] = 0
    for t in range(len(version)):
        complete(rules, version[t], rng)
        if t >= fixed:
            _mend(rules, version[t], overlaps[t], marks, proposed, _REPAIRS * steps, rng)
        counted[:] = rules.first[-1]
        recount(counts, counted, version[t])
        add_task(information, rules, version[t], 1.0)
        marks[t] = mark_of(rules, version[t])
    faults = 0
    for temperature in temperatures:
        faults = 0
        for t in range(fixed, len(version)):
            task = version[t]
            copy(task, counted)
            add_task(information, rules, task, -1.0)
            load(information, rules, True)
            marks[t] = 0
            breaches = breaches_of(rules, task, overlaps[t], marks)
            gain = gain_of(information, rules, task)
            for _ in range(steps):
                copy(task, proposed)
                if not propose(rules, proposed, rng):
                    continue
                new_breaches = breaches_of(rules, proposed, overlaps[t], marks)
                if new_breaches > breaches:
                    continue
                allowed = temperature * rng.standard_exponential()
                if new_breaches < breaches:
                    allowed = np.inf
                allowed -= recount(counts, counted, proposed)
                if allowed > -_HOPELESS:
                    new_gain = gain_of(information, rules, proposed)
                    if gain - new_gain <= allowed:
                        copy(proposed, task)
                        breaches, gain = new_breaches, new_gain
                        continue
                recount(counts, counted, task)
            add_task(information, rules, task, 1.0)
            marks[t] = mark_of(rules, task)
            faults += breaches // FAULT
    return faults


@kernel
def _mend(
    rules: Rules,
    task: np.ndarray,
    overlaps: np.ndarray,
    marks: np.ndarray,
    proposed: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Change a task, whatever the cost, until it keeps the rules."""
    breaches = breaches_of(rules, task, overlaps, marks)
    for _ in range(steps):
        if breaches == 0:
            return
        copy(task, proposed)
        if propose(rules, proposed, rng):
            new_breaches = breaches_of(rules, proposed, overlaps, marks)
            if new_breaches <= breaches:
                copy(proposed, task)
                breaches = new_breaches
