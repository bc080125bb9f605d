"""Least squares for thousands of small layouts at once, by variable projection.

With a transition of length w about station c between each two pieces, a layout's values are

    a + b·x + k₀·x²/2 + Σ (kⱼ₊₁ − kⱼ)·G(x; cⱼ, wⱼ)

where G is the second integral of a unit change of curvature. They are linear in a, b and the
curvatures, so those are solved for exactly at every step, and damped Gauss-Newton moves only the
stations (Golub and Pereyra's method). Bounds and ties on lengths are stiff terms in each step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Union

import numpy as np

from ...errors import Checkpoint
from ...geometry.transitions import Family, shape
from .cubic_ramp import cubic_excess
from .layout import END, START, TIED, UNSOLVED, K, Layout, knots_of, packed
from .priors import Habits, length_weights, slightness_costs, structure_costs, usual_arc_lengths, usual_spiral_lengths
from .windows import Windows

_STIFF = 1e5  # times the largest curvature of the objective
_SHRINK = 0.3  # the least share of its length that an arc or transition keeps in one step
_CONVERGED, _RIVAL_CONVERGED = 0.4, 0.8  # chi-squared that a further step promises
_PROBES = np.array([0.07, 0.18, 0.33, 0.5, 0.67, 0.82, 0.93])  # places along a piece to try a new knot
_CENTRALITY = 1 - 0.01 * np.abs(_PROBES - 0.49)  # between sparse points, many places gain exactly the same
_NUDGE = 1e-3  # metres, for a derivative by differences
_BATCH_POINTS = 24_000  # rows times points; more would fall out of the processor's cache
_FEW_ROWS = 150  # a batch of fewer costs mostly Python's overhead, so it is padded to join another

Rows = Union[np.ndarray, slice]
_ALL = slice(None)


class Solved(NamedTuple):
    tables: np.ndarray  # each padded with empty straights beyond its count
    cost: np.ndarray  # chi-squared and habits
    fall: np.ndarray  # of the cost, from that of the layout as it was given


class _State(NamedTuple):
    cost: np.ndarray
    k: np.ndarray
    shortfalls: np.ndarray  # the logarithm of each usual length over the actual one
    gram: np.ndarray  # of the residuals and their derivatives by centres and widths
    lengths: np.ndarray  # of pieces and gaps in turn


@dataclass(frozen=True)
class Solver:
    habits: Habits
    transition: Family | None
    checkpoint: Checkpoint

    @property
    def family(self) -> Family:
        return self.transition or Family.CLOTHOID

    def batches(self, windows: Windows, which: np.ndarray, layouts: list[Layout]) -> Iterator[tuple[np.ndarray, Batch]]:
        """The layouts, each over the window in `which`, in groups of like size with their members' indices."""
        counts, sizes = np.array([len(layout) for layout in layouts]), windows.sizes[which]
        waiting = np.empty(0, int)
        for count in np.unique(counts)[::-1]:
            waiting = np.concatenate([waiting, np.flatnonzero(counts == count)])
            if len(waiting) < _FEW_ROWS and count > counts.min():
                continue
            waiting = waiting[np.argsort(-sizes[waiting], kind="stable")]
            while len(waiting):
                self.checkpoint()
                group, waiting = np.split(waiting, [max(_BATCH_POINTS // (sizes[waiting[0]] + 8), 1)])
                yield group, Batch(self, windows, which[group], [layouts[i] for i in group.tolist()])


@cache
def _length_rows(pieces: int, spirals: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each length's change per change of centres and widths; and the outer products of those rows and of the ties'."""
    gaps = pieces - 1
    knots = np.zeros((2 * pieces, 2 * gaps))
    for j in range(gaps):
        knots[2 * j + 1 : 2 * j + 3, j] = 1
        knots[2 * j + 1 : 2 * j + 3, gaps + j] = -0.5, 0.5
    lengths = np.diff(knots, axis=0)[:, : 2 * gaps if spirals else gaps]
    rows = np.vstack([lengths, np.diff(lengths[1::2], axis=0)])
    return lengths, (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def _integrated_shape(family: Family, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As new arrays. Most of the search's time goes here, so the commonest family takes a short cut."""
    if family not in (Family.CLOTHOID, Family.CUBIC):
        return shape(family, t)[1:]
    once = t * t
    twice = once * t
    once *= 1 / 2
    twice *= 1 / 6
    return once, twice


class Batch:
    def __init__(self, solver: Solver, windows: Windows, which: np.ndarray, layouts: list[Layout]) -> None:
        self.habits, self.family, self.windows, self.which = solver.habits, solver.family, windows, which
        self.counts = np.array([len(layout) for layout in layouts])
        self.tables = tables = packed(layouts)
        size = windows.sizes[which].max()
        self.x, self.y, self.whitener = (
            windows.x[which, :size],
            windows.y[which, :size],
            windows.whitener.part(which, size),
        )
        self.first = tables[:, :1, START] - windows.origin[which, None]
        self.arcs = tables[..., K] != 0
        self.tied = (tables[:, 1:-1, TIED] > 0) & (np.arange(2, tables.shape[1]) < self.counts[:, None])
        lengths = np.diff(knots_of(tables))
        self.free, self.total = lengths > 0, lengths.sum(1)
        self.least = self.free * np.minimum(self.habits.shortest, self.total / self.counts / 4)[:, None]
        self.spirals, self.any_tied = bool(self.free[:, 1::2].any()), bool(self.tied.any())
        self.prior_weight, self.spiral_length = length_weights(tables, self.habits), windows.spiral_length[which, None]
        self.lengths = self._feasible(lengths, _ALL)

    def solve(self, steps: int, to_beat: np.ndarray | None = None) -> Solved:
        """Optimise each layout, giving up on those that have no hope of costing less than `to_beat`."""
        count = len(self.tables)
        prices = self.windows.spiral_cost[self.which]
        limit = np.full(count, np.inf)
        if to_beat is not None:
            limit = to_beat - structure_costs(self.tables, self.counts, self.habits, prices)
        state = self._evaluate(self.lengths, _ALL)
        if self.family is Family.CUBIC:  # its shape depends on the curvatures, so bring those up to date first
            self.tables = self._tables(state.k)
            state = self._evaluate(self.lengths, _ALL)
        first_cost, damping = state.cost.copy(), np.full(count, 0.02)
        active, tolerance = np.flatnonzero(self.counts > 1), _CONVERGED if to_beat is None else _RIVAL_CONVERGED
        for step in range(steps if len(active) else 0):
            cost = state.cost[active]
            trial, promise = self._step(active, state, damping[active] * (cost + 5))
            hopeful = cost - promise * (1.5 if step < 2 else 2.0) < limit[active]
            going = hopeful & (promise > tolerance + 1e-4 * cost)
            # So near the optimum the promise is as good as kept, which saves trying the step.
            state.cost[active] -= np.where(hopeful & ~going, promise, 0)
            active = active[going]
            if not len(active):
                break
            outcome = self._evaluate(self._feasible(trial[going], active), active)
            better = outcome.cost < cost[going]
            winners = active[better]
            for kept, new in zip(state, outcome):
                kept[winners] = new[better]
            damping[active] = np.where(better, damping[active] / 5, np.maximum(damping[active], 0.02) * 8)
        tables = self._tables(state.k)
        cost = (
            state.cost
            + structure_costs(tables, self.counts, self.habits, prices)
            + slightness_costs(tables, self.habits)
        )
        return Solved(tables, np.where(np.isfinite(cost), cost, np.inf), first_cost - state.cost)

    def probe(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where in each centre piece a step in value, in slope and in curvature gains most, and how much."""
        rows = np.arange(len(self.x))
        residuals, basis = self.unexplained()
        starts = self.first[:, 0] + (np.cumsum(self.lengths, 1) - self.lengths)[rows, 2 * centres]
        probes = starts[:, None] + self.lengths[rows, 2 * centres, None] * _PROBES
        beyond = np.maximum(self.x[:, None, :] - probes[..., None], 0)
        tests = self.whitener.whiten(np.concatenate([np.sign(beyond), beyond, beyond**2], 1))
        # A test that the layout can already imitate must not divide nothing by nothing.
        least = 1e-9 * (tests * tests).sum(2) + 1e-30
        tests -= (tests @ basis.transpose(0, 2, 1)) @ basis
        gains = (tests @ residuals[..., None])[..., 0] ** 2 / ((tests * tests).sum(2) + least)
        gains = gains.reshape(len(rows), 3, -1) * _CENTRALITY
        return probes[rows[:, None], gains.argmax(2)] + self.windows.origin[self.which, None], gains.max(2)

    def unexplained(self, unit: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Residuals, and an orthonormal basis of what each layout can absorb. `unit` is the residuals' likely size."""
        columns, linear = self._columns(self.lengths, _ALL)
        gaps = linear - 3
        columns[:, linear : linear + gaps] *= (np.arange(1, gaps + 1) < self.counts[:, None])[..., None]
        scales = np.sqrt((columns * columns).sum(2))
        scales[scales < 1e-9] = np.inf
        columns /= scales[..., None]
        # Sparse points leave columns dependent. The ridge is as large as it can be without leaking into the residuals.
        ridge = np.clip(1e-3 / ((self.y**2).sum(1) / unit**2 + 1), 1e-13, 1e-7)[:, None, None]
        factor = np.linalg.cholesky(columns @ columns.transpose(0, 2, 1) + ridge * np.eye(columns.shape[1]))
        basis = np.linalg.inv(factor) @ columns
        residuals = self.y - ((basis @ self.y[..., None]).transpose(0, 2, 1) @ basis)[:, 0]
        for _ in range(2):  # precise data needs more digits than one projection gives
            residuals -= ((basis @ residuals[..., None]).transpose(0, 2, 1) @ basis)[:, 0]
        return residuals, basis

    def _tables(self, k: np.ndarray) -> np.ndarray:
        tables = self.tables.copy()
        knots = np.cumsum(np.concatenate([tables[:, :1, START], self.lengths], 1), 1)
        knots = np.where(knots == knots[:, -1:], tables[:, -1:, END], knots)
        tables[..., :2] = knots.reshape(len(tables), -1, 2)
        tables[..., K] = np.where(self.arcs, np.where(k == 0, UNSOLVED, k), 0.0)
        return np.where(np.isfinite(tables).all((1, 2), keepdims=True), tables, self.tables)

    def _feasible(self, lengths: np.ndarray, rows: Rows) -> np.ndarray:
        """The lengths, which are overwritten, made to respect ties, bounds and the window's total."""
        if self.any_tied:
            excess = (lengths[:, 3::2] - lengths[:, 1:-3:2]) * self.tied[rows] / 2
            lengths[:, :-4:2] -= excess / 2
            lengths[:, 1:-3:2] += excess
            lengths[:, 3::2] -= excess
            lengths[:, 4::2] += excess / 2
        least = self.least[rows]
        spare = np.maximum(lengths - least, 1e-9) * self.free[rows]
        return least + spare * ((self.total[rows] - least.sum(1)) / spare.sum(1))[:, None]

    def _columns(self, lengths: np.ndarray, rows: Rows) -> tuple[np.ndarray, int]:
        """Derivatives by the linear unknowns, then by centres and widths per unit change of curvature."""
        x, arcs = self.x[rows], self.arcs[rows]
        gaps, linear = arcs.shape[1] - 1, arcs.shape[1] + 2
        columns = np.empty((len(x), linear + gaps * (1 + self.spirals), x.shape[1]))
        ends = (self.first[rows] + lengths.cumsum(1)[:, 1::2])[..., None]
        beyond = x[:, None, :] - ends
        if self.spirals:
            width = lengths[:, 1::2, None]
            t = beyond * (1 / np.maximum(width, 1e-9))
            t += 1
            np.minimum(np.maximum(t, 0, out=t), 1, out=t)
            np.maximum(beyond, 0, out=beyond)
            once, twice = _integrated_shape(self.family, t)
            once *= -width
            twice *= width
            np.subtract(once, beyond, out=columns[:, linear : linear + gaps])
            t -= 0.5
            t *= once
            t += twice
            np.add(t, twice, out=columns[:, linear + gaps :])
            ramps = beyond + width
            ramps *= beyond
            ramps *= 0.5
            twice *= width
            ramps += twice
            if self.family is Family.CUBIC:
                k, from_centre = self.tables[rows][..., K], x[:, None, :] - ends + width / 2
                excess = cubic_excess(k, from_centre, width)
                ramps += excess
                columns[:, linear : linear + gaps] += (cubic_excess(k, from_centre - _NUDGE, width) - excess) / _NUDGE
                columns[:, linear + gaps :] += (
                    cubic_excess(k, from_centre, width + _NUDGE * (width > 0)) - excess
                ) / _NUDGE
        else:
            np.maximum(beyond, 0, out=beyond)
            columns[:, linear:] = -beyond
            ramps = beyond * beyond / 2
        columns[:, 0], columns[:, 1], columns[:, 2] = 1, x, x * x / 2
        if gaps:
            columns[:, 2] -= ramps[:, 0]
            np.subtract(ramps[:, :-1], ramps[:, 1:], out=columns[:, 3 : linear - 1])
            columns[:, linear - 1] = ramps[:, -1]
        columns[:, 2:linear] *= arcs[..., None]
        return self.whitener.part(rows).whiten(columns), linear

    def _evaluate(self, lengths: np.ndarray, rows: Rows) -> _State:
        columns, linear = self._columns(lengths, rows)
        basis, ridge = columns[:, :linear], self.habits.tightest**2
        targets = np.concatenate([self.y[rows][:, None, :], columns[:, linear:]], 1)
        normal = basis @ basis.transpose(0, 2, 1)
        diagonal = normal.reshape(len(normal), -1)[:, :: linear + 1]
        diagonal *= 1 + 1e-15
        diagonal += np.array([1e-9, 1e-9] + [ridge] * (linear - 2))
        coefficients = np.linalg.solve(normal, basis @ targets.transpose(0, 2, 1)).transpose(0, 2, 1)
        targets -= coefficients @ basis
        curvatures = coefficients[..., 2:]
        k = curvatures[:, 0]
        gram = targets @ targets.transpose(0, 2, 1) + ridge * (curvatures @ curvatures.transpose(0, 2, 1))
        change = np.concatenate([np.ones((len(k), 1)), *[k[:, 1:] - k[:, :-1]] * (1 + self.spirals)], 1)
        gram *= change[:, :, None] * change[:, None, :]

        usual, reach = np.ones_like(lengths), lengths[:, 0::2]
        if self.spirals:
            reach, halves = reach.copy(), lengths[:, 1::2] / 2
            reach[:, 1:] += halves
            reach[:, :-1] += halves
            usual[:, 1::2] = usual_spiral_lengths(lengths[:, 1::2], k[:, :-1], k[:, 1:], self.spiral_length[rows])
        usual[:, 0::2] = usual_arc_lengths(k * reach, self.habits)
        shortfalls = np.log(usual / (lengths + 1e-9))
        return _State(gram[:, 0, 0] + (self.prior_weight[rows] * shortfalls**2).sum(1), k, shortfalls, gram, lengths)

    def _step(self, rows: np.ndarray, state: _State, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New lengths, and the fall in cost that the linear model promises for them."""
        lengths, weight, gram = state.lengths[rows], self.prior_weight[rows], state.gram[rows]
        hessian, gradient = gram[:, 1:, 1:], gram[:, 0, 1:]
        matrix, outer = _length_rows(self.arcs.shape[1], self.spirals)
        safe, curved = lengths + 1e-9, weight > 0
        prior_gradient, prior_hessian = weight * state.shortfalls[rows] / safe, weight / safe**2
        soft = prior_hessian + damping[:, None] / (lengths + 30.0 - 28.0 * curved) ** 2
        stiff = _STIFF * (hessian.trace(axis1=1, axis2=2) + soft.sum(1))[:, None]
        floor = np.maximum(self.least[rows], _SHRINK * lengths * curved) - lengths
        held, ties = ~self.free[rows], self.tied[rows] * stiff
        pending: Rows = _ALL
        steps = np.empty_like(gradient)
        for _ in range(3):
            holding = held[pending] * stiff[pending]
            system = np.concatenate([soft[pending] + holding, ties[pending]], 1) @ outer
            pull = gradient[pending] + (prior_gradient[pending] + holding * floor[pending]) @ matrix
            steps[pending] = np.linalg.solve(
                hessian[pending] + system.reshape(-1, *hessian.shape[1:]), pull[..., None]
            )[..., 0]
            change = steps @ matrix.T
            broken = (change < floor - 1e-6) & ~held
            if not broken.any():
                break
            pending = broken.any(1).nonzero()[0]
            held |= broken
        promise = (steps * (2 * gradient - (hessian @ steps[..., None])[..., 0])).sum(1)
        promise += (change * (2 * prior_gradient - prior_hessian * change)).sum(1)
        return lengths + np.maximum(change, floor), promise
