"""A railway's cant from shots on its rails, which need not be opposite each other, nor the only shots there are."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from .samples import Samples, Shots, grades_at

FURTHEST_TRACK = 1.2  # m from the alignment to the track's middle; it may have been fitted to one rail
_ON_RAIL = 0.15  # m across
_NEIGHBOURS = 8  # shots, in order of station, among which a shot's partner is sought
_STAGGER = 15.0  # m along the track between partners
_CROWDED = 2.0  # m along a rail within which shots are averaged
_SHOT = 0.002  # m; a height's usual error


def sample_rails(shots: Shots, apart: float) -> Samples:
    """The slope is the cant over `apart`, the distance between the rails' centres."""
    shots = shots.subset(np.abs(shots.offsets) < FURTHEST_TRACK + apart / 2 + _ON_RAIL)
    shots = shots.subset(np.argsort(shots.stations, kind="stable"))
    across = shots.offsets - _middles(shots, apart)
    rails = [shots.subset(np.abs(across - hand * apart / 2) < _ON_RAIL) for hand in (1, -1)]
    if not all(len(rail.stations) for rail in rails):
        return Samples.none(1)
    (s_left, z_left, n_left), (s_right, z_right, n_right) = map(_thinned, rails)
    # Each shot serves once, so that the samples' errors are independent.
    partners = np.searchsorted((s_right[1:] + s_right[:-1]) / 2, s_left + 0.1 * _usual_step(s_left))
    gaps = np.abs(s_right[partners] - s_left)
    nearest_first = np.argsort(gaps, kind="stable")
    right, first = np.unique(partners[nearest_first], return_index=True)
    left = nearest_first[first]
    left, right = left[gaps[left] <= _STAGGER], right[gaps[left] <= _STAGGER]
    stations = (s_left[left] + s_right[right]) / 2
    grades = (grades_at(stations, s_left, z_left) + grades_at(stations, s_right, z_right)) / 2
    cant = z_right[right] - z_left[left] - grades * (s_right[right] - s_left[left])
    deviations = _SHOT * np.sqrt(1 / n_left[left] + 1 / n_right[right])
    widths = np.full((1, len(cant)), apart)
    return Samples(stations, cant / widths, deviations / widths, widths, np.zeros(widths.shape))


def _usual_step(stations: np.ndarray) -> float:
    """A share of it is added when pairing, so that shots exactly half-way between others all pair the same way."""
    return float(np.median(np.diff(stations))) if len(stations) > 1 else 0.0


def _middles(shots: Shots, apart: float) -> np.ndarray:
    """The offset of the track's middle at each shot, from nearby pairs that are a gauge apart."""
    s, x, _ = shots
    pairs = []
    for skip in range(1, _NEIGHBOURS + 1):
        middle = (x[skip:] + x[:-skip]) / 2
        fits = (np.abs(np.abs(x[skip:] - x[:-skip]) - apart) < _ON_RAIL) & (np.abs(middle) < FURTHEST_TRACK)
        pairs.append(np.array([(s[skip:] + s[:-skip]) / 2, middle])[:, fits & (s[skip:] - s[:-skip] <= _STAGGER)])
    stations, middles = np.concatenate(pairs, 1)
    if not len(stations):
        return np.full(len(s), np.inf)
    order = np.argsort(stations)
    return np.interp(s, stations[order], median_filter(middles[order], 9, mode="mirror"))


def _thinned(rail: Shots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean stations and heights, and the number of shots in each."""
    _, groups, sizes = np.unique((rail.stations - rail.stations[0]) // _CROWDED, False, True, True)
    return np.bincount(groups, rail.stations) / sizes, np.bincount(groups, rail.heights) / sizes, sizes
