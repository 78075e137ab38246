"""Carrying out a fit: checkpoints, progress, Ctrl-C, and batches of fits."""
