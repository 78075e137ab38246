"""Convergence, holdout validation, sampler comparison and plots."""
