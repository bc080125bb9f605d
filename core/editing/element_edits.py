"""Edits to a sequence of elements. Each gives a rough draft, which `corrections` refits to the points.

A draft keeps every bend's deflection and about the same length, so that the refit starts near its answer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..errors import AlignfitError
from ..fitting.search.priors import Habits, SpiralHabit
from ..geometry.element import Element, Kind
from ..geometry.transitions import Family, can_make

SHORTEST = Habits().shortest
_ROOMY = 3 * SHORTEST  # a length from which the refit can still move either way
_HAIR = 1e-3  # share by which the curvatures of a split curve's halves start apart
_FAINT = 1e-6  # 1/m; the curvature from which a curve is sought in a tangent


@dataclass(frozen=True)
class DraftElement:
    """An element without a place."""

    length: float
    k0: float = 0.0
    k1: float = 0.0
    family: Family = Family.CLOTHOID
    held: bool = False  # a curve's radius, or a spiral's length
    radius_sd: float = math.nan
    source: int | None = None  # the index of the element that it was, if no edit has touched it

    @property
    def kind(self) -> Kind:
        return Kind.SPIRAL if self.k0 != self.k1 else Kind.CURVE if self.k0 else Kind.TANGENT

    @property
    def deflection(self) -> float:
        return self.length * (self.k0 + self.k1) / 2

    def edited(self, **changes: object) -> DraftElement:
        return replace(self, source=None, radius_sd=math.nan, **changes)  # type: ignore[arg-type]

    def placed(self, start: complex, heading: float) -> Element:
        family = self.family if can_make(self.family, self.length, self.k0, self.k1) else Family.CLOTHOID
        return Element(start, heading, self.length, self.k0, self.k1, family)


Draft = list[DraftElement]


def of_kind(draft: Sequence[DraftElement], indices: Iterable[int], kind: Kind) -> list[int]:
    return [index for index in indices if draft[index].kind is kind]


def spirals_of(draft: Sequence[DraftElement], indices: Sequence[int]) -> list[int]:
    """The spirals among the elements, and those that lead into the curves among them."""
    beside = [i + step for i in of_kind(draft, indices, Kind.CURVE) for step in (-1, 1) if 0 <= i + step < len(draft)]
    return of_kind(draft, sorted({*indices, *beside}), Kind.SPIRAL)


def bare_joints(draft: Sequence[DraftElement], indices: Sequence[int]) -> list[int]:
    """Where the curves among the elements end with no spiral, each as the index of the element after the joint."""
    joints = {i + step for i in of_kind(draft, indices, Kind.CURVE) for step in (0, 1)} - {0, len(draft)}
    return [j for j in sorted(joints) if Kind.SPIRAL not in (draft[j - 1].kind, draft[j].kind)]


def with_radii(parts: Sequence[DraftElement], radii: Mapping[int, float]) -> Draft:
    draft = list(parts)
    for index, radius in radii.items():
        old, around = draft[index], slice(max(index - 1, 0), index + 2)
        turn, k = sum(part.deflection for part in draft[around]), math.copysign(1 / radius, old.k0)
        _substitute(draft, index, index + 1, [old.edited(k0=k, k1=k, held=True)])
        length = max(old.length + (turn - sum(part.deflection for part in draft[around])) / k, _ROOMY)
        draft[index] = replace(draft[index], length=length)
        for step in (-1, 1):
            _take(draft, index, step, (length - old.length) / 2, tangents_only=True)
    return draft


def with_spiral_lengths(parts: Sequence[DraftElement], spirals: Iterable[int], length: float) -> Draft:
    draft = list(parts)
    for index in spirals:
        for step in (-1, 1):
            _take(draft, index, step, (length - draft[index].length) / 2)
        draft[index] = draft[index].edited(length=length, held=True)
    return draft


def with_spirals(parts: Sequence[DraftElement], joints: Sequence[int], length: float | None, family: Family) -> Draft:
    draft = list(parts)
    # One length for all, so that a curve's two spirals start equal and so stay equal.
    size = length or max(min(SpiralHabit().length, *(parts[j + d].length / 2 for j in joints for d in (-1, 0))), _ROOMY)
    for joint in sorted(joints, reverse=True):
        before, after = draft[joint - 1].k1, draft[joint].k0
        ends = [(before, 0.0), (0.0, after)] if before * after < 0 else [(before, after)]
        for index in (joint - 1, joint):
            draft[index] = draft[index].edited(length=max(draft[index].length - size * len(ends) / 2, _ROOMY))
        draft[joint:joint] = [DraftElement(size, k0, k1, family, held=length is not None) for k0, k1 in ends]
    return _fused(draft)


def without_spirals(parts: Sequence[DraftElement], spirals: Iterable[int]) -> Draft:
    """Each spiral becomes two halves, of the curvatures at its ends. One that the route ends in has only the inner."""
    draft = list(parts)
    for index in sorted(spirals, reverse=True):
        spiral = draft[index]
        k0, k1 = spiral.k0 if index else spiral.k1, spiral.k1 if index < len(parts) - 1 else spiral.k0
        draft[index : index + 1] = [DraftElement(spiral.length / 2, k, k) for k in (k0, k1)]
    return _fused(draft)


def split(parts: Sequence[DraftElement], index: int, along: float) -> Draft:
    """A curve becomes two. A tangent becomes two with a curve between, centred where it is cut."""
    draft, old = list(parts), parts[index]
    rest = old.length - along
    if min(along, rest) < 2 * _ROOMY:
        raise AlignfitError(f"A split must be at least {2 * _ROOMY:g} m from both ends of the element.")
    if old.kind is Kind.TANGENT:
        half = min(along, rest, Habits().arc_length) / 2
        pieces = [DraftElement(along - half), DraftElement(2 * half, _FAINT, _FAINT), DraftElement(rest - half)]
    else:
        pieces = [DraftElement(length, k, k) for length, k in ((along, old.k0), (rest, old.k0 * (1 + _HAIR)))]
    _substitute(draft, index, index + 1, pieces)
    return draft


def merged(parts: Sequence[DraftElement], first: int, last: int) -> Draft:
    draft, run = list(parts), parts[first : last + 1]
    if min(min(part.k0, part.k1) for part in run) < 0 < max(max(part.k0, part.k1) for part in run):
        raise AlignfitError("These curves turn opposite ways, so one curve cannot replace them.")
    length = sum(part.length for part in run)
    k = sum(part.deflection for part in run) / length
    _substitute(draft, first, last + 1, [DraftElement(length, k, k)])
    return draft


def straightened(parts: Sequence[DraftElement], start: float, end: float) -> Draft:
    """Between two distances from the start of the draft."""
    draft = list(parts)
    first = _cut(draft, start)
    stop = _cut(draft, end)
    if not any(part.k0 or part.k1 for part in draft[first:stop]):
        raise AlignfitError("That stretch is straight already, or too short to be a tangent.")
    _substitute(draft, first, stop, [DraftElement(sum(part.length for part in draft[first:stop]))])
    return _fused(draft)


def trimmed(parts: Sequence[DraftElement], start: float, end: float) -> Draft:
    """The draft between two distances from its start, which may lie beyond its ends."""
    draft = list(parts)
    stop = _cut(draft, end)
    count = len(draft)
    first = _cut(draft, start)
    draft = draft[first : stop + len(draft) - count] or draft
    beyond = ((0, -start), (-1, end - sum(part.length for part in parts)))
    for index, extra in beyond:
        if extra > 0:
            draft[index] = replace(draft[index], length=draft[index].length + extra)
    return draft


def without(parts: Sequence[DraftElement], indices: Sequence[int]) -> Draft:
    return _fused([part for index, part in enumerate(parts) if index not in indices])


def _substitute(draft: Draft, first: int, stop: int, pieces: Sequence[DraftElement]) -> None:
    """Spirals that led into what is replaced lead into what replaces it."""
    if first and draft[first - 1].kind is Kind.SPIRAL and draft[first - 1].k1 == draft[first].k0:
        draft[first - 1] = draft[first - 1].edited(k1=pieces[0].k0)
    if stop < len(draft) and draft[stop].kind is Kind.SPIRAL and draft[stop].k0 == draft[stop - 1].k1:
        draft[stop] = draft[stop].edited(k0=pieces[-1].k1)
    draft[first:stop] = pieces


def _take(draft: Draft, index: int, step: int, length: float, tangents_only: bool = False) -> None:
    """Shorten the nearest element on one side that is not a spiral."""
    index += step
    while 0 <= index < len(draft) and draft[index].kind is Kind.SPIRAL:
        index += step
    if 0 <= index < len(draft) and not (tangents_only and draft[index].k0):
        old = draft[index].length
        draft[index] = replace(draft[index], length=max(old - length, min(old, _ROOMY)))


def _cut(draft: Draft, distance: float) -> int:
    """Make a boundary at a distance, unless one is near, and give the index of the element after it."""
    for index, part in enumerate(draft):
        if distance < min(_ROOMY, part.length / 2):
            return index
        if distance < part.length - _ROOMY:
            k = part.k0 + (part.k1 - part.k0) * distance / part.length
            held = part.held and part.kind is Kind.CURVE
            halves = part.edited(length=distance, k1=k, held=held), part.edited(length=part.length - distance, k0=k)
            draft[index : index + 1] = halves[0], replace(halves[1], held=held)
            return index + 1
        distance -= part.length
    return len(draft)


def _fused(parts: Iterable[DraftElement]) -> Draft:
    """With neighbours of one constant curvature joined, and nothing held on a tangent."""
    draft: Draft = []
    for part in parts:
        if draft and draft[-1].k0 == draft[-1].k1 == part.k0 == part.k1:
            part = part.edited(length=part.length + draft[-1].length, held=part.held or draft[-1].held)
            draft.pop()
        draft.append(replace(part, held=False) if part.kind is Kind.TANGENT else part)
    return draft
