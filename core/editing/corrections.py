"""The engineer's last word on a fit: values to hold, elements to add or remove, and points to leave out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..blas import one_blas_thread
from ..errors import AlignfitError
from ..fitting.results import PlanFit, Trace
from ..geometry.alignment import Alignment
from ..geometry.element import Kind
from ..geometry.transitions import Family
from . import element_edits
from .element_edits import Draft, DraftElement
from .neighbourhood import Change, Spread, splice

Indices = Sequence[int]

_LARGEST = 1e6  # metres; no radius or spiral comes near this
_PLAUSIBLE = 2.0  # standard deviations within which the points allow a radius
_DESIGN_STEPS = (1000, 500, 100, 50, 10, 5)
_TIGHT = 50  # radii under this are designed to the whole unit
_COARSEST = 0.25  # of the radius; a coarser step would make a guess look like a design
_ROUNDING_COST = 9.0  # chi-squared that holding one radius may add


def design_radius(radius: float, deviation: float) -> float | None:
    """The roundest value that the points allow, if there is one."""
    steps = [step for step in _DESIGN_STEPS if step <= _COARSEST * radius] + [1] * (radius < _TIGHT)
    nearest = (float(round(radius / step) * step) for step in steps)
    return next((value for value in nearest if value and abs(value - radius) <= _PLAUSIBLE * deviation), None)


@dataclass(frozen=True)
class EditableFit:
    """A fit with its points. Each correction refits its neighbourhood and returns a new EditableFit.

    Elements and points are given by index, in order. Lengths are in metres. A correction
    that cannot be made raises AlignfitError.
    """

    fit: PlanFit
    trace: Trace
    held: frozenset[int] = frozenset()  # curves whose radius, and spirals whose length, later corrections keep
    change: Change = Change()  # what the last correction did

    @property
    def alignment(self) -> Alignment:
        return self.fit.alignment

    def fix_radius(self, elements: Indices, radius: float) -> EditableFit:
        _check_size("radius", radius)
        return self._with_radii(dict.fromkeys(self._curves(elements), radius))

    def fix_spiral_length(self, elements: Indices, length: float) -> EditableFit:
        """Of the spirals given, and of those at the ends of the curves given."""
        _check_size("length", length)
        return self._refitted(element_edits.with_spiral_lengths(self.parts(), self._spirals(elements), length))

    def release(self, elements: Indices) -> EditableFit:
        """Let the points decide fixed values again."""
        chosen = self.held.intersection(elements)
        if not chosen:
            raise AlignfitError("Nothing is fixed here. Choose a curve or a spiral whose value was fixed.")
        return self._refitted([part.edited(held=False) if i in chosen else part for i, part in enumerate(self.parts())])

    def round_radii(self, elements: Indices | None = None, unit: float = 1.0) -> EditableFit:
        """Fix each radius that is within two standard deviations of a round number of `unit` metres."""
        if not 0 < unit < _LARGEST:
            raise AlignfitError(f"The unit is {unit} m. Give the metres in a unit, such as 0.3048 for feet.")
        parts = self.parts()
        free = [i for i in self._curves(range(len(parts)) if elements is None else elements) if i not in self.held]
        found = {i: design_radius(1 / abs(parts[i].k0) / unit, parts[i].radius_sd / unit) for i in free}
        rounded = self._rounded({index: radius * unit for index, radius in found.items() if radius})
        if rounded is self:
            raise AlignfitError("The points allow no round value for a radius here that is not fixed already.")
        change = self._summary(rounded)
        note = f"Rounded {len(rounded.held) - len(self.held)} of {len(free)} radii."
        return replace(rounded, change=replace(change, notes=(note, *change.notes)))

    def add_spirals(self, elements: Indices, length: float | None = None, family: Family | None = None) -> EditableFit:
        """At each end of the curves that has none. By default the length is fitted and the family is the route's."""
        parts = self.parts()
        if length is not None:
            _check_size("length", length)
        if not (joints := element_edits.bare_joints(parts, self._curves(elements))):
            raise AlignfitError("These curves have spirals already, or end where the route does.")
        families = (part.family for part in parts if part.kind is Kind.SPIRAL and part.family is not Family.CLOTHOID)
        return self._refitted(
            element_edits.with_spirals(parts, joints, length, family or next(families, Family.CLOTHOID))
        )

    def remove_spirals(self, elements: Indices) -> EditableFit:
        """The spirals given, and those at the ends of the curves given."""
        return self._refitted(element_edits.without_spirals(self.parts(), self._spirals(elements)))

    def split(self, index: int, station: float | None = None) -> EditableFit:
        """Make a curve compound, or put a curve into a tangent. The refit starts from `station`, or the middle."""
        parts = self.parts()
        if parts[index].kind is Kind.SPIRAL:
            raise AlignfitError("A spiral cannot be split. Choose a curve or a tangent.")
        start, end = self.alignment.knots[index : index + 2].tolist()
        if station is not None and not start <= station <= end:
            raise AlignfitError(f"Station {station:g} is not on that element, which runs from {start:g} to {end:g}.")
        return self._refitted(
            element_edits.split(parts, index, (end - start) / 2 if station is None else station - start)
        )

    def merge(self, elements: Indices) -> EditableFit:
        """Replace the curves given, and whatever lies between them, with one curve."""
        curves = self._curves(elements)
        if len(curves) < 2:
            raise AlignfitError("Merging needs two curves or more. Choose from the first of them to the last.")
        return self._refitted(element_edits.merged(self.parts(), curves[0], curves[-1]))

    def straighten(self, start: float, end: float) -> EditableFit:
        """Replace what lies between two stations with a tangent, whose ends are then fitted."""
        first, last = self.alignment.start_station, self.alignment.end_station
        if not (start < end and start < last and end > first):
            raise AlignfitError(f"Give two stations in order, on the route from {first:g} to {last:g}.")
        return self._refitted(element_edits.straightened(self.parts(), start - first, end - first))

    def exclude(self, points: Indices) -> EditableFit:
        return self._with_outliers(points, True)

    def include(self, points: Indices) -> EditableFit:
        """Use points that were excluded, or that the fit rejected."""
        return self._with_outliers(points, False)

    def parts(self) -> Draft:
        deviations = self.fit.radius_sd.tolist()
        return [
            DraftElement(
                element.length, element.k0, element.k1, element.family, index in self.held, deviations[index], index
            )
            for index, element in enumerate(self.alignment.elements)
        ]

    def _curves(self, elements: Indices) -> list[int]:
        if not (curves := element_edits.of_kind(self.parts(), elements, Kind.CURVE)):
            raise AlignfitError("There is no circular curve here. Choose one.")
        return curves

    def _spirals(self, elements: Indices) -> list[int]:
        if not (spirals := element_edits.spirals_of(self.parts(), elements)):
            raise AlignfitError("There is no spiral here. Choose one, or a curve that has some.")
        return spirals

    @one_blas_thread()
    def _refitted(self, draft: Draft, outliers: np.ndarray | None = None) -> EditableFit:
        fit, held, change = splice(self.fit, self.trace, draft, self.fit.outliers if outliers is None else outliers)
        return EditableFit(fit, self.trace, held, change)

    def _with_radii(self, radii: Mapping[int, float]) -> EditableFit:
        return self._refitted(element_edits.with_radii(self.parts(), radii))

    def _with_outliers(self, points: Indices, rejected: bool) -> EditableFit:
        outliers = self.fit.outliers.copy()
        chosen = np.array(points, int)
        outliers[chosen[np.isfinite(self.fit.stations[chosen])]] = rejected
        if np.array_equal(outliers, self.fit.outliers):
            raise AlignfitError(f"No point here is {'in use' if rejected else 'excluded'}. Choose other points.")
        return self._refitted(self.parts(), outliers)

    def _rounded(self, radii: Mapping[int, float]) -> EditableFit:
        """All at once if they fit together; else each half, down to single radii, which are left as they are."""
        if not radii:
            return self
        try:
            trial = self._with_radii(radii)
        except AlignfitError:
            trial = self
        if trial is not self and self._allows(trial, len(radii)):
            return trial
        pairs = sorted(radii.items())
        half = len(pairs) // 2
        return self._rounded(dict(pairs[half:]))._rounded(dict(pairs[:half])) if half else self

    def _allows(self, trial: EditableFit, count: int) -> bool:
        """Radii that are each plausible may not be so together."""
        if len(trial.alignment.elements) != len(self.alignment.elements):
            return False
        used = ~self.fit.outliers & (trial.fit.offsets != self.fit.offsets)
        added = np.sum(trial.fit.offsets[used] ** 2 - self.fit.offsets[used] ** 2)
        # Drift moves many points together, so it excuses that much more.
        return bool(added <= _ROUNDING_COST * count * self.fit.accuracy**2 + np.sum(self.fit.errors.smooth[used] ** 2))

    def _summary(self, later: EditableFit) -> Change:
        """The change that several corrections made, none of which altered the sequence of elements."""
        moved = ~self.fit.outliers & (later.fit.offsets != self.fit.offsets)
        old, new = self.alignment.elements, later.alignment.elements
        changed, fixed = [i for i in range(len(new)) if new[i] != old[i]], sorted(later.held - self.held)
        start, end = later.alignment.knots[[min(changed + fixed), max(changed + fixed) + 1]].tolist()
        before, after = Spread.of(self.fit.offsets[moved]), Spread.of(later.fit.offsets[moved])
        shift = later.alignment.end_station - self.alignment.end_station
        return Change((start, end), range(fixed[0], fixed[-1] + 1), before, after, shift)


def _check_size(name: str, value: float) -> None:
    if not (math.isfinite(value) and element_edits.SHORTEST <= value <= _LARGEST):
        raise AlignfitError(
            f"The {name} is {value:g} m. Give one from {element_edits.SHORTEST:g} m to {_LARGEST:,.0f} m."
        )
