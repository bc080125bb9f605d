"""How curvature or cant changes along a transition, for the laws that files name and Alignfit must approximate."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.element import Element

# The share of the change that is made by fraction t of the length.
Law = Callable[[np.ndarray], np.ndarray]

_CLOTHOIDS_A_SPIRAL = 16  # follows a law to 1 part in 100,000 of the spiral's length
_CANT_TOLERANCE = 0.0002  # m
_MOST_BEND = 8.0  # the greatest second derivative of any of these laws


def bloss(t: np.ndarray) -> np.ndarray:
    return t * t * (3 - 2 * t)


def cosine(t: np.ndarray) -> np.ndarray:
    return (1 - np.cos(np.pi * t)) / 2


def sine(t: np.ndarray) -> np.ndarray:
    return t - np.sin(2 * np.pi * t) / (2 * np.pi)


def helmert(t: np.ndarray) -> np.ndarray:
    return np.where(t < 0.5, 2 * t * t, 1 - 2 * (1 - t) ** 2)


def viennese(t: np.ndarray) -> np.ndarray:
    return t**4 * (35 - 84 * t + 70 * t * t - 20 * t**3)


def short_clothoids(
    curvature: Callable[[np.ndarray], np.ndarray],
    length: float,
    start: complex = 0j,
    heading: float = 0.0,
    count: int = _CLOTHOIDS_A_SPIRAL,
) -> list[Element]:
    """A chain that follows a curvature, given by fraction of the length."""
    curvatures = curvature(np.linspace(0, 1, count + 1))
    # Chords of the curvature diagram lie to one side of it by a twelfth of its second difference, on average.
    curvatures[1:-1] -= np.diff(curvatures, 2) / 12
    rows = [(length / count, a, b) for a, b in zip(curvatures, curvatures[1:])]
    return list(Alignment.chained(start, heading, rows).elements)


def between(law: Law, start: float, end: float) -> Callable[[np.ndarray], np.ndarray]:
    """The value by fraction of the length, exact at both ends."""
    return lambda t: np.where(t < 1, start + (end - start) * np.where(t > 0, law(t), 0.0), end)


def cant_points(law: Law | None, first: tuple[float, float], last: tuple[float, float]) -> list[tuple[float, float]]:
    """Stations and cants, both ends included, whose straight ramps follow a law. None is the straight ramp."""
    if law is None:
        return [first, last]
    count = max(1, math.ceil(math.sqrt(abs(last[1] - first[1]) * _MOST_BEND / (8 * _CANT_TOLERANCE))))
    cants = between(law, first[1], last[1])(np.linspace(0, 1, count + 1))
    return list(zip(np.linspace(first[0], last[0], count + 1).tolist(), cants.tolist()))
