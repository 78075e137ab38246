"""`Result`, `Fit` and their kin: what is done with utilities."""
