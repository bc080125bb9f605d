"""Whether a route explains its input.

It looks only at the points and the line. The fitter's verdict, its error model and the cleaning's reasons are what is
being checked, so an error model that has swollen to cover a bad fit does not pass here.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.spatial import cKDTree

from ..geometry.alignment import Alignment
from ..observations.lines.vertices import original_vertices
from ..observations.tracks import cleaning
from ..observations.tracks.provenance import Source
from .roads import EXCLUDED, OUTLIER, Points

ROWS = (
    "The points lie in rows side by side, as if from two edges, rails or passes. "
    "Name each row in a field, run Average passes with it, and fit the result."
)
LEFT_OUT = (
    "Too many of the points were left out for the alignment to stand for them. "
    "Check that they follow one road in order, and set SOURCE if the guess in `source` is wrong."
)
MISFIT = (
    "The alignment misses its points by more than their kind of source explains. "
    "See OFFSETS for where; if the points are that rough, give ACCURACY."
)
DETOUR = "The alignment is much longer than the way through its points. Add points where it leaves them."
DOUBTS = (ROWS, LEFT_OUT, MISFIT, DETOUR)

# How far points in a row may lie from a right alignment, in metres: the least and the most, as their scatter allows.
_ALLOWED = {Source.DRAWN: (3.0, 5.0), Source.SURVEY: (2.0, 5.0), Source.TRACK: (6.0, 25.0)}
_IN_SCATTERS = {Source.DRAWN: 5.0, Source.SURVEY: 20.0, Source.TRACK: 5.0}  # a survey's is the least of its error
_ALLOWED_IF_SHOT = 0.5  # other points may be a smoothed line's, or a filtered receiver's
_IN_ACCURACIES = 4.0
_IN_A_ROW, _ALONE = 3, 3.0  # fewer points may lie this many times as far
_FEWEST_FOR_SCATTER = 12
_MEDIAN_WOBBLE = 0.6745 * 6**0.5  # of second differences, for unit scatter
_WIDEST_SHIFT = 8.0  # metres; two lanes
_MOST_LOST = {Source.DRAWN: 0.15, Source.SURVEY: 0.15, Source.TRACK: 0.3}  # share left out and off the line
_FEWEST_LOST = 3
_LEAST_USED = 0.4  # share
_LONGEST_BLUNDER = 5  # rejected points in a row; more are road, unless a receiver made them
_LONGEST_DETOUR = 1.3  # three shots on three quarters of a circle
_FEWEST_IN_ROWS, _MOST_ROWS = 16, 4
_WHOLE_PATTERNS = 12  # points; a whole number of turns through two, three or four rows
_FEWEST_FOR_HOLLOW, _HOLLOW = 40, 0.6  # a tenth of normal errors are under 0.19 of their median
_ROWS_APART = 0.3  # metres
_EMPTY_BETWEEN_ROWS = 0.75  # share of the offsets' range
_BESIDE = 20.0  # metres between two edges that were surveyed one after the other
# The receiver or the user disowned these, or they say nothing new.
_NO_EVIDENCE = (cleaning.REPEAT, cleaning.INVALID, cleaning.RECKONED, cleaning.SETTLING, EXCLUDED)


def doubts_about(
    alignment: Alignment,
    points: Points,
    plane: np.ndarray,
    source: Source,
    stated: np.ndarray | float = 0.0,
    aside: np.ndarray | float = 0.0,
    shot: bool = False,
) -> tuple[str, ...]:
    """Sentences on why a route is not to be trusted; none if it is.

    `plane` holds the points, `stated` the accuracies that the user gave, and `aside` their offsets in cross-sections.
    `shot` says that they are known to be a survey, and not only taken for one.
    """
    reasons = points.reasons
    index = np.flatnonzero(np.isfinite(points.stations) & _are_evidence(reasons))
    least = _ALLOWED_IF_SHOT if shot else _ALLOWED[source][0]
    if (reasons[index] != "").any():
        moving = index[reasons[index] != cleaning.SPIKE]
        halted = cleaning.in_one_place(plane[moving], np.isin(reasons[moving], (cleaning.STOP, cleaning.TURN)))
        index = np.setdiff1d(index, moving[halted], assume_unique=True)
    offsets = np.full(len(plane), np.nan)
    away = plane[index] - alignment.point(points.stations[index])
    offsets[index] = np.copysign(np.abs(away), (away * np.exp(-1j * alignment.heading(points.stations[index]))).imag)
    shifts = np.clip(points.errors.shift - aside, -_WIDEST_SHIFT, _WIDEST_SHIFT) if points.errors else 0.0
    columns = np.broadcast_arrays(offsets - aside, shifts, np.nan_to_num(stated), reasons, points.stations)
    found = _doubts(source, least, *(column[index] for column in columns))
    if found and source is Source.DRAWN:  # vertices that were added along chords are no evidence
        index = index[original_vertices(plane[index])]
        found = _doubts(source, least, *(column[index] for column in columns))
    if found:
        return found
    used = reasons == ""
    detour = np.ptp(points.stations[used]) > _LONGEST_DETOUR * np.abs(np.diff(plane[used])).sum() + 1
    return (DETOUR,) if detour else ()


def _are_evidence(reasons: np.ndarray) -> np.ndarray:
    """Whatever a receiver gives in the midst of an outage that it owns to is counted by the coverage alone."""
    used = reasons == ""
    if used.all():
        return used
    run = np.cumsum(used)
    in_outage = np.bincount(run, reasons == cleaning.RECKONED)[run] > 0
    return used | ~(np.isin(reasons, _NO_EVIDENCE) | in_outage)


def side_by_side(stretches: list[np.ndarray]) -> list[bool]:
    """For each stretch of a survey, whether it lies along another, as when one edge was shot after the other."""
    if len(stretches) < 2:
        return [False] * len(stretches)
    points = np.concatenate(stretches)
    places, owners = np.c_[points.real, points.imag], np.repeat(np.arange(len(stretches)), list(map(len, stretches)))
    apart, nearest = cKDTree(places).query(places, min(len(points), 32), distance_upper_bound=_BESIDE)
    beside = (np.isfinite(apart) & (owners[nearest % len(points)] != owners[:, None])).any(axis=1)
    return (np.bincount(owners, beside) > 0.8 * np.bincount(owners)).tolist()


def _doubts(
    source: Source,
    least: float,
    offsets: np.ndarray,
    shifts: np.ndarray,
    stated: np.ndarray,
    reasons: np.ndarray,
    stations: np.ndarray,
) -> tuple[str, ...]:
    used = reasons == ""
    if not used.any():
        return (LEFT_OUT,)
    order = np.argsort(stations, kind="stable")
    if _in_rows(offsets[order]):
        return (ROWS,)
    misses = offsets - shifts
    kept = order[used[order]]
    excess = np.abs(misses) / np.maximum(_allowed(misses[kept], source, least), _IN_ACCURACIES * stated)
    lost = ~used & (excess > 1)
    if not used.all() and (
        lost.sum() >= max(_MOST_LOST[source] * len(used), _FEWEST_LOST)
        or used.mean() < _LEAST_USED
        or (source is not Source.TRACK and _has_run(lost & (reasons == OUTLIER), _LONGEST_BLUNDER))
    ):
        return (LEFT_OUT,)
    in_a_row = _IN_A_ROW if len(kept) >= _FEWEST_FOR_SCATTER else 1
    return (MISFIT,) if excess[kept].max() > _ALONE or _has_run(excess[kept] > 1, in_a_row) else ()


def _has_run(marked: np.ndarray, length: int) -> bool:
    return bool(marked.any() and minimum_filter1d(marked.astype(np.uint8), length, mode="constant").any())


def _allowed(misses: np.ndarray, source: Source, least: float) -> float:
    if len(misses) < _FEWEST_FOR_SCATTER or np.abs(misses).max() < least:
        return least
    scatter = np.median(np.abs(np.diff(misses, 2))) / _MEDIAN_WOBBLE
    return float(np.clip(_IN_SCATTERS[source] * scatter, least, _ALLOWED[source][1]))


def _in_rows(offsets: np.ndarray) -> bool:
    """Whether offsets in order along the road keep stepping between a few values, with none between them."""
    if len(offsets) < _FEWEST_IN_ROWS or np.mean(np.abs(np.diff(offsets)) > _ROWS_APART) < 0.25:
        return False
    # An alignment that wanders from one row to the other would blur them.
    level = offsets - uniform_filter1d(offsets, _WHOLE_PATTERNS)
    nearest, typical = np.quantile(np.abs(level), [0.1, 0.5])
    hollow = len(level) >= _FEWEST_FOR_HOLLOW and nearest > max(_HOLLOW * typical, _ROWS_APART / 2)
    crossing = np.mean(level[1:] * level[:-1] < 0) > 0.25
    return bool(hollow and crossing) or _are_clustered(offsets) or _are_clustered(level)


def _are_clustered(offsets: np.ndarray) -> bool:
    trimmed = len(offsets) // 10
    gaps = np.sort(np.diff(np.sort(offsets)[trimmed:-trimmed]))
    widest = gaps[-1 - min(len(offsets) // _FEWEST_IN_ROWS, _MOST_ROWS - 2) :]
    steps = np.mean(np.abs(np.diff(offsets)) >= widest[-1])
    return bool(widest[-1] > _ROWS_APART and widest.sum() > _EMPTY_BETWEEN_ROWS * gaps.sum() and steps > 0.2)
