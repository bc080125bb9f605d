"""Transitions as the clothoids and arcs that other programs can follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.element import Element, Kind
from ..geometry.transitions import Family

_AS_GOOD_AS_AN_ARC = 5e-5  # m
_FOLLOWS = 2.5e-4  # m; a quarter of the millimetre that is promised
# m rad²: length times the square of the turn from the inflection. IfcOpenShell errs by about 0.3 mm here.
_FARTHEST = 4000.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def is_far_from_inflection(element: Element) -> bool:
    """True between nearly equal radii. Programs trace a clothoid from its inflection, and lose their way."""
    if element.kind is not Kind.SPIRAL or element.family is not Family.CLOTHOID:
        return False
    turn_before = min(element.k0**2, element.k1**2) * element.length / (2 * abs(element.k1 - element.k0))
    return element.length * turn_before**2 > _FARTHEST


def traceable(element: Element) -> list[Element]:
    """A clothoid that is far from its inflection is halved until each part is not, or is as good as an arc."""
    if not is_far_from_inflection(element):
        return [element]
    half, middle = element.length / 2, (element.k0 + element.k1) / 2
    if abs(element.k1 - element.k0) * element.length**2 / 12 <= _AS_GOOD_AS_AN_ARC:
        return [replace(element, k0=middle, k1=middle)]
    first = replace(element, length=half, k1=middle)
    return traceable(first) + traceable(Element(first.end, first.end_heading, half, middle, element.k1))


def as_clothoids(element: Element, first: float = 0.0, last: float | None = None) -> list[Element]:
    """Any family. Each clothoid starts on the element, and has its turn and its mean heading, so it ends on it too."""
    if element.kind is not Kind.SPIRAL or element.family is Family.CLOTHOID:
        return [element]
    last = element.length if last is None else last
    length = last - first
    along = length * (_NODES + 1) / 2
    heading, end_heading = element.heading([first, last]).tolist()
    mean = float((element.heading(first + along) - heading) @ _WEIGHTS) / 2
    k0 = (6 * mean - 2 * (end_heading - heading)) / length
    clothoid = Element(complex(element.point(first)), heading, length, k0, 2 * (end_heading - heading) / length - k0)
    if np.abs(clothoid.point(along) - element.point(first + along)).max() <= _FOLLOWS:
        return [clothoid]
    return as_clothoids(element, first, first + length / 2) + as_clothoids(element, first + length / 2, last)
