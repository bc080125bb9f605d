"""A line resampled evenly, and its heading profile."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import LineString

SPACING = 5.0  # metres; a road's elements are longer, and its smooth error changes little in this
_VERTICES_AT_ONCE = 64  # shapely walks a line from its start for every point


class Resampled(NamedTuple):
    distances: np.ndarray  # along the line
    points: np.ndarray


def resampled(line: np.ndarray, spacing: float) -> Resampled:
    """Points from end to end of a line of complex vertices, evenly and about `spacing` apart."""
    walked = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(line)))])
    distances = np.linspace(0, walked[-1], max(round(walked[-1] / spacing), 1) + 1)
    firsts = np.arange(0, len(line) - 1, _VERTICES_AT_ONCE)
    found = []
    for first, own in zip(firsts.tolist(), np.split(distances, np.searchsorted(distances, walked[firsts[1:]]))):
        vertices = line[first : first + _VERTICES_AT_ONCE + 1]
        found.append(_interpolated(LineString(np.column_stack([vertices.real, vertices.imag])), own - walked[first]))
    return Resampled(distances, np.concatenate(found) @ np.array([1, 1j]))


def _interpolated(line: LineString, distances: np.ndarray) -> np.ndarray:
    if hasattr(shapely, "line_interpolate_point"):  # from shapely 2
        return shapely.get_coordinates(shapely.line_interpolate_point(line, distances))
    return np.array([line.interpolate(distance).coords[0] for distance in distances.tolist()]).reshape(-1, 2)
