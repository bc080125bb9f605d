"""Plan, profile and cant as IFC 4.3 segments, each given by its design parameters and as part of a parent curve.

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
from ..geometry.crossfall import CrossFall, Piece
from ..geometry.element import Element, Kind
from ..geometry.profile import Profile, VerticalElement
from ..geometry.transitions import Family
from ..geometry.vertical_curve import vertical_curves
from .clothoids import traceable
from .landxml_values import AGREEMENT
from .route import NO_LENGTH
from .step import Entities, Token, enum, typed
from .vertical_forms import circle_radius, is_circle

_SAME_DIRECTION = 1e-6  # rad: a tenth of a millimetre in 100 m
_SAME_CURVATURE = 1e-9  # 1/m: likewise, roughly
_NEGLIGIBLE = 1e-9  # m
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Segment(NamedTuple):
    parameters: Token  # IfcAlignmentHorizontalSegment, IfcAlignmentVerticalSegment or IfcAlignmentCantSegment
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
        self.widest_gap = 0.0  # m, at any joint so far
        self._axes = self._placement(self._point(0j), 0.0)
        along_x = self._add("IfcVector", self._add("IfcDirection", (1.0, 0.0)), 1.0)
        self._line = self._add("IfcLine", self._point(0j), along_x)

    def horizontal(self, plan: Alignment) -> Iterator[Segment]:
        elements = [part for element in plan.elements for part in traceable(element)]
        elements.append(Element(elements[-1].end, elements[-1].end_heading, 0.0))
        for element, after in zip(elements, [*elements[1:], None]):
            k0, k1 = _stated_curvatures(element)
            part, point = self._plan_part(element, k0, k1), self._point(element.start - self._origin)
            heading = element.start_heading % math.tau
            radii = (1 / k / self._unit if k else 0.0 for k in (k0, k1))
            values = (point, heading, *radii, element.length / self._unit, None, enum(part.kind))
            joint = None
            if after:
                kink = math.remainder(after.start_heading - element.end_heading, math.tau)
                self._note_joint(abs(after.start - element.end), kink, element.length)
                joint = kink, float(after.curvature(0.0) - element.curvature(element.length))
            yield Segment(
                self._add("IfcAlignmentHorizontalSegment", None, None, *values),
                self._curve_segment(part, self._placement(point, heading), joint),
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
                self._note_joint(
                    abs(_end_of(element, circular) - complex(after.start_station, after.start_height)),
                    after.grade_in - element.grade_out,
                    element.length,
                )
                joint = after.grade_in - element.grade_out, (after.rate if after.length else 0.0) - element.rate
            yield Segment(
                self._add("IfcAlignmentVerticalSegment", None, None, *values),
                self._curve_segment(part, self._placement(self._point(place), math.atan(element.grade_in)), joint),
            )

    def cant(self, track: CrossFall, start_station: float) -> Iterator[Segment]:
        """The curve gives the lift of the track's centre, and each segment's axes give the tilt at its start."""
        pieces = [part for piece in track.cant.bridged().pieces for part in _on_one_side(piece)]
        closing = Piece(pieces[-1].end_station, pieces[-1].end_station, pieces[-1].end, pieces[-1].end)
        for piece, after in zip([*pieces, closing], [*pieces[1:], closing, None]):
            along, cants = max(piece.start_station - start_station, 0.0), np.array([piece.start, piece.end])
            lifts = track.pivot.lift(cants)
            rise = float(lifts[1] - lifts[0])
            part = _CurvePart("CONSTANTCANT", self._line, 0.0, piece.length)
            if piece.start != piece.end:
                # The lift is the clothoid's curvature times the square of the length; a clothoid must have some.
                clothoid = self._add("IfcClothoid", self._axes, self._term((rise or _NEGLIGIBLE) / piece.length**3, 1))
                part = part._replace(kind="LINEARTRANSITION", parent=clothoid)
            values = [float(v) / self._unit for v in (along, piece.length, *(lifts - cants / 2), *(lifts + cants / 2))]
            tilt = math.asin(min(max(piece.start / track.rail_distance, -1), 1))
            slope = math.atan2(rise, piece.length)
            placement = self._add(
                "IfcAxis2Placement3D",
                self._add("IfcCartesianPoint", (along / self._unit, float(lifts[0]) / self._unit, 0.0)),
                self._add("IfcDirection", (0.0, math.sin(tilt), math.cos(tilt))),
                self._add("IfcDirection", (math.cos(slope), math.sin(slope), 0.0)),
            )
            yield Segment(
                self._add("IfcAlignmentCantSegment", None, None, *values, enum(part.kind)),
                self._curve_segment(part, placement, (math.inf, 0.0) if after else None),
            )

    def _note_joint(self, gap: float, kink: float, length: float) -> None:
        """Checkers allow a kink of the precision over the length. One past rounding is an angle, and is declared."""
        swing = abs(kink) * length
        self.widest_gap = max(
            self.widest_gap, gap, swing if abs(kink) <= _SAME_DIRECTION or swing <= AGREEMENT else 0.0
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

    def _curve_segment(self, part: _CurvePart, placement: Token, joint: tuple[float, float] | None) -> Token:
        """`joint` is the jump in direction and in curvature to the next segment."""
        if joint is None:
            transition = "DISCONTINUOUS"
        elif abs(joint[0]) > _SAME_DIRECTION:
            transition = "CONTINUOUS"
        else:
            transition = "CONTSAMEGRADIENT" + ("" if abs(joint[1]) > _SAME_CURVATURE else "SAMECURVATURE")
        measures = (typed("IfcLengthMeasure", value / self._unit) for value in (part.start, part.length))
        return self._add("IfcCurveSegment", enum(transition), placement, *measures, part.parent)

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


def _on_one_side(piece: Piece) -> list[Piece]:
    """Cut where the cant changes hand, since the other rail is then the low one."""
    level = piece.start_station - piece.start / piece.rate if piece.start * piece.end < 0 else piece.start_station
    if min(level - piece.start_station, piece.end_station - level) <= 2 * NO_LENGTH:
        return [piece]
    return [piece._replace(end_station=level, end=0.0), piece._replace(start_station=level, start=0.0)]


def _end_of(element: VerticalElement, circular: bool) -> complex:
    """Station + i height."""
    chord = math.tan((math.atan(element.grade_in) + math.atan(element.grade_out)) / 2)
    return complex(
        element.end_station, element.start_height + element.length * chord if circular else element.end_height
    )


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
