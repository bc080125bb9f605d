"""Plans that a LandXML file gives by their points of intersection: as AlignPIs, or as Curves with little but a PI."""

from __future__ import annotations

import cmath
import math

from ..errors import AlignfitError
from ..geometry.element import Element
from ..geometry.transitions import Family
from ..survey.design import FirstArc, Pi, design_alignment
from .landxml_elements import FAMILIES, Note, side_of, wrong_way
from .landxml_values import AGREEMENT, ROUNDING, Values, fault
from .route import NO_LENGTH
from .xml_reading import Node

PI_PARTS = {
    "InSpiral": "Spiral",
    "Curve1": "Curve",
    "ConnSpiral": "Spiral",
    "Curve2": "Curve",
    "OutSpiral": "Spiral",
}


def elements_of_pis(group: Node, values: Values, note: Note) -> list[Element]:
    """Of an AlignPIs. A PI with no curve is an angle point."""
    pis = [_pi(node, values, note) for node in group.children]
    for node, before, pi, after in zip(group.children[1:], pis, pis[1:], pis[2:]):
        turn = ((after.point - pi.point) * (pi.point - before.point).conjugate()).imag
        for curve in (inner for part in node.children for inner in part.all("Curve") if inner.get("rot")):
            if side_of(curve) * turn < 0:
                raise wrong_way(curve)
    try:
        design = design_alignment(pis, unit=values.unit)
    except AlignfitError as error:
        raise fault(group, f"cannot be built. {str(error).rstrip('.')}") from None
    for sentence in design.notes:
        note(sentence.rstrip("."))
    return list(design.alignment.elements)


def _pi(node: Node, values: Values, note: Note) -> Pi:
    parts = {part.tag: part.children[0] for part in node.children if part.tag in PI_PARTS and part.children}
    point, name = values.point(node, "PI"), f"at line {node.line}"
    curves = [parts[tag] for tag in ("Curve1", "Curve2") if tag in parts]
    spirals = [part for part in parts.values() if part.tag == "Spiral"]
    curvatures = [_curvature(curve, values) for curve in curves]
    if not curves and spirals:
        curvatures = [max(values.curvature(spirals[0], end) for end in ("radiusStart", "radiusEnd"))]
    if not all(curvatures):
        raise fault(node, "has a curve with no radius")
    if not curvatures:
        return Pi(point, 0.0, name=name)

    def length(tag: str, change: float) -> float:
        if tag not in parts:
            return 0.0
        constant = None if parts[tag].get("length") else values.optional(parts[tag], "constant")
        return abs(constant**2 * change if constant else values.required(parts[tag], "length"))

    first, last = curvatures[0], curvatures[-1]
    arc = None
    if curves[1:]:
        turn = _stated_turn(curves[0], first, values)
        if turn is None:
            raise fault(curves[0], "is the first of two, so it needs a length")
        arc = FirstArc(1 / first, turn / first, length("ConnSpiral", last - first))
    kinds = [spiral.get("spiType").lower() or "clothoid" for spiral in spirals] or ["clothoid"]
    family = FAMILIES.get(kinds[0], (Family.CLOTHOID,))[0]
    if any(FAMILIES.get(kind, (None,))[0] is not family for kind in kinds):
        note(f"the spirals of the AlignPI {name} ({', '.join(kinds)}) were all read as the family {family.value}")
    return Pi(point, 1 / last, length("InSpiral", first), length("OutSpiral", last), name, arc, family)


def _curvature(curve: Node, values: Values) -> float:
    start, centre = values.optional_point(curve, "Start"), values.optional_point(curve, "Center")
    drawn = abs(start - centre) if start is not None and centre is not None else 0.0
    return values.curvature(curve, "radius") or (1 / drawn if drawn > ROUNDING else 0.0)


def is_by_pi(node: Node, values: Values) -> bool:
    """Whether it is a Curve that only its PI can place."""
    if node.tag != "Curve" or values.optional_point(node, "PI") is None:
        return False
    start, centre, end = (values.optional_point(node, tag) for tag in ("Start", "Center", "End"))
    return start is None or end is None or (centre is None and not node.get("radius"))


def curve_by_pi(node: Node, before: complex | None, following: Node | None, values: Values, note: Note) -> Element:
    """Its tangents come from the points on either side. `dirStart` is the last resort, since programs differ on it."""
    pi, side, curvature = values.point(node, "PI"), side_of(node), _curvature(node, values)
    start, end = values.optional_point(node, "Start"), values.optional_point(node, "End")
    onward = [values.optional_point(following, tag) for tag in ("Start", "PI", "End")] if following else []
    back, ahead = (
        next((sign * (point - pi) for point in points if point is not None and abs(point - pi) > AGREEMENT), None)
        for sign, points in ((-1, [start, before]), (1, [end, *onward]))
    )
    if not curvature and back and ahead and (start is not None or end is not None):
        curvature = abs(math.tan(cmath.phase(ahead / back) / 2) / (ahead if start is None else back))
    if not curvature:
        raise fault(node, "has a PI, but no radius")
    turn = side * cmath.phase(ahead / back) if back and ahead else _stated_turn(node, curvature, values)
    if turn is not None and turn < 0:
        raise wrong_way(node)
    if turn is None or not turn / curvature > NO_LENGTH or turn >= math.pi - NO_LENGTH:
        raise fault(node, "has a PI, but no length or directions that give it a turn of between 0° and 180°")
    stated = abs(values.optional(node, "length") or turn / curvature)
    if abs(stated - turn / curvature) > AGREEMENT:
        note(
            f"the Curve at line {node.line} says that it is {values.shown(stated)} long, but its PI and radius make "
            f"it {values.shown(turn / curvature)}. The PI and radius were followed"
        )
    if back:
        heading = cmath.phase(back)
    elif ahead:
        heading = cmath.phase(ahead) - side * turn
    else:
        heading = _stated_heading(node, side, values, note)
    tangent = math.tan(turn / 2) / curvature
    return Element(pi - cmath.rect(tangent, heading), heading, turn / curvature, side * curvature, side * curvature)


def _swing(node: Node, values: Values) -> float | None:
    """From dirStart to dirEnd, in the file's own sense."""
    first, last = values.angle(node, "dirStart"), values.angle(node, "dirEnd")
    return None if first is None or last is None else math.remainder(last - first, math.tau)


def _stated_turn(node: Node, curvature: float, values: Values) -> float | None:
    """The length decides, but an angle that agrees with it has lost less to rounding."""
    length, tangent = values.optional(node, "length"), values.optional(node, "tangent")
    angles = [abs(angle) for angle in (values.angle(node, "delta"), _swing(node, values)) if angle]
    if length:
        turn = abs(length) * curvature
        return next((angle for angle in angles if abs(angle - turn) <= ROUNDING * curvature), turn)
    return angles[0] if angles else 2 * math.atan(abs(tangent) * curvature) if tangent else None


def _stated_heading(node: Node, side: int, values: Values, note: Note) -> float:
    direction, swing = values.angle(node, "dirStart"), _swing(node, values)
    if direction is None:
        raise fault(node, "has a PI, but no Start, no neighbour and no dirStart to give its direction")
    clockwise = swing is None or swing * side < 0
    if not clockwise or swing is None:
        sense = "clockwise" if clockwise else "counter-clockwise"
        note(
            f"only its dirStart turns the Curve at line {node.line} on the map, and programs measure that in different "
            f"ways. It was taken as {sense} from north. Check it against the drawing"
        )
    return math.pi / 2 + (-direction if clockwise else direction)
