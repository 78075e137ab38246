"""Attributes, coding, priors, constraints, answers and utilities: plain data, no I/O."""
