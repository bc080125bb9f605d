"""The children of a LandXML CoordGeom, as elements.

Directions come from the coordinates, because programs disagree about where `dir` starts and which way it runs.
Every element starts at its own Start, so rounding does not build up and real kinks survive. A stated length or
radius is kept where the coordinates bear it out, since it is the designer's round figure.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import Callable

from ..errors import AlignfitError
from ..geometry.element import Element
from ..geometry.transitions import Family
from .landxml_values import AGREEMENT, ROUNDING, Values, fault
from .ramp_laws import Law, between, helmert, short_clothoids, sine
from .route import NO_LENGTH
from .xml_reading import Node

MOST_TURN = 100.0  # rad: sixteen laps; more is a mistake, and would take long to draw
_MOST_STRETCH = 0.02  # of a spiral's length: covers one measured along its tangent, as for some cubic parabolas

# One name covers several formulas in practice, so the file's own points choose among these.
_CUBICS = (Family.CUBIC, Family.CUBIC_UNCORRECTED, Family.CLOTHOID)
FAMILIES = {
    "clothoid": (Family.CLOTHOID,),
    "bloss": (Family.BLOSS,),
    "cosine": (Family.HALF_SINE,),
    "sinehalfwave": (Family.HALF_SINE,),
    "cubic": _CUBICS,
    "cubicparabola": _CUBICS,
    "japanesecubic": _CUBICS,
}

_OTHER_LAWS: dict[str, Law] = {"sinusoid": sine, "biquadratic": helmert, "biquadraticparabola": helmert}

Note = Callable[[str], None]


def read_elements(node: Node, values: Values, note: Note) -> list[Element]:
    """Empty where the node has no length."""
    elements = _READERS[node.tag](node, values, note)
    length, stated = sum(element.length for element in elements), values.optional(node, "length")
    if stated is not None and abs(abs(stated) - length) > AGREEMENT:
        note(
            f"the {node.tag} at line {node.line} says that it is {values.shown(stated)} long, but its coordinates "
            f"make it {values.shown(length)}. The coordinates were followed, which moves the stations after it"
        )
    return elements


def _length(node: Node, values: Values, measured: float) -> float:
    stated = abs(values.optional(node, "length") or 0.0)
    return stated if stated > NO_LENGTH and abs(stated - measured) <= ROUNDING else measured


def _tangents(points: list[complex]) -> list[Element]:
    return [Element(a, cmath.phase(b - a), abs(b - a)) for a, b in zip(points, points[1:]) if abs(b - a) > NO_LENGTH]


def _line(node: Node, values: Values, note: Note) -> list[Element]:
    ends = [values.point(node, "Start"), values.point(node, "End")]
    return [replace(line, length=_length(node, values, line.length)) for line in _tangents(ends)]


def _irregular_line(node: Node, values: Values, note: Note) -> list[Element]:
    points = [values.point(node, "Start")]
    for tag, size in (("PntList2D", 2), ("PntList3D", 3)):
        for listed in node.all(tag):
            points += values.point_list(listed, size)
    return _tangents([*points, values.point(node, "End")])


def _chain(node: Node, values: Values, note: Note) -> list[Element]:
    return _tangents([values.named(node, name) for name in node.text.split()])


def side_of(node: Node, name: str = "rot") -> int:
    """1 for a left turn, -1 for a right one."""
    rot = node.get(name).lower()
    if rot not in ("cw", "ccw"):
        raise fault(node, f"needs a {name} of cw or ccw")
    return 1 if rot == "ccw" else -1


def wrong_way(node: Node) -> AlignfitError:
    return fault(
        node,
        f'has rot="{node.get("rot")}", but its points turn the other way. If the file gives eastings '
        "first, import it with that option",
    )


def _curve(node: Node, values: Values, note: Note) -> list[Element]:
    start, end, side = values.point(node, "Start"), values.point(node, "End"), side_of(node)
    stated_length, curvature = values.optional(node, "length"), values.curvature(node, "radius")
    centre = values.optional_point(node, "Center")
    if centre is None:
        centre = _centre(node, start, end, side, curvature, stated_length)
    radius = abs(start - centre)
    if min(radius, abs(end - centre)) < ROUNDING or abs(abs(end - centre) - radius) > AGREEMENT:
        raise fault(node, "has a Start and an End that are not on one circle about its Center")
    if curvature and abs(1 / curvature - radius) > AGREEMENT:
        note(
            f"the Curve at line {node.line} says that its radius is {values.shown(1 / curvature)}, but its "
            f"coordinates make it {values.shown(radius)}. The coordinates were followed"
        )
    elif curvature and abs(1 / curvature - radius) <= ROUNDING:
        radius = 1 / curvature

    turn = side * cmath.phase((end - centre) / (start - centre)) % math.tau
    if stated_length is not None:
        stated_turn = abs(stated_length) / radius
        if abs(math.tau - turn - stated_turn) * radius <= AGREEMENT < abs(turn - stated_turn) * radius and (
            abs(end - start) > AGREEMENT
        ):
            raise wrong_way(node)
        # Only the length can tell a full circle from nothing, or count the laps of a helix.
        laps = round((stated_turn - turn) / math.tau)
        if abs(turn + laps * math.tau - stated_turn) * radius <= AGREEMENT:
            turn += laps * math.tau
    elif abs(end - start) <= ROUNDING:
        turn = math.remainder(turn, math.tau)
    if turn > MOST_TURN:
        raise fault(node, "makes too many laps")
    length = _length(node, values, turn * radius)
    heading = cmath.phase((start - centre) * side * 1j)
    return [Element(start, heading, length, side / radius, side / radius)] if length > NO_LENGTH else []


def _centre(node: Node, start: complex, end: complex, side: int, curvature: float, length: float | None) -> complex:
    half = (end - start) / 2
    if not curvature or not half or abs(half) > 1 / curvature + ROUNDING:
        raise fault(node, "has no Center, and no radius that reaches from its Start to its End")
    past_half_circle = abs(length or 0.0) * curvature > math.pi
    rise = math.sqrt(max(curvature**-2 - abs(half) ** 2, 0.0))
    return start + half + half / abs(half) * 1j * rise * (-side if past_half_circle else side)


def _spiral(node: Node, values: Values, note: Note) -> list[Element]:
    start, end, length = values.point(node, "Start"), values.point(node, "End"), values.optional(node, "length")
    chord, side = end - start, side_of(node)
    if abs(chord) <= NO_LENGTH:
        return []
    k0, k1 = (side * values.curvature(node, name) + 0.0 for name in ("radiusStart", "radiusEnd"))
    if max(abs(k0), abs(k1)) * max(abs(length or 0.0), abs(chord)) > MOST_TURN:
        raise fault(node, "makes too many laps")
    kind = node.get("spiType") or "clothoid"
    laws = [_OTHER_LAWS[kind.lower()]] if kind.lower() in _OTHER_LAWS else FAMILIES.get(kind.lower(), tuple(Family))
    spanning = (_spanning(law, abs(length or 0.0), k0, k1, abs(chord)) for law in laws)
    shapes = [shape for shape in spanning if shape]
    if not shapes:
        raise fault(node, "has a length and radii that do not lead from its Start to its End")

    corner = values.optional_point(node, "PI")
    seen = cmath.phase(chord / (corner - start)) if corner is not None and corner != start else None

    def miss(shape: list[Element], mirror: int = 1) -> float:
        """How far from the End it would finish if it set out along the line to the PI."""
        return 0.0 if seen is None else abs(chord * math.sin(mirror * cmath.phase(shape[-1].end) - seen))

    best = min(shapes, key=miss)
    if miss(best) > AGREEMENT >= miss(best, mirror=-1):
        raise wrong_way(node)
    if kind.lower() not in FAMILIES:
        used = f"{len(best)} short clothoids" if len(best) > 1 else f"the nearest family, {best[0].family.value}"
        note(f"the Spiral at line {node.line} is a '{kind}', which Alignfit does not have. It was read as {used}")
    if miss(best) > AGREEMENT:
        note(
            f"the Spiral at line {node.line} would miss its End by {values.shown(miss(best))} if it set out towards "
            "its PI. It was turned to keep both ends, which leaves a slight kink at each"
        )
    swing = cmath.phase(chord / best[-1].end)
    return [
        replace(e, start=start + e.start * cmath.rect(1, swing), start_heading=e.start_heading + swing) for e in best
    ]


def _spanning(law: Family | Law, stated: float, k0: float, k1: float, chord: float) -> list[Element] | None:
    """A transition from the origin along the x axis, with the stated length or the nearest that has this chord."""
    length, tolerance = (stated, ROUNDING) if stated > NO_LENGTH else (chord, NO_LENGTH)
    for _ in range(50):
        try:
            shape = _transition(law, length, k0, k1)
            shortfall = chord - abs(shape[-1].end)
        except AlignfitError:  # a cubic parabola that cannot join these radii
            return None
        if abs(shortfall) <= tolerance:
            return shape
        length, tolerance = length + shortfall, NO_LENGTH
        if not NO_LENGTH < length < 2 * max(stated, chord) or (stated and abs(length / stated - 1) > _MOST_STRETCH):
            return None
    return None


def _transition(law: Family | Law, length: float, k0: float, k1: float) -> list[Element]:
    if isinstance(law, Family):
        return [Element(0j, 0.0, length, k0, k1, law)]
    return short_clothoids(between(law, k0, k1), length)


_READERS: dict[str, Callable[[Node, Values, Note], list[Element]]] = {
    "Line": _line,
    "Curve": _curve,
    "Spiral": _spiral,
    "IrregularLine": _irregular_line,
    "Chain": _chain,
}
ELEMENT_TAGS = frozenset(_READERS)
