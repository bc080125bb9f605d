"""Constant stretches and ramps from samples of cross-fall or cant. `fitting/crossfall.py` is the door."""
