"""alignfit:screenalignment"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsProcessingParameterField

from ...core.errors import AlignfitError
from ...core.geometry.crossfall import CrossFall
from ...core.screening import sight
from ...core.screening.consistency import Rating, bend_speeds
from ...core.screening.operating_speed import SpeedModel
from ...core.screening.posted_speed import SPEED_UNITS
from ...core.screening.speeds import Flag, Vehicle
from ...core.tables.consistency import CONSISTENCY, ConsistencyRows, ranks_of
from ...core.tables.schema import Units
from ...core.tables.screening import CLASSES, CURVE_SPEEDS, SIGHT, Criteria, ScreeningRows
from ..base import Algorithm, Group
from ..crossfall_layers import add_crossfall, crossfalls_for
from ..job import Job
from ..layers import TableSink
from ..reading.alignment_layers import StoredAlignment, add_alignment, alignments_of
from ..reading.crash_layers import add_crashes, crashes_for
from ..reading.pairing import add_profile, profiles_for, some_of
from ..reading.posted_speeds import posted_speeds
from ..reading.speed_model import add_speed_model, speed_model, speed_unit, warn_of_unrated
from ..writing import screening_styles

# Metres: usual limits on a main line, and the rails' centres on standard gauge.
_RAIL = {"CANT": 0.15, "CANT_DEFICIENCY": 0.1, "RAIL_CENTRES": 1.5}
# No road is banked more steeply, in percent, and no tyre grips better. More is a number in the wrong unit.
_MOST = {"SUPERELEVATION": 70.0, "SIDE_FRICTION": 2.0, "SPEED": 1000.0}


class ScreenAlignment(Algorithm):
    ID = "screenalignment"
    TITLE = "Screen alignment"
    GROUP = Group.REVIEW
    TAGS = ("hpms", "safety", "speed", "sight distance", "curve", "grade", "consistency", "cant", "v85", "crash")
    HELP = """
        Finds the speed that each curve supports, the bends that most surprise a driver, each route's length by HPMS
        curve and grade class, and the stretches where a crest hides the stopping distance.

        This is screening, not design: it says where to look first.

        A curve's speed follows from its radius, with the superelevation and side friction, or the cant and cant
        deficiency, that you give. With a cross-fall table each curve has its own superelevation or cant, adverse
        cross-fall is flagged, and a railway gets its cant deficiency and the rate at which that changes. A curve is
        flagged slow if it does not support the speed to check, and doubtful if it is too uncertain to say.

        Consistency gives each bend its operating speed (V85), the drop from the approach, Lamm's rating of that drop,
        a crash modification factor and a count of crashes. SETRA's speed model was made for two-lane rural roads in
        France, and the rating and the Highway Safety Manual's factor for two-lane rural roads too. None of them suits
        motorways, ramps or streets, and railways get none of them.

        Every metre is classed by its own curvature or grade. Tangents are in class A, and spirals and vertical curves
        are shared among the classes that they pass through.

        Sight distance comes from the profile alone. It does not know of roadside obstacles, cuttings, bridges
        overhead or the reach of headlights, so the real view may be shorter.
    """

    def define(self) -> None:
        add_alignment(self)
        add_profile(self, "Without it there are no grade classes and no sight distances.")
        self.add_number("SPEED", "Speed to check", "The design, posted or line speed.", 80, minimum=1)
        self.add_choice("SPEED_UNITS", "Speed units", list(SPEED_UNITS), "Of the speed to check and of all results.")
        self.add_choice("MODE", "Kind of route", ["Road", "Railway"], "A railway uses cant and cant deficiency.")
        self.add_number("SUPERELEVATION", "Road: superelevation (%)", "Negative if it is adverse.", 6)
        self.add_number("SIDE_FRICTION", "Road: side friction factor", "0.14 is usual at 80 km/h.", 0.14, minimum=0)
        small = "In millimetres, or in inches if the units are feet. {:g} mm if it is not set."
        labels = "Railway: cant", "Railway: cant deficiency", "Railway: distance between rail centres"
        for (name, default), label in zip(_RAIL.items(), labels):
            self.add_number(name, label, small.format(1000 * default), advanced=name == "RAIL_CENTRES")
        for name, label, default in (
            ("EYE_HEIGHT", "Eye height", sight.EYE_HEIGHT),
            ("OBJECT_HEIGHT", "Object height", sight.OBJECT_HEIGHT),
        ):
            self.add_number(name, label, f"{default:.2f} m if it is not set.", minimum=0, advanced=True)
        help = "Before braking starts."
        self.add_number("REACTION_TIME", "Reaction time (s)", help, sight.REACTION_TIME, minimum=0, advanced=True)
        help = f"In length units a second squared; {sight.DECELERATION} m/s², a car's, if it is not set."
        self.add_number("DECELERATION", "Deceleration", help, minimum=0, advanced=True)
        self.add_units()
        self.add(
            QgsProcessingParameterField("SPEED_FIELD", "Posted speed field", None, "ALIGNMENT", optional=True),
            "Each route's own speed to check, such as 80 or 50 mph. A route with none takes the speed to check.",
        )
        add_crossfall(self, "Where it covers a curve, it replaces the superelevation or cant above.")
        add_speed_model(self)
        add_crashes(self)
        self.add_table("OUTPUT", CURVE_SPEEDS, style=screening_styles.curve_speeds)
        self.add_table("CLASSES", CLASSES, optional=True)
        self.add_table("SIGHT", SIGHT, optional=True, style=screening_styles.sight)
        self.add_table("CONSISTENCY", CONSISTENCY, optional=True, style=screening_styles.consistency)

    def execute(self, job: Job) -> None:
        criteria, plans, model = _criteria(job), alignments_of(job), _road_model(job)
        routes, crs = _routes(job, plans, criteria), job.source("ALIGNMENT").sourceCrs()
        arcs = any(plan.frame.native for plan in plans)
        curves, consistency = job.output("OUTPUT", crs, arcs=arcs), job.sink("CONSISTENCY", crs, arcs=arcs)
        classes, short_sight = job.sink("CLASSES"), job.sink("SIGHT", crs)
        flags: Counter[Flag] = Counter()
        adverse: Counter[bool | None] = Counter()
        for done, (plan, route) in enumerate(zip(plans, routes)):
            job.progress(done, len(plans))
            rows = list(route.curves())
            flags.update(row.values["flag"] for row in rows)
            adverse.update(row.values.get("adverse") for row in rows)
            curves.write(rows, plan.frame)
            if classes:
                classes.write(route.classes())
            if short_sight:
                short_sight.write(route.sight(), plan.frame)
        if not job.given("SPEED_FIELD") and not job.given("CROSSFALL"):
            radius = criteria.vehicle.radius_for(criteria.metres_a_second)
            job.info(f"{criteria.speed:g} {criteria.speed_unit} needs a radius of {_length(job, radius)}.")
        job.info(f"Curves: {', '.join(f'{flags[flag]} {flag.value}' for flag in Flag)}.")
        if job.given("CROSSFALL"):
            job.info(f"Curves with adverse cross-fall: {adverse[True]}.")
            if adverse[None]:
                job.warn(f"The cross-fall does not cover {adverse[None]} of the curves, so theirs is assumed.")
        if short_sight:
            _explain_sight(job, criteria, any(route.profile for route in routes))
        if consistency:
            _write_consistency(job, consistency, plans, routes, model)
        elif unused := [name for name in ("V85", "TOP_SPEED", "CRASHES") if job.given(name)]:
            job.warn(f"{', '.join(unused)}: not used without the Consistency output. Ask for CONSISTENCY.")


def _road_model(job: Job) -> SpeedModel | None:
    return speed_model(job, job.warn) if job.given("CONSISTENCY") and not job.choice("MODE") else None


def _routes(job: Job, plans: Sequence[StoredAlignment], criteria: Criteria) -> list[ScreeningRows]:
    speeds = posted_speeds(job, plans, criteria.speed, criteria.speed_unit)
    routes = []
    for plan, stored, crossfall, speed in zip(plans, profiles_for(job, plans), _crossfalls(job, plans), speeds):
        vehicle = criteria.vehicle
        if crossfall and crossfall.is_railway and not job.given("RAIL_CENTRES"):
            vehicle = replace(vehicle, base=crossfall.rail_distance)
        routes.append(
            ScreeningRows(
                plan.name,
                plan.alignment,
                np.array([row["radius_sd"] for row in plan.rows], dtype=float),
                stored.profile if stored else None,
                replace(criteria, speed=speed, vehicle=vehicle),
                plan.rows[0]["seq"],
                job.checkpoint,
                crossfall,
                plan.measures,
            )
        )
    return routes


def _crossfalls(job: Job, plans: Sequence[StoredAlignment]) -> list[CrossFall | None]:
    """Without those of the other kind of route."""
    found, railway = crossfalls_for(job, plans), bool(job.choice("MODE"))
    others = [plan.name for plan, one in zip(plans, found) if one and one.is_railway != railway]
    kept = [one if one and one.is_railway == railway else None for one in found]
    has, cure = ("a road's cross-fall", "Road") if railway else ("a railway's cant", "Railway")
    if others and not any(kept):
        raise AlignfitError(f"CROSSFALL holds {has}. Set the kind of route (MODE) to {cure}.")
    if others:
        job.warn(f"These routes have {has}, which is not used. Screen them with MODE set to {cure}: {some_of(others)}.")
    return kept


def _write_consistency(
    job: Job,
    sink: TableSink,
    plans: Sequence[StoredAlignment],
    routes: Sequence[ScreeningRows],
    model: SpeedModel | None,
) -> None:
    judged = []
    for route, crashes in zip(routes, crashes_for(job, plans, job.warn)):
        job.checkpoint()
        speeds = bend_speeds(route.alignment, route.radius_sd, route.profile, model) if model else []
        judged.append(ConsistencyRows(route, speeds, crashes))
    for plan, bends, ranks in zip(plans, judged, ranks_of(judged)):
        job.checkpoint()
        sink.write(bends.rows(ranks), plan.frame)
    if model is None:
        say = job.warn if job.given("V85") or job.given("TOP_SPEED") else job.info
        say("Railways get no road model, so their bends have no V85, rating or crash modification factor.")
        return
    warn_of_unrated([(bends.route.route, bends.speeds) for bends in judged], job.warn)
    ratings = Counter(speed.rating for bends in judged for speed in bends.speeds)
    counts = ", ".join(f"{ratings[rating]} {rating.value}" for rating in Rating)
    job.info(f"Bends: {counts}, {ratings[None]} not rated, by {model.name}. This is screening, not design.")


def _criteria(job: Job) -> Criteria:
    def number(name: str) -> float:
        value = job.number(name) or 0.0
        if abs(value) > _MOST.get(name, np.inf):
            raise AlignfitError(f"{name} is {value:g}, which is beyond any vehicle or road. Check its unit.")
        return value

    def metres(name: str, default: float, per_unit: float = 1.0) -> float:
        value = job.length(name)
        return default if value is None else value / per_unit

    if job.choice("MODE"):
        per_unit = 1000 if job.units is Units.METRES else 12
        vehicle = Vehicle.train(*(metres(name, default, per_unit) for name, default in _RAIL.items()))
    else:
        superelevation = number("SUPERELEVATION")
        if 0 < abs(superelevation) < 0.2:
            job.warn(f"SUPERELEVATION is in percent, so {superelevation:g} is almost level. For 6 %, give 6.")
        vehicle = Vehicle.car(superelevation / 100, number("SIDE_FRICTION"))
        if ignored := [name for name in _RAIL if job.given(name)]:
            job.warn(f"{', '.join(ignored)}: not used for a road. Set the kind of route (MODE) to Railway.")
    driver = sight.Driver(
        metres("EYE_HEIGHT", sight.EYE_HEIGHT),
        metres("OBJECT_HEIGHT", sight.OBJECT_HEIGHT),
        number("REACTION_TIME"),
        metres("DECELERATION", sight.DECELERATION),
    )
    if not (driver.eye > 0 and driver.deceleration > 0):
        raise AlignfitError(
            "EYE_HEIGHT and DECELERATION must be more than zero. Leave them empty for the usual values."
        )
    return Criteria(number("SPEED"), speed_unit(job), vehicle, driver)


def _explain_sight(job: Job, criteria: Criteria, has_profile: bool) -> None:
    if not has_profile:
        job.warn(
            "Sight distance was not checked, because there is no profile. An empty layer does not mean a good view."
        )
        return
    job.info(
        f"The stopping distance is {_length(job, criteria.stopping_distance)} at {criteria.speed:g} "
        f"{criteria.speed_unit}. "
        "Sight distance comes from the profile alone, and does not know of roadside obstacles."
    )
    if job.choice("MODE") and not job.given("DECELERATION"):
        job.warn("The stopping distance is a car's. For a train, set DECELERATION and EYE_HEIGHT.")


def _length(job: Job, metres: float) -> str:
    return f"{metres / job.units.metres:.1f} {job.units.value}"
