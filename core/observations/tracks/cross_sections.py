"""Surveys that were shot across the road: two edges or rails, with or without a crown, in any order across it.

The road's direction is that of the points' running mean. A step that makes next to no progress in that direction stays
in one cross-section. The reading stands only if the sections are alike, as those of a noisy track are not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d, median_filter
from scipy.spatial import cKDTree

from .faults import wild_points
from .skeleton import turns

WIDEST = 60.0  # m; a divided highway from verge to verge
_NARROWEST = 0.5  # m; less than any railway's gauge
_FEWEST_SECTIONS = 3
_ACROSS = np.radians(60)  # the least turn onto or off a cross-section
_FEWEST_TURNS = 0.12  # share of the points; sections of 16 shots turn at two of them
_SMOOTHINGS = (2.5, 6.0, 15.0)  # points; each suits sections of up to about as many shots
_MOST_PROGRESS = 0.4  # within a section, as a share of that to the next
_SKEW, _STAGGER = 0.7, 2.0  # a shot may be ahead of the last by this share of the way across, or this many metres
_NEIGHBOURS = 9  # sections that show what is usual
_ALIKE = 0.15  # share of the width by which a section may differ from them
_STEADY = 0.08  # and by which a typical one differs from the next
_LEAST_SOUND, _PLAINLY_SOUND = 0.75, 0.98  # shares of the points that are in sound sections


class Sections(NamedTuple):
    """Those that are sound, in order."""

    centres: np.ndarray
    width: float  # m, of a typical one
    shots: int  # likewise
    nearest: np.ndarray  # for each point, its own section or the last before it
    sound: np.ndarray  # for each point, whether it is in that section
    middles: np.ndarray  # two rows: the points either side of each centre; a crown is in both
    crownless: np.ndarray  # it lacks the crown that its neighbours have

    def at_centres(self, values: np.ndarray) -> np.ndarray:
        return values[self.middles].mean(axis=0)

    def heights(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.crownless, np.nan, self.at_centres(values))


def find_sections(points: np.ndarray, order: np.ndarray, in_strings: bool = False) -> Sections | None:
    """Among the distinct, finite points that `order` indexes; None if they are not cross-sections.

    With `in_strings`, each edge may also have been listed whole before the next.
    """
    if len(order) < 2 * _FEWEST_SECTIONS:
        return None
    sharp = np.abs(turns(points[order])) > _ACROSS
    if not sharp.any():
        return None
    found = None
    if sharp.mean() >= _FEWEST_TURNS:
        found = _best_reading(points, order[~wild_points(points[order])])
    first = int(sharp.argmax()) + 1
    if found is None and in_strings and _FEWEST_SECTIONS <= first <= 0.6 * len(order):
        found = _best_reading(points, order[_along_string(points[order], points[order[:first]])])
    return found


def _along_string(points: np.ndarray, string: np.ndarray) -> np.ndarray:
    """Indices that sort points by how far along a string of shots they lie."""
    nearest = cKDTree(np.c_[string.real, string.imag]).query(np.c_[points.real, points.imag])[1]
    ahead = ((points - string[nearest]) * np.gradient(string)[nearest].conj()).real
    return np.lexsort((ahead, nearest))


def _best_reading(points: np.ndarray, order: np.ndarray) -> Sections | None:
    best, most = None, _LEAST_SOUND * len(order)
    for smoothing in _SMOOTHINGS if len(order) >= 2 * _FEWEST_SECTIONS else ():
        found = _reading(points, order, smoothing)
        if found and found.sound.sum() > most:
            best, most = found, found.sound.sum()
            if most >= _PLAINLY_SOUND * len(order):
                break
    return best


def _reading(points: np.ndarray, order: np.ndarray, smoothing: float) -> Sections | None:
    shots = points[order] - points[order[0]]
    directions = _directions(shots, smoothing)
    for _ in range(2):  # the sections' own means show the direction better
        section = _numbered(shots, directions, smoothing)
        counts = np.bincount(section)
        if len(counts) < _FEWEST_SECTIONS or 3 * len(counts) > 2 * len(shots):
            return None
        firsts = np.cumsum(counts) - counts
        means = np.add.reduceat(shots, firsts) / counts
        whole = np.flatnonzero(counts >= np.median(counts))
        if len(whole) < 2:
            return None
        directions = _unit(np.interp(section, whole, _unit(np.gradient(means[whole]))))
    aside = ((shots - means[section]) / directions).imag
    ranked = np.lexsort((aside, section))
    right, left = aside[ranked[firsts]], aside[ranked[firsts + counts - 1]]
    middles = ranked[firsts + np.array([(counts - 1) // 2, counts // 2])]
    widths = left - right
    sound = _like_their_neighbours(widths, aside[middles].mean(axis=0) - right)
    if sound.sum() < _FEWEST_SECTIONS:
        return None
    width = float(np.median(widths[sound]))
    if np.median(np.abs(np.diff(widths[counts > 1]))) > _STEADY * width:
        return None
    nearest, member = np.zeros(len(points), int), np.zeros(len(points), bool)
    nearest[order], member[order] = np.maximum(np.cumsum(sound) - 1, 0)[section], sound[section]
    listed = np.sort(order)
    nearest = nearest[listed[np.maximum(np.searchsorted(listed, np.arange(len(points)), "right") - 1, 0)]]
    counts, middles = counts[sound], order[middles[:, sound]]
    crownless = (counts % 2 == 0) & (_usual(counts) % 2 == 1)
    return Sections(points[middles].mean(axis=0), width, int(np.median(counts)), nearest, member, middles, crownless)


def _directions(shots: np.ndarray, smoothing: float) -> np.ndarray:
    """Of a line fitted around each shot, with Gaussian weights."""
    lags = np.arange(-int(3 * smoothing), int(3 * smoothing) + 1)
    weights = np.exp(-0.5 * (lags / smoothing) ** 2)
    columns = np.array([np.ones(len(shots)), shots.real, shots.imag])
    sums, moments = (correlate1d(columns, kernel, mode="constant") for kernel in (weights, weights * lags))
    east, north = moments[1:] - sums[1:] * moments[0] / sums[0]
    return _unit(east + 1j * north)


def _numbered(shots: np.ndarray, directions: np.ndarray, smoothing: float) -> np.ndarray:
    """Each shot's section."""
    steps = np.diff(shots) / _unit(directions[1:] + directions[:-1])
    progress = np.abs(steps.real)
    to_next = maximum_filter1d(progress, 2 * int(smoothing) + 1)
    within = progress < np.minimum(_MOST_PROGRESS * to_next, np.maximum(_SKEW * np.abs(steps.imag), _STAGGER))
    return np.concatenate([[0], np.cumsum(~within)])


def _like_their_neighbours(widths: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A section that lacks an edge, or has a shot too many, would put its centre elsewhere."""
    sound = (widths > _NARROWEST) & (widths < WIDEST)
    if sound.any():
        widths, centres = widths[sound], centres[sound]
        misses = np.maximum(np.abs(widths - _usual(widths)), 2 * np.abs(centres - _usual(centres)))
        sound[sound] = misses < max(_ALIKE * np.median(widths), 5 * np.median(misses))
    return sound


def _usual(values: np.ndarray) -> np.ndarray:
    """Near an end, that of the nearest whole window: a mirrored one would count an odd section twice."""
    if len(values) < _NEIGHBOURS:
        return np.full(len(values), np.median(values))
    half = _NEIGHBOURS // 2
    return np.pad(median_filter(values, _NEIGHBOURS)[half:-half], half, mode="edge")


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(vectors))
