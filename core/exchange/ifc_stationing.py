"""An IFC alignment's start station and equations, from the referents along it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..geometry.stationing import Post, StationEquation, post_name
from .ifc_placing import Measures
from .landxml_elements import Note
from .landxml_values import AGREEMENT
from .step_reading import Entity

Properties = dict[str, Entity]  # the IfcPropertySingleValues of a referent, by name


class _Mark(NamedTuple):
    along: float
    station: float
    incoming: float | None
    post: Post | None


def read_stationing(
    referents: Iterable[tuple[Entity, Properties]], measures: Measures, note: Note
) -> tuple[float, list[StationEquation]]:
    """A referent makes an equation only if it says so, or if its station does not follow from those before it."""
    marks: list[_Mark] = []
    for referent, properties in referents:
        if "Station" not in properties:
            continue
        along = _distance(referent, measures)
        if along is None and marks:
            note(f"{referent} is not placed along the alignment, so its station was not used")
            continue
        if "HasIncreasingStation" in properties and properties["HasIncreasingStation"].text(2) == "F":
            note(f"stations decrease after {referent}, which Alignfit cannot hold. They increase from its station")
        station, incoming, zero = (
            measures.length(properties[name], 2) if name in properties else None
            for name in ("Station", "IncomingStation", "PostStation")
        )
        name = post_name(properties["PostName"].text(2)) if "PostName" in properties else ""
        post = Post(name, zero) if name and zero is not None else None
        if post and abs(post.station - Post.numbered(name).station) < 1e-6:
            post = Post.numbered(name)
        marks.append(_Mark(along or 0.0, station or 0.0, incoming, post))
    if not marks:
        return 0.0, []
    marks.sort(key=lambda mark: mark.along)
    first = marks[0]
    start = (first.station if first.incoming is None or first.along <= AGREEMENT else first.incoming) - first.along
    equations: list[StationEquation] = []
    shift = earlier_shift = 0.0
    for mark in marks:
        internal = start + mark.along
        at_equation = bool(equations) and internal - equations[-1].internal <= AGREEMENT
        if at_equation and not mark.post and abs(internal + earlier_shift - mark.station) <= AGREEMENT:
            continue  # a second referent there, with the station back
        if mark.post or abs(internal + shift - mark.station) > AGREEMENT:
            equations.append(StationEquation(internal, mark.station, mark.post))
            shift, earlier_shift = mark.station - internal, shift
    return start, equations


def _distance(referent: Entity, measures: Measures) -> float | None:
    placement = referent.entity(5) if referent.has(5) else None
    if placement is None or placement.kind != "IFCLINEARPLACEMENT":
        return None
    return measures.length(placement.entity(1).entity(0, "IFCPOINTBYDISTANCEEXPRESSION"), 0)
