"""Noise and spikes, seen through fourth divided differences, which are blind to arcs and transitions."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter

FINEST = 5e-4  # metres; coordinates are never trusted further, however exact they look
_NORMAL_MEDIAN = 0.6745  # of the absolute value of a standard normal variable
_NORMAL_QUARTILE = 0.3186  # likewise
_FEWEST_BENDING = 120  # points; one bend may be all transitions
_UNSTEADY = 0.72  # share of those; under 0.35 on real designs, and about 0.8 or more on splines
_NEIGHBOURHOOD = 31  # points that show the scatter at one place
SEAM = 3.5  # factor by which the scatter changes where two sources meet
_SPIKE = 5.0  # standard deviations


def differences(stations: np.ndarray, values: np.ndarray, order: int = 4) -> np.ndarray:
    """Divided differences of each run of points, scaled so that white noise keeps its size."""
    index = np.arange(len(stations) - order)[:, None] + np.arange(order + 1)
    return _scaled_differences(stations[index], values[index])


def _scaled_differences(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(x.shape[1])).prod(2)
    return (weights * (y - y[:, :1])).sum(1) / np.linalg.norm(weights, axis=1)


def robust_scale(errors: np.ndarray) -> float:
    """A standard deviation that ignores the few large values at knots and spikes."""
    size = np.abs(errors)
    scale = float(np.median(size)) / _NORMAL_MEDIAN
    # Cutting a normal variable at three standard deviations loses 1.4 % of its spread.
    return max(float(np.sqrt(np.mean(size[size <= 3 * scale] ** 2))) * 1.014, FINEST)


def local_scatter(stations: np.ndarray, values: np.ndarray, worth: np.ndarray | float = 1.0) -> np.ndarray:
    """Roughly, the independent error of an ordinary point near each of five or more. Knots can only raise it."""
    sizes = np.pad(np.abs(differences(stations, values)), 2, "symmetric") * np.sqrt(worth)
    near = median_filter(sizes, _NEIGHBOURHOOD, mode="mirror") if len(sizes) > _NEIGHBOURHOOD else np.median(sizes)
    return np.maximum(np.broadcast_to(near, sizes.shape) / _NORMAL_MEDIAN, FINEST)


def seams(stations: np.ndarray, values: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """The first point of each stretch whose `local_scatter` is plainly unlike that of the stretch before."""
    reach = _NEIGHBOURHOOD // 2
    padded = np.pad(scatter, reach, "edge")
    before, after = padded[: -2 * reach], padded[2 * reach :]
    change = np.abs(np.log(after / before)) + 1e-9 * np.arange(len(after)) / len(after)  # so that none is equal
    found = np.flatnonzero((change > np.log(SEAM)) & (change == maximum_filter1d(change, 2 * _NEIGHBOURHOOD)))
    sizes = np.pad(np.abs(differences(stations, values)), 2, "edge") if len(found) else scatter
    rougher_before = before[found] > after[found]
    for i, middle in enumerate(found.tolist()):
        near = slice(max(middle - _NEIGHBOURHOOD, 0), middle + _NEIGHBOURHOOD)
        # Student's distribution, since knots make large differences too.
        a, b = (
            np.log(scale) + 2.5 * np.log1p((sizes[near] / scale) ** 2 / 4) for scale in (before[middle], after[middle])
        )
        found[i] = near.start + np.cumsum(a - b).argmin() + 1
    # A rough point among precise ones does far more harm than the reverse, and a few may look precise by chance.
    found += np.where(rougher_before, 1, -1)
    return np.unique(found[np.where(rougher_before, len(values) - found, found) >= reach])


def is_spline(stations: np.ndarray, values: np.ndarray) -> bool:
    """Whether curvature is hardly ever steady, though the values are exact enough to show it. A design has arcs."""
    if len(stations) < _FEWEST_BENDING:
        return False
    quartiles = percentile_filter(np.abs(differences(stations, values)), 25, 2 * _NEIGHBOURHOOD, mode="mirror")
    noise = np.maximum(quartiles / _NORMAL_QUARTILE, FINEST / 5)
    bending = np.abs(differences(stations, values, 2))[1:-1] > 10 * noise
    changing = (np.abs(differences(stations, values, 3))[1:] > 2.5 * noise)[bending]
    return bool(len(changing) >= _FEWEST_BENDING and changing.mean() > _UNSTEADY)


def spikes(stations: np.ndarray, values: np.ndarray, least: float = 0.0) -> np.ndarray:
    """Points far from a smooth line through their neighbours, where that line fits the neighbours well.

    A sudden change of curvature also makes a large difference, but no one point's removal cures it.
    `least` is the least independent error to suppose.
    """
    found = np.zeros(len(stations), bool)
    for _ in range(3):
        kept = np.flatnonzero(~found)
        if len(kept) < 9:
            break
        s, u = stations[kept], values[kept]
        size = np.pad(np.abs(differences(s, u)), 2, mode="edge")
        usual = np.maximum(local_scatter(s, u), least)
        suspects = np.flatnonzero(size > _SPIKE * usual)
        white = usual[suspects]
        if not len(suspects):
            break
        # Six neighbours, and the two runs of five among them.
        index = np.clip(suspects - 3, 0, len(s) - 7)[:, None] + np.arange(6)
        index += index >= suspects[:, None]
        left = np.maximum(*(np.abs(_scaled_differences(s[run], u[run])) for run in (index[:, :5], index[:, 1:])))
        remainder = np.full(len(s) + 4, np.inf)
        remainder[suspects + 2] = left
        best = np.min([remainder[suspects + shift] for shift in range(5)], 0)
        # Near an end, a bend cannot be told from a spike unless the cure is complete.
        from_end = np.minimum(suspects, len(s) - 1 - suspects)
        inner = (from_end > 2) | ((from_end > 0) & (left < np.minimum(3 * white, size[suspects] / 10)))
        cured = (
            inner
            & (left == best)
            & (left < np.maximum(size[suspects] / 10, np.minimum(3 * white, size[suspects] / 2.5)))
        )
        if not cured.any():
            break
        found[kept[suspects[cured]]] = True
    return found
