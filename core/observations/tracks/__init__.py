"""Logged and surveyed points: their order, faults and breaks."""
