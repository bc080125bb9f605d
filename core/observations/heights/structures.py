"""Stretches where the heights are not the road's: the valley under a bridge, or the hill over a tunnel.

The ground gives itself away by flanks that are too steep for a road, or that break sharply from the grade around
them. Flanks are then grouped, by dynamic programming, into stretches whose two ends a road could join. A flank that
no such stretch takes in stays, and shows in the fit as a grade that cannot be.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .levels import running_median

FINEST_STEP = 2.0  # m
SLOPE_ERROR = 0.02  # slopes are taken over a base long enough to be this sure
SHARP_BREAK = 0.08  # of slope from the median around it
SURROUNDINGS = 100.0  # m each way, for that median and for the grade of the approaches
LEAST_FLANK = 0.5  # m of height
LONGEST_STRUCTURE = 25_000.0  # m; the longest road tunnel
MOST_FLANKS = 400  # in one stretch; bounds the time
# A flank that stays costs its height. A stretch costs these for each metre of:
GENTLE_COST = 0.04  # length in it that could be road
MISALIGNMENT_COST = 0.4  # height by which its ends miss the grade of the approaches
STEEPNESS_COST = 4.0  # height by which its ends are too far apart for a road
TOE_SLOPE = 0.004  # a flank has died away once its slope is this near the approach's
TOE_SDS = 2.0  # that slope is measured over a base long enough for it to be this many standard deviations
LONGEST_TOE_BASE = 20.0  # m; a longer one sees the road's own curves


class Stretch(NamedTuple):
    start: float
    end: float
    kind: str  # "bridge" or "tunnel"


def find_structures(stations: np.ndarray, heights: np.ndarray, error: float, steepest: float) -> list[Stretch]:
    """`steepest` is the greatest grade that is believed to be a road's."""
    length = stations[-1] - stations[0]
    if len(stations) < 5:
        return []
    count = int(length / max(float(np.median(np.diff(stations))), FINEST_STEP, length / (4 * len(stations))) + 0.5)
    if count < 4:
        return []
    x, step = np.linspace(stations[0], stations[-1], count + 1), length / count
    z = np.interp(x, stations, heights)
    reach = int(np.sqrt(2) * error / SLOPE_ERROR / step / 2 + 0.5)
    cells = np.arange(count)
    behind, ahead = np.maximum(cells - reach, 0), np.minimum(cells + 1 + reach, count)
    slopes = (z[ahead] - z[behind]) / (x[ahead] - x[behind])
    around = max(round(SURROUNDINGS / step), 1)

    breaks = slopes - running_median(slopes, around)
    signs = np.where(np.abs(slopes) > steepest, np.sign(slopes), np.sign(breaks) * (np.abs(breaks) > SHARP_BREAK))
    edges = np.flatnonzero(np.diff(signs, prepend=0, append=0))
    starts, ends = edges[:-1], edges[1:]
    excess = np.cumsum(np.r_[0, np.where(np.abs(slopes) > steepest, np.abs(slopes), np.abs(breaks)) * step])
    flanks = (signs[starts] != 0) & (excess[ends] - excess[starts] > max(LEAST_FLANK, 3 * error))
    starts, ends = starts[flanks], ends[flanks]
    if len(starts) < 2:
        return []

    gentle = np.where(signs == 0, slopes, np.nan)
    before = np.array([_approach(gentle[max(start - around, 0) : start]) for start in starts])
    after = np.array([_approach(gentle[end : end + around]) for end in ends])
    groups = _grouped(x, z, starts, ends, signs[starts], excess[ends] - excess[starts], before, after, steepest)
    found, base = [], int(min(TOE_SDS * np.sqrt(2) * error / TOE_SLOPE, LONGEST_TOE_BASE) / step) + 1
    for first, last in groups:
        start, end = starts[first], ends[last]
        above = np.mean(z[start : end + 1]) > (z[start] + z[end]) / 2
        lead, tail = np.s_[max(start - 3 * around - base, 0) : start + 1], np.s_[end : end + 3 * around + base]
        start -= _toe(signs[start] * (z[lead] - before[first] * x[lead])[::-1], ends[first] - start, base, step)
        end += _toe(-signs[end - 1] * (z[tail] - after[last] * x[tail]), end - starts[last], base, step)
        found.append(Stretch(float(x[start]), float(x[end]), "tunnel" if above else "bridge"))
    return found


def _approach(slopes: np.ndarray) -> float:
    known = slopes[~np.isnan(slopes)]
    return float(np.median(known)) if known.size else 0.0


def _toe(outward: np.ndarray, flank: int, base: int, step: float) -> int:
    """How many steps a flank goes on for as it eases into the approach, given heights that fall while it does.

    Half as many again are added, since the last of it cannot be told from the road's own curves.
    """
    steps = 0
    for span in (1, base):  # noise ends the short measure early, and the long one misses a short toe
        falls = (outward[:-span] - outward[span:])[: 2 * flank] > TOE_SLOPE * span * step
        if seen := int(np.argmin(np.append(falls, False))):
            steps = max(steps, seen + seen // 2 + span)
    return min(steps, len(outward) - 1)


def _grouped(
    x: np.ndarray,
    z: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    signs: np.ndarray,
    sizes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    steepest: float,
) -> list[tuple[int, int]]:
    """The first and last flank of each stretch, at the least cost in all."""
    steep_length = np.cumsum(np.r_[0, x[ends] - x[starts]])
    costs, opened_at = np.zeros(len(starts) + 1), np.full(len(starts), -1)
    for last in range(len(starts)):
        first = np.arange(max(last - MOST_FLANKS, 0), last + 1)
        length, rise = x[ends[last]] - x[starts[first]], z[ends[last]] - z[starts[first]]
        joined = (
            costs[first]
            + GENTLE_COST * (length - steep_length[last + 1] + steep_length[first])
            + MISALIGNMENT_COST * np.abs(rise - length * (before[first] + after[last]) / 2)
            + STEEPNESS_COST * np.maximum(np.abs(rise) - steepest * length, 0)
        )
        turns_back = np.logical_or.accumulate(signs[first][::-1] != signs[last])[::-1]
        joined[~turns_back | (length > LONGEST_STRUCTURE)] = np.inf
        costs[last + 1] = min(costs[last] + sizes[last], joined.min())
        if joined.min() == costs[last + 1]:
            opened_at[last] = first[np.argmin(joined)]
    groups, last = [], len(starts) - 1
    while last >= 0:
        if opened_at[last] >= 0:
            groups.append((int(opened_at[last]), last))
            last = opened_at[last]
        last -= 1
    return groups[::-1]
