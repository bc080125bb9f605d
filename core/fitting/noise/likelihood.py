"""The noise of greatest restricted likelihood, which allows for what a layout has absorbed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...observations.scatter import FINEST
from ..search.series import Noise
from ..search.varpro import Solver
from ..search.windows import WINDOW_PIECES, Subject, tiles, windows_at

_MATERIAL = 0.15  # change in the logarithm of the noise that calls for another search
_CONFIDENCE = 2.0  # the number of residuals that a first estimate is worth
_DRIFT_RATIOS = np.array([0.0, 1.5, 4.0, 11.0, 30.0, 80.0])  # drift over white noise
_USUAL_RATIO = 6.0
# The search puts its knots where they absorb most drift, which the likelihood does not know.
_DRIFT_ABSORBED = 1.12


@dataclass(frozen=True)
class Belief:
    """What is known of a series' noise before it is fitted."""

    noise: Noise
    given: bool = False  # the user stated the white noise
    ceiling: float = np.inf  # of the white noise
    drift_cost: float = np.inf  # of supposing that there is drift, as chi-squared; negative where it is expected


def differs(a: Noise, b: Noise) -> bool:
    # Over the length of a curve, about half of the drift shows.
    sizes = [(noise.white, np.hypot(noise.white, noise.drift / 2)) for noise in (a, b)]
    change = np.log(np.divide(sizes[0], sizes[1]))
    return bool(abs(change[1]) > _MATERIAL or abs(change[0]) > 3 * _MATERIAL)


def likeliest_noise(subjects: Sequence[Subject], beliefs: Sequence[Belief], solver: Solver) -> list[Noise]:
    evidence = np.full((len(subjects), len(_DRIFT_RATIOS), 3), np.nan)
    may_drift = [i for i, belief in enumerate(beliefs) if np.isfinite(belief.drift_cost)]
    for column, ratio in enumerate(_DRIFT_RATIOS):
        if chosen := may_drift if ratio else list(range(len(subjects))):
            whites = [subjects[i].noise.white for i in chosen]
            trials = [replace(subjects[i], noise=Noise(white, white * ratio)) for i, white in zip(chosen, whites)]
            evidence[chosen, column] = _evidence(trials, solver)
    return [
        _likeliest(subject.noise.white, belief, *own.T) for subject, belief, own in zip(subjects, beliefs, evidence)
    ]


def _evidence(subjects: Sequence[Subject], solver: Solver) -> np.ndarray:
    totals = np.zeros((len(subjects), 3))
    for part, windows, layouts in windows_at(subjects, tiles(subjects), solver.family):
        owners = np.array([place.subject for place in part])
        for group, batch in solver.batches(windows, np.arange(len(part)), layouts):
            np.add.at(totals, owners[group], batch.evidence())
    overlap = [1.0 if len(s.layout) <= WINDOW_PIECES else WINDOW_PIECES / (WINDOW_PIECES - 2) for s in subjects]
    return totals / np.array(overlap)[:, None]


def _likeliest(
    white: float, belief: Belief, chi_squared: np.ndarray, freedom: np.ndarray, determinant: np.ndarray
) -> Noise:
    """The arrays hold the evidence at each ratio of drift, for a white noise of `white`."""
    squares = chi_squared + _CONFIDENCE * (belief.noise.white / white) ** 2
    variance = np.ones(len(squares)) if belief.given else squares / (freedom + _CONFIDENCE)
    ratio, factor = 0.0, variance[0]
    if np.isfinite(belief.drift_cost):
        cost = determinant + squares / variance + (freedom.mean() + _CONFIDENCE) * np.log(variance)
        logs = np.log(_DRIFT_RATIOS[1:])
        drifting = cost[1:] + belief.drift_cost + (logs - np.log(_USUAL_RATIO)) ** 2
        middle = int(np.clip(np.argmin(drifting), 1, len(logs) - 2))
        a, b, c = drifting[middle - 1 : middle + 2]
        shift = np.clip((a - c) / (2 * (a - 2 * b + c)), -1, 1) if a + c > 2 * b else np.sign(a - c)
        if drifting.min() < cost[0]:
            best = logs[middle] + shift * (logs[1] - logs[0])
            ratio, factor = np.exp(best) * _DRIFT_ABSORBED, np.exp(np.interp(best, logs, np.log(variance[1:])))
    if not belief.given and np.isfinite(factor):
        white = float(np.clip(white * np.sqrt(factor), FINEST, belief.ceiling))
    return Noise(white, white * float(ratio))
