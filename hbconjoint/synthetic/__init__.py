"""Generated studies with known truth."""
