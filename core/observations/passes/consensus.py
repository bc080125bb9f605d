"""One value at each node from several passes that each cover some of the nodes."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import spsolve

_JUDGED_OVER = 9  # nodes; a pass is good or bad over a stretch, not point by point
_TRUSTED, _REJECTED = 2.5, 4.5  # standard deviations from the median, between which a pass's weight falls to nothing
_MIDDLE_RESIDUAL = 0.55  # the middle distance from the median, for unit noise; 0.45 with three passes, 0.67 with many
_LEAST_SCATTER = 0.2  # m; a driver wanders this much, however well two passes happen to agree
_EASING = 50.0  # nodes over which a step is spread
_CARRY = 6  # this power of its share of the passes is how firmly a stretch holds its own mean


def consensus(values: np.ndarray, closed: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The agreed value at each node, and the weights, from a row for each pass with NaN where it is absent.

    It is the plain mean wherever the same passes agree. Where a pass joins, leaves or strays, the mean would step by a
    share of that pass's bias, and the step would be fitted as a curve. So the passes' changes from node to node are
    averaged instead, and the result is eased back to the mean over a long distance. Nodes that no pass covers are NaN.
    """
    present = np.isfinite(values)
    covered = present.any(axis=0)
    weights = _weights(values, present)
    if not covered.any():
        return np.full(len(covered), np.nan), weights
    filled, total = np.where(present, values, 0), weights.sum(axis=0)
    mean = (weights * filled).sum(axis=0) / np.where(covered, total, 1)
    shared = np.minimum(weights[:, 1:], weights[:, :-1])
    linked = shared.sum(axis=0) > 0
    change = (shared * np.diff(filled)).sum(axis=0) / np.where(linked, shared.sum(axis=0), 1)
    steps = np.append(np.where(linked, change - np.diff(mean), 0), 0)

    count = len(mean)
    links = sparse.diags(np.append(linked, closed).astype(float))
    differences = links @ (sparse.eye(count, k=1) + sparse.eye(count, k=1 - count) - sparse.eye(count))
    hold = sparse.diags(((total / total.max()) ** _CARRY + 1e-4) / _EASING**2)
    correction = spsolve((differences.T @ differences + hold).tocsc(), differences.T @ steps)
    return np.where(covered, mean + correction, np.nan), weights


def _weights(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Two passes cannot outvote each other, so only nodes with three or more are judged."""
    counts = present.sum(axis=0)
    judged = counts >= 3
    if not judged.any():
        return present.astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about nodes that no pass covers
        misses = np.where(judged, np.abs(values - np.nanmedian(values, axis=0)), np.nan)
    middle = np.sort(misses[:, judged], axis=0)[counts[judged] // 2, np.arange(judged.sum())]
    scatter = max(float(np.median(middle)) / _MIDDLE_RESIDUAL, _LEAST_SCATTER)
    # Capped, so that one wild value does not condemn its neighbours or swamp the running sum.
    squares = np.minimum(np.nan_to_num(misses / scatter), 3 * _REJECTED) ** 2
    known = np.maximum(uniform_filter1d(np.isfinite(misses).astype(float), _JUDGED_OVER), 0.5 / _JUDGED_OVER)
    size = np.sqrt(np.maximum(uniform_filter1d(squares, _JUDGED_OVER), 0) / known)
    trust = np.clip((_REJECTED - size) / (_REJECTED - _TRUSTED), 0, 1)
    # Where all disagree, the least bad still stand.
    return np.where(present, np.where(judged, trust + 1e-6 / (1 + size**2) ** 2, 1), 0)
