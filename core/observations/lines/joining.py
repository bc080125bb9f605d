"""Joining the ways of a network, end to end, into long routes.

Every pair of ends that touch is a possible joint, with a cost for the change of direction and of curvature across it.
Joints are taken cheapest first, so each way follows its best continuation whichever way it was drawn.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import AlignfitError, Checkpoint, carry_on
from ..tracks.skeleton import turns

SNAP = 0.5  # m; covers sloppy digitising, and is far less than the space between two tracks or lanes
_SAME_MEASURE = 1e-6  # under 2 mm, even in miles
_MOST_NEIGHBOURS = 50  # ends within the tolerance of an average end
_SIGHT = 4.0  # m; a shorter chord says little of a way's direction
_THROUGH_JUNCTION = math.radians(45)  # the sharpest joint where there is a choice
_ROUND_BEND = math.radians(100)  # and where there is none, as in a hairpin or along one id
_STREET_CORNER = math.radians(70)  # a kink, beyond what the curves either side explain, that parts two streets
_CURVATURE_LEVER = 5.0  # m; turns a change of curvature into an angle
_SNAP_COST = math.radians(30)  # of a gap as wide as the tolerance
_EVEN_FORK = 0.75  # the lesser branch angle over the greater, where a road divides into two carriageways
_LEAST_FORK = math.radians(4)

_LARGEST_ROUNDABOUT = 70.0  # m of radius
_ROUNDABOUT_TURNS = (math.radians(-6), math.radians(65))  # at any one vertex
_ROUNDNESS = 0.85  # area over that of a circle of the same perimeter; a hexagon has 0.91 and a square 0.79
_MOST_STEPS = 200  # of the search for a roundabout from one way


@dataclass(frozen=True)
class Way:
    points: np.ndarray  # finite complex metres, with some length
    name: str | None = None  # ways join only those of the same name, or with none
    kind: Hashable = None  # and of the same kind
    roundabout: bool = False  # known to be part of one; others are found by their shape
    one_way: bool = False


class Chain(NamedTuple):
    ways: list[tuple[int, bool]]  # in order: each way's index, and whether it is run backwards
    closed: bool
    roundabout: bool


class _End(NamedTuple):
    """Way n has ends 2n and 2n + 1. All is as seen when leaving the way."""

    chord: float  # heading of the last chord
    heading: float  # at the very end, allowing for curvature
    curvature: float


def join_ways(ways: Sequence[Way], tolerance: float = SNAP, checkpoint: Checkpoint = carry_on) -> list[Chain]:
    """Every way is in exactly one chain. Chains come in the order of their first way in the input."""
    if not ways:
        return []
    lengths = [float(np.abs(np.diff(way.points)).sum()) for way in ways]
    touching = _touching(ways, lengths, tolerance)
    ends = []
    for way in ways:
        checkpoint()
        ends += [_end(way.points), _end(way.points[::-1])]
    round_ways = _roundabouts(ways, lengths, touching, checkpoint)
    kinds = [(way.name, way.kind, index in round_ways) for index, way in enumerate(ways)]
    options = {end: [other for other in near if kinds[other // 2] == kinds[end // 2]] for end, near in touching.items()}

    crossed = _crossed(ways, tolerance)
    joints = []
    for end, others in options.items():
        checkpoint()
        for other in others:
            named = ways[end // 2].name is not None or end // 2 in round_ways
            if named:
                limit = _ROUND_BEND if len(others) == 1 else _THROUGH_JUNCTION
            else:
                alone = len(touching[end]) == 1 and not crossed[end]
                in_bend = abs(_turn(ends[end].heading, ends[other].heading)) < _STREET_CORNER
                limit = _ROUND_BEND if alone and in_bend else _THROUGH_JUNCTION
            if end < other and abs(_turn(ends[end].chord, ends[other].chord)) <= limit:
                gap = touching[end][other] / tolerance if tolerance else 0.0
                joints.append((_cost(ends[end], ends[other]) + _SNAP_COST * gap, end, other))
    forks = {end for end, others in options.items() if _divides(end, others, ends, ways)}
    partner: dict[int, int] = {}
    for _, end, other in sorted(joints):
        if not (end in partner or other in partner or end in forks or other in forks):
            partner[end], partner[other] = other, end
    return _chains(partner, lengths, round_ways)


def joined_vertices(chain: Chain, vertices: Sequence[np.ndarray]) -> np.ndarray:
    """A chain's vertices, from each way's rows of x, y, z and m. Ends that were apart meet halfway.

    Where the measure jumps from one way to the next, the joint is there twice, with each way's.
    """
    pieces = [vertices[way][::-1].copy() if backwards else vertices[way].copy() for way, backwards in chain.ways]
    for before, after in zip(pieces, pieces[1:] + pieces[: chain.closed]):
        before[-1, :2] = after[0, :2] = (before[-1, :2] + after[0, :2]) / 2
        before[-1] = np.where(np.isnan(before[-1]), after[0], before[-1])
    kept = pieces[:1]
    for before, after in zip(pieces, pieces[1:]):
        jumps = np.abs(after[0, 3:] - before[-1, 3:]) > _SAME_MEASURE
        after[0, :3] = before[-1, :3]
        kept.append(after if jumps.any() else after[1:])
    return np.concatenate(kept)


def _touching(ways: Sequence[Way], lengths: list[float], tolerance: float) -> dict[int, dict[int, float]]:
    """For each end, the ends within the tolerance and their distances."""
    places = np.array([way.points[[0, -1]] for way in ways]).ravel()
    tree = cKDTree(np.column_stack([places.real, places.imag]))
    reach = tolerance + 1e-6
    if tree.count_neighbors(tree, reach) > _MOST_NEIGHBOURS * len(places):
        raise AlignfitError(
            f"Each end has over {_MOST_NEIGHBOURS} others within the snapping tolerance. "
            "Lower the tolerance, or delete duplicate lines."
        )
    touching: dict[int, dict[int, float]] = defaultdict(dict)
    for end, other in tree.query_pairs(reach, output_type="ndarray").tolist():
        gap = abs(places[end] - places[other])
        # A way shorter than the tolerance must not be jumped over, or joined by its far end.
        if gap < min(lengths[end // 2], lengths[other // 2]) / 2:
            touching[end][other] = touching[other][end] = gap
    return dict(touching)


def _crossed(ways: Sequence[Way], tolerance: float) -> np.ndarray:
    """For each end, whether another way runs on through it."""
    inner = [way.points[np.abs(way.points[:, None] - way.points[[0, -1]]).min(axis=1) > 2 * tolerance] for way in ways]
    vertices, places = np.concatenate(inner), np.array([way.points[[0, -1]] for way in ways]).ravel()
    if not len(vertices):
        return np.zeros(len(places), bool)
    tree = cKDTree(np.column_stack([vertices.real, vertices.imag]))
    return tree.query(np.column_stack([places.real, places.imag]))[0] <= tolerance + 1e-6


def _end(inward: np.ndarray) -> _End:
    """From a way's points, starting at the end in question."""
    found = [complex(inward[0])]
    for point in map(complex, inward):
        if abs(point - found[-1]) >= _SIGHT:
            found.append(point)
            if len(found) == 3:
                break
    if len(found) == 1:
        found.append(complex(inward[np.abs(inward - inward[0]).argmax()]))
    last = found[0] - found[1]
    chord = cmath.phase(last)
    turn = cmath.phase(last / (found[1] - found[2])) if len(found) == 3 else 0.0
    if not 0 < abs(turn) < _THROUGH_JUNCTION:
        return _End(chord, chord, 0.0)
    near, far = abs(last), abs(found[1] - found[2])
    # A long last chord is a tangent, and does not carry on the turn before it.
    curvature = 2 * turn / (near + far) * min(1.0, far / near) ** 2
    return _End(chord, chord + curvature * near / 2, curvature)


def _turn(leaving: float, other_leaving: float) -> float:
    return math.remainder(other_leaving + math.pi - leaving, math.tau)


def _cost(one: _End, other: _End) -> float:
    kink = abs(_turn(one.heading, other.heading)) + abs(_turn(one.chord, other.chord)) / 4
    return kink + _CURVATURE_LEVER * abs(one.curvature + other.curvature)


def _divides(end: int, others: list[int], ends: list[_End], ways: Sequence[Way]) -> bool:
    """Whether a road parts here into two carriageways, neither of which is its continuation."""
    angles = {other: _turn(ends[end].chord, ends[other].chord) for other in others}
    ahead = [other for other, angle in angles.items() if abs(angle) <= _THROUGH_JUNCTION]
    if len(ahead) != 2 or len(others) != 2:
        return False
    if not ways[end // 2].one_way and all(ways[other // 2].one_way for other in ahead):
        return True
    lesser, greater = sorted((angles[other] for other in ahead), key=abs)
    costs = sorted(_cost(ends[end], ends[other]) for other in ahead)
    return lesser * greater < 0 and abs(lesser) > _LEAST_FORK and costs[0] > _EVEN_FORK * costs[1]


def _roundabouts(
    ways: Sequence[Way], lengths: list[float], touching: dict[int, dict[int, float]], checkpoint: Checkpoint
) -> set[int]:
    """The ways that are marked as roundabouts, or that make up a small round ring."""
    found = {index for index, way in enumerate(ways) if way.roundabout}
    small = {index for index, length in enumerate(lengths) if length <= math.tau * _LARGEST_ROUNDABOUT} - found
    for first in sorted(small):
        checkpoint()
        if first not in found:
            found.update(_ring_from(first, ways, small, touching))
    return found


def _ring_from(first: int, ways: Sequence[Way], small: set[int], touching: dict[int, dict[int, float]]) -> list[int]:
    """The roundest ring through a way, searched for by turning left only."""
    paths = [([end], ways[first].points[:: 1 - 2 * (end % 2)]) for end in (2 * first, 2 * first + 1)]
    best, ring = _ROUNDNESS, []
    for _ in range(_MOST_STEPS):
        if not paths:
            break
        entries, points = paths.pop()
        onward = touching.get(entries[-1] ^ 1, {})
        if not onward:
            continue
        turned, length = turns(points), np.abs(np.diff(points)).sum()
        if turned.min() < _ROUNDABOUT_TURNS[0] or turned.max() > _ROUNDABOUT_TURNS[1]:
            continue
        if length > _LARGEST_ROUNDABOUT * (turned.sum() + 0.6) or turned.sum() > math.tau:
            continue
        for end in onward:
            if end == entries[0]:
                around = points - points[0]
                roundness = 2 * math.pi * (around[:-1].conj() * around[1:]).imag.sum() / length**2
                if roundness > best:
                    best, ring = roundness, [entry // 2 for entry in entries]
            elif end // 2 in small and end not in entries and end ^ 1 not in entries:
                paths.append(([*entries, end], np.append(points, ways[end // 2].points[:: 1 - 2 * (end % 2)][1:])))
    return ring


def _chains(partner: dict[int, int], lengths: list[float], round_ways: set[int]) -> list[Chain]:
    chains = []
    used: set[int] = set()
    for first in range(len(lengths)):
        if first in used:
            continue
        entries = [2 * first]
        while (end := partner.get(entries[-1] ^ 1)) not in (None, 2 * first):
            entries.append(end)
        closed = end is not None
        behind = [2 * first]
        while not closed and behind[-1] in partner:
            behind.append(partner[behind[-1]] ^ 1)
        entries = behind[:0:-1] + entries
        # Run the way that most of the length was drawn, which on a one-way road is with the traffic.
        if sum(lengths[entry // 2] * (1 - 2 * (entry % 2)) for entry in entries) < 0:
            entries = [entry ^ 1 for entry in entries[::-1]]
        used.update(entry // 2 for entry in entries)
        chains.append(Chain([(entry // 2, bool(entry % 2)) for entry in entries], closed, first in round_ways))
    return chains
