"""Mass matrices that follow the chain, where D varies too much for those of burn-in to suit.

Each depends only on what its move holds fixed, so the moves stay exact.
"""

from hbconjoint.samplers.kernels.adaptation import weigh_population
from hbconjoint.samplers.kernels.columns import factor
from hbconjoint.samplers.kernels.compiling import kernel
from hbconjoint.samplers.kernels.lanes import lanes
from hbconjoint.samplers.kernels.layout import Tuning, Upper, Work
from hbconjoint.samplers.kernels.matrices import blend, invert


@kernel
def follow_covariance(tuning: Tuning, work: Work) -> None:
    """The respondents' own masses, from the present D."""
    for block in range(len(tuning.mass)):
        factor(work.precision, 1.0, lanes(tuning.information, block), lanes(tuning.mass, block))


@kernel
def follow_prior(upper: Upper, tuning: Tuning, work: Work) -> None:
    """The population move's masses, from the present prior's mean of D's inverse."""
    size, precision = len(upper.scale), work.matrices[1]
    invert(upper.scale, precision, size)
    blend(0.0, precision, upper.df, precision, size)
    weigh_population(upper, precision, tuning, work)
