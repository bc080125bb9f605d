"""Writes ASAM OpenDRIVE 1.7: a road for each route, with no junctions. Everything is in metres, from s = 0."""

from __future__ import annotations

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall, shared_knots
from ..geometry.element import Element, Kind
from ..geometry.profile import Profile
from .clothoids import as_clothoids, traceable
from .route import NO_LENGTH, Header, Route, clipped
from .xml_writing import leaf, nested

MOST_LANES = 20  # each way
_SAME = 1e-6  # m, or radians: records that stay this close are one
_SEEN = 0.01  # m: a step that shows at the edge of the road
_NOT_IN_METRES_EAST_AND_NORTH = re.compile(r" \+(units|to_meter|axis)=\S+| \+czech")
_KINK_LIMIT = "OpenDRIVE has no angle points, so the lanes do not meet at those of"
_RADIUS_LIMIT = "A radius is less than the width of the lanes on its inside, which therefore fold over, in"
_PROFILE_LIMIT = "The profile does not reach the ends of the road, which are written level, in"
_CROSSFALL_LIMIT = "The cross-fall does not cover the whole road, and the rest is written level across, in"

_Record = tuple[float, float, float, float]  # s, and a, b and c of the polynomial from there


@dataclass(frozen=True)
class Lanes:
    each_way: int = 1
    width: float = 3.5  # m
    keep_left: bool = False

    def __post_init__(self) -> None:
        if self.each_way not in range(1, MOST_LANES + 1):
            raise AlignfitError(
                f"There are {self.each_way} lanes each way. Give a whole number from 1 to {MOST_LANES}."
            )
        if not 0.1 <= self.width <= 100:
            raise AlignfitError(f"The lanes are {self.width:g} m wide. Give their width in metres, such as 3.5.")

    @property
    def half_width(self) -> float:
        return self.each_way * self.width


def opendrive_lines(routes: Iterable[Route], header: Header, lanes: Lanes, origin: complex = 0j) -> Iterator[str]:
    """The lines of a file, to be saved as UTF-8. Each route must have a plan. Coordinates are from `origin`."""
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from nested("OpenDRIVE", _content(routes, header, lanes, origin))


def limits_met(routes: Iterable[Route], lanes: Lanes) -> dict[str, list[str]]:
    """What OpenDRIVE cannot say as Alignfit does, with the names of the routes that it touches."""
    met = defaultdict(list)
    for route in routes:
        if (plan := route.plan) is None:
            continue
        kinks = (b.start_heading - a.end_heading for a, b in zip(plan.elements, plan.elements[1:]))
        if any(abs(math.remainder(kink, math.tau)) * lanes.half_width > _SEEN for kink in kinks):
            met[_KINK_LIMIT].append(route.name)
        if any(max(abs(element.k0), abs(element.k1)) * lanes.half_width > 1 for element in plan.elements):
            met[_RADIUS_LIMIT].append(route.name)
        if (p := route.profile) and max(p.start_station - plan.start_station, plan.end_station - p.end_station) > _SEEN:
            met[_PROFILE_LIMIT].append(route.name)
        if crossfall := route.crossfall and route.crossfall.clipped(plan.start_station, plan.end_station):
            sides = [crossfall.cant] if crossfall.is_railway else [crossfall.left, crossfall.right]
            if any(sum(piece.length for piece in side.pieces) < plan.length - _SEEN for side in sides):
                met[_CROSSFALL_LIMIT].append(route.name)
    return dict(met)


def _content(routes: Iterable[Route], header: Header, lanes: Lanes, origin: complex) -> Iterator[str]:
    place = []
    if header.grid and header.grid.proj:
        proj = _NOT_IN_METRES_EAST_AND_NORTH.sub("", header.grid.proj).replace("]]>", "")
        place.append(f"<geoReference><![CDATA[{proj} +units=m +no_defs]]></geoReference>")
    if origin:
        place.append(leaf("offset", **_numbers(x=origin.real, y=origin.imag, z=0, hdg=0)))
    about = {"name": header.project, "date": f"{header.time:%Y-%m-%dT%H:%M:%S}"}
    yield from nested("header", place, revMajor="1", revMinor="7", **about, vendor=f"Alignfit {header.version}".strip())
    for number, route in enumerate(routes, 1):
        if (plan := route.plan) is None:
            raise ValueError(f"Route '{route.name}' has no plan")
        content = list(nested("planView", _plan_view(plan, origin)))
        if profile := route.profile and clipped(route.profile, plan.start_station, plan.end_station):
            content += nested("elevationProfile", _polynomials("elevation", _heights(profile, plan), plan.length))
        if route.crossfall:
            content += nested("lateralProfile", _lateral_profile(route.crossfall, plan, lanes.half_width))
        content += nested("lanes", nested("laneSection", _lane_section(lanes), s="0"))
        rule = "LHT" if lanes.keep_left else "RHT"
        yield from nested(
            "road", content, name=route.name, **_numbers(length=plan.length), id=str(number), junction="-1", rule=rule
        )


def _plan_view(plan: Alignment, origin: complex) -> Iterator[str]:
    elements: list[Element] = []
    for element in (part for whole in plan.elements for each in as_clothoids(whole) for part in traceable(each)):
        straight_on = elements and element.kind is elements[-1].kind is Kind.TANGENT
        if straight_on and abs(element.start_heading - elements[-1].start_heading) <= _SAME:
            chord = element.end - elements[-1].start
            elements[-1] = replace(
                elements[-1], start_heading=cmath.phase(chord), length=elements[-1].length + element.length
            )
        else:
            elements.append(element)
    s = 0.0
    for element in elements:
        if element.kind is Kind.SPIRAL:
            shape = leaf("spiral", **_numbers(curvStart=element.k0, curvEnd=element.k1))
        else:
            shape = leaf("arc", **_numbers(curvature=element.k0)) if element.k0 else leaf("line")
        start, heading = element.start - origin, math.remainder(element.start_heading, math.tau)
        yield from nested(
            "geometry", [shape], **_numbers(s=s, x=start.real, y=start.imag, hdg=heading, length=element.length)
        )
        s += element.length


def _heights(profile: Profile, plan: Alignment) -> list[_Record]:
    records = [(e.start_station - plan.start_station, e.start_height, e.grade_in, e.rate / 2) for e in profile.elements]
    if records[0][0] > NO_LENGTH:
        records.insert(0, (0.0, records[0][1], 0.0, 0.0))
    if profile.end_station < plan.end_station - _SEEN:
        records.append((profile.end_station - plan.start_station, profile.elements[-1].end_height, 0.0, 0.0))
    return [(0.0, *records[0][1:]), *records[1:]]


def _lateral_profile(crossfall: CrossFall, plan: Alignment, half_width: float) -> Iterator[str]:
    """Superelevation rolls the whole road, positive when it falls to the right. A shape adds the crown to that."""
    knots = shared_knots([crossfall.left, crossfall.right, crossfall.cant], plan.start_station, plan.end_station)
    spans, inside = np.column_stack([knots[:-1], knots[1:]]), np.diff(knots)[:, None] * [0.25, 0.75] + knots[:-1, None]

    def at_ends(values: np.ndarray) -> np.ndarray:
        """From within each span, since either end may be a step or the edge of a gap."""
        return np.nan_to_num(values) @ np.array([[1.5, -0.5], [-0.5, 1.5]])

    left, right = (np.arctan(at_ends(side.value(inside))) for side in (crossfall.left, crossfall.right))
    cant = np.arcsin(np.clip(at_ends(crossfall.cant.value(inside)) / crossfall.rail_distance, -1, 1))
    rolls, crowns, spans = (left - right) / 2 - cant, np.tan((left + right) / 2), spans - plan.start_station
    records = [(s0, a, (b - a) / (s1 - s0), 0.0) for (s0, s1), (a, b) in zip(spans.tolist(), rolls.tolist())]
    yield from _polynomials("superelevation", records, plan.length)
    if np.abs(crowns).max() <= _SAME:
        return
    # Shapes are blended along the road, so a step needs two, a little apart.
    spans[:-1, 1] -= np.where(
        np.abs(crowns[1:, 0] - crowns[:-1, 1]) > _SAME, np.minimum(_SEEN, np.diff(knots)[:-1] / 2), 0
    )
    for s, crown in dict(zip(spans.ravel().tolist(), crowns.ravel().tolist())).items():
        yield leaf("shape", **_numbers(s=s, t=-half_width, a=crown * half_width, b=-crown, c=0, d=0))
        yield leaf("shape", **_numbers(s=s, t=0, a=0, b=crown, c=0, d=0))


def _polynomials(tag: str, records: Sequence[_Record], length: float) -> Iterator[str]:
    """Without those that only carry on the one before, which ASAM's rules call redundant."""
    last: _Record | None = None
    for record, end in zip(records, [*(record[0] for record in records[1:]), length]):
        s = np.linspace(record[0], end, 3)
        if last is None or np.abs(_along(last, s) - _along(record, s)).max() > _SAME:
            last = record
            yield leaf(tag, **_numbers(**dict(zip("sabc", record)), d=0))


def _along(record: _Record, s: np.ndarray) -> np.ndarray:
    return np.polyval(record[:0:-1], s - record[0])


def _lane_section(lanes: Lanes) -> Iterator[str]:
    def mark(kind: str) -> str:
        return leaf("roadMark", sOffset="0", type=kind, weight="standard", color="standard", width="0.12")

    def side(numbers: Iterable[int]) -> Iterator[str]:
        width = leaf("width", **_numbers(sOffset=0, a=lanes.width, b=0, c=0, d=0))
        for number in numbers:
            edge = mark("solid" if abs(number) == lanes.each_way else "broken")
            yield from nested("lane", [width, edge], id=str(number), type="driving", level="false")

    count = int(lanes.each_way)
    yield from nested("left", side(range(count, 0, -1)))
    centre = mark("broken" if count == 1 else "solid")
    yield from nested("center", nested("lane", [centre], id="0", type="none", level="false"))
    yield from nested("right", side(range(-1, -count - 1, -1)))


def _numbers(**values: float) -> dict[str, str]:
    return {name: repr(float(value) + 0.0) for name, value in values.items()}
