"""The nearest route of a network whose routes lie in different working CRSs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..errors import Checkpoint, carry_on
from ..geometry.alignment import Alignment
from ..geometry.nearest import Locations, Locator
from ..observations.crs.projection import Frame, to_degrees

_EARTH_RADIUS = 6_371_000.0  # m
_SAMPLE_SPACING = 400.0  # m; so that every part of a route is within half of this from a sample
_SPHERE_SLACK = 1.02  # covers the flattening, and the scale of any two working CRSs


def locate_on_network(
    routes: Sequence[tuple[Alignment, Frame]],
    coordinates: np.ndarray,
    within: float = math.inf,
    checkpoint: Checkpoint = carry_on,
) -> Locations:
    """Locate complex coordinates. Each route's frame leads from their CRS to its plane, where its answers lie."""
    groups: dict[Frame, list[int]] = {}
    for number, (_, frame) in enumerate(routes):
        groups.setdefault(frame, []).append(number)
    planes = [(frame, [routes[number][0] for number in numbers]) for frame, numbers in groups.items()]
    best = Locator([]).locate(coordinates)
    for (frame, alignments), asked in zip(planes, _candidates(planes, coordinates, within, checkpoint)):
        if not len(asked):
            continue
        found = Locator(alignments, checkpoint).locate(frame.to_plane(coordinates[asked]), within, checkpoint)
        found = found._replace(alignment=np.array(groups[frame])[found.alignment])
        nearer = np.abs(found.offset) < np.nan_to_num(np.abs(best.offset[asked]), nan=np.inf)
        for column, values in zip(best, found):
            column[asked[nearer]] = values[nearer]
    return best


def _candidates(
    planes: Sequence[tuple[Frame, list[Alignment]]], coordinates: np.ndarray, within: float, checkpoint: Checkpoint
) -> list[np.ndarray]:
    """For each plane, the points whose nearest route may be in it, judged roughly on a sphere.

    Projecting every point into every plane would cost their product.
    """
    usable = np.flatnonzero(np.isfinite(coordinates))
    if len(planes) < 2 or not len(usable) or not all(frame.crs and frame.georeferenced for frame, _ in planes):
        return [usable] * len(planes)
    crs = planes[0][0].crs
    points = _on_sphere(crs, coordinates[usable])
    placed = np.isfinite(points).all(axis=1)
    usable, points = usable[placed], points[placed]
    samples = []
    for frame, alignments in planes:
        checkpoint()
        places = _on_sphere(crs, frame.from_plane(np.concatenate([_samples(alignment) for alignment in alignments])))
        # A route that the points' CRS cannot reach is far from all of them.
        samples.append(places[np.isfinite(places).all(axis=1)])
    nearest, _ = cKDTree(np.concatenate(samples)).query(points)
    reach = np.minimum(nearest, within) * _SPHERE_SLACK + _SAMPLE_SPACING
    found = []
    for places in samples:
        checkpoint()
        centre = places.sum(axis=0) / max(len(places), 1)
        radius = np.linalg.norm(places - centre, axis=1).max(initial=-np.inf)
        close = np.flatnonzero(np.linalg.norm(points - centre, axis=1) <= radius + reach)
        found.append(usable[close[cKDTree(places).query(points[close])[0] <= reach[close]]])
    return found


def _samples(alignment: Alignment) -> np.ndarray:
    """Elements' own ends cost nothing, so only long elements are evaluated."""
    parts = [np.array([*(element.start for element in alignment.elements), alignment.elements[-1].end])]
    for element in alignment.elements:
        if element.length > _SAMPLE_SPACING:
            parts.append(element.point(np.arange(_SAMPLE_SPACING, element.length, _SAMPLE_SPACING)))
    return np.concatenate(parts)


def _on_sphere(crs: str, coordinates: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        angles = to_degrees(crs, coordinates) * (math.pi / 180)
        across = np.cos(angles.imag)
        axes = [across * np.cos(angles.real), across * np.sin(angles.real), np.sin(angles.imag)]
    return _EARTH_RADIUS * np.column_stack(axes)
