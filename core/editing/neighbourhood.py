"""Refits the neighbourhood of an edit, and sets it into an alignment whose other elements stay where they are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import AlignfitError
from ..fitting.plan_result import STRAY_DEVIATIONS
from ..fitting.results import PlanFit, Trace
from ..geometry.alignment import Alignment
from ..geometry.bends import split_at_inflections
from ..geometry.element import Element, Kind
from ..geometry.nearest import locate
from . import element_edits
from .element_edits import DraftElement
from .refit import refit

# Tangents and curves on each side of an edit that are refitted with it. Three let the nearest tangent
# turn and slide, which takes a free curve beyond it and one more element to end on. Then five are tried.
_REACHES = (3, 5)
_SQUEEZED = 1.05 * element_edits.SHORTEST  # the refit wanted this element gone
_SETTLED = 0.1  # share of a length by which a refit may change it and be trusted to have arrived
_CONTINUATIONS = 2
_LONGEST_EXTENSION = 50.0  # metres; further on, the road may need elements that the route does not have
_ANOTHER_ROAD = 30.0  # metres; a line this far from the points no longer describes them
_SAME_PLACE = 1e-3  # metres
_AT_END = 0.5  # metres from an end, within which a point marks that end

StationRange = tuple[float, float]


class Spread(NamedTuple):
    """Of the offsets of the points that are used."""

    rms: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, offsets: np.ndarray) -> Spread:
        return cls(math.sqrt(np.mean(offsets**2)), float(np.abs(offsets).max())) if len(offsets) else cls()


@dataclass(frozen=True)
class Change:
    """What a correction did."""

    stretch: StationRange = (0.0, 0.0)  # the stations that were refitted, as they now are
    focus: range = range(0)  # the elements that the correction was about
    before: Spread = Spread()
    after: Spread = Spread()
    shift: float = 0.0  # of every later station
    notes: tuple[str, ...] = ()


class Spliced(NamedTuple):
    fit: PlanFit
    held: frozenset[int]
    change: Change


def splice(fit: PlanFit, trace: Trace, draft: Sequence[DraftElement], outliers: np.ndarray) -> Spliced:
    """The fit with the draft's elements, and with `outliers` as the points that are left out."""
    count, changed = len(fit.alignment.elements), fit.alignment.index_at(fit.stations[outliers != fit.outliers])
    head = _leading(draft, range(count))
    tail = _leading(draft[::-1], range(count)[::-1])
    if len(changed):
        head, tail = min(head, int(changed.min())), min(tail, count - 1 - int(changed.max()))
    failures = []
    for reach in _REACHES:
        before, after = _spared(draft[:head], reach), _spared(draft[len(draft) - tail :][::-1], reach)
        try:
            return _Neighbourhood(fit, trace, outliers, before, after).refitted(draft)
        except AlignfitError as error:
            failures.append(error)
        if not (before or after):
            break
    raise failures[0]


def _leading(parts: Sequence[DraftElement], sources: range) -> int:
    return next((n for n, (part, source) in enumerate(zip(parts, sources)) if part.source != source), len(parts))


def _spared(approach: Sequence[DraftElement], reach: int) -> int:
    """How many of the elements that lead up to an edit lie outside its neighbourhood."""
    steady = [index for index, part in enumerate(approach) if part.kind is not Kind.SPIRAL]
    return steady[-reach] if len(steady) >= reach else 0


def _equal_spirals(parts: Sequence[DraftElement]) -> list[tuple[int, int]]:
    """The fit makes a curve's spirals equal unless the points say otherwise, and a correction keeps them so."""
    return [
        (index - 1, index + 1)
        for index, (entry, curve, leaving) in enumerate(zip(parts, parts[1:], parts[2:]), 1)
        if (entry.kind, curve.kind, leaving.kind) == (Kind.SPIRAL, Kind.CURVE, Kind.SPIRAL)
        and not (entry.held or leaving.held)
        and math.isclose(entry.length, leaving.length, rel_tol=1e-9)
    ]


class _Neighbourhood:
    """All but so many elements at the start and at the end of a fit."""

    def __init__(self, fit: PlanFit, trace: Trace, outliers: np.ndarray, before: int, after: int) -> None:
        self.fit, self.trace, self.outliers, self.before, self.after = fit, trace, outliers, before, after
        self.stop = len(fit.alignment.elements) - after
        self.start, self.end = fit.alignment.knots[[before, self.stop]].tolist()
        self.inside = np.isfinite(fit.stations + trace.points)
        self.inside &= (fit.stations >= (self.start if before else -math.inf)) & (
            fit.stations <= (self.end if after else math.inf)
        )
        first, last = fit.alignment.elements[0], fit.alignment.elements[-1]
        kink = math.remainder(last.end_heading - first.start_heading, math.tau)
        self.ring = abs(last.end - first.start) < _SAME_PLACE and abs(kink) < _SAME_PLACE

        self.used = np.flatnonzero(self.inside & ~outliers)
        if len(self.used) < 2:
            raise AlignfitError("Too few points would be left here. Exclude fewer of them.")
        # Past the route's ends, points share a station but not a place.
        stations, line = fit.stations[self.used], fit.alignment
        seen = (trace.points[self.used] - line.point(stations)) * np.exp(-1j * line.heading(stations))
        self.along = stations + seen.real
        if max(line.start_station - self.along[0], self.along[-1] - line.end_station) > _LONGEST_EXTENSION:
            raise AlignfitError("These points lie too far past the end of the route. Undo, or fit the route again.")
        # The route starts at another station if its first points were excluded or restored.
        self.lead, self.trail = self._end_points(self.start, before), self._end_points(self.end, after)
        moved = not self.lead and abs(self.along[0] - self.start) > _AT_END
        self.new_start = float(self.along[0]) if moved else self.start

    def refitted(self, draft: Sequence[DraftElement]) -> Spliced:
        parts, lead, trail = list(draft[self.before : len(draft) - self.after]), self.lead, self.trail
        if not (lead and trail):
            length = sum(part.length for part in parts) + (0.0 if trail else self.along[-1] - self.end)
            parts = element_edits.trimmed(parts, self.new_start - self.start, length)
        trace = Trace(np.concatenate([lead, self.trace.points[self.used], trail]), self.trace.measured)
        gaps = np.searchsorted(self.used, np.flatnonzero(self.inside & self.outliers)) + len(lead) - 1
        notes = []
        while True:
            local = self._settled(parts, trace, gaps.tolist())
            if not (gone := self._squeezed(parts, local.alignment.elements)):
                break
            notes += [f"A {parts[index].kind.value} had no room left and was removed." for index in gone]
            parts = element_edits.without(parts, gone)
        mine = slice(len(lead), len(lead) + len(self.used))
        local = replace(local, stations=local.stations[mine], offsets=local.offsets[mine])
        return self._joined(draft, parts, local, tuple(dict.fromkeys(notes)))

    def _end_points(self, station: float, spared: int) -> list[complex]:
        """A stand-in for the input where the neighbourhood ends between points, as it may on a long straight."""
        fit = self.fit
        if not (spared or self.ring):
            marked = np.abs(fit.stations[self.inside] - station).min() < _AT_END
            return [] if marked else [complex(fit.alignment.point(station))]
        if np.abs(self.along - station).min() < _AT_END:
            return [complex(self.trace.points[self.used[np.abs(self.along - station).argmin()]])]
        offset = np.interp(station, np.maximum.accumulate(self.along), fit.offsets[self.used])
        return [complex(fit.alignment.point(station) + 1j * np.exp(1j * fit.alignment.heading(station)) * offset)]

    def _settled(self, parts: Sequence[DraftElement], trace: Trace, gaps: Sequence[int]) -> PlanFit:
        """A refit takes a bounded number of steps, so one that had far to go is continued."""
        local = self._solved(parts, trace, gaps)
        for _ in range(_CONTINUATIONS):
            pairs = list(zip(parts, local.alignment.elements))
            if all(abs(element.length - part.length) < _SETTLED * part.length for part, element in pairs):
                break
            parts = [replace(part, length=element.length, k0=element.k0, k1=element.k1) for part, element in pairs]
            try:
                local = self._solved(parts, trace, gaps)
            except AlignfitError:
                break
        return local

    def _solved(self, parts: Sequence[DraftElement], trace: Trace, gaps: Sequence[int]) -> PlanFit:
        first, last = self.fit.alignment.elements[self.before], self.fit.alignment.elements[self.stop - 1]
        # An outermost curve keeps its radius, for the sake of the spiral beyond it.
        rim = {index for index, spared in ((0, self.before), (len(parts) - 1, self.after)) if spared}
        held = {index for index, part in enumerate(parts) if part.held}

        def solve(start: complex, heading: float, hold_start: bool, end_pose: tuple[complex, float] | None) -> PlanFit:
            elements = []
            for part in parts:
                elements.append(part.placed(start, heading))
                start, heading = elements[-1].end, elements[-1].end_heading
            return refit(
                Alignment(tuple(elements)),
                trace,
                self.fit.errors.at(np.pad(self.used, (len(self.lead), len(self.trail)), "edge")),
                held_radii=element_edits.of_kind(parts, held | rim, Kind.CURVE),
                held_lengths=element_edits.of_kind(parts, held, Kind.SPIRAL),
                equal_lengths=_equal_spirals(parts),
                gaps=gaps,
                hold_start=hold_start,
                end_pose=end_pose,
            )

        if self.ring and not (self.before or self.after):
            seam = solve(first.start, first.start_heading, False, None).alignment.elements[0]
            return solve(seam.start, seam.start_heading, True, (seam.start, seam.start_heading))
        end_pose = (last.end, last.end_heading) if self.after or self.ring else None
        if self.new_start != self.start:
            line = self.fit.alignment
            return solve(complex(line.point(self.new_start)), float(line.heading(self.new_start)), False, end_pose)
        return solve(first.start, first.start_heading, bool(self.before or self.ring), end_pose)

    def _squeezed(self, parts: Sequence[DraftElement], elements: Sequence[Element]) -> list[int]:
        """Slivers to remove. One that the user asked for cannot be, so the correction is refused."""
        inner = range(bool(self.before), len(parts) - bool(self.after))
        gone = [i for i in inner if elements[i].length < _SQUEEZED < parts[i].length and len(parts) > 1]
        for part in (parts[index] for index in gone if parts[index].source is None):
            if part.kind is Kind.SPIRAL and not part.held:
                raise AlignfitError("The points leave no room for a spiral here. Give it a length to insist on it.")
            if part.kind is Kind.CURVE:
                raise AlignfitError("A curve would shrink to nothing. Try a value nearer the fit, or shorter spirals.")
        return [index for index in gone if not parts[index].held]

    def _joined(
        self, draft: Sequence[DraftElement], parts: Sequence[DraftElement], local: PlanFit, notes: tuple[str, ...]
    ) -> Spliced:
        fit, old = self.fit, self.fit.alignment
        window, origins = split_at_inflections(local.alignment)
        turns = math.tau * round(
            (old.elements[self.before].start_heading - window.elements[0].start_heading) / math.tau
        )
        middle = [replace(element, start_heading=element.start_heading + turns) for element in window.elements]
        elements = (*old.elements[: self.before], *middle, *old.elements[self.stop :])
        alignment = Alignment(elements, old.start_station if self.before else self.new_start, old.equations)
        shift = self.new_start + window.length - self.end

        # A neighbour's deviation also counts rival layouts and the freedom of the ends, which a refit does not see.
        deviations = [math.nan if parts[i].held else np.fmax(parts[i].radius_sd, local.radius_sd[i]) for i in origins]
        radius_sd = np.concatenate([fit.radius_sd[: self.before], deviations, fit.radius_sd[self.stop :]])
        whole = [*draft[: self.before], *(parts[i] for i in origins), *draft[len(draft) - self.after :]]

        stations, offsets = fit.stations + np.where(fit.stations > self.end, shift, 0.0), fit.offsets.copy()
        stations[self.used], offsets[self.used] = self.new_start + local.stations, local.offsets
        if (left_out := self.inside & self.outliers).any():
            found = locate(window, self.trace.points[left_out])
            stations[left_out], offsets[left_out] = self.new_start + found.station, found.offset

        before, after = Spread.of(fit.offsets[self.inside & ~fit.outliers]), Spread.of(local.offsets)
        looped = abs(middle[-1].end_heading - old.elements[self.stop - 1].end_heading) > math.pi and bool(self.after)
        if looped or after.largest > max(_ANOTHER_ROAD, 2 * Spread.of(fit.offsets[self.used]).largest):
            raise AlignfitError(f"The line would leave its points by {after.largest:.0f} m. Try a smaller change.")
        misses, limits = np.abs(fit.offsets - fit.errors.shift), STRAY_DEVIATIONS * fit.errors.total
        at_fault = bool((misses > np.minimum(before.largest, limits))[~self.inside & ~fit.outliers].any())
        strays = local.strays or (fit.strays and at_fault)
        edited = [index for index, part in enumerate(whole) if part.source is None]
        focus = range(edited[0], edited[-1] + 1) if edited else range(0)
        return Spliced(
            replace(
                fit,
                alignment=alignment,
                radius_sd=radius_sd,
                stations=stations,
                offsets=offsets,
                outliers=self.outliers,
                strays=strays,
            ),
            frozenset(index for index, part in enumerate(whole) if part.held),
            Change((self.new_start, self.end + shift), focus, before, after, shift, notes),
        )
