"""The products: each codes its answers into a study, which `declaration` states in PyMC."""
