"""Wireframes of one layout, many at a time, and their descent to the nearest optimum.

Stations run from 0 to 1. An arc from s to e that changes the grade by one adds

    U(x) = (e - s) t^2 / 2 + max(x - e, 0),    t = clip((x - s) / (e - s), 0, 1)

to the height, so a wireframe is a + b x + sum c (w U1 +- (1 - w) U2), which is linear in a, b and each curve's c. A
curve's PCC parts its length at `split`, and its first arc takes the `share` w of its change of grade:

    symmetric     split = 1/2    w = 1/2
    traditional   split free     w = 1 - split, which puts the PCC under the PVI
    equal-arc     split = 1/2    w free
    reverse       split free     w free, and the second arc is subtracted

Stations are held as the gaps between them, so that order and range are plain bounds.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...errors import Checkpoint
from ...geometry.profile import Form

FORMS = (Form.SYMMETRIC, Form.TRADITIONAL, Form.EQUAL_ARC, Form.REVERSE)
SYMMETRIC, TRADITIONAL, EQUAL_ARC, REVERSE = range(4)
LEAST_PART = 0.002  # of a curve's length or change of grade, so that both of its arcs exist
RIDGE = 1e-13  # relative; keeps the equations solvable where the data leave a parameter free
STUCK = 1e4  # damping at which steps no longer move anything


@dataclass(frozen=True)
class Sample:
    """Heights to fit. With `smoothing` the cost is the sum of sqrt(r^2 + smoothing^2), else of r^2."""

    x: np.ndarray
    z: np.ndarray
    weights: np.ndarray
    shortest: float  # curve
    smoothing: float = 0.0

    def cost(self, residuals: np.ndarray) -> np.ndarray:
        return (np.hypot(residuals, self.smoothing) if self.smoothing else residuals**2) @ self.weights

    def pull(self, residuals: np.ndarray) -> np.ndarray:
        """The weights of the sum of squares that touches the cost at these residuals."""
        return self.weights / (np.hypot(residuals, self.smoothing) if self.smoothing else np.ones_like(residuals))


@dataclass
class Wireframes:
    """One row for each wireframe."""

    forms: np.ndarray  # indices into FORMS
    ends: np.ndarray  # PVC, PVT, PVC, PVT, ...
    splits: np.ndarray
    shares: np.ndarray

    def __len__(self) -> int:
        return len(self.forms)

    def __getitem__(self, rows: object) -> Wireframes:
        return Wireframes(*(getattr(self, field.name)[rows].copy() for field in fields(self)))

    def __setitem__(self, rows: object, other: Wireframes) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def __add__(self, other: Wireframes) -> Wireframes:
        return Wireframes(*(np.vstack([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @property
    def free_splits(self) -> np.ndarray:
        return (self.forms == TRADITIONAL) | (self.forms == REVERSE)

    @property
    def free_shares(self) -> np.ndarray:
        return self.forms >= EQUAL_ARC

    def arcs(self) -> tuple[np.ndarray, ...]:
        """PVC, PCC, PVT, and the two arcs' signed shares of the curve's coefficient."""
        pvc, pvt = self.ends[:, 0::2], self.ends[:, 1::2]
        split = np.where(self.free_splits, self.splits, 0.5)
        share = np.where(self.free_shares, self.shares, 1 - split)
        return pvc, pvc + split * (pvt - pvc), pvt, share, np.where(self.forms == REVERSE, share - 1, 1 - share)

    def basis(self, x: np.ndarray) -> np.ndarray:
        """Shaped (wireframe, coefficient, point); the coefficients are a, b and each c."""
        pvc, pcc, pvt, first, second = (part[..., None] for part in self.arcs())
        curves = first * _ramp(x, pvc, pcc)[0] + second * _ramp(x, pcc, pvt)[0]
        return np.concatenate([np.broadcast_to([np.ones_like(x), x], (len(self), 2, len(x))), curves], axis=1)


class Parameters:
    """Wireframes as rows of gaps, splits and shares, with their bounds."""

    def __init__(self, curves: int, shortest: float) -> None:
        self.curves, self.gaps = curves, 2 * curves + 1
        self.least_gaps = np.append(np.tile([0.0, shortest], curves), 0.0)
        self.slack = 1 - self.least_gaps.sum()
        self.low = np.r_[np.zeros(self.gaps), np.full(2 * curves, LEAST_PART)]
        self.high = np.r_[np.full(self.gaps, np.inf), np.full(2 * curves, 1 - LEAST_PART)]

    def of(self, frames: Wireframes) -> np.ndarray:
        gaps = np.diff(frames.ends, prepend=0.0, append=1.0) - self.least_gaps
        return self.bounded(np.hstack([np.where(gaps > 1e-12, gaps, 0), frames.splits, frames.shares]))

    def bounded(self, values: np.ndarray) -> np.ndarray:
        values = np.clip(values, self.low, self.high)
        values[:, : self.gaps] /= np.maximum(values[:, : self.gaps].sum(axis=1, keepdims=True), 1e-300)
        return values

    def frames(self, forms: np.ndarray, values: np.ndarray) -> Wireframes:
        gaps, splits, shares = np.split(values, [self.gaps, self.gaps + self.curves], axis=1)
        return Wireframes(forms, np.cumsum(self.least_gaps + self.slack * gaps, axis=1)[:, :-1], splits, shares)

    def unused(self, frames: Wireframes) -> np.ndarray:
        return np.hstack([np.zeros((len(frames), self.gaps), bool), ~frames.free_splits, ~frames.free_shares])

    def jacobian(self, frames: Wireframes, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Of the heights, by these parameters and then the coefficients."""
        pvc, pcc, pvt, first, second = (part[..., None] for part in frames.arcs())
        size, forms = coefficients[:, 2:, None], frames.forms[..., None]
        (ramp1, t1), (ramp2, t2) = _ramp(x, pvc, pcc), _ramp(x, pcc, pvt)
        split = (pcc - pvc) / (pvt - pvc)
        by_pcc = size * (second * (t2 * t2 / 2 - t2) - first * t1 * t1 / 2)
        by_share = size * (ramp1 + np.where(forms == REVERSE, ramp2, -ramp2))
        by_ends = np.zeros((len(frames), self.gaps, len(x)))
        by_ends[:, 0:-1:2] = size * first * (t1 * t1 / 2 - t1) + (1 - split) * by_pcc
        by_ends[:, 1::2] = split * by_pcc - size * second * t2 * t2 / 2
        by_gaps = self.slack * np.cumsum(by_ends[:, ::-1], axis=1)[:, ::-1]
        # A gap grows at the expense of all gaps in proportion, which leaves closed ones closed.
        by_gaps -= self.of(frames)[:, None, : self.gaps] @ by_gaps
        by_split = (pvt - pvc) * by_pcc - (forms == TRADITIONAL) * by_share
        line = np.broadcast_to([np.ones_like(x), x], (len(frames), 2, len(x)))
        return np.concatenate([by_gaps, by_split, by_share, line, first * ramp1 + second * ramp2], axis=1)

    def step_size(self) -> np.ndarray:
        """The quadratic form that damping acts on: moves of the stations, not of the gaps, per curve spacing."""
        moved_ends = np.tril(np.ones((self.gaps, self.gaps))) * (self.curves + 1)
        form = np.eye(len(self.low))
        form[: self.gaps, : self.gaps] = moved_ends.T @ moved_ends
        return form


@dataclass
class Fitted:
    frames: Wireframes
    coefficients: np.ndarray
    residuals: np.ndarray
    costs: np.ndarray

    def best(self, count: int = 1) -> Fitted:
        rows = np.argsort(self.costs, kind="stable")[:count]
        return Fitted(self.frames[rows], self.coefficients[rows], self.residuals[rows], self.costs[rows])


def fit_coefficients(frames: Wireframes, sample: Sample, start: np.ndarray | None = None) -> Fitted:
    """Exact for squares. For absolute deviations, reweighted steps from `start` or from least squares."""
    basis = frames.basis(sample.x)
    coefficients = np.zeros(basis.shape[:2]) if start is None else start
    residuals = sample.z - (coefficients[:, None] @ basis)[:, 0]
    for turn in range(1 if start is not None else 8 if sample.smoothing else 2):
        pull = sample.pull(residuals if turn or start is not None else np.ones_like(residuals))
        weighted = basis * pull[:, None]
        coefficients = coefficients + solve(weighted @ basis.swapaxes(1, 2), (weighted @ residuals[..., None])[..., 0])
        residuals = sample.z - (coefficients[:, None] @ basis)[:, 0]
    return Fitted(frames, coefficients, residuals, sample.cost(residuals))


def descend(
    frames: Wireframes,
    sample: Sample,
    steps: int,
    tolerance: float,
    checkpoint: Checkpoint,
    coefficients: np.ndarray | None = None,
) -> Fitted:
    """Levenberg-Marquardt within the bounds, until a step gains less than `tolerance` of the cost."""
    space = Parameters(frames.forms.shape[1], sample.shortest)
    values = space.of(frames)
    fitted = fit_coefficients(space.frames(frames.forms.copy(), values.copy()), sample, coefficients)
    damping = np.full(len(frames), 0.1)
    live = np.arange(len(frames))
    for _ in range(steps):
        checkpoint()
        now = Fitted(fitted.frames[live], fitted.coefficients[live], fitted.residuals[live], fitted.costs[live])
        step, coefficient_step = np.split(_step(space, values[live], now, sample, damping[live]), [len(space.low)], 1)
        tried = space.bounded(values[live] + step)
        trial = fit_coefficients(space.frames(now.frames.forms, tried), sample, now.coefficients + coefficient_step)
        better = trial.costs < now.costs
        won = live[better]
        values[won], fitted.frames[won] = tried[better], trial.frames[better]
        fitted.coefficients[won], fitted.residuals[won] = trial.coefficients[better], trial.residuals[better]
        fitted.costs[won] = trial.costs[better]
        settled = (np.abs(now.costs - trial.costs) <= tolerance * now.costs) & (damping[live] < 0.01)
        damping[live] = np.maximum(damping[live] * np.where(better, 0.2, 8.0), 1e-9)
        live = live[~settled & (damping[live] < STUCK)]
        if not live.size:
            break
    return fitted


def solve(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.maximum(np.einsum("bii->bi", normal), 1e-200))
    scaled = normal / scale[:, None] / scale[..., None] + RIDGE * np.eye(normal.shape[1])
    return np.linalg.solve(scaled, (right / scale)[..., None])[..., 0] / scale


def _step(space: Parameters, values: np.ndarray, now: Fitted, sample: Sample, damping: np.ndarray) -> np.ndarray:
    count, gaps = len(space.low), space.gaps
    jacobian = space.jacobian(now.frames, now.coefficients, sample.x)
    pull = bend = sample.pull(now.residuals)
    if sample.smoothing:  # Newton's weights, damped towards those of plain reweighting
        bend = pull * (1 / (1 + (now.residuals / sample.smoothing) ** 2) + np.minimum(damping, 1)[:, None])
    normal = (jacobian * bend[:, None]) @ jacobian.swapaxes(1, 2)
    downhill = (jacobian @ (pull * now.residuals)[..., None])[..., 0]
    normal[:, :count, :count] += (damping * now.costs)[:, None, None] * space.step_size()
    # Scaling all gaps alike changes nothing, so the step is tied to keep their sum.
    normal[:, :gaps, :gaps] += np.einsum("bii->b", normal[:, :gaps, :gaps])[:, None, None] / gaps

    slope = downhill[:, :count]
    held, step = np.zeros(downhill.shape, bool), np.zeros(downhill.shape)
    held[:, :count] = space.unused(now.frames) | np.where(slope < 0, values <= space.low, values >= space.high)
    for _ in range(4):  # parameters that cross a bound are held on it, and the rest solved again
        right = np.where(held, step, downhill - (normal @ (step * held)[..., None])[..., 0])
        step = solve(np.where(held[:, None] | held[..., None], np.eye(held.shape[1]), normal), right)
        inside = np.clip(step[:, :count], space.low - values, space.high - values)
        crossed = (inside != step[:, :count]) & ~held[:, :count]
        step[:, :count] = np.where(crossed, inside * (1 + 1e-9), inside)
        held[:, :count] |= crossed
        if not crossed.any():
            break
    return step


def _ramp(x: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    t = np.clip((x - start) / (end - start), 0, 1)
    return (end - start) / 2 * t * t + np.maximum(x - end, 0), t
