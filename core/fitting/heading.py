"""A trace's heading profile, integrated into the series from which its elements are found.

A chord's heading is the mean heading of the road between its ends, so the sum of headings times
arc lengths is the integral of the heading profile, with the points' lateral errors and no others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..observations.scatter import FINEST, differences, robust_scale
from .search.series import Series

_GUIDE_SPACING = 25.0  # metres; a longer chord is evidence that the road stays near it
_MOST_GUIDES = 7
_FIXED_SLACK = 0.005  # metres
_GUIDE_SLACK = 1.5  # metres by which a person lets the road leave a chord before adding a vertex


@dataclass(frozen=True)
class HeadingProfile:
    series: Series
    positions: np.ndarray  # of the series' entries
    stations: np.ndarray  # of the points from which it was made


def _chord_curvatures(chords: np.ndarray) -> np.ndarray:
    """Roughly, and without sign. A chord bends no more than its straighter end allows."""
    if len(chords) < 2:
        return np.zeros(len(chords))
    bend = 2 * np.angle(chords[1:] / chords[:-1]) / (np.abs(chords[1:]) + np.abs(chords[:-1]))
    bend = np.concatenate([bend[:1], bend, bend[-1:]])
    a, b = np.abs(bend[1:]), np.abs(bend[:-1])
    curvatures = np.minimum((a + b) / 2, 2 * np.minimum(a, b)) * (bend[1:] * bend[:-1] > 0)
    # An end chord has one neighbour to go by, and if much longer than that it is a straight.
    for end, beside in ((0, 1), (-1, -2)):
        curvatures[end] *= abs(chords[end]) < 2 * abs(chords[beside])
    return curvatures


def running_integral(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Station and integrated heading at each point. No two neighbours may coincide."""
    chords = np.diff(points)
    lengths = np.abs(chords)
    turns = np.angle(chords[1:] / chords[:-1])
    headings = np.angle(chords[0]) + np.concatenate([[0.0], np.cumsum(turns)])
    lengths = lengths / np.sinc(np.minimum(_chord_curvatures(chords) * lengths, 1.5) / (2 * np.pi))
    return np.concatenate([[0.0], np.cumsum(lengths)]), np.concatenate([[0.0], np.cumsum(headings * lengths)])


def lateral_scatter(points: np.ndarray) -> float | None:
    """Roughly, the points' independent error, however crowded they are; None if there are too few to tell."""
    estimate = None
    for stride in 2 ** np.arange(8):
        sparse = points[::stride]
        sparse = sparse[np.diff(sparse, prepend=np.inf) != 0]
        if len(sparse) < (5 if estimate is None else 12):
            break
        stations, values = running_integral(sparse)
        coarser = robust_scale(differences(stations, values))
        # Thinning is meant to get clear of the noise; if the estimate soars, it has run into the road's bends.
        if estimate is not None and coarser > 1.6 * estimate:
            break
        estimate = coarser
        if np.median(np.diff(stations)) > 5 * estimate:
            break
    return estimate


def group_starts(points: np.ndarray, spacing: float) -> np.ndarray:
    """The first point of each run that stays within `spacing` of where the run began."""
    if np.abs(np.diff(points)).min() >= spacing:
        return np.arange(len(points))
    firsts, anchor = [0], points[0]
    for i, point in enumerate(points.tolist()):
        if abs(point - anchor) >= spacing:
            firsts.append(i)
            anchor = point
    return np.array(firsts if len(firsts) > 1 else [0, len(points) // 2])


def _chord_error(chords: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """How far each value is out because curvature changes along a chord. It matters only to precise, sparse data."""
    error = np.abs(chords) * np.abs(turns[1:] ** 3 - turns[:-1] ** 3) / 50
    error = np.pad(error, 1)
    return np.maximum(error[1:], error[:-1])


def heading_profile(
    points: np.ndarray, worth: np.ndarray, white: float, spacing: float, guided: bool
) -> HeadingProfile:
    """Points closer than `spacing` are averaged. `worth` is the number of ordinary points that each is as good as.

    One of no worth is a guide that the line must keep to. If the line is `guided`, it keeps near long chords too.
    """
    fixed = np.flatnonzero(worth == 0)
    firsts, weights = np.union1d(group_starts(points, spacing), np.append(fixed, fixed + 1)), worth + (worth == 0)
    counts = np.diff(firsts, append=len(points))
    centres = np.add.reduceat(points * weights, firsts) / np.add.reduceat(weights, firsts)
    coincide = np.flatnonzero(np.abs(np.diff(centres)) < FINEST)
    centres[coincide + 1] += 2 * FINEST * (1 + np.arange(len(coincide)) % 7)
    stations, values = running_integral(centres)
    chords = np.diff(centres)
    directions = np.concatenate([chords[:1], chords[1:] + chords[:-1], chords[-1:]])
    group = np.repeat(np.arange(len(firsts)), counts)
    along = ((points - centres[group]) * np.exp(-1j * np.angle(directions))[group]).real

    turns = np.pad(np.abs(np.angle(chords[1:] / chords[:-1])), 1)
    could_swing = np.abs(chords) * np.maximum(turns[1:], turns[:-1]) / 8 > _GUIDE_SLACK / 2
    guides = np.clip(np.abs(chords) // _GUIDE_SPACING, could_swing, _MOST_GUIDES).astype(int) * guided
    parts = np.append(guides + 1, 1)
    index = np.repeat(np.arange(len(centres)), parts)
    step = np.arange(len(index)) - np.repeat(np.cumsum(parts) - parts, parts)
    place, whole = index + step / parts[index], np.arange(len(centres))
    # A line drawn closely round its curves keeps as close to its long chords.
    sag = float((_chord_curvatures(chords) * np.abs(chords) ** 2).max()) / 8
    tolerance = min(_GUIDE_SLACK, max(3 * sag, 6 * white)) if white < _GUIDE_SLACK / 3 else 3 * white
    # The guides on one chord share one piece of evidence.
    slack = np.where(step, tolerance * np.sqrt(parts[index] / 2), _chord_error(chords, turns)[index])
    slack[(worth[firsts][index] == 0) & (step == 0)] = _FIXED_SLACK
    series = Series(
        np.interp(place, whole, stations),
        np.interp(place, whole, values),
        np.add.reduceat(worth, firsts)[index] * (step == 0),
        slack,
    )
    return HeadingProfile(series, np.interp(place, whole, centres), (stations[group] + along)[worth > 0])
