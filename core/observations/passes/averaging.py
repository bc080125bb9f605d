"""Several passes over a road, its laps or its two edges, merged into one centreline.

A reference line is grown from the longest pass, and lengthened by any that runs on past its ends. Each pass is measured
square to the reference, the offsets are averaged, and the result is the reference for a second round. Nothing is
smoothed along the road, so curves keep their radii.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import Checkpoint, carry_on
from ..heights.levels import find_voids
from ..tracks.skeleton import Scale, Skeleton, runs
from .consensus import consensus
from .matching import STEP, Match, Path, bands, matches

SEPARATION = 20.0  # m; spans a wide carriageway, or two phones' errors
_SHORTEST_BRANCH = 60.0  # m of a pass that, matching nothing, is a road of its own
_SHORTEST_LAP = 60.0  # m
_SURE_LAP = 200.0  # m of repeated road that prove a lap, where a pass also has a lead-in or a run-out
_FIRST_SEARCH = 1000  # samples searched for a lap, and then half as many again each time
_BLEND = 25  # samples over which a join in the reference is eased
_SEAM_REACHES = (5, 12, 30)  # samples either side of a ring's start that should be straight
_FINEST_DETAIL = 0.05  # m; the most that interpolating between nodes can miss
_ALONGSIDE = 3.0  # separations within which a lone pass is a bad copy of a centreline
_WIDEST_SPACING = 50.0  # m between a centreline's vertices


@dataclass(frozen=True)
class Pass:
    name: str
    points: np.ndarray  # one unbroken stretch, in complex metres
    heights: np.ndarray | None = None
    measured: bool = False  # fixes, which may be as close together as their noise; else a drawn line


@dataclass(frozen=True)
class Centreline:
    points: np.ndarray
    heights: np.ndarray  # NaN where no pass has any
    passes: float  # the mean number along it
    spread: float  # RMS offset of the passes, by their weights
    names: tuple[str, ...]


class _Run(NamedTuple):
    name: str
    path: Path


def average_passes(
    passes: Sequence[Pass], separation: float = SEPARATION, checkpoint: Checkpoint = carry_on
) -> tuple[list[Centreline], dict[str, float]]:
    """A centreline for each road, and the metres of each pass that were left out for straying from the rest."""
    strayed: dict[str, float] = {}
    pool = [_Run(one.name, path) for one in passes if (path := _path(one))]
    pool = _without_detours(pool, separation, strayed)
    centrelines: list[Centreline] = []
    agreed: list[Path] = []
    while pool:
        seed = max(pool, key=lambda run: run.path.length)
        reference, members = _grow(seed, pool, separation, checkpoint)
        reference = _average(reference, members, separation, checkpoint).path
        mean = _average(reference, members, separation, checkpoint)
        pool = [run for run in pool if all(run is not member for member in members)]
        for run, (used, trusted) in zip(members, mean.uses):
            rest = _parts(run, ~used) if used.any() or run is not seed else []
            pool += rest
            strayed[run.name] = strayed.get(run.name, 0.0) + (1 - trusted) * used.sum() * STEP
        if mean.centreline.passes < 1.5 and _is_alongside(mean.path, agreed, _ALONGSIDE * separation):
            strayed[seed.name] += mean.path.length
            continue
        centrelines.append(mean.centreline)
        if mean.centreline.passes >= 1.5:
            agreed.append(mean.path)
    return centrelines, {name: length for name, length in strayed.items() if length >= _SHORTEST_BRANCH}


def _path(one: Pass) -> Path | None:
    points = one.points
    heights = np.full(len(points), np.nan) if one.heights is None else one.heights
    along = np.cumsum(np.abs(np.diff(points, prepend=points[0])))
    heights = np.where(find_voids(along, heights), np.nan, heights)
    if one.measured and len(points) > 3:
        skeleton = Skeleton(points, np.arange(len(points)), Scale.of(points))
        if len(skeleton) > 3:
            points, heights = skeleton.points, np.add.reduceat(heights, skeleton.firsts) / skeleton.counts
    return Path(points, heights) if np.abs(points - points[0]).max() > 1e-3 else None


def _parts(run: _Run, mask: np.ndarray) -> list[_Run]:
    """The long runs of samples that a mask picks."""
    if mask.all():
        return [run]
    parts = (run.path.part(start, stop) for start, stop in runs(mask) if (stop - start) * STEP >= _SHORTEST_BRANCH)
    return [_Run(run.name, part) for part in parts if part and part.length < run.path.length]


def _without_detours(pool: list[_Run], separation: float, strayed: dict[str, float]) -> list[_Run]:
    """Cut out where one pass leaves two or more others and comes back, lest it become the reference there."""
    if len(pool) < 3:
        return pool
    places = np.concatenate([run.path.tree.data for run in pool])
    owners = np.repeat(np.arange(len(pool)), [len(run.path.samples) for run in pool])
    tree, kept = cKDTree(places), []
    for number, run in enumerate(pool):
        own = run.path.tree.data
        company = tree.query_ball_point(own, separation, return_length=True)
        alone = company == run.path.tree.query_ball_point(own, separation, return_length=True)
        sound = np.ones(len(own), bool)
        for start, stop in runs(alone):
            if start == 0 or stop == len(own):
                continue
            before, after = (set(owners[tree.query_ball_point(own[end], 2 * separation)]) for end in (start, stop - 1))
            if len((before & after) - {number}) >= 2:
                sound[start:stop] = False
                strayed[run.name] = strayed.get(run.name, 0.0) + (stop - start) * STEP
        kept += _parts(run, sound)
    return kept or pool


def _grow(seed: _Run, pool: list[_Run], separation: float, checkpoint: Checkpoint) -> tuple[Path, list[_Run]]:
    """The reference through a pass and all that continue it, and the passes that run along it."""
    reference, members = _closed(seed.path, separation), [seed]
    waiting = [run for run in pool if run is not seed]
    offering = [seed]
    while True:
        offers = []
        unmatched: list[_Run] = []
        for run in offering + waiting:
            checkpoint()
            found = matches(run.path, reference, separation)
            for match in found:
                if line := _longer(reference, run.path, match, found):
                    offers.append((match.score, run, line))
            if all(run is not member for member in members):
                (members if found else unmatched).append(run)
        if not offers or reference.length > sum(run.path.length for run in pool):
            return reference, members
        # The surest overlap goes first: a doubtful one may be on another leg, which the reference has yet to reach.
        reference = _closed(max(offers, key=lambda offer: offer[0])[2], separation)
        offering, waiting = list({id(run): run for _, run, _ in offers}.values()), unmatched


def _longer(reference: Path, path: Path, match: Match, found: list[Match]) -> Path | None:
    """The reference with what a pass adds beyond its ends, if anything."""
    if reference.closed:
        return None
    line = reference.samples
    for end in (0, len(reference.samples) - 1):
        beside = match.own[match.nodes == end]
        if not len(beside):
            continue
        join = beside[np.abs(path.samples[beside] - reference.samples[end]).argmin()]
        onward = 1 if (end > 0) == (match.sense > 0) else -1
        more = path.samples[join::onward]
        # A pass that comes back along the reference has turned round, and adds nothing to the road.
        returns = any(other.sense != match.sense and (other.own[0] - join) * onward > 0 for other in found)
        if len(more) > 2 and not returns:
            more = (more + (reference.samples[end] - more[0]) * _fading(len(more)))[1:]
            line = np.concatenate([line, more] if end else [more[::-1], line])
    return Path(line) if len(line) > len(reference.samples) else None


def _fading(count: int) -> np.ndarray:
    return np.clip(1 - np.arange(count) / min(_BLEND, count - 1), 0, 1)


def _closed(path: Path, separation: float) -> Path:
    """One lap, if the path comes round to follow itself; otherwise the path."""
    # Every lap matches every other, so only as much of the path is searched as it takes to find one.
    whole, count = path, _FIRST_SEARCH
    laps: list[Match] = []
    while not laps:
        path = Path(whole.samples[:count]) if count < len(whole.samples) else whole
        last = len(path.samples) - 1 if path is whole else -1
        laps = [
            band
            for band in bands(path, path, separation)
            if band.sense > 0
            and (band.own - band.nodes).min() * STEP > _SHORTEST_LAP
            and (len(band.own) * STEP > _SURE_LAP or (band.nodes.min() == 0 and band.own[-1] == last))
        ]
        if path is whole and not laps:
            return whole
        count += count // 2
    lap = min(laps, key=lambda band: np.median(band.own - band.nodes))
    first = slice(0, max(int(np.median(lap.own - lap.nodes)) // 2, 1))
    best = np.abs(path.samples[lap.own[first]] - path.samples[lap.nodes[first]]).argmin()
    ring = path.samples[lap.nodes[best] : lap.own[best] + 1]
    ring = (ring + (ring[0] - ring[-1]) * _fading(len(ring))[::-1])[:-1]
    ring = np.roll(ring, -_straightest(ring))
    return Path(np.append(ring, ring[0]), closed=True)


def _straightest(ring: np.ndarray) -> int:
    """The sample at which a ring should start, so that its seam cuts no bend in two."""
    reaches = [reach for reach in _SEAM_REACHES if 4 * reach < len(ring)] or [1]
    bows = [np.abs(np.roll(ring, reach) + np.roll(ring, -reach) - 2 * ring) / reach for reach in reaches]
    return int(np.sum(bows, axis=0).argmin())


class _Mean(NamedTuple):
    path: Path  # through every node
    centreline: Centreline
    uses: list[tuple[np.ndarray, float]]  # for each member, its matched samples and the share of them trusted


def _average(reference: Path, members: list[_Run], separation: float, checkpoint: Checkpoint) -> _Mean:
    rows, owners, used = [], [], []
    for number, run in enumerate(members):
        checkpoint()
        used.append(np.zeros(len(run.path.samples), bool))
        for match in matches(run.path, reference, separation):
            used[-1][match.own] = True
            laps = _measure(run.path, reference, match)
            rows += laps
            owners += [number] * len(laps)
    offsets, levels, spacings, places = np.moveaxis(np.reshape(rows, (-1, 4, len(reference.samples))), 1, 0)
    shift, weights = consensus(offsets, reference.closed)
    heights = consensus(np.where(weights > 0.01, levels, np.nan), reference.closed)[0]
    total, present = weights.sum(axis=0), np.isfinite(offsets)
    points = reference.samples + 1j * reference.tangents * _bridged(shift, 0.0)
    spacing = _bridged(np.nansum(weights * spacings, axis=0) / np.where(total > 0, total, np.nan), STEP)
    nodes = np.arange(len(points) + reference.closed) % len(points)
    path = Path(points[nodes], heights[nodes], reference.closed)

    # Vertices as far apart as the passes' own points have errors as independent as theirs, which the fit relies on.
    along = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points[nodes])))])
    vertices = np.concatenate([[0.0], np.cumsum(np.diff(along) / np.minimum(spacing[nodes][1:], _WIDEST_SPACING))])
    stations = np.interp(np.linspace(0, vertices[-1], max(round(vertices[-1]), 3) + 1), vertices, along)
    lines = [members[owner].path for owner in owners]
    line = _through_own_points(path, stations, lines, *(each[:, nodes] for each in (places, offsets - shift, weights)))
    line[-1] = line[0] if reference.closed else line[-1]
    spread = np.sqrt(np.nansum(weights * (offsets - shift) ** 2) / max(total.sum(), 1e-9))
    names = tuple(dict.fromkeys(members[owner].name for owner in owners))
    passes = float(present.sum(axis=0).mean())
    centreline = Centreline(line, np.interp(stations, path.along, path.heights), passes, float(spread), names)
    rejected, measured = (
        np.bincount(np.array(owners, int), marks.sum(axis=1), len(members))
        for marks in (present & (weights < 0.01), present)
    )
    return _Mean(path, centreline, list(zip(used, 1 - rejected / np.maximum(measured, 1))))


def _through_own_points(
    mean: Path, stations: np.ndarray, passes: list[Path], places: np.ndarray, offsets: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Vertices of the mean, with what each pass does between the nodes put back.

    Interpolating twice rounds off the start of a curve by some millimetres, which a precise survey would show as
    spirals. The arrays have a row for each pass: its station, its offset from the mean and its weight at every node.
    """
    line = mean.at(stations)
    normals = 1j * np.exp(1j * np.angle(mean.at(stations + STEP) - mean.at(stations - STEP)))
    details, total = np.zeros(len(line)), np.full(len(line), 1e-9)
    for path, *columns in zip(passes, places, offsets, weights) if places.shape[1] == len(mean.along) else ():
        place, offset, weight = (np.interp(stations, mean.along, column) for column in columns)
        detail = ((path.at(np.nan_to_num(place)) - line) / normals).real - offset
        details += np.where(np.abs(detail) < _FINEST_DETAIL, weight * detail, 0)
        total += weight
    return line + normals * details / total


def _bridged(values: np.ndarray, default: float) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.full(len(values), default)


def _measure(path: Path, reference: Path, match: Match) -> list[np.ndarray]:
    """For each lap of a match: the pass's offset, height, point spacing and station at every node, or NaN."""
    count = len(reference.samples)
    own, matched = match.own[:: match.sense], np.maximum.accumulate(match.nodes[:: match.sense])
    reached = np.arange(matched[0], matched[-1] + 1)
    nodes = reached % count
    stations = np.interp(reached, matched, path.stations[own])
    for _ in range(8):  # slide along the pass to the reference's normal
        seen = (path.at(stations) - reference.samples[nodes]) / reference.tangents[nodes]
        stations = stations - match.sense * np.clip(0.8 * seen.real, -STEP, STEP)
    square = (np.abs(seen.real) < STEP / 4) & (np.abs(stations - path.length / 2) < (path.length + STEP) / 2)
    found = np.array(
        [seen.imag, np.interp(stations, path.along, path.heights), path.steps[path.chord_at(stations)], stations]
    )
    laps = []
    for lap in np.unique(reached // count):
        mine = square & (reached // count == lap)
        laps.append(np.full((4, count), np.nan))
        laps[-1][:, nodes[mine]] = found[:, mine]
    return laps


def _is_alongside(path: Path, others: list[Path], distance: float) -> bool:
    return any(np.mean(other.tree.query(path.tree.data)[0] < distance) > 0.9 for other in others)
