"""The corrections that scripts can make to a fitted route. They are part of the public API, as methods of `Fit`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, Callable, TypeVar, Union

import numpy as np

from ..editing.corrections import EditableFit
from ..errors import AlignfitError
from .corrected import corrected, editable, order_along, with_points_in
from .reprofiled import with_profile_refitted
from .roads import Route

Numbers = Union[int, Iterable[int]]
T = TypeVar("T", bound="Corrections")


class Corrections:
    """Each returns a new fit, or raises AlignfitError. Elements and points are named by `seq`, one or several."""

    _route: Route

    def fix_radius(self: T, elements: Numbers, radius: float) -> T:
        return self._after(lambda fit: fit.fix_radius(_elements(fit, elements), radius))

    def fix_spiral_length(self: T, elements: Numbers, length: float) -> T:
        """Of the spirals given, and of those at the ends of the curves given."""
        return self._after(lambda fit: fit.fix_spiral_length(_elements(fit, elements), length))

    def release(self: T, elements: Numbers) -> T:
        """Let the points decide fixed values again."""
        return self._after(lambda fit: fit.release(_elements(fit, elements)))

    def round_radii(self: T, elements: Numbers | None = None, unit: float = 1.0) -> T:
        """Fix each radius that is within two standard deviations of a round number of `unit` metres."""
        return self._after(lambda fit: fit.round_radii(None if elements is None else _elements(fit, elements), unit))

    def add_spirals(self: T, elements: Numbers, length: float | None = None) -> T:
        """At each end of the curves that has none. With no length, it is fitted."""
        return self._after(lambda fit: fit.add_spirals(_elements(fit, elements), length))

    def remove_spirals(self: T, elements: Numbers) -> T:
        """The spirals given, and those at the ends of the curves given."""
        return self._after(lambda fit: fit.remove_spirals(_elements(fit, elements)))

    def split(self: T, element: int, station: float | None = None) -> T:
        """Make a curve compound, or put a curve into a tangent. The refit starts from `station`, or the middle."""
        return self._after(lambda fit: fit.split(_elements(fit, [element])[0], station))

    def merge(self: T, elements: Numbers) -> T:
        """Replace the curves given, and whatever lies between them, with one curve."""
        return self._after(lambda fit: fit.merge(_elements(fit, elements)))

    def straighten(self: T, start: float, end: float) -> T:
        """Replace what lies between two stations with a tangent, whose ends are then fitted."""
        return self._after(lambda fit: fit.straighten(start, end))

    def exclude(self: T, points: Numbers) -> T:
        return self._after(lambda fit: fit.exclude(self._points(points)))

    def include(self: T, points: Numbers) -> T:
        """Use points that were excluded, or that the fit rejected."""
        return self._after(lambda fit: fit.include(self._points(points)))

    def _points(self, numbers: Numbers) -> list[int]:
        points = self._route.points
        return _indices(numbers, points.numbers[order_along(points)].tolist(), "point")

    def _after(self: T, correction: Callable[[EditableFit], EditableFit]) -> T:
        order = order_along(self._route.points)
        route = with_points_in(self._route, order)
        route = with_points_in(with_profile_refitted(corrected(route, correction(editable(route)))), np.argsort(order))
        fit: Any = self
        return replace(fit, _route=route)


def _elements(fit: EditableFit, numbers: Numbers) -> list[int]:
    return _indices(numbers, range(1, len(fit.alignment.elements) + 1), "element")


def _indices(numbers: Numbers, known: Iterable[int], noun: str) -> list[int]:
    places = {number: index for index, number in enumerate(known)}
    chosen = list(numbers) if isinstance(numbers, Iterable) else [numbers]
    for number in chosen:
        if isinstance(number, (bool, np.bool_)) or not isinstance(number, Integral) or number not in places:
            raise AlignfitError(f"There is no {noun} {number!r}. Give its `seq`, from {min(places)} to {max(places)}.")
    return sorted({places[number] for number in chosen})
