"""Uses of a declared model that would go wrong in silence. PyMC need not load to check them."""

from inspect import currentframe
from traceback import walk_stack
from typing import TYPE_CHECKING

from hbconjoint.study.errors import StudyError

if TYPE_CHECKING:
    import pymc as pm


def terms_of(model: "pm.Model") -> set[str]:
    return {term.name for term in (*model.basic_RVs, *model.potentials)}


def is_extended(model: "pm.Model") -> bool:
    """Terms were added to it, which the kernels would ignore."""
    return terms_of(model) != model.hbconjoint_terms


def refuse_prior_for_posterior() -> None:
    """Called on drawing D from its prior.

    PyMC's posterior predictive sampling draws whatever a trace lacks from the prior. It has no
    hook, and the graph is that of prior predictive sampling, so only the caller tells them apart.
    """
    callers = (frame.f_code.co_name for frame, _ in walk_stack(currentframe()))
    if "sample_posterior_predictive" in callers:
        raise StudyError(
            "This trace lacks the model's free variables, so PyMC would draw everybody from the "
            "prior. Give it fit.to_idata(), not fit.idata, or a whole trace from pm.sample."
        )
