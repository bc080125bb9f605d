"""Layouts, their priors, and the moves between them."""
