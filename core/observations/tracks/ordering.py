"""Putting points in order: by a field that may be faulty, or along the road where there is none."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import Delaunay, cKDTree

from ...errors import AlignfitError
from .skeleton import SHARP, Scale, Skeleton, turns

_FEWEST_POINTS = 4
_DOUBLING_BACK = np.radians(140)  # as when a curve's middle is shot first or last; three quarters of a circle turn less
_LARGEST_SURVEY = 20_000  # points; more than this, if they mostly follow one another, are a log in its true order
_SHUFFLED_STEP = 0.1  # median step over the extent; random order gives about 0.3
_SHUFFLED_REVERSALS = 0.25  # share of points at which the order turns back; random order gives 0.67
_CLEAR_GAIN = 0.9  # a new order must be this much shorter than the given one
_LONGEST_SPUR = 2  # points out of reach of the road; more are another road, or another leg of this one
_MOST_STRAYS = 0.05  # share of the points
_ROAD_WIDTH = 12.0  # m
_CURE = "Choose a field that orders the points, or one that names each road, edge or rail."


def order_by_key(keys: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, bool]:
    """Indices that sort points by a number or a time, and whether the given order was kept in spite of it.

    A clock that was set back, or that passed midnight, would shuffle two parts of a journey together. So the given
    order stands where the key seldom runs backwards and sorting would lengthen the path. A point whose key is NaN
    stays after the one before it.
    """
    given = np.arange(len(keys))
    keys = keys[np.maximum.accumulate(np.where(np.isnan(keys), np.isnan(keys).argmin(), given))]
    backwards = np.count_nonzero(np.diff(keys) < 0)
    if not backwards:
        return given, False
    # Points with equal keys stay as given, or all reversed if the file runs from last to first.
    ordered = min((np.lexsort((ties, keys)) for ties in (given, -given)), key=lambda order: _length(points[order]))
    if backwards <= len(keys) / 10 and _length(points) < _length(points[ordered]) * (1 - 1e-9):
        return given, True
    return ordered, False


def order_along_road(points: np.ndarray) -> np.ndarray | None:
    """Indices that put finite points in order along their road, or None if the given order should stand.

    The road is the longest path through the points' minimum spanning tree. Raises AlignfitError if the points are in
    no order and that path is not the only reading of them.
    """
    moved = points[np.diff(points, prepend=np.nan) != 0]
    if len(points) == len(moved) == 3 and points[0] != points[2] and abs(turns(points)[1]) > _DOUBLING_BACK:
        return np.array([0, 2, 1] if abs(points[2] - points[1]) < abs(points[0] - points[1]) else [1, 0, 2])
    if len(moved) < _FEWEST_POINTS:
        return None
    reversals = np.mean(np.abs(turns(moved))[1:-1] > np.pi / 2)
    extent = np.hypot(*(np.ptp(np.percentile(axis, [5, 95])) for axis in (moved.real, moved.imag)))
    shuffled = reversals > _SHUFFLED_REVERSALS and np.median(np.abs(np.diff(moved))) > _SHUFFLED_STEP * extent
    if not shuffled and (not reversals or len(moved) > _LARGEST_SURVEY):
        return None
    places, place_of = np.unique(points, return_inverse=True)
    if len(places) < _FEWEST_POINTS or (not shuffled and len(places) < _CLEAR_GAIN * len(moved)):
        return None  # going over the same places again is a journey, not a survey
    stations, depths, distances = _along_tree(places - places.mean())
    order = np.argsort(stations[place_of], kind="stable")
    if stations[place_of[0]] > stations[place_of[-1]]:
        order = order[::-1]
    if _length(points[order]) > _CLEAR_GAIN * _length(points) and not shuffled:
        return None
    road = places[depths == 0][np.argsort(stations[depths == 0])]
    if not shuffled:
        return order if not depths.any() and (np.abs(turns(road)) < SHARP / 2).all() else None
    _check_one_road(road, depths, distances)
    return order


def _length(points: np.ndarray) -> float:
    return float(np.abs(np.diff(points[np.isfinite(points)])).sum())


def _along_tree(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each place's station along the tree's longest path, and its steps and distance from that path."""
    # Joggling lets points on one straight line be triangulated.
    unit = places / np.abs(places).max()
    triangles = Delaunay(np.column_stack([unit.real, unit.imag]), qhull_options="QJ Qbb").simplices
    chain = np.arange(len(places) - 1)[:, None] + [0, 1]  # takes in any point that the triangulation merged away
    edges = np.unique(np.sort(np.vstack([triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), chain]), axis=1), axis=0).T
    lengths = np.abs(places[edges[0]] - places[edges[1]]) + 1e-9  # to scipy, zero is no edge
    tree = csgraph.minimum_spanning_tree(coo_matrix((lengths, tuple(edges)), shape=(len(places),) * 2))
    # Longest by count of points, so that one far stray does not become an end of the road.
    start = csgraph.dijkstra(tree, False, 0, unweighted=True).argmax()
    counts, previous = csgraph.dijkstra(tree, False, start, True, unweighted=True)
    path = [counts.argmax()]
    while path[-1] != start:
        path.append(previous[path[-1]])
    depths, _, roots = csgraph.dijkstra(tree, False, path, True, unweighted=True, min_only=True)
    stations, directions = np.zeros(len(places)), np.zeros(len(places), complex)
    stations[path[1:]] = np.cumsum(np.abs(np.diff(places[path])))
    directions[path] = np.exp(1j * np.angle(np.gradient(places[path])))
    spurs = places - places[roots]
    return stations[roots] + (spurs / directions[roots]).real, depths, np.abs(spurs)


def _doubles_back(road: np.ndarray) -> bool:
    """Whether most of a path lies beside another part of it, as when two edges are joined at one end."""
    along = np.cumsum(np.abs(np.diff(road, prepend=road[0])))
    sparse = np.unique(along // (_ROAD_WIDTH / 4), return_index=True)[1]
    pairs = cKDTree(np.column_stack([road.real, road.imag])[sparse]).query_pairs(_ROAD_WIDTH, output_type="ndarray")
    beside = pairs[np.abs(np.diff(along[sparse][pairs])[:, 0]) > 3 * _ROAD_WIDTH]
    return len(np.unique(beside)) > len(sparse) / 2


def _check_one_road(road: np.ndarray, depths: np.ndarray, distances: np.ndarray) -> None:
    scale = Scale.of(road) if len(road) >= _FEWEST_POINTS else Scale(0.0, 0.0)
    away = distances > min(scale.reach, max(scale.pace, 1.0))
    if (depths[away] > _LONGEST_SPUR).any() or away.mean() > _MOST_STRAYS or _doubles_back(road):
        raise AlignfitError(
            "The points are in no order, and could be joined up in more than one way: they branch, cross, or lie "
            f"side by side. {_CURE}"
        )
    sharp = np.abs(Skeleton(road, np.arange(len(road)), scale).turns) > SHARP
    if sharp.sum() > _MOST_STRAYS * len(road) or scale.noise > max(scale.pace / 5, 1.0):
        raise AlignfitError(
            f"The points are in no order, and are too scattered or too far apart to show one road. {_CURE}"
        )
