"""The Cant or the Superelevation of a LandXML Alignment, as a cross-fall."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.crossfall import STANDARD_GAUGE, CrossFall, Piece, Pivot, Ramps
from . import ramp_laws
from .landxml_elements import Note, side_of
from .landxml_values import AGREEMENT, Values, fault, number, properties
from .superelevation import NORMAL_CROWN, Superelevation, crossfall_of
from .xml_reading import Node

# Superelevation cannot say what the crown is, or hold a road as it was built, so our files add every piece.
PIECES_FEATURE = "Alignfit_CrossFall"
STATION_TAGS = ("BeginRunoutSta", "BeginRunoffSta", "FullSuperSta", "RunoffSta", "StartofRunoutSta", "EndofRunoutSta")
PIVOTS = {
    "center": Pivot.CENTRE,
    "insideRail": Pivot.LOW_RAIL,
    "outsideRail": Pivot.HIGH_RAIL,
    "leftRail": Pivot.LEFT_RAIL,
    "rightRail": Pivot.RIGHT_RAIL,
}
MILLIMETRE, INCH = 0.001, 0.0254  # m; the units of cant in a metric and an imperial file
_LAWS = {
    "bloss": ramp_laws.bloss,
    "cosine": ramp_laws.cosine,
    "sinehalfwave": ramp_laws.cosine,
    "sinusoid": ramp_laws.sine,
    "biquadratic": ramp_laws.helmert,
    "biquadraticparabola": ramp_laws.helmert,
    "weinerbogen": ramp_laws.viennese,  # as the schema spells it
}
_STRAIGHT_RAMPS = ("", "clothoid", "linear", "cubic", "cubicparabola", "japanesecubic")
_MOST_CANT = 0.5  # m
_LEAST_FULL_RATE = 0.2  # percent; if no curve has more, the file gives ratios


def read_crossfall(alignment: Node, plans: Sequence[Alignment], values: Values, note: Note) -> CrossFall | None:
    cants = [cant for cant in alignment.all("Cant") if cant.children]
    curves, pieces = alignment.all("Superelevation"), alignment.first("Feature")
    if cants:
        for other in [*cants[1:], *curves[:1]]:
            note(f"a route has one cross-fall, which is its first Cant, so the {other.tag} at line {other.line} is not")
        return _cant(cants[0], values, note) or None
    if pieces:
        return _pieces(pieces, values) or None
    return _superelevation(curves, plans, values, note) if curves and plans else None


def _cant(cant: Node, values: Values, note: Note) -> CrossFall:
    nodes = sorted(cant.children, key=lambda node: values.required(node, "station"))
    stated = [number(node, node.get("appliedCant")) for node in nodes]
    unit = INCH if values.imperial else MILLIMETRE
    if 0 < max(map(abs, stated)) < _MOST_CANT and not values.imperial:
        unit = 1.0
        note(f"the Cant at line {cant.line} is all under half a millimetre, so it was taken to be in metres")
    points = []
    for node, size in zip(nodes, stated):
        if abs(size) * unit > _MOST_CANT:
            raise fault(node, f"has an appliedCant of {size:g}, which is too large")
        adverse = node.get("adverse").lower() in ("true", "1")
        hand = side_of(node, "curvature") * (-1 if adverse else 1) if size else 0
        points.append((values.required(node, "station"), hand * abs(size) * unit))
    if any(size < 0 and node.get("adverse").lower() not in ("true", "1") for node, size in zip(nodes, stated)):
        note(f"the Cant at line {cant.line} has negative values. Their side was taken from `curvature`, not their sign")
    pieces: list[Piece] = []
    for node, first, last in zip(nodes, points, points[1:]):
        kind = node.get("transitionType").lower()
        if kind not in _LAWS and kind not in _STRAIGHT_RAMPS and first[1] != last[1]:
            note(f"the CantStation at line {node.line} starts a '{kind}' ramp, which was read as a straight one")
        pieces += Ramps.through(ramp_laws.cant_points(_LAWS.get(kind), first, last)).pieces
    if not pieces:
        raise fault(cant, "has only one station")
    gauge = abs(number(cant, cant.get("gauge") or "0"))
    gauge *= (INCH if values.imperial else MILLIMETRE) if gauge > 10 else 0.3048 if values.imperial else 1.0
    pivot = PIVOTS.get(cant.get("rotationPoint"), Pivot.CENTRE)
    return CrossFall(cant=Ramps(tuple(pieces)), gauge=gauge if 0.1 <= gauge <= 10 else STANDARD_GAUGE, pivot=pivot)


def _pieces(feature: Node, values: Values) -> CrossFall:
    sides: dict[str, list[Piece]] = {"left": [], "right": []}
    for label, text in properties(feature.children):
        words = text.split()
        if label not in sides or len(words) != 4:
            raise fault(feature, "needs, in each Property, a side and two stations and two percentages")
        first, last = (values.metres(feature, word) for word in words[:2])
        start, end = (number(feature, word) / 100 for word in words[2:])
        earliest = sides[label][-1].end_station - AGREEMENT if sides[label] else -math.inf
        if not earliest <= first < last or max(abs(start), abs(end)) > 1:
            raise fault(feature, f"has a piece that is out of order or too steep, at {values.shown(first)}")
        sides[label].append(Piece(first, last, start, end))
    return CrossFall(Ramps(tuple(sides["left"])), Ramps(tuple(sides["right"])))


def _superelevation(nodes: list[Node], plans: Sequence[Alignment], values: Values, note: Note) -> CrossFall | None:
    """Programs differ on the sign of the rate, so the plan's hand and AdverseSE decide which side is the higher."""
    rates = [abs(number(node, _text(node, "FullSuperelev") or "0")) for node in nodes]
    scale = 0.01
    if 0 < max(rates) < _LEAST_FULL_RATE:
        scale = 1.0
        note(f"every FullSuperelev is under {_LEAST_FULL_RATE:g} %, so they were taken as ratios")
    curves = []
    for node, rate in zip(nodes, rates):
        stations = [values.metres(node, text) if (text := _text(node, tag)) else None for tag in STATION_TAGS]
        if not rate and not any(stations):
            continue  # a curve that keeps its crown
        first = values.optional(node, "staStart") if stations[2] is None else stations[2]
        last = values.optional(node, "staEnd") if stations[3] is None else stations[3]
        given = [station for station in (*stations[:2], first, last, *stations[4:]) if station is not None]
        if first is None or last is None or not 0 < rate * scale < 1 or (np.diff(given) < -AGREEMENT).any():
            note(f"the Superelevation at line {node.line} was left out: it needs a full rate, and stations in order")
            continue
        plan = next((plan for plan in plans if (first + last) / 2 <= plan.end_station), plans[-1])
        turn = np.sum(plan.curvature(np.linspace(first, last, 9)))
        if not turn:
            note(f"the Superelevation at line {node.line} was left out: it is on a tangent, so it has no outer side")
            continue
        signed = math.copysign(rate * scale, -turn if _text(node, "AdverseSE").lower() == "adverse" else turn)
        curves.append(
            Superelevation(stations[0], stations[1], first, max(first, last), stations[4], stations[5], signed)
        )
    if not curves:
        return None
    note(f"LandXML does not give the normal crown between superelevated curves, so {NORMAL_CROWN:.0%} was assumed")
    return crossfall_of(curves, plans[0].start_station, plans[-1].end_station)


def _text(node: Node, tag: str) -> str:
    child = node.first(tag)
    return child.text if child else ""
