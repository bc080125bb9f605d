"""From raw stations and heights to levels worth fitting: no-data values, repeated stations and gross spikes."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..scatter import differences

LEAST_SCATTER = 0.001  # m: heights are not booked more finely
SD_PER_MEDIAN = 1.4826  # a normal error's standard deviation over its median size
LARGEST_HEIGHT = 30_000.0  # in metres or feet: past Everest in either, and short of 32767
# Values that stand for "no height". Each may also be a true height, which its neighbours then show.
NO_DATA_CODES = (0.0, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, 9999.0, -1.0)
CODE_STEP = 1.0  # m: a code is a true height if a neighbour is within this, plus CODE_GRADE of the distance
CODE_GRADE = 0.15
SAME_STATION = 0.001  # m
SPIKE_SDS = 8.0
LEAST_SPIKE = 0.5  # m; smaller ones are left to the fit, which knows the curves
SPIKE_GRADE = 0.12  # of the spacing: a sharp curve between sparse points can stand out by this much


def is_code(heights: np.ndarray) -> np.ndarray:
    """In single precision, since that is how many files store -99.9."""
    with np.errstate(over="ignore"):
        return np.isin(heights.astype(np.float32), np.array(NO_DATA_CODES, np.float32))


def find_voids(stations: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Which heights, in their own unit and in order of station, are not heights."""
    void = ~(np.abs(heights) < LARGEST_HEIGHT)
    known = np.flatnonzero(~void)
    x, z = stations[known], heights[known]
    coded = is_code(z)
    if coded.any():
        joined = np.abs(np.diff(z)) <= CODE_STEP + CODE_GRADE * np.diff(x)
        chains = np.cumsum(np.r_[False, ~joined])
        void[known] = coded & ~np.isin(chains, chains[~coded])
    return void


def merge_repeats(stations: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For stations in order: each one once with the median of its heights, and where each input went."""
    first = np.diff(stations, prepend=-np.inf) >= SAME_STATION
    groups, starts = np.cumsum(first) - 1, np.flatnonzero(first)
    ends = np.append(starts[1:], len(stations)) - 1
    ranked = heights[np.lexsort((heights, groups))]
    return stations[starts], (ranked[(starts + ends) // 2] + ranked[(starts + ends + 1) // 2]) / 2, groups


def scatter(stations: np.ndarray, heights: np.ndarray) -> float:
    """The heights' independent error, from third divided differences, which a parabola does not show in."""
    if len(stations) < 4:
        return LEAST_SCATTER
    errors = differences(stations, heights, 3)
    return max(SD_PER_MEDIAN * float(np.median(np.abs(errors))), LEAST_SCATTER)


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Of each value and `reach` more on either side, mirrored at the ends."""
    return np.median(sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1), axis=1)


def find_spikes(stations: np.ndarray, heights: np.ndarray, error: float) -> np.ndarray:
    """Up to two heights in a row that stand far from the line of their neighbours."""
    if len(stations) < 7:
        return np.zeros(len(stations), bool)
    steps = np.diff(stations)
    trend = np.cumsum(np.r_[0, running_median(np.diff(heights) / steps, 3) * steps])
    standing_out = np.abs(heights - trend - running_median(heights - trend, 2))
    spacing = np.maximum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return standing_out > np.maximum(max(SPIKE_SDS * error, LEAST_SPIKE), SPIKE_GRADE * spacing)
