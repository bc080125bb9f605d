"""Fits chains of elements to the original points' orthogonal offsets, and says how well they are known.

Every element has its own start, heading, length and curvatures, and must end where the next one
starts (multiple shooting). Each Gauss-Newton step is then one sparse system, for any number of
chains of any length, and its cost is linear in their length. The smooth part of the error is an
unknown at each point, tied to the few before it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Checkpoint
from ..noise.model import ErrorModel
from ..noise.whitening import SmoothPart
from ..search.priors import Habits, usual_arc_lengths, usual_spiral_lengths
from .banded import Rows, System
from .chain import HEADING, HELD, K0, K1, LENGTH, Chain, X, Y
from .shooting import Shot, Space

_FREE_STEPS = 6
_CLOSING_STEPS = 10
_CLOSED = 1e-7  # metres of gap, over an element's length, at which a chain counts as continuous
_BOLD_TURN = 0.8  # radians in one step
_BOLD_STRETCH = 0.2  # share of a length
# The elements were chosen to suit the same points, so the normal equations flatter them. This factor
# on the variance makes 95 % intervals hold 95 % of known radii.
_CHOSEN = 1.2
_COLOURS = 10  # quantities this many places apart are as good as independent


class Quantities(NamedTuple):
    """Linear functions of a few elements' numbers each, in order along their chains."""

    elements: np.ndarray  # quantity by term; counted through all the chains
    columns: np.ndarray
    factors: np.ndarray


class Adjustment:
    """Several chains as one problem."""

    def __init__(self, chains: Sequence[Chain], space: Space, habits: Habits) -> None:
        self.chains, self.space, self.habits = chains, space, habits
        sizes, counts = [len(chain.values) for chain in chains], [len(chain.points) for chain in chains]
        self.stops, self.point_stops = np.cumsum(sizes), np.cumsum(counts)
        self.firsts = self.stops - sizes
        self.chain_of, self.owner = np.repeat(np.arange(len(chains)), sizes), np.repeat(np.arange(len(chains)), counts)
        self.values = np.concatenate([chain.values for chain in chains])
        self.points = np.concatenate([chain.points for chain in chains])
        self.stations = np.concatenate([chain.stations for chain in chains])
        errors = ErrorModel._make(np.concatenate([chain.errors for chain in chains], 1))
        self.weights, self.shifts = 1 / errors.white, errors.shift
        self.unit = np.maximum.reduceat(self.weights, self.point_stops - counts)[self.chain_of]
        self.clothoids = np.concatenate(
            [np.zeros(n, bool) if c.clothoids is None else c.clothoids for c, n in zip(chains, sizes)]
        )
        labels = np.concatenate([chain.unknowns for chain in chains])
        free = labels != HELD
        spare = np.cumsum([0, *(chain.unknowns.max() + 1 for chain in chains)], dtype=np.int64)  # labels already taken
        self.unknowns = np.full(labels.shape, HELD)
        self.unknowns[free] = np.unique((labels + spare[self.chain_of, None])[free], return_inverse=True)[1]
        self.width = int(self.unknowns.max()) + 1
        self.spirals = self.values[:, K0] != self.values[:, K1]
        self.arcs = ~self.spirals & (self.values[:, K0] != 0)
        self.least = np.minimum(habits.shortest, self.values[:, LENGTH])
        self.damping, self.last_change = np.full(len(labels), 2.0), np.zeros(len(labels))
        self.smooth, self.first_node = SmoothPart.of(self.stations, self.owner, errors), self.width
        self.width += len(self.smooth.points)
        self._link_joints()

    def _node_unknowns(self, nodes: np.ndarray) -> np.ndarray:
        return np.where(nodes < 0, HELD, nodes + self.first_node)

    def _link_joints(self) -> None:
        """For each element the next one, or a fixed pose; and the points that end the chains."""
        self.next = np.arange(1, len(self.values) + 1)
        self.next[self.stops - 1] = np.where([chain.closed for chain in self.chains], self.firsts, HELD)
        self.targets = [(i, *c.last_pose) for i, c in zip(self.stops - 1, self.chains) if c.last_pose is not None]
        self.balanced = np.array([first + i for first, c in zip(self.firsts, self.chains) for i in c.balanced], int)
        self.anchors = []
        for side, elements in enumerate((self.firsts, self.stops - 1)):
            has = [chain.ends[side] is not None for chain in self.chains]
            self.anchors.append(
                (elements[has], np.array([c.ends[side] for c in self.chains if c.ends[side] is not None], complex))
            )

    def run(self, checkpoint: Checkpoint, free_steps: int = _FREE_STEPS) -> None:
        """Adjust the chains in place."""
        for step in range(free_steps + _CLOSING_STEPS):
            checkpoint()
            # Lengths wait until the positions are near, and at the end are slowed so that the gaps close.
            restraint = 1e4 if step == 0 else 30.0 ** min(max(step + 1 - free_steps, 0), 6)
            gaps = self._advance(restraint, 10.0 ** min(step - free_steps, 4) if step > free_steps + 1 else 0.0)
            if step > free_steps and not (gaps > _CLOSED).any():
                break
        offsets = self._project()[3]
        residuals = offsets - self.shifts - self.smooth_errors
        costs = (residuals * self.weights) ** 2
        costs[self.smooth.points] += self.node_misfits**2
        for i, chain in enumerate(self.chains):
            mine = slice(self.point_stops[i] - len(chain.points), self.point_stops[i])
            chain.gap, chain.chi_squared = float(gaps[i]), float(costs[mine].sum())
            chain.values = self.values[self.firsts[i] : self.stops[i]].copy()
            chain.stations, chain.offsets, chain.residuals = self.stations[mine], offsets[mine], residuals[mine]

    def variances(self, quantities: Quantities) -> np.ndarray:
        """From the normal equations, with tied and bounded lengths set free."""
        tied = self.unknowns[:, LENGTH].copy()
        repeats = np.flatnonzero(tied != HELD)
        repeats = np.setdiff1d(repeats, np.unique(tied, return_index=True)[1])
        self.unknowns[repeats, LENGTH] = self.width + np.arange(len(repeats))
        self.width += len(repeats)
        system, _ = self._system(np.full(len(tied), 0.3))
        self.unknowns[:, LENGTH], self.width = tied, self.width - len(repeats)
        unknowns = self.unknowns[quantities.elements, quantities.columns]
        factors = quantities.factors * (unknowns != HELD)
        owner = self.chain_of[quantities.elements[:, 0]]
        colours = ((np.arange(len(owner)) - np.searchsorted(owner, owner)) % _COLOURS)[:, None]
        loads = np.zeros((system.width, _COLOURS))
        np.add.at(loads, (unknowns, colours), factors)
        return np.abs((system.covariance_times(loads)[unknowns, colours] * factors).sum(1))

    def curvature_variances(self) -> list[np.ndarray]:
        """For each chain's elements; NaN on all but arcs."""
        found = np.full(len(self.values), np.nan)
        arcs = np.flatnonzero(self.arcs)[:, None]
        if len(arcs):
            found[self.arcs] = self.variances(Quantities(arcs, np.full(arcs.shape, K0), np.ones(arcs.shape)))
        return np.split(found * _CHOSEN, self.stops[:-1])

    def _locate(self) -> tuple[np.ndarray, np.ndarray]:
        ends = np.cumsum(self.values[:, LENGTH])
        starts = ends - self.values[:, LENGTH]
        origin = starts[self.firsts][self.owner]
        if self.space.vertical:
            self.stations = self.points.real - self.values[self.firsts, X][self.owner]
        element = np.clip(
            np.searchsorted(ends, origin + self.stations), self.firsts[self.owner], self.stops[self.owner] - 1
        )
        if self.space.vertical:
            return element, self.points.real - self.values[element, X]
        return element, origin + self.stations - starts[element]

    def _project(self) -> tuple[np.ndarray, np.ndarray, Shot, np.ndarray]:
        """Move each point's station to its foot. Gives its element, distance along it, shot and offset."""
        for _ in range(1 if self.space.vertical else 2):
            element, along = self._locate()
            shot = self.space.shoot(self.values[element], along, self.clothoids[element])
            self.normals = np.full(len(along), 1j) if self.space.vertical else 1j * shot.direction
            local = (self.points - shot.position) * 1j / self.normals
            slide = local.real / np.maximum(1 - shot.curvature * local.imag, 0.5)
            self.stations = self.stations + slide
        return element, along, shot, local.imag - shot.curvature * local.real * slide / 2

    def _advance(self, restraint: float, stiffness: float) -> np.ndarray:
        """Take one step, and give each chain's largest gap before it."""
        system, gap = self._system(self.damping * restraint, stiffness)
        solution = np.append(system.solution(), 0.0)
        change = solution[self.unknowns]
        self.node_misfits = (solution[self._node_unknowns(self.smooth.links)] * self.smooth.weights).sum(1)
        self.smooth_errors = (solution[self._node_unknowns(self.smooth.nodes)] * self.smooth.shares).sum(1)
        lengths = self.values[:, LENGTH]
        # The equations hold for small turns and modest changes of length only.
        turn = np.abs(change[:, HEADING]) + np.abs(change[:, K0:]).mean(1) * lengths
        stretch = np.abs(change[:, LENGTH]) / (lengths + 10)
        self.damping *= np.maximum(stretch / _BOLD_STRETCH, 1) ** 2
        boldness = np.maximum(stretch / _BOLD_STRETCH / 2, 0 if self.space.vertical else turn / _BOLD_TURN)
        change /= np.maximum(np.maximum.reduceat(boldness, self.firsts), 1)[self.chain_of, None]
        floor = np.maximum(self.least, 0.4 * lengths * (self.arcs | self.spirals))
        blocked = lengths + change[:, LENGTH] < floor - 1e-9
        swings = change[:, LENGTH] * self.last_change < -0.3 * self.last_change**2 - 1e-4
        self.damping *= np.where(blocked, np.where(floor > self.least, 30.0, 1e9), np.where(swings, 10.0, 1.0))
        self.damping = np.minimum(self.damping, 1e10)
        change[:, LENGTH] = self.last_change = np.maximum(change[:, LENGTH], floor - lengths)
        self.values += change
        if not self.space.vertical:
            # Keep each point beside the same spot, though the elements before it have changed length.
            element, slide = self._last_rows
            grown = np.cumsum(change[:, LENGTH]) - change[:, LENGTH]
            self.stations += grown[element] - grown[self.firsts][self.owner] - (slide * change[element]).sum(1)
        return gap

    def _system(self, damping: np.ndarray, stiffness: float = 0.0) -> tuple[System, np.ndarray]:
        """The equations for a step, and each chain's largest gap."""
        element, _, shot, offsets = self._project()
        local = shot.moves * (1j / self.normals)[:, None]
        if self.space.vertical:
            local[:, X] = -1j * shot.heading
        self._last_rows = element, local.real
        rows, joints = Rows(), Rows()
        smooth = self.smooth
        rows.add(
            np.hstack([self.unknowns[element], self._node_unknowns(smooth.nodes)]),
            np.hstack([local.imag, smooth.shares]) * self.weights[:, None],
            (offsets - self.shifts) * self.weights,
        )
        rows.add(self._node_unknowns(smooth.links), smooth.weights, np.zeros(len(smooth.links)))
        self._add_priors(rows, damping)
        if stiffness:
            # In a very tight bend, points can change feet at every step. Turns are then slowed too, per radian.
            turns = stiffness * np.column_stack([np.ones(len(self.values)), self.values[:, LENGTH]]).reshape(-1, 1)
            rows.add(self.unknowns[:, [HEADING, K0]].reshape(-1, 1), turns, np.zeros(len(turns)))
        gap = self._add_joints(rows, joints)
        places = np.zeros(self.width + 1)
        np.maximum.at(places, self.unknowns, np.arange(len(self.values))[:, None] + 0.5)
        places[self.first_node : self.first_node + len(smooth.points)] = element[smooth.points]
        return System(rows, joints, places[:-1]), gap

    def _add_priors(self, rows: Rows, damping: np.ndarray) -> None:
        lengths, habits, unknown = self.values[:, LENGTH], self.habits, self.unknowns[:, LENGTH, None]
        k0, k1 = self.values[:, K0:].T
        habitual = np.array([chain.spiral_length for chain in self.chains])[self.chain_of]
        usual = np.where(
            self.arcs, usual_arc_lengths(k0 * lengths, habits), usual_spiral_lengths(lengths, k0, k1, habitual)
        )
        weight = self.arcs / habits.arc_spread + self.spirals / habits.spiral_spread
        rows.add(unknown, (weight / lengths)[:, None], weight * np.log(usual / lengths))
        rows.add(unknown, (np.sqrt(damping) / (lengths + np.where(weight, 0, 20.0)))[:, None], np.zeros(len(lengths)))
        rows.add(
            self.unknowns[:, K0:].reshape(-1, 1),
            np.full((2 * len(lengths), 1), habits.tightest / 2),
            -habits.tightest / 2 * self.values[:, K0:].ravel(),
        )

    def _add_joints(self, rows: Rows, joints: Rows) -> np.ndarray:
        values, unknowns = self.values, self.unknowns
        lengths, k0, k1 = values[:, LENGTH], values[:, K0], values[:, K1]
        end = self.space.shoot(values, lengths, self.clothoids)
        end.moves[:, LENGTH] += end.direction
        turns = np.zeros_like(values)
        turns[:, HEADING], turns[:, LENGTH], turns[:, K0], turns[:, K1] = 1, (k0 + k1) / 2, lengths / 2, lengths / 2
        joined = self.next != HELD
        following = np.where(joined[:, None], unknowns[self.next, :LENGTH], HELD)
        position, heading = values[self.next, X] + 1j * values[self.next, Y], values[self.next, HEADING]
        for i, point, direction in self.targets:
            joined[i], position[i], heading[i] = True, point, direction
        gap, kink = position - end.position, heading - end.heading
        if not self.space.vertical:
            kink -= 2 * np.pi * np.round(kink / (2 * np.pi))
        arm = np.maximum(lengths, 10.0)
        for column, factors, misfit, unit in (
            (X, end.moves.real, gap.real, self.unit),
            (Y, end.moves.imag, gap.imag, self.unit),
            (HEADING, turns, kink, self.unit * arm),
        ):
            terms = np.column_stack([factors, -np.ones(len(values))]) * unit[:, None]
            joints.add(
                np.column_stack([unknowns, following[:, column]])[joined], terms[joined], (misfit * unit)[joined]
            )
        for side, (elements, points) in enumerate(self.anchors):
            shot = end if side else self.space.shoot(values, np.zeros(len(values)), self.clothoids)
            along = np.ones(len(elements)) if self.space.vertical else shot.direction[elements].conj()
            unit = along * self.unit[elements]
            joints.add(
                unknowns[elements],
                (shot.moves[elements] * unit[:, None]).real,
                ((points - shot.position[elements]) * unit).real,
            )
        if len(self.balanced):
            # The two arcs' common point lies under the PVI where curvature times length squared is equal.
            pair, signs = self.balanced[:, None] + np.arange(2), np.array([1, -1]) * self.unit[self.balanced, None]
            terms = np.hstack([signs * lengths[pair] ** 2, signs * 2 * k0[pair] * lengths[pair]])
            joints.add(
                np.hstack([unknowns[pair, K0], unknowns[pair, LENGTH]]),
                terms,
                -(signs * k0[pair] * lengths[pair] ** 2).sum(1),
            )
        return np.maximum.reduceat((np.abs(gap) + np.abs(kink) * arm) * joined, self.firsts)
