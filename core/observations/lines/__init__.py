"""Drawn lines: their vertices, and joining them into routes."""
