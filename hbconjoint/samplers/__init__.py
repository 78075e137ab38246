"""MCMC: the kernels, and the chains and runner that drive them."""
