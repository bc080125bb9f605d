"""Coordinate systems: the working plane, and coordinates that cannot be what they claim."""
