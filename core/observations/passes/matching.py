"""Which part of one pass lies along which part of another.

Nearness alone confuses the legs of a hairpin. So every pair of samples that are near and parallel is marked in the grid
of one line's samples against the other's. The marks form diagonal bands, and the true match is the longest band: a
false one, on the next leg, ends at the next bend.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import cKDTree

from ..tracks.skeleton import runs, turns

STEP = 4.0  # m between samples; a few to the tightest hairpin
_PARALLEL = 0.5  # cosine of the greatest angle between matched samples
_CORNER = np.radians(75)
_FORK = 1.5  # times their usual distance apart, beyond which two lines that go on to part have begun to
_SHORTEST_MATCH = 30.0  # m, unless it runs to an end; roads that merely cross are near for less


class Path:
    """A smooth line through points, with samples at even distances along its chords."""

    def __init__(self, points: np.ndarray, heights: np.ndarray | None = None, closed: bool = False) -> None:
        """A closed path's last point repeats its first."""
        moved = np.abs(np.diff(points, prepend=np.inf)) > 1e-6
        self.points, self.closed = points[moved], closed
        self.heights = np.full(len(self.points), np.nan) if heights is None else heights[moved]
        self.steps = np.abs(np.diff(self.points))
        self.along = np.concatenate([[0.0], np.cumsum(self.steps)])
        self.length = float(self.along[-1])

        turned = turns(self.points)
        around = np.pad(self.steps, 1, "wrap" if closed else "edge")
        turned[[0, -1]] = turns(self.points[[-2, 0, 1]])[1] if closed else turned[[1, -2]]
        self._curvatures = np.where(np.abs(turned) < _CORNER, 4 * np.sin(turned / 2) / (around[1:] + around[:-1]), 0)
        # A chord much longer than its neighbours is a tangent, and must not bulge.
        self._bulge = np.minimum(1, 2 * np.maximum(around[:-2], around[2:]) / self.steps) ** 2

        count = max(round(self.length / STEP), 3)
        self.stations = np.linspace(0, self.length, count + 1)[: count + (not closed)]
        self.samples = self.at(self.stations)
        self.tangents = np.exp(1j * np.angle(self.at(self.stations + STEP) - self.at(self.stations - STEP)))
        self.tree = cKDTree(np.column_stack([self.samples.real, self.samples.imag]))

    def at(self, stations: np.ndarray) -> np.ndarray:
        """Between two points the curvature changes evenly, so an arc is not cut short by its chords."""
        stations = stations % self.length if self.closed else stations
        index = self.chord_at(stations)
        share = (stations - self.along[index]) / self.steps[index]
        inside = np.clip(share, 0, 1)
        curvature = (self._curvatures[index] * (2 - inside) + self._curvatures[index + 1] * (1 + inside)) / 3
        sag = curvature * self._bulge[index] * self.steps[index] * inside * (1 - inside) / 2
        return self.points[index] + (self.points[index + 1] - self.points[index]) * (share - 1j * sag)

    def chord_at(self, stations: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.along, stations) - 1, 0, len(self.steps) - 1)

    def part(self, start: int, stop: int) -> Path | None:
        """The points between two samples, if there are two or more."""
        inside = (self.along >= self.stations[start] - STEP) & (self.along <= self.stations[stop - 1] + STEP)
        return Path(self.points[inside], self.heights[inside]) if inside.sum() > 1 else None


class Match(NamedTuple):
    """A run of a pass's samples, each with the nearest sample of the reference."""

    own: np.ndarray
    nodes: np.ndarray  # on a closed reference these count on, lap after lap
    sense: int  # 1 if the two run the same way, else -1
    score: float  # length, discounted for distance


def bands(path: Path, reference: Path, separation: float) -> list[Match]:
    """Every stretch along which two paths run together, best first."""
    pairs = path.tree.sparse_distance_matrix(reference.tree, np.hypot(separation, STEP / 2), output_type="ndarray")
    cosines = (path.tangents[pairs["i"]] * reference.tangents[pairs["j"]].conj()).real
    found = []
    for sense in (1, -1):
        own, nodes, distances = (pairs[name][cosines * sense > _PARALLEL] for name in "ijv")
        if not len(own):
            continue
        labels = _connected(own, nodes, reference)
        order = np.lexsort((distances, own, labels))
        nearest = order[(np.diff(labels[order], prepend=-1) != 0) | (np.diff(own[order], prepend=-1) != 0)]
        for band in np.split(nearest, np.flatnonzero(np.diff(labels[nearest])) + 1):
            along, count = nodes[band], len(reference.samples)
            if reference.closed:
                along = along - count * np.cumsum(np.round(np.diff(along, prepend=along[0]) / count)).astype(int)
            score = STEP * float(np.sum(1 - 0.5 * distances[band] / (separation + STEP)))
            found.append(Match(own[band], along, sense, score))
    return sorted(found, key=lambda band: -band.score)


def matches(path: Path, reference: Path, separation: float) -> list[Match]:
    """The bands that give each sample one place at most, and never run back over the same ground."""
    free = np.ones(len(path.samples), bool)
    senses = np.zeros(len(reference.samples), int)
    taken = []
    for band in bands(path, reference, separation):
        nodes = band.nodes % len(senses)
        usable = free[band.own] & (senses[nodes] != -band.sense)
        if usable.mean() < 0.5:
            continue
        for start, stop in runs(usable):
            own, along = _before_parting(path, reference, band.own[start:stop], band.nodes[start:stop])
            at_ends = (own[0] == 0 or own[-1] == len(free) - 1) and (along.min() == 0 or along.max() == len(senses) - 1)
            if len(own) * STEP >= min(_SHORTEST_MATCH + separation, path.length / 2) or (at_ends and len(own) > 2):
                taken.append(Match(own, along, band.sense, band.score))
                free[own], senses[along % len(senses)] = False, band.sense
    return taken


def _before_parting(path: Path, reference: Path, own: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A match without the ends at which the two lines fork, where their mean would be on neither road."""
    last = len(reference.samples) - 1
    near = nodes % (last + 1)
    apart = np.abs(((path.samples[own] - reference.samples[near]) / reference.tangents[near]).imag)
    together = np.flatnonzero(apart <= _FORK * np.median(apart) + STEP / 4)
    start, stop = (
        end if own[end] in (0, len(path.samples) - 1) or near[end] in (0, last) else together[inner]
        for end, inner in ((0, 0), (len(own) - 1, -1))
    )
    return own[start : stop + 1], nodes[start : stop + 1]


def _connected(own: np.ndarray, nodes: np.ndarray, reference: Path) -> np.ndarray:
    """A label for each mark, shared by those that touch in the grid."""
    count = len(reference.samples)
    width = count + (not reference.closed)  # a spare column keeps an open line's two ends apart
    keys = own.astype(np.int64) * width + nodes
    order = np.argsort(keys)
    starts, ends = [], []
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        wanted = (own.astype(np.int64) + down) * width + (nodes + across) % width
        found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        starts.append(np.flatnonzero(keys[found] == wanted))
        ends.append(found[starts[-1]])
    links = np.concatenate(starts), np.concatenate(ends)
    graph = coo_matrix((np.ones(len(links[0]), bool), links), shape=(len(keys),) * 2)
    return csgraph.connected_components(graph, directed=False)[1]
