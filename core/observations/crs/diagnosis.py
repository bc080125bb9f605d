"""Coordinates that cannot mean what their CRS says, and the likely cause."""

from __future__ import annotations

import math

import numpy as np

from ...errors import AlignfitError
from .projection import CrsFacts, crs_facts

_RELABEL = "Set the layer's true CRS (Layer Properties > Source, or Assign projection); do not reproject it."
_SWAP = "Load the file again with longitude or easting as X, or run Swap X and Y coordinates."
# In degrees a route spans a few units at most and its points are a tiny part of one apart. No road in metres does.
_WIDEST_IN_DEGREES = 10.0
_LONGEST_STEP_IN_DEGREES = 0.02
_POLAR = 72.0  # degrees north; beyond the last road network
_ANTARCTIC = -60.0  # degrees north
_WORLD = (-180.0, -90.0, 180.0, 90.0)
_AREA_MARGIN = 5.0  # degrees; grids are often used somewhat outside their stated area


def check_coordinates(coordinates: np.ndarray, crs: str) -> list[str]:
    """Warnings about one route's coordinates, x + iy in its layer's CRS. Raises AlignfitError if they must be wrong."""
    coordinates = coordinates[np.isfinite(coordinates)]
    if not len(coordinates):
        return []
    facts = crs_facts(crs) if crs else None
    # The middle of each axis ignores strays, and is much quicker than a median on the short lines of a network.
    x, y = (float(np.sort(axis)[len(axis) // 2]) for axis in (coordinates.real, coordinates.imag))
    if facts and facts.kind == "geographic":
        return _check_degrees(math.degrees(x * facts.unit), math.degrees(y * facts.unit), facts)
    if max(abs(x), abs(y)) <= 360 and min(abs(x), abs(y)) <= 90 and _spaced_like_degrees(coordinates):
        label = "the layer has no CRS" if facts is None else f"the layer's CRS, {facts.name}, is not in degrees"
        raise AlignfitError(
            f"The coordinates, such as ({x:.5f}, {y:.5f}), look like degrees of longitude and latitude, but {label}. "
            f"{_RELABEL} GPS positions are in EPSG:4326."
        )
    return []


def _spaced_like_degrees(coordinates: np.ndarray) -> bool:
    away = coordinates[coordinates != 0]  # a stray at the origin proves nothing
    if len(away) < 2 or np.abs(away).max() > 2 * 360:
        return False
    extent, step = max(np.ptp(away.real), np.ptp(away.imag)), np.median(np.abs(np.diff(away)))
    return bool(0 < extent < 1 or (0 < extent < _WIDEST_IN_DEGREES and step < _LONGEST_STEP_IN_DEGREES))


def _check_degrees(longitude: float, latitude: float, crs: CrsFacts) -> list[str]:
    if abs(longitude) > 360 or abs(latitude) > 360 or min(abs(longitude), abs(latitude)) > 90:
        raise AlignfitError(
            f"The coordinates, such as ({longitude:,.0f}, {latitude:,.0f}), are too large to be degrees, but the "
            f"layer's CRS, {crs.name}, is in degrees. They are probably metres or feet. {_RELABEL}"
        )
    if abs(latitude) > 90:
        raise AlignfitError(
            f"A latitude of {latitude:.4f} is impossible: latitude and longitude are probably swapped. {_SWAP}"
        )
    if abs(longitude) > 90 or _is_plausible(longitude, latitude, crs) or not _is_plausible(latitude, longitude, crs):
        return []
    return [
        f"The route lies at latitude {latitude:.2f}, longitude {longitude:.2f}, which is unlikely in {crs.name}. "
        f"If latitude and longitude are swapped, every radius is wrong. {_SWAP}"
    ]


def _is_plausible(longitude: float, latitude: float, crs: CrsFacts) -> bool:
    if not _ANTARCTIC < latitude < _POLAR:
        return False
    west, south, east, north = crs.area or _WORLD
    width = (east - west) % 360 or 360
    return (
        south - _AREA_MARGIN <= latitude <= north + _AREA_MARGIN
        and (longitude - west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
    )
