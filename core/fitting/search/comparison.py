"""Refits windows of pieces along with their rival layouts, and says which fits each window best."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .layout import END, START, K, Layout, unpacked
from .moves import Hint, Moves, simpler
from .varpro import Solver
from .windows import Place, Windows

_CLEAR_FALL = 5.0  # a refit gains less than this merely from not seeing beyond its window
_CONTENDER = 8.0  # a rival that costs this much more has no say in the uncertainty
# A rival's weight falls as exp(-cost / this). Likelihood would put 2 here, but the habits are only
# rough priors; this value makes the standard deviations honest on roads of known design.
_TEMPER = 4.0


class Verdict(NamedTuple):
    place: Place
    table: np.ndarray
    gain: float  # 0 where the layout stays and was only refitted
    doubts: list[float]  # for the centre piece and its two neighbours
    eased: float


def verdicts(
    solver: Solver, places: list[Place], windows: Windows, layouts: list[Layout], margin: float, moves: Moves
) -> Iterator[Verdict]:
    """A rival wins if it costs at least `margin` less."""
    centres = np.array([place.centre - place.first for place in places])
    transitions = _TransitionEvidence(windows, centres, np.array([len(layout) for layout in layouts]))
    costs, falls = np.empty((2, len(places)))
    middles, curvatures = np.empty((2, len(places), 3))
    best: dict[int, np.ndarray] = {}
    owners, candidates, errors = [], [], windows.error.tolist()
    for group, batch in solver.batches(windows, np.arange(len(places)), layouts):
        tables, costs[group], falls[group] = batch.solve(8)
        transitions.note(group, tables, batch.counts, costs[group])
        near = np.clip(centres[group, None] + np.arange(-1, 2), 0, batch.counts[:, None] - 1)
        pieces = tables[np.arange(len(group))[:, None], near]
        middles[group], curvatures[group] = (pieces[..., START] + pieces[..., END]) / 2, pieces[..., K]
        stations, promises = np.zeros((2, len(group), 0)) if moves is simpler else batch.probe(centres[group])
        for i, table, at, promise in zip(group.tolist(), tables, stations.tolist(), promises.tolist()):
            best[i] = table[: len(layouts[i])]
            spiral = float(windows.spiral_length[i]) if solver.transition else None
            own = list(moves(unpacked(best[i]), int(centres[i]), list(map(Hint, at, promise)), spiral, errors[i]))
            candidates += own
            owners += [i] * len(own)

    gains, doubts, which = np.zeros(len(places)) + margin, np.zeros((len(places), 3)), np.array(owners, int)
    for group, batch in solver.batches(windows, which, candidates):
        mine = which[group]
        tables, cost, _ = batch.solve(8, costs[mine] - gains[mine] + _CONTENDER / 2)
        transitions.note(mine, tables, batch.counts, cost)
        gain = costs[mine] - cost
        departure = np.nan_to_num(_curvature_at(tables, middles[mine]) - curvatures[mine])
        near = np.flatnonzero(gain > -_CONTENDER)
        np.maximum.at(doubts, mine[near], np.exp(np.minimum(gain[near, None], 0) / _TEMPER) * departure[near] ** 2)
        for row in np.flatnonzero(gain > gains[mine]).tolist():
            if gain[row] > gains[mine[row]]:
                gains[mine[row]], best[mine[row]] = gain[row], tables[row, : batch.counts[row]]
    gains = np.where((gains > margin) | (falls > _CLEAR_FALL + margin), gains + falls, 0.0)
    for i, findings in enumerate(zip(gains.tolist(), doubts.tolist(), transitions.preferences().tolist())):
        yield Verdict(places[i], best[i], *findings)


class _TransitionEvidence:
    """The least cost seen for each window with none, one or two transitions beside the arc at its centre."""

    def __init__(self, windows: Windows, centres: np.ndarray, counts: np.ndarray) -> None:
        self.prices, self.centres, self.counts = windows.spiral_cost, centres, counts
        self.least = np.full((len(centres), 3), np.inf)

    def note(self, which: np.ndarray, tables: np.ndarray, counts: np.ndarray, costs: np.ndarray) -> None:
        at = self.centres[which]
        rows = np.flatnonzero((counts == self.counts[which]) & (at > 0) & (at < counts - 1))
        rows = rows[tables[rows, at[rows], K] != 0]
        before, piece, after = (tables[rows, at[rows] + shift] for shift in (-1, 0, 1))
        sides = (piece[:, START] > before[:, END]).astype(int) + (after[:, START] > piece[:, END])
        np.minimum.at(self.least, (which[rows], sides), costs[rows] - sides * self.prices[which[rows]])

    def preferences(self) -> np.ndarray:
        return np.nan_to_num(self.least[:, 0] - self.least[:, 2], nan=0.0, posinf=0.0, neginf=0.0)


def _curvature_at(tables: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """At several stations for each layout."""
    ends, starts = tables[:, None, :-1, END], tables[:, None, 1:, START]
    made = np.clip((stations[..., None] - ends) / np.maximum(starts - ends, 1e-9), 0, 1)
    return tables[:, :1, K] + (made * np.diff(tables[:, None, :, K])).sum(2)
