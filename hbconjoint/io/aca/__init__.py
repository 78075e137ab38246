"""ACA's three tables."""
