"""A road's cross-fall from points: a survey's cross-sections, or else a cloud."""

from __future__ import annotations

import numpy as np

from ...errors import Checkpoint, carry_on
from .samples import FURTHEST_CROWN, NARROWEST_SIDE, STEEPEST, Samples, Shots, grades_at
from .surface import reach_for, sample_cloud

_APART = 1.5  # m along the road between one section's last shot and the next one's first
_THICKEST = 4.0  # m along the road within a section
_MOST_SHOTS = 30  # in a section whose every shot marks something; more are a scan
_KERB = 0.35  # m across, within which the higher of two shots is the top of a kerb
_KERB_HEIGHT = 0.05  # m
_IN_LINE = 0.02  # m from the slope so far, within which a shot is still on the pavement
_TRACK = 1.8  # m; a section that is no wider is a pair of rails
_SHOT = 0.01  # m; a height's usual error


def sample_points(shots: Shots, width: float | None = None, checkpoint: Checkpoint = carry_on) -> Samples:
    shots = shots.subset(np.abs(shots.offsets) < reach_for(width))
    shots = shots.subset(np.argsort(shots.stations, kind="stable"))
    if not len(shots.stations):
        return Samples.none()
    firsts = np.flatnonzero(np.diff(shots.stations, prepend=-np.inf) > _APART)
    sizes = np.diff(firsts, append=len(shots.stations))
    sectional = (shots.stations[firsts + sizes - 1] - shots.stations[firsts] < _THICKEST) & (sizes <= _MOST_SHOTS)
    if sizes[sectional].sum() < sizes.sum() / 2:
        return sample_cloud(shots, width, checkpoint)
    sections = [shots.subset(slice(first, first + size)) for first, size in zip(firsts[sectional], sizes[sectional])]
    stations, offsets, heights = np.array([own.subset(np.abs(own.offsets).argmin()) for own in sections]).T
    central = np.abs(offsets) <= FURTHEST_CROWN
    found = []
    for section, grade in zip(sections, grades_at(stations, stations[central], heights[central])):
        checkpoint()
        level = section.heights - grade * (section.stations - section.stations.mean())
        found.append(_section(section.offsets, level, width))
    slopes, deviations, widths = np.array(found).transpose(2, 1, 0)
    stations = np.array([section.stations.mean() for section in sections])
    return Samples(stations, slopes, deviations, widths, np.zeros(widths.shape))


def _section(x: np.ndarray, z: np.ndarray, width: float | None) -> list[tuple[float, float, float]]:
    """Each side's slope, deviation and width. The crown is the shot from which most others run straight."""
    kerbs = ((np.abs(x[:, None] - x) < _KERB) & (z[:, None] - z > _KERB_HEIGHT)).any(1)
    x, z = x[~kerbs], z[~kerbs]
    best, most = [(np.nan, np.nan, np.nan)] * 2, 0
    for crown in np.argsort(np.abs(x))[: np.count_nonzero(np.abs(x) <= FURTHEST_CROWN)]:
        sides = [_side(hand * (x - x[crown]), z - z[crown], width) for hand in (1, -1)]
        count, span = sides[0][0] + sides[1][0], np.nansum([line[2] for _, line in sides])
        if count > most and span > _TRACK:
            best, most = [line for _, line in sides], count
    return best


def _side(x: np.ndarray, z: np.ndarray, width: float | None) -> tuple[int, tuple[float, float, float]]:
    """The number of shots on the pavement, going outwards from the crown, and the line through them."""
    count, xx, xz, edge = 0, 0.0, 0.0, 0.0
    for out, rise in sorted(zip(x.tolist(), z.tolist())):
        if out < _KERB:
            continue
        if abs(rise) > STEEPEST * out + _IN_LINE or (width and out > width / 2 + _KERB):
            break
        if count and not width and abs(rise - out * xz / xx) > _IN_LINE * max(1, out / edge - 1):
            break
        count, xx, xz, edge = count + 1, xx + out * out, xz + out * rise, out
    if edge < NARROWEST_SIDE - _KERB:
        return 0, (np.nan, np.nan, np.nan)
    return count, (xz / xx, _SHOT * 2**0.5 / edge, edge)
