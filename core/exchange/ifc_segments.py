"""Plan and profile as IFC 4.3 segments. Each is given twice: by its design parameters, and as part of a parent curve.

IFC writes a spiral's curvature as a sum of terms in its arc length s, each with a length A as its constant:
1/A, sign(A) s/A², s²/A³, sign(A) s³/A⁴ and cos(π s/L)/A. A radius is positive to the left, and 0 if infinite.
Every layout ends with a segment of no length, which marks its end point.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import cubic
from ..geometry.alignment import Alignment
from ..geometry.element import Element, Kind
from ..geometry.profile import Profile, VerticalElement
from ..geometry.transitions import Family
from ..geometry.vertical_curve import vertical_curves
from .step import Entities, Token, enum, typed
from .vertical_forms import circle_radius, is_circle

_SAME_DIRECTION = 1e-6  # rad: a tenth of a millimetre in 100 m
_SAME_CURVATURE = 1e-9  # 1/m: likewise, roughly
# m rad²: length times the square of the turn from the inflection. IfcOpenShell errs by about 0.4 mm here.
_FARTHEST = 4000.0
_NEGLIGIBLE = 1e-9  # m
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Segment(NamedTuple):
    parameters: Token  # IfcAlignmentHorizontalSegment or IfcAlignmentVerticalSegment
    curve: Token  # IfcCurveSegment


class _CurvePart(NamedTuple):
    """Of a parent curve, in metres along it. A negative length runs against the parent's direction."""

    kind: str
    parent: Token
    start: float
    length: float


class SegmentWriter:
    """Takes metres, and writes in a unit of `unit` metres with `origin` at zero."""

    def __init__(self, entities: Entities, unit: float, origin: complex) -> None:
        self._add, self._unit, self._origin = entities.add, unit, origin
        self._axes = self._placement(self._point(0j), 0.0)
        along_x = self._add("IfcVector", self._add("IfcDirection", (1.0, 0.0)), 1.0)
        self._line = self._add("IfcLine", self._point(0j), along_x)

    def horizontal(self, plan: Alignment) -> Iterator[Segment]:
        last = plan.elements[-1]
        elements = [*plan.elements, Element(last.end, last.end_heading, 0.0)]
        for element, after in zip(elements, [*elements[1:], None]):
            k0, k1 = _stated_curvatures(element)
            part, point = self._plan_part(element, k0, k1), self._point(element.start - self._origin)
            heading = element.start_heading % math.tau
            radii = (1 / k / self._unit if k else 0.0 for k in (k0, k1))
            values = (point, heading, *radii, element.length / self._unit, None, enum(part.kind))
            joint = None
            if after:
                kink = math.remainder(after.start_heading - element.end_heading, math.tau)
                joint = kink, float(after.curvature(0.0) - element.curvature(element.length))
            yield Segment(
                self._add("IfcAlignmentHorizontalSegment", None, None, *values),
                self._curve_segment(part, point, heading, joint),
            )

    def vertical(self, profile: Profile, start_station: float) -> Iterator[Segment]:
        """IFC measures from the start of the plan, which is at `start_station`."""
        pieces = _vertical_pieces(profile)
        for (element, circular), after in zip(pieces, [*(piece for piece, _ in pieces[1:]), None]):
            part, radius = self._profile_part(element, circular)
            place = complex(max(element.start_station - start_station, 0.0), element.start_height)
            lengths = (value / self._unit for value in (place.real, element.length, place.imag))
            values = (*lengths, element.grade_in, element.grade_out, radius and radius / self._unit, enum(part.kind))
            joint = None
            if after:
                joint = after.grade_in - element.grade_out, (after.rate if after.length else 0.0) - element.rate
            yield Segment(
                self._add("IfcAlignmentVerticalSegment", None, None, *values),
                self._curve_segment(part, self._point(place), math.atan(element.grade_in), joint),
            )

    def _plan_part(self, element: Element, k0: float, k1: float) -> _CurvePart:
        length, change = element.length, k1 - k0
        if element.kind is Kind.TANGENT:
            return _CurvePart("LINE", self._line, 0.0, length)
        if element.kind is Kind.CURVE:
            circle = self._add("IfcCircle", self._axes, 1 / abs(k0) / self._unit)
            return _CurvePart("CIRCULARARC", circle, 0.0, math.copysign(length, k0))
        if element.family is Family.HALF_SINE:
            terms = self._term(-change / 2, 0), self._term((k0 + k1) / 2, 0)
            return _CurvePart("COSINECURVE", self._add("IfcCosineSpiral", self._axes, *terms), 0.0, length)
        if element.family is Family.BLOSS:
            higher = self._term(-2 * change / length**3, 3), self._term(3 * change / length**2, 2)
            spiral = self._add("IfcThirdOrderPolynomialSpiral", self._axes, *higher, None, self._term(k0, 0))
            return _CurvePart("BLOSSCURVE", spiral, 0.0, length)
        if is_far_from_inflection(element):
            # The quadratic term is required, so it is given a size that moves nothing.
            nothing = self._term(_NEGLIGIBLE / length**4, 2)
            terms = self._term(change / length, 1), self._term(k0, 0)
            return _CurvePart(
                "CLOTHOID", self._add("IfcSecondOrderPolynomialSpiral", self._axes, nothing, *terms), 0.0, length
            )
        # The other two are cut from a curve that is straight at its origin.
        start = k0 / change * length
        if element.family is Family.CLOTHOID:
            clothoid = self._add("IfcClothoid", self._axes, self._term(change / length, 1))
            return _CurvePart("CLOTHOID", clothoid, start, length)
        return _CurvePart("CUBIC", self._polynomial(0.0, 0.0, 0.0, change / (6 * length)), start, length)

    def _profile_part(self, element: VerticalElement, circular: bool) -> tuple[_CurvePart, float | None]:
        """With its radius, which for a parabola is that at its vertex."""
        if element.kind == "grade":
            return _CurvePart(
                "CONSTANTGRADIENT", self._line, 0.0, element.length * math.hypot(1, element.grade_in)
            ), None
        if circular:
            radius = circle_radius(element.length, element.grade_in, element.grade_out)
            first, last = math.atan(element.grade_in), math.atan(element.grade_out)
            centre = self._point(1j * cmath.rect(radius, first))
            circle = self._add("IfcCircle", self._placement(centre, 0.0), abs(radius) / self._unit)
            start = (first - math.copysign(math.pi / 2, radius)) % math.tau
            return _CurvePart("CIRCULARARC", circle, abs(radius) * start, abs(radius) * (last - first)), radius
        grades = element.grade_in + (element.grade_out - element.grade_in) * (_NODES + 1) / 2
        on_slope = element.length * float(np.hypot(1, grades) @ _WEIGHTS) / 2
        parabola = self._polynomial(element.start_height, element.grade_in, element.rate / 2)
        return _CurvePart("PARABOLICARC", parabola, 0.0, on_slope), 1 / element.rate

    def _curve_segment(
        self, part: _CurvePart, point: Token, direction: float, joint: tuple[float, float] | None
    ) -> Token:
        """`joint` is the jump in direction and in curvature to the next segment."""
        if joint is None:
            transition = "DISCONTINUOUS"
        elif abs(joint[0]) > _SAME_DIRECTION:
            transition = "CONTINUOUS"
        else:
            transition = "CONTSAMEGRADIENT" + ("" if abs(joint[1]) > _SAME_CURVATURE else "SAMECURVATURE")
        measures = (typed("IfcLengthMeasure", value / self._unit) for value in (part.start, part.length))
        return self._add("IfcCurveSegment", enum(transition), self._placement(point, direction), *measures, part.parent)

    def _term(self, coefficient: float, power: int) -> float | None:
        """The constant of the term that adds `coefficient` s^`power` to the curvature."""
        return math.copysign(abs(coefficient) ** (-1 / (power + 1)), coefficient) / self._unit if coefficient else None

    def _polynomial(self, *coefficients: float) -> Token:
        scaled = [value * self._unit ** (power - 1) for power, value in enumerate(coefficients)]
        return self._add("IfcPolynomialCurve", self._axes, (0.0, 1.0), scaled, None)

    def _point(self, point: complex) -> Token:
        return self._add("IfcCartesianPoint", (point.real / self._unit, point.imag / self._unit))

    def _placement(self, point: Token, direction: float) -> Token:
        ahead = self._add("IfcDirection", (math.cos(direction), math.sin(direction)))
        return self._add("IfcAxis2Placement2D", point, ahead)


def is_far_from_inflection(element: Element) -> bool:
    """True between nearly equal radii. Programs trace an IfcClothoid from its inflection, and lose their way."""
    if element.kind is not Kind.SPIRAL or element.family is not Family.CLOTHOID:
        return False
    turn_before = min(element.k0**2, element.k1**2) * element.length / (2 * abs(element.k1 - element.k0))
    return element.length * turn_before**2 > _FARTHEST


def _stated_curvatures(element: Element) -> tuple[float, float]:
    """IFC's only cubic is y = x³/6RL. A corrected one is that same curve with a slightly smaller R."""
    if element.kind is not Kind.SPIRAL or element.family is not Family.CUBIC:
        return element.k0, element.k1
    half_ratio = abs(element.k0 + element.k1) * element.length / 2
    factor = float(cubic.bend_of(np.asarray(half_ratio), corrected=True)) / half_ratio
    return element.k0 * factor, element.k1 * factor


def _vertical_pieces(profile: Profile) -> list[tuple[VerticalElement, bool]]:
    """Each with whether it is a circle, whose arcs are joined into one piece; then the closing piece."""
    pieces = [(element, False) for element in profile.elements]
    for curve in reversed(vertical_curves(profile)):
        if is_circle(curve):
            whole = replace(curve.arcs[0], length=curve.length, grade_out=curve.grade_out)
            pieces[curve.first_index : curve.first_index + len(curve.arcs)] = [(whole, True)]
    last = profile.elements[-1]
    return [*pieces, (VerticalElement(last.end_station, 0.0, last.end_height, last.grade_out, last.grade_out), False)]
