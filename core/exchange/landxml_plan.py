"""The plan and the station equations of a LandXML Alignment."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import Optional

from ..errors import Checkpoint
from ..geometry.alignment import Alignment
from ..geometry.element import Element
from ..geometry.stationing import StationEquation, in_force
from .assembly import steadied, with_equations
from .landxml_elements import ELEMENT_TAGS, Note, read_elements
from .landxml_pis import curve_by_pi, elements_of_pis, is_by_pi
from .landxml_stationing import read_equations
from .landxml_values import AGREEMENT, ROUNDING, Values
from .xml_reading import Node

_Run = tuple[Node, list[Element], Optional[float]]  # with the station that the node states


def read_plans(alignment: Node, values: Values, note: Note, checkpoint: Checkpoint) -> list[Alignment]:
    """One plan, or one for each stretch between gaps. None where the Alignment has no geometry."""
    equations = read_equations(alignment, values, note)
    station = values.optional(alignment, "staStart")
    if station is None:
        station = _first_station(alignment, values)

    stretches: list[tuple[float, list[Element]]] = []
    stations_agree = True
    for node, elements, stated in _runs(alignment, station, values, note):
        checkpoint()
        if not elements:
            note(f"the {node.tag} at line {node.line} has no length, and was left out")
            continue
        gap = abs(elements[0].start - stretches[-1][1][-1].end) if stretches else math.inf
        if gap > AGREEMENT:
            if stretches:
                note(f"a gap of {values.shown(gap)} before the {node.tag} at line {node.line} breaks it into parts")
                station = station if stated is None or equations else stated
            stretches.append((station, []))
        if stations_agree and stated is not None and not _is_station(stated, station, equations):
            stations_agree = False
            note(
                f"the {node.tag} at line {node.line} says that it starts at station {values.shown(stated)}, but the "
                f"lengths before it make that {values.shown(station)}. The lengths were followed"
            )
        stretches[-1][1].extend(elements)
        station += sum(element.length for element in elements)

    plans = [Alignment(steadied(elements), start) for start, elements in stretches]
    length, stated = sum(plan.length for plan in plans), values.optional(alignment, "length")
    if len(plans) == 1 and stated and abs(stated - length) > AGREEMENT:
        note(f"it says that it is {values.shown(stated)} long, but its elements add up to {values.shown(length)}")
    return with_equations(plans, equations)


def _first_station(alignment: Node, values: Values) -> float:
    for node in (group.children[0] for group in alignment.children if group.children):
        if node.tag == "AlignPI" and (station := node.first("Station")) and station.text:
            return values.metres(station, station.text)
        if node.tag in ELEMENT_TAGS:
            return values.optional(node, "staStart") or 0.0
    return 0.0


def _is_station(stated: float, internal: float, equations: list[StationEquation]) -> bool:
    """The schema asks for internal stations, but some programs write posted ones, or metres from a post."""
    shifts = [0.0]
    for equation in (in_force(internal + step, equations) for step in (-AGREEMENT, AGREEMENT)):
        shift = equation.ahead - equation.internal
        shifts += [shift, shift - equation.post.station] if equation.post else [shift]
    return any(abs(internal + shift - stated) <= AGREEMENT for shift in shifts)


def _runs(alignment: Node, start: float, values: Values, note: Note) -> Iterator[_Run]:
    """Each node's elements, and the tangents that curves given by their PIs imply."""
    nodes = [node for geometry in alignment.all("CoordGeom") for node in geometry.children]
    if not nodes and (pis := alignment.first("AlignPIs")):
        yield pis, elements_of_pis(pis, values, note), None
    last: Element | None = None
    length, by_pi = 0.0, False
    for node, following in zip(nodes, [*nodes[1:], None]):
        stated, after_pi, by_pi = values.optional(node, "staStart"), by_pi, is_by_pi(node, values)
        before = last.end if last else values.optional_point(alignment, "Start") if by_pi else None
        elements = [curve_by_pi(node, before, following, values, note)] if by_pi else read_elements(node, values, note)
        if elements and (by_pi or after_pi):
            ahead = cmath.rect(1, elements[0].start_heading)
            if before is None:
                before = elements[0].start - ahead * ((start if stated is None else stated) - start)
            step = (elements[0].start - before) / ahead
            if step.real > ROUNDING and abs(step.imag) <= AGREEMENT:
                length += step.real
                yield node, [Element(before, cmath.phase(step * ahead), abs(step))], None
        last, length = elements[-1] if elements else last, length + sum(element.length for element in elements)
        yield node, elements, stated
    if by_pi and last and (rest := (values.optional(alignment, "length") or 0.0) - length) > AGREEMENT:
        yield nodes[-1], [Element(last.end, last.end_heading, rest)], None
