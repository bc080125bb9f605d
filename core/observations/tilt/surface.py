"""A road's cross-fall from heights that cover it: a DEM's cells, or a point cloud."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy.ndimage import binary_dilation

from ...errors import AlignfitError, Checkpoint, carry_on
from ...geometry.alignment import Alignment
from ..scatter import robust_scale
from .pavement import STRIP, Pavement, Strips, find_pavement
from .samples import FURTHEST_CROWN, STEEPEST, Samples, Shots, grades_at, quantiles_by

COARSEST_CELL = 1.0  # m; a lane must be three cells wide, clear of the blur at its edge
_CELLS_ACROSS = 7  # the same, for a pavement of known width
_REACH = 10.0  # m to each side within which the edges are sought
_SECTION = 5.0  # m of road that gives one sample
_SECTION_POINTS = 12  # near the alignment; a thin cloud gets longer sections
_BLOCK = 10  # sections that share their edges
_AT_ONCE = 2000.0  # m of road
_MIDDLE = FURTHEST_CROWN + STRIP  # m to each side that give a section its level
_LOW = 0.35  # the quantile taken for the ground, since clutter only ever stands on it
_CLUTTER = 0.2  # m from the ground
_UNEVEN = 0.003  # m by which a sound pavement's mean cross-section departs from a line
_LEAST_WARP = 0.0004  # m
_SHARED_NOISE = 2.0  # on the variance of a mean of heights that were interpolated from the same cells
_OUTLYING = 3.5  # standard deviations
_LEAST_SPREAD = 0.2  # m; the standard deviation of the offsets that show a slope


def reach_for(width: float | None) -> float:
    """How far to each side heights are wanted."""
    return _REACH if width is None else math.ceil(width / 2 + FURTHEST_CROWN + 2 * STRIP)


def sample_dem(
    plan: Alignment,
    read: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    cell: float,
    width: float | None = None,
    checkpoint: Checkpoint = carry_on,
) -> Samples:
    """`read(starts, ends, shares)` gives a row of heights for each line in the plane, at those shares of its length."""
    needed = max(COARSEST_CELL, (width or 0.0) / _CELLS_ACROSS)
    if cell > 1.05 * needed:  # a grid's scale, or a cell in feet or degrees, is no reason to refuse
        raise AlignfitError(
            f"The DEM has cells of {cell:.3g} m, too coarse to show cross-fall. "
            f"It takes cells of {needed:.2g} m or less, as lidar gives; resampling does not help."
        )
    step, reach, parts = STRIP if cell > 0.7 * STRIP else STRIP / 2, reach_for(width), []
    offsets = np.arange(step / 2 - reach, reach, step)
    for start, end in _stretches(plan.start_station, plan.end_station):
        checkpoint()
        count = math.ceil((end - start) / step)
        stations = start + (np.arange(count) + 0.5) * (end - start) / count
        middles, aside = plan.point(stations), 1j * reach * np.exp(1j * plan.heading(stations))
        heights = read(middles - aside, middles + aside, (offsets / reach + 1) / 2).ravel()
        shots = Shots(np.repeat(stations, len(offsets)), np.tile(offsets, count), heights)
        parts.append(_sample(shots.subset(np.isfinite(heights)), start, end, _SECTION, width, cell))
    return Samples.joined(parts)


def sample_cloud(shots: Shots, width: float | None = None, checkpoint: Checkpoint = carry_on) -> Samples:
    """The shots are in order of station."""
    near = shots.stations[np.abs(shots.offsets) < _MIDDLE]
    if len(near) <= _SECTION_POINTS:
        return Samples.none()
    section, parts = max(_SECTION, float(np.median(near[_SECTION_POINTS:] - near[:-_SECTION_POINTS]))), []
    for start, end in _stretches(near[0], near[-1] + 1e-3):
        checkpoint()
        own = shots.subset(slice(*np.searchsorted(shots.stations, [start, end])))
        parts.append(_sample(own.subset(np.abs(own.offsets) < reach_for(width)), start, end, section, width, 0.0))
    return Samples.joined(parts)


def _stretches(start: float, end: float) -> list[tuple[float, float]]:
    bounds = np.linspace(start, end, math.ceil((end - start) / _AT_ONCE) + 1).tolist()
    return list(zip(bounds, bounds[1:]))


def _sample(shots: Shots, start: float, end: float, length: float, width: float | None, blur: float) -> Samples:
    count = max(round((end - start) / length), 1)
    sections = np.minimum(((shots.stations - start) * (count / (end - start))).astype(np.int64), count - 1)
    shots = _levelled(shots, sections, count)
    known = np.isfinite(shots.heights)
    if not known.any():
        return Samples.none()
    shots, sections, blocks = shots.subset(known), sections[known], max(round(count / _BLOCK), 1)
    strips, ground = _strips(shots, sections * blocks // count, blocks, round(2 * reach_for(width) / STRIP))
    found = find_pavement(strips, width)
    # Between the middles of two blocks, the narrower one's edges hold.
    place = np.clip((np.arange(count) + 0.5) * blocks / count - 0.5, 0, blocks - 1)
    before, after, margin = np.floor(place).astype(int), np.ceil(place).astype(int), max(STRIP, 0.75 * blur)
    pavement = Pavement(
        np.maximum(found.right[before], found.right[after]),
        np.interp(place, np.arange(blocks), found.crown),
        np.minimum(found.left[before], found.left[after]),
    )
    across = shots.offsets - pavement.crown[sections]
    inside = (shots.offsets > pavement.right[sections] + margin) & (shots.offsets < pavement.left[sections] - margin)
    keep = ground & inside & (np.abs(across) >= blur / 3)
    if not keep.any():
        return Samples.none()
    stations, slopes, deviations, warp = _slopes(shots._replace(offsets=across).subset(keep), sections[keep], count)
    widths = np.array([pavement.left - pavement.crown, pavement.crown - pavement.right])
    # A side has two wheel tracks. Two independent parts tilt it by √(12 / 2) times their size over its width.
    columns = stations, slopes, deviations, widths, 6**0.5 * warp / np.maximum(widths - margin, STRIP)
    return Samples._make(column[..., np.isfinite(stations)] for column in columns)


def _levelled(shots: Shots, sections: np.ndarray, count: int) -> Shots:
    """With heights above the middle of each section, and without the road's grade."""
    near = np.abs(shots.offsets) < _MIDDLE
    s, z, own = shots.stations[near], shots.heights[near], sections[near]
    middles, levels = quantiles_by(own, s, count), quantiles_by(own, z, count)
    seen, grades = np.isfinite(middles), np.zeros(count)
    for _ in range(2):  # the median of a sloping section is rough
        grades[seen] = grades_at(middles[seen], middles[seen], levels[seen])
        levels = quantiles_by(own, z - grades[own] * (s - middles[own]), count)
    datum = levels[sections] + grades[sections] * (shots.stations - middles[sections])
    return shots._replace(heights=shots.heights - datum)


def _strips(shots: Shots, blocks: np.ndarray, count: int, across: int) -> tuple[Strips, np.ndarray]:
    """Each block's mean cross-section, and which shots are on the ground."""
    s, x, z = shots
    strips = np.clip((x / STRIP + across / 2).astype(np.int64), 0, across - 1)
    cells = blocks * across + strips
    usual = quantiles_by(cells, z, count * across, _LOW).reshape(count, across)
    aside = np.abs(np.arange(across) + 0.5 - across / 2) * STRIP
    # A barrier down the middle would otherwise be taken for an edge. A DEM smears it into the strips beside it.
    barrier = (aside < _MIDDLE) & (np.nan_to_num(usual) > _CLUTTER + STEEPEST * aside / 2)
    usual[binary_dilation(barrier, np.ones((1, 3), bool))] = np.inf
    misses = z - usual.ravel()[cells]
    near = (np.abs(x) < _MIDDLE + 2 * STRIP) & np.isfinite(misses)
    scatter = robust_scale(misses[near]) if near.any() else _UNEVEN
    tolerance, rows = max(_CLUTTER, _OUTLYING * scatter), ((s - s.min()) / STRIP).astype(np.int64)
    cluttered = np.zeros((rows.max() + 1, across), bool)
    cluttered[rows[misses > tolerance], strips[misses > tolerance]] = True
    # A car's rim is smeared too, to heights that would pass for noise.
    ground = (np.abs(misses) < tolerance) & ~binary_dilation(cluttered, np.ones((3, 3), bool))[rows, strips]
    n, sx, sz = (np.bincount(cells, ground * each, count * across).reshape(count, across) for each in (1.0, x, z))
    return Strips(
        sx / np.maximum(n, 1), sz / np.maximum(n, 1), n / (_SHARED_NOISE * scatter**2 + n * _UNEVEN**2)
    ), ground


def _slopes(shots: Shots, sections: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each section's station, the slopes and deviations of two lines that meet at offset 0, and the warp."""
    s, x, z = shots
    design, used = np.array([np.ones(len(x)), np.maximum(x, 0), np.maximum(-x, 0)]), np.ones(len(x), bool)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(sections, values * used, count)

    for last in (False, False, True):
        normal = np.zeros((count, 3, 3))
        for i in range(3):
            normal[:, 0, i] = normal[:, i, 0] = total(design[i])
        normal[:, 1, 1], normal[:, 2, 2] = total(design[1] ** 2), total(design[2] ** 2)
        inverse = np.linalg.inv(normal + 1e-9 * np.eye(3))
        solved = np.einsum("nij,jn->in", inverse, [total(row * z) for row in design])
        misses = z - (solved[:, sections] * design).sum(0)
        scatter = robust_scale(misses)
        if not last:
            used = np.abs(misses) < _OUTLYING * max(scatter, _UNEVEN)
    points, variances = normal[:, 0, 0], np.abs(np.array([inverse[:, 1, 1], inverse[:, 2, 2]]))
    shown = (variances * points * _LEAST_SPREAD**2 < 1) & (np.abs(solved[1:]) < 2 * STEEPEST)
    stations = np.where(points > 0, total(s) / np.maximum(points, 1), np.nan)
    return (
        stations,
        np.where(shown, solved[1:], np.nan),
        scatter * np.sqrt(variances),
        _warp(x[used], misses[used], scatter),
    )


def _warp(offsets: np.ndarray, misses: np.ndarray, scatter: float) -> float:
    """The RMS of what all the sections miss alike, such as ruts and a rounded crown."""
    strips = ((offsets - offsets.min()) / STRIP).astype(np.int64)
    sizes = np.bincount(strips)
    squares = np.bincount(strips, misses)[sizes > 0] ** 2 / sizes[sizes > 0]
    return math.sqrt(max((squares - _SHARED_NOISE * scatter**2).sum() / len(misses), _LEAST_WARP**2))
