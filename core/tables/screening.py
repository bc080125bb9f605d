"""The tables of a screening: curves against a speed, length by class, and stretches with short sight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import Checkpoint, carry_on
from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall
from ..geometry.densify import TOLERANCE, vertex_stations
from ..geometry.measures import Measures
from ..geometry.profile import Profile
from ..geometry.stationing import posted
from ..screening import classes
from ..screening.banking import CantRates, equilibrium_cant
from ..screening.posted_speed import SPEED_UNITS
from ..screening.sight import REACH, Driver, Sight, View
from ..screening.speeds import CurveSpeed, Vehicle, curve_speeds
from .plan import LENGTH, RADIUS_SD, STA_END, STA_START, TURN
from .rendering import REPROJECTION_WARP
from .schema import ROUTE, UNITS, Field, Geometry, Row, Table, Type, Vertices

_COVERED = 0.001  # metres; a profile that falls short of its route by less covers it

SPEED_CHECKED = Field("speed_set", Type.REAL, "Speed checked", "The route's `SPEED_FIELD`, or else `SPEED`")
SPEED_UNIT = Field("speed_unit", Type.TEXT, "Speed unit", "`km/h` or `mph`")
MEASURES = (
    Field("m_start", Type.REAL, "Start measure", "The input's own M value; NULL if it has none"),
    Field("m_end", Type.REAL, "End measure"),
)


def _class_names(prefix: str) -> list[str]:
    return [f"{prefix}_{name.lower()}" for name in classes.CLASS_NAMES]


def _class_fields(prefix: str, limits: np.ndarray, unit: str) -> list[Field]:
    ranges = [f"{low:g} to under {high:g}{unit}" for low, high in zip(limits, limits[1:])]
    ranges = [f"Under {limits[0]:g}{unit}", *ranges, f"{limits[-1]:g}{unit} and over"]
    return [
        Field(name, Type.LENGTH, f"{prefix.capitalize()} {letter}", meaning)
        for name, letter, meaning in zip(_class_names(prefix), classes.CLASS_NAMES, ranges)
    ]


CURVE_SPEEDS = Table(
    "Curve speeds",
    "circular curve, and sharpest point of spirals that have none",
    Geometry.LINE,
    (
        ROUTE,
        Field("seq", Type.INTEGER, "Element number", "Its `seq` in the alignment"),
        STA_START,
        STA_END,
        LENGTH,
        TURN,
        Field("radius", Type.LENGTH, "Radius"),
        RADIUS_SD,
        Field("degree", Type.REAL, "Degree of curve (°)", "Arc definition, per 100 ft"),
        Field("class", Type.TEXT, "HPMS class", "`A` to `F`"),
        Field("speed", Type.REAL, "Speed supported"),
        Field("speed_sd", Type.REAL, "Speed SD", "From those of the radius and of a fitted cross-fall"),
        Field("drop_fwd", Type.REAL, "Drop, forward", "From the element before; NULL if the route starts in the curve"),
        Field("drop_back", Type.REAL, "Drop, backward", "Likewise, travelling against the stations"),
        Field("flag", Type.TEXT, "Flag", "`ok`; `slow`, under the speed checked; `doubtful`, it could be either"),
        Field("p_slow", Type.REAL, "Chance that it is slow", "From 0 to 1; NULL if nothing has a standard deviation"),
        SPEED_CHECKED,
        SPEED_UNIT,
        UNITS,
        *MEASURES,
        Field("super", Type.REAL, "Superelevation (%)", "From `CROSSFALL`, on the worse side; NULL if it was assumed"),
        Field("cant", Type.REAL, "Cant (mm)", "From `CROSSFALL`; NULL if it was assumed"),
        Field("adverse", Type.FLAG, "Adverse cross-fall", "It falls to the outside, and `super` or `cant` is negative"),
        Field("cant_def", Type.REAL, "Cant deficiency (mm)", "At the speed checked; negative is an excess of cant"),
        Field("def_rate", Type.REAL, "Rate of deficiency (mm/s)", "Its fastest change into, on or out of the curve"),
        Field("cant_rate", Type.REAL, "Rate of cant (mm/s)", "Likewise"),
    ),
)

CLASSES = Table(
    "Length by class",
    "route",
    Geometry.NONE,
    (
        ROUTE,
        LENGTH,
        *_class_fields("curves", classes.CURVE_LIMITS, "°"),
        *_class_fields("grades", classes.GRADE_LIMITS, " %"),
        Field("no_grade", Type.LENGTH, "Length with no profile", "With the grade classes, it sums to the length"),
        Field("sight_fwd", Type.LENGTH, "Least sight, forward", f"NULL if nothing is hidden within {REACH:g} m"),
        Field("sight_back", Type.LENGTH, "Least sight, backward"),
        UNITS,
    ),
)

SIGHT = Table(
    "Short sight",
    "stretch and direction in which the profile hides the stopping distance",
    Geometry.LINE,
    (
        ROUTE,
        Field("direction", Type.TEXT, "Direction", "`forward` or `backward`; the line is drawn that way"),
        STA_START._replace(meaning="The lower station of the driver's eye, in either direction"),
        STA_END,
        LENGTH,
        Field("sight", Type.LENGTH, "Least sight distance"),
        Field("sta_least", Type.LENGTH, "Station of least sight"),
        Field("required", Type.LENGTH, "Stopping distance"),
        Field("speed", Type.REAL, "Speed supported", "From which a driver stops within the least sight distance"),
        SPEED_CHECKED,
        SPEED_UNIT,
        UNITS,
        *MEASURES,
    ),
)


@dataclass(frozen=True)
class Criteria:
    speed: float  # in `speed_unit`
    speed_unit: str
    vehicle: Vehicle
    driver: Driver = field(default_factory=Driver)

    @property
    def metres_a_second(self) -> float:
        return self.speed * SPEED_UNITS[self.speed_unit]

    @property
    def stopping_distance(self) -> float:
        return self.driver.stopping_distance(self.metres_a_second)


@dataclass(frozen=True)
class ScreeningRows:
    """One route's rows. Sight distances are worked out only for the tables that hold them."""

    route: str
    alignment: Alignment
    radius_sd: np.ndarray
    profile: Profile | None
    criteria: Criteria
    first_seq: int = 1
    checkpoint: Checkpoint = carry_on
    crossfall: CrossFall | None = None  # of the vehicle's kind
    measures: Measures = field(default_factory=Measures)

    def curves(self) -> Iterator[Row]:
        alignment, criteria = self.alignment, self.criteria
        judged = curve_speeds(alignment, self.radius_sd, criteria.vehicle, criteria.metres_a_second, self.crossfall)
        for curve in judged:
            radius = 1 / abs(curve.curvature)
            speeds = self._speeds(
                speed=curve.speed, speed_sd=curve.speed_sd, drop_fwd=curve.drop_forward, drop_back=curve.drop_backward
            )
            values = {
                "seq": self.first_seq + curve.first,
                "turn": "left" if curve.curvature > 0 else "right",
                "radius": radius,
                "radius_sd": curve.radius_sd,
                "degree": classes.DEGREES_PER_CURVATURE / radius,
                "class": classes.curve_class(radius),
                "flag": curve.flag,
                "p_slow": curve.chance_slow,
            }
            place = self.stretch(alignment.knots[curve.first], alignment.knots[curve.last + 1])
            yield Row(place | speeds | values | self._banking(curve), alignment.elements[curve.first : curve.last + 1])

    def classes(self) -> Iterator[Row]:
        alignment = self.alignment
        values: dict[str, object] = {"route": self.route, "length": alignment.length, "no_grade": alignment.length}
        values.update(zip(_class_names("curves"), classes.curve_classes(alignment)))
        if self.profile:
            grades = classes.grade_classes(self.profile, alignment.start_station, alignment.end_station)
            values.update(zip(_class_names("grades"), grades))
            bare = alignment.length - grades.sum()
            values["no_grade"] = bare if bare > _COVERED else 0.0
            values.update(zip(("sight_fwd", "sight_back"), (sight.least for sight in self._sights)))
        yield Row(values)

    def sight(self) -> Iterator[Row]:
        criteria = self.criteria
        for direction, step, sight in zip(("forward", "backward"), (1, -1), self._sights):
            for short in sight.short:
                first, stop = np.searchsorted(self._vertices, [short.start, short.end])
                stations = np.unique(np.r_[short.start, self._vertices[first:stop], short.end])
                values = {
                    "direction": direction,
                    "sight": short.least,
                    "sta_least": posted(short.least_at, self.alignment.equations),
                    "required": criteria.stopping_distance,
                }
                speeds = self._speeds(speed=criteria.driver.speed_within(short.least))
                shape = Vertices(self.alignment.point(stations[::step]))
                yield Row(self.stretch(short.start, short.end) | speeds | values, shape)

    def stretch(self, start: float, end: float) -> dict[str, object]:
        """Where the stretch between two internal stations lies."""
        return {
            "route": self.route,
            "length": end - start,
            "sta_start": posted(start, self.alignment.equations),
            "sta_end": posted(end, self.alignment.equations, back=True),
            "m_start": self.measures.at(start),
            "m_end": self.measures.at(end, back=True),
        }

    def _banking(self, curve: CurveSpeed) -> dict[str, object]:
        if curve.bank is None:
            return {}
        if self._cant_rates is None:
            return {"super": 100 * curve.bank.value, "adverse": curve.bank.adverse}
        needed = equilibrium_cant(abs(curve.curvature), self.criteria.metres_a_second, self.criteria.vehicle.base)
        metres = curve.bank.value, needed - curve.bank.value, *self._cant_rates.around(curve.first, curve.last)
        names = "cant", "cant_def", "cant_rate", "def_rate"
        return {"adverse": curve.bank.adverse, **{name: 1000 * value for name, value in zip(names, metres)}}

    @cached_property
    def _cant_rates(self) -> CantRates | None:
        if self.crossfall is None or not self.crossfall.is_railway:
            return None
        return CantRates(self.alignment, self.crossfall.cant, self.criteria.metres_a_second, self.criteria.vehicle.base)

    @cached_property
    def _sights(self) -> list[Sight]:
        if self.profile is None:
            return []
        span = self.alignment.start_station, self.alignment.end_station
        views = (View(self.profile, self.criteria.driver, backward) for backward in (False, True))
        return [view.screen(*span, self.criteria.stopping_distance, self.checkpoint) for view in views]

    @cached_property
    def _vertices(self) -> np.ndarray:
        return vertex_stations(self.alignment, TOLERANCE, REPROJECTION_WARP)

    def _speeds(self, **speeds: float) -> dict[str, object]:
        unit = self.criteria.speed_unit
        converted = {name: speed / SPEED_UNITS[unit] for name, speed in speeds.items()}
        return {"speed_set": self.criteria.speed, "speed_unit": unit, **converted}
