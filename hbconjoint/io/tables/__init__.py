"""Any table as text, and what every reader needs from it."""
