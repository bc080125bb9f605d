"""An IFC alignment's horizontal, vertical and cant segments, from their design parameters."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.crossfall import RAIL_HEAD, STANDARD_GAUGE, CrossFall, Piece, Pivot, Ramps
from ..geometry.element import Element
from ..geometry.profile import SAME_GRADE, Form, Profile, VerticalElement
from ..geometry.transitions import Family, can_make
from . import ramp_laws
from .assembly import steadied
from .ifc_placing import Measures, Placing
from .landxml_elements import MOST_TURN, Note
from .landxml_values import AGREEMENT, LARGEST
from .route import NO_LENGTH
from .step_reading import Entity
from .vertical_forms import circle_arcs

_FAMILIES = {
    "CLOTHOID": Family.CLOTHOID,
    "CUBIC": Family.CUBIC_UNCORRECTED,
    "BLOSSCURVE": Family.BLOSS,
    "COSINECURVE": Family.HALF_SINE,
}
_LAWS = {
    "BLOSSCURVE": ramp_laws.bloss,
    "COSINECURVE": ramp_laws.cosine,
    "HELMERTCURVE": ramp_laws.helmert,
    "SINECURVE": ramp_laws.sine,
    "VIENNESEBEND": ramp_laws.viennese,
}
_CLOTHOIDS = 32  # for a law that is not one of our families; its end is not given, so it must be followed closely
_STEEPEST = 10.0
_LONGEST = LARGEST / 100  # m, of one segment
_MOST_CANT = 1.0  # m
# m. Some programs give one of these as the distance between the rail heads.
_GAUGES = (0.75, 0.76, 0.914, 1.0, 1.067, 1.435, 1.52, 1.524, 1.6, 1.668, 1.676)


def read_plans(
    segments: Sequence[Entity],
    station: float,
    track: CrossFall | None,
    measures: Measures,
    placing: Placing,
    note: Note,
) -> list[Alignment]:
    """One plan, or one for each stretch between gaps. A segment that cannot be held is such a gap."""
    stretches: list[tuple[float, list[Element]]] = []
    end = complex(math.inf)
    for segment in segments:
        length = abs(measures.length(segment, 6))
        if length <= NO_LENGTH:  # the mark that ends a layout
            continue
        try:
            elements = _elements(segment, length, station, track, measures, placing, note)
        except AlignfitError as error:
            note(f"{error}, so it was left out")
            end = complex(math.inf)
        else:
            if (gap := abs(elements[0].start - end)) > AGREEMENT:
                if gap < math.inf:
                    note(f"a gap of {gap:.3f} m before {segment} breaks it into parts")
                stretches.append((station, []))
            stretches[-1][1].extend(elements)
            end = elements[-1].end
        station += length
    return [Alignment(steadied(elements), start) for start, elements in stretches]


def _elements(
    segment: Entity,
    length: float,
    station: float,
    track: CrossFall | None,
    measures: Measures,
    placing: Placing,
    note: Note,
) -> list[Element]:
    kind, start = segment.text(8), placing.origin + placing.turn * measures.point(segment, 2)[0]
    heading = math.remainder(segment.number(3) * measures.angle, math.tau) + cmath.phase(placing.turn)
    if kind not in ("LINE", "CIRCULARARC", *_FAMILIES, *_LAWS):
        raise segment.fault(f"is of the type '{kind}', which Alignfit does not have")
    k0, k1 = (0.0, 0.0) if kind == "LINE" else (measures.curvature(segment, 4), measures.curvature(segment, 5))
    if max(abs(k0), abs(k1)) * length > MOST_TURN or length > _LONGEST:
        raise segment.fault("is too long, or makes too many laps")
    if kind == "CIRCULARARC":
        if k0 and k1 and abs(k1 - k0) * length**2 / 2 > AGREEMENT:
            note(f"{segment} is an arc with two radii. The first was followed")
        k0 = k1 = k0 or k1
    if k0 == k1 or kind in _FAMILIES:
        family = _FAMILIES.get(kind, Family.CLOTHOID)
        if not can_make(family, length, k0, k1):
            note(f"{segment} is a cubic parabola between two arcs, or past its peak. It was read as a clothoid")
            family = Family.CLOTHOID
        return [Element(start, heading, length, k0, k1, family)]
    curvature = ramp_laws.between(_LAWS[kind], k0, k1)
    if kind == "VIENNESEBEND":
        # The law is that of the vehicle's centre of gravity, so the track swings out beneath it as it tilts.
        cants = track.cant.value([station + NO_LENGTH * 2, station + length - NO_LENGTH * 2]) if track else np.zeros(2)
        roll = float(np.nan_to_num(cants[1] - cants[0])) / track.rail_distance if track else 0.0
        swing = 420 * measures.length(segment, 7, 0.0) * roll / length**2
        if abs(swing) * length > 1:
            raise segment.fault("is too short for its cant and its centre of gravity")
        chain = ramp_laws.short_clothoids(
            lambda t: curvature(t) - swing * (t * (1 - t)) ** 2 * (1 - 2 * t),
            length,
            start,
            heading,
            _CLOTHOIDS,
        )
    else:
        chain = ramp_laws.short_clothoids(curvature, length, start, heading, _CLOTHOIDS)
    note(f"{segment} is a {kind}, which Alignfit does not have. It was read as {len(chain)} short clothoids")
    return chain


def read_profile(segments: Sequence[Entity], measures: Measures, height: float, note: Note) -> Profile | None:
    """By distance along the plan."""
    elements: list[VerticalElement] = []
    curves = 0
    for segment in sorted(segments, key=lambda segment: segment.number(2)):
        kind, (start, length, level) = segment.text(8), (measures.length(segment, n) for n in (2, 3, 4))
        if abs(length) <= NO_LENGTH or -AGREEMENT <= length < 0:
            continue
        if kind not in ("CONSTANTGRADIENT", "PARABOLICARC", "CIRCULARARC", "CLOTHOID"):
            raise segment.fault(f"is of the type '{kind}', which Alignfit does not have")
        grade_in = segment.number(5)
        grade_out = grade_in if kind == "CONSTANTGRADIENT" else segment.number(6)
        if not 0 < length <= _LONGEST or max(abs(grade_in), abs(grade_out)) > _STEEPEST:
            raise segment.fault("has an impossible length or gradient")
        element = VerticalElement(start, length, level + height, grade_in, grade_in)
        if elements:
            gap, step = start - elements[-1].end_station, element.start_height - elements[-1].end_height
            if max(abs(gap), abs(step)) > AGREEMENT or start <= elements[-1].start_station:
                raise segment.fault(f"starts {gap:.3f} m along and {step:.3f} m above the end of the segment before it")
        if abs(grade_out - grade_in) <= SAME_GRADE:
            elements.append(element)
            continue
        curves += 1
        element = replace(element, grade_out=grade_out, curve=curves, form=Form.SYMMETRIC)
        if kind == "CLOTHOID":
            note(f"{segment} is a vertical clothoid, which Alignfit does not have. It was read as a parabola")
        elements += circle_arcs(element) if kind == "CIRCULARARC" else [element]
    return Profile(tuple(elements)) if elements else None


def read_cant(layout: Entity, segments: Sequence[Entity], measures: Measures, note: Note) -> CrossFall | None:
    """By distance along the plan."""
    pieces: list[Piece] = []
    segments = sorted(segments, key=lambda segment: segment.number(2))
    rails = _rail_heights(layout, segments, measures, note)
    for segment, (first, last) in zip(segments, (rails[:, 1] - rails[:, 0]).tolist()):
        kind, start, length = segment.text(8), measures.length(segment, 2), measures.length(segment, 3)
        if length <= NO_LENGTH:
            continue
        if max(abs(first), abs(last)) > _MOST_CANT:
            raise segment.fault("has a cant of over a metre")
        if pieces and start < pieces[-1].end_station - AGREEMENT:
            raise segment.fault("overlaps the segment before it")
        if kind not in ("CONSTANTCANT", "LINEARTRANSITION", *_LAWS):
            note(f"{segment} is of the type '{kind}', which Alignfit does not have. It was read as a straight ramp")
        pieces += Ramps.through(ramp_laws.cant_points(_LAWS.get(kind), (start, first), (start + length, last))).pieces
    if not pieces:
        return None
    lefts, rights = rails[:, 0], rails[:, 1]
    misses = {pivot: float(np.abs(pivot.lift(rights - lefts) - (lefts + rights) / 2).max()) for pivot in Pivot}
    pivot = min(misses, key=lambda pivot: round(misses[pivot], 4))
    if misses[pivot] > 0.001:
        note(
            f"its track turns about no one line. The {pivot.value} was taken, which is up to {misses[pivot]:.3f} m out"
        )
    heads = measures.length(layout, 7, 0.0)
    gauge = next((gauge for gauge in _GAUGES if abs(gauge - heads) < 0.0005), heads - RAIL_HEAD)
    return CrossFall(cant=Ramps(tuple(pieces)), gauge=gauge if 0.1 <= gauge <= 10 else STANDARD_GAUGE, pivot=pivot)


def _rail_heights(layout: Entity, segments: Sequence[Entity], measures: Measures, note: Note) -> np.ndarray:
    """By segment, rail and end. One program writes the right rail in millimetres, whatever the file's unit."""
    rails = np.array(
        [[[measures.length(each, n + end, each.number(n)) for end in (0, 1)] for n in (4, 6)] for each in segments]
    )
    if np.abs(rails[:, 1] - rails[:, 0]).max() > _MOST_CANT:
        for rail, side in enumerate(("left", "right")):
            if _MOST_CANT < (highest := np.abs(rails[:, rail]).max()) <= 1000 * _MOST_CANT * measures.unit:
                note(f"{layout} raises its {side} rail by {highest / measures.unit:g}, which was taken as millimetres")
                rails[:, rail] *= 0.001 / measures.unit
    return rails
