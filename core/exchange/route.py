"""What is exchanged: a named plan, its profile, or both, and any cross-fall."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall
from ..geometry.profile import Form, Profile
from ..tables.schema import Units

NO_LENGTH = 1e-6  # m: anything shorter is rounding, and has no direction
_CANT_GAP = 0.01  # m: a shorter one is only the rounding of stations


@dataclass(frozen=True)
class Route:
    name: str
    plan: Alignment | None
    profile: Profile | None = None
    crossfall: CrossFall | None = None


def clipped(profile: Profile, start: float, end: float) -> Profile | None:
    """The part of a profile between two stations, if any. What is left of a cut curve becomes plain parabolas."""
    outside = [e for e in profile.elements if e.start_station < start - NO_LENGTH or e.end_station > end + NO_LENGTH]
    cut_curves = {element.curve for element in outside} - {None}
    kept = []
    for element in profile.elements:
        first, last = max(element.start_station, start), min(element.end_station, end)
        if last - first <= NO_LENGTH:
            continue
        skipped = first - element.start_station
        grade_in = element.grade_in + element.rate * skipped
        kept.append(
            replace(
                element,
                start_station=first,
                length=last - first,
                start_height=element.start_height + skipped * (element.grade_in + grade_in) / 2,
                grade_in=grade_in,
                grade_out=element.grade_out - element.rate * (element.end_station - last),
                form=Form.SYMMETRIC if element.curve in cut_curves else element.form,
            )
        )
    return Profile(tuple(kept)) if kept else None


def gaps_in_cant(routes: Iterable[Route]) -> dict[str, list[str]]:
    """The limit that LandXML and IFC share, with the names of the routes that it touches."""
    names = []
    for route in routes:
        pieces = route.crossfall.cant.pieces if route.crossfall else ()
        if any(after.start_station - piece.end_station > _CANT_GAP for piece, after in zip(pieces, pieces[1:])):
            names.append(route.name)
    return {"The format has no gaps in cant, so a straight ramp was written across those of": names} if names else {}


class UniqueNames:
    """Hands out each name once; a repeat becomes `name#2`, `name#3` and so on."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def take(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted}#{self._uses[wanted]}"
        self._uses[name] = 1
        return name


@dataclass(frozen=True)
class Grid:
    """The projected CRS of a file's coordinates."""

    name: str
    wkt: str
    epsg: str = ""  # the number alone
    unit: float = 1.0  # metres
    proj: str = ""  # as a PROJ string, for the formats that need one


@dataclass(frozen=True)
class Header:
    """What a file says about all of its routes."""

    project: str
    units: Units = Units.METRES
    grid: Grid | None = None
    version: str = ""  # of Alignfit
    time: datetime = field(default_factory=datetime.now)
