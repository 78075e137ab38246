"""Estimates that need no MCMC, and the ACA interview."""
