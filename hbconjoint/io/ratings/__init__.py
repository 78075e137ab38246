"""Ratings and ranks of cards, and the observations of a regression."""
