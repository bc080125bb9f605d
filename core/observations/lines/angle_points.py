"""Vertices where two long straights meet. Each is a PI, and says nothing of the curve that a road has there."""

from __future__ import annotations

import numpy as np

_PLAIN_SAG = 1.2  # metres between the chords and a curve through the vertices; nobody draws a curve so coarsely
_COARSEST_SAG = 4.0  # metres, likewise, even where several vertices in a row turn alike
_LEAST_SAG = 0.05  # metres, likewise, on a line that is known to be made of straights
_SHORTEST_STRAIGHT = 25.0  # metres
_FEWEST_IN_CURVES = 20  # vertices, to show how closely curves are drawn
_ALIKE = 1.6  # ratio of curvatures within which vertices in a row may be one coarsely drawn curve
_LONGEST_ROUNDING, _DEEPEST_ROUNDING = 10.0, 1.0  # metres along each straight, and in from the vertex


def find_angle_points(points: np.ndarray, scatter: np.ndarray, expected: bool = False) -> np.ndarray:
    """A mask of distinct vertices, which have this `scatter`. They are `expected` on a pipeline."""
    if len(points) < 3:
        return np.zeros(len(points), bool)
    chords = np.diff(points)
    turns, lengths = np.angle(chords[1:] / chords[:-1]), np.abs(chords)
    shorter, curvatures = np.minimum(lengths[1:], lengths[:-1]), turns / (lengths[1:] + lengths[:-1])
    products = curvatures[1:] * curvatures[:-1]
    alike = np.pad(_ALIKE * products > np.maximum(curvatures[1:] ** 2, curvatures[:-1] ** 2), 2)
    in_curve = (alike[:-3] & alike[1:-2]) | (alike[1:-2] & alike[2:-1]) | (alike[2:-1] & alike[3:])
    sags = shorter * np.abs(turns) / 8
    # A line drawn closely round its curves would show one here too.
    usual = _PLAIN_SAG if in_curve.sum() < _FEWEST_IN_CURVES else 5 * np.quantile(sags[in_curve], 0.9)
    plain = np.clip(np.maximum(usual, 4 * scatter[1:-1]), 2 * _LEAST_SAG, _PLAIN_SAG)
    sags *= (~in_curve | (sags > _COARSEST_SAG)) * (expected | (shorter > _SHORTEST_STRAIGHT))
    expected = expected or 2 * np.count_nonzero(sags > _PLAIN_SAG) >= len(sags)
    if expected:
        return np.pad(sags > _LEAST_SAG, 1)
    # A chord that leaves a drawn curve at a greater angle than this vertex's cuts across the rest of that curve.
    leaving = np.pad(turns * (shorter <= _SHORTEST_STRAIGHT), 1)
    cuts_across = np.maximum(leaving[:-2] * turns, leaving[2:] * turns) > turns**2
    return np.pad((sags > plain) & ~cuts_across, 1)


def roundings(points: np.ndarray, at: np.ndarray) -> np.ndarray:
    """For each vertex in `at`, a row of points that lead along one straight, round a short arc and along the next."""
    before, after = points[at] - points[at - 1], points[at + 1] - points[at]
    turn, way_in, way_out = np.angle(after / before), before / np.abs(before), after / np.abs(after)
    room = np.minimum(np.abs(before), np.abs(after)) / 5
    reach = np.minimum(np.minimum(room, _LONGEST_ROUNDING), _DEEPEST_ROUNDING / np.tan(np.abs(turn) / 4))
    start, radius = points[at] - way_in * reach, reach / np.tan(turn / 2)
    arc = start - 1j * way_in * radius * (np.exp(1j * turn * np.linspace(0, 1, 5)[:, None]) - 1)
    leads = [points[at] - 0.45 * before, start - way_in * reach / 2]
    trails = [arc[-1] + way_out * reach / 2, points[at] + 0.45 * after]
    return np.array([*leads, *arc, *trails]).T
