"""Notice terms that were added to a declared model, which the kernels would ignore."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pymc as pm


def terms_of(model: "pm.Model") -> set[str]:
    return {term.name for term in (*model.basic_RVs, *model.potentials)}


def is_extended(model: "pm.Model") -> bool:
    return terms_of(model) != model.hbconjoint_terms
