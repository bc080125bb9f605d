"""Drawings whose arcs are exact: each is carried as even chords, from which its circle is read back."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from ...geometry.alignment import Alignment
from ...geometry.element import Element

_STEP = math.radians(1)
FEWEST_CHORDS = 8  # so that the flattest arc still shows as one
_FEWEST_EVEN = 3  # chords; any two of one length lie on a circle
_EXACT = 2e-7  # in the unit of the coordinates; a hundred times the rounding of a northing
_SMOOTH = 1e-3  # radians at a joint; rounding to the millimetre leaves less
_STRAIGHT = 1e-3  # metres off a chord
_LONGEST_ROUNDING, _DEEPEST_ROUNDING = 10.0, 1.0  # metres along each straight, and in from the vertex
_SHORTEST_STRAIGHT = 20.0  # metres beside an angle point; shorter ones may be the chords of a spiral


def stroked(start: complex, middle: complex, end: complex) -> tuple[np.ndarray, float]:
    """Even vertices on the arc through three points, and the share of its length that lies before the middle one."""
    if start == end:  # a whole circle, with its middle point opposite
        centre = (start + middle) / 2
        points = centre + (start - centre) * np.exp(2j * np.pi * np.linspace(0, 1, round(2 * np.pi / _STEP) + 1))
        return np.append(points[:-1], end), 0.5
    half = _half_deflection(start, middle, end)
    if not _STRAIGHT * 1e-9 < abs(half) < math.pi - 1e-9:
        return np.array([start, middle, end]), 0.5
    turned = np.linspace(0, half, max(math.ceil(abs(2 * half) / _STEP), FEWEST_CHORDS) + 1)[:-1]
    points = start + (end - start) * np.sin(turned) / math.sin(half) * np.exp(1j * (turned - half))
    return np.append(points, end), 1 + cmath.phase((middle - start) / (end - start)) / half


def _half_deflection(start: complex, middle: complex, end: complex) -> float:
    return cmath.phase((end - middle) * (middle - start).conjugate())


def even_arcs(points: np.ndarray) -> list[tuple[int, int]]:
    """The first and last vertex of each run of chords that have one length and turn alike."""
    chords = np.diff(points)
    lengths, turns = np.abs(chords), np.angle(chords[1:] * chords[:-1].conj())
    level = np.abs(np.diff(lengths)) < _EXACT
    even = level[1:] & level[:-1] & (np.abs(np.diff(turns)) * lengths[1:-1] < _EXACT) & (turns[1:] * turns[:-1] > 0)
    if not even.any():
        return []
    edges = np.flatnonzero(np.diff(even, prepend=False, append=False)).tolist()
    arcs = [(0, 0)]
    for start, stop in zip(edges[::2], edges[1::2]):
        first, last = max(start, arcs[-1][1]), stop + 2
        rise = abs(turns[first : last - 1].sum()) * lengths[first:last].sum() / 8
        if last - first >= _FEWEST_EVEN and rise > 100 * _EXACT:
            arcs.append((first, last))
    return arcs[1:]


def exact_alignment(points: np.ndarray) -> tuple[Alignment, np.ndarray] | None:
    """The arcs and straights that distinct vertices are, and each vertex's station.

    Two long straights may meet at an angle. None if there is no arc, or any other kink, so that it must be fitted.
    """
    arcs = even_arcs(points)
    if not arcs:
        return None
    elements: list[Element] = []
    stations, reached = np.zeros(len(points)), 0
    for first, last in [*arcs, (len(points) - 1, len(points) - 1)]:
        stations[reached : first + 1] = stations[reached]
        for start, end in [*_straights(points, reached, first), *[(first, last)] * (last > first)]:
            vertices = points[start : end + 1]
            element = _arc(vertices) if start == first else _straight(vertices)
            if elements and not _follows(elements[-1], element):
                return None
            walked = np.cumsum(np.abs(np.diff(vertices)))
            stations[start + 1 : end + 1] = stations[start] + walked * element.length / walked[-1]
            _append(elements, element)
        reached = last
    alignment = Alignment(tuple(elements))
    return (alignment, stations) if np.abs(alignment.point(stations) - points).max() < 2 * _STRAIGHT else None


def with_corners_rounded(alignment: Alignment) -> tuple[Alignment, list[int]]:
    """With a short curve wherever two tangents meet, and the indices of those curves."""
    elements, added = [alignment.elements[0]], []
    for after in alignment.elements[1:]:
        before, kink = elements[-1], _kink(elements[-1], after)
        if kink and not (before.k0 or after.k0):
            reach = min(
                before.length / 5, after.length / 5, _LONGEST_ROUNDING, _DEEPEST_ROUNDING / abs(math.tan(kink / 4))
            )
            curvature = math.tan(kink / 2) / reach
            elements[-1] = replace(before, length=before.length - reach)
            added.append(len(elements))
            elements.append(Element(elements[-1].end, before.start_heading, kink / curvature, curvature, curvature))
            after = replace(after, start=complex(after.point(reach)), length=after.length - reach)
        elements.append(after)
    return Alignment(tuple(elements)), added


def _straights(points: np.ndarray, first: int, last: int) -> list[tuple[int, int]]:
    """Between two vertices, without those that lie on a chord."""
    run = points[first : last + 1]
    aside = ((run[1:-1] - run[:-2]) * np.exp(-1j * np.angle(run[2:] - run[:-2]))).imag
    corners = [first, *(first + 1 + np.flatnonzero(np.abs(aside) > _STRAIGHT)).tolist(), last]
    return list(zip(corners, corners[1:])) if np.abs(run - run[0]).max() > _STRAIGHT else []


def _straight(vertices: np.ndarray) -> Element:
    chord = complex(vertices[-1] - vertices[0])
    return Element(complex(vertices[0]), cmath.phase(chord), abs(chord))


def _arc(vertices: np.ndarray) -> Element:
    """From chords over thirds of it, which stay well conditioned on a whole circle."""
    count = len(vertices) - 1
    start, third, two_thirds = vertices[[0, count // 3, 2 * (count // 3)]].tolist()
    turn = _half_deflection(start, third, two_thirds)
    curvature = 2 * math.sin(turn / 2) / abs(third - start)
    length = turn / curvature * count / (count // 3) if curvature else abs(vertices[-1] - start)
    return Element(start, cmath.phase(third - start) - turn / 2, length, curvature, curvature)


def _kink(before: Element, after: Element) -> float:
    return math.remainder(after.start_heading - before.end_heading, math.tau)


def _follows(before: Element, after: Element) -> bool:
    if before.k0 or after.k0:
        return abs(_kink(before, after)) < _SMOOTH
    return min(before.length, after.length) > _SHORTEST_STRAIGHT


def _append(elements: list[Element], element: Element) -> None:
    """Headings run on, and an arc that was drawn in pieces is one."""
    if not elements:
        elements.append(element)
        return
    before, curvature = elements[-1], element.k0
    kink, length = _kink(before, element), element.length
    if curvature and abs(curvature - before.k0) * length**2 / 2 + abs(kink) * length < _STRAIGHT / 10:
        elements[-1] = Element(before.start, before.start_heading, before.length + length, before.k0, before.k0)
    else:
        elements.append(Element(element.start, before.end_heading + kink, length, curvature, curvature))
