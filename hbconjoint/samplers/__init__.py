"""The kernels, the runner that drives them, and their PyMC counterparts."""
