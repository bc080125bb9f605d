"""alignfit:screenalignment"""

from __future__ import annotations

from collections import Counter

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.errors import AlignfitError
from ...core.palette import GREEN, ORANGE, PURPLE, VERMILION
from ...core.screening import sight
from ...core.screening.speeds import Flag, Vehicle
from ...core.tables.schema import Units
from ...core.tables.screening import CLASSES, CURVE_SPEEDS, SIGHT, SPEED_UNITS, Criteria, ScreeningRows
from ..base import Algorithm, Group
from ..job import Job
from ..reading.alignment_layers import add_alignment, alignments_of
from ..reading.pairing import add_profile, profiles_for
from ..writing import styles

# Metres: usual limits on a main line, and the rails' centres on standard gauge.
_RAIL = {"CANT": 0.15, "CANT_DEFICIENCY": 0.1, "RAIL_CENTRES": 1.5}
# No road is banked more steeply, in percent, and no tyre grips better. More is a number in the wrong unit.
_MOST = {"SUPERELEVATION": 70.0, "SIDE_FRICTION": 2.0, "SPEED": 1000.0}


def _speed_style(layer: QgsVectorLayer) -> None:
    styles.colour_by(layer, "flag", {"ok": GREEN, "doubtful": ORANGE, "slow": VERMILION}, 1.6)
    styles.label_with(layer, """if("flag" = 'ok', NULL, floor("speed") || ' ' || "speed_unit")""")


def _sight_style(layer: QgsVectorLayer) -> None:
    """Each direction is drawn to its own right, so that both show."""
    styles.colour_by(layer, "direction", {"forward": PURPLE, "backward": "#5d3a9b"})
    renderer = layer.renderer()
    for index, category in enumerate(renderer.categories()):
        symbol = category.symbol().clone()
        symbol.symbolLayer(0).setOffset(1.5)
        renderer.updateCategorySymbol(index, symbol)


class ScreenAlignment(Algorithm):
    ID = "screenalignment"
    TITLE = "Screen alignment"
    GROUP = Group.REVIEW
    TAGS = ("hpms", "safety", "speed", "sight distance", "curve", "grade", "consistency", "cant")
    HELP = """
        Finds the speed that each curve supports, each route's length by HPMS curve and grade class, and the
        stretches where a crest hides the stopping distance.

        A curve's speed follows from its radius, with the superelevation and side friction, or the cant and cant
        deficiency, that you give: the road's real superelevation is not known. A curve is flagged slow if that is
        under the speed to check, and doubtful if the radius is too uncertain to say.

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
        self.add_table("OUTPUT", CURVE_SPEEDS, style=_speed_style)
        self.add_table("CLASSES", CLASSES, optional=True)
        self.add_table("SIGHT", SIGHT, optional=True, style=_sight_style)

    def execute(self, job: Job) -> None:
        criteria, plans = _criteria(job), alignments_of(job)
        profiles, crs = profiles_for(job, plans), job.source("ALIGNMENT").sourceCrs()
        curves = job.output("OUTPUT", crs, arcs=any(plan.frame.native for plan in plans))
        classes, short_sight = job.sink("CLASSES"), job.sink("SIGHT", crs)
        flags: Counter[Flag] = Counter()
        for done, (plan, stored) in enumerate(zip(plans, profiles)):
            job.progress(done, len(plans))
            radius_sd = np.array([row["radius_sd"] for row in plan.rows], dtype=float)
            profile = stored.profile if stored else None
            route = ScreeningRows(
                plan.name, plan.alignment, radius_sd, profile, criteria, plan.rows[0]["seq"], job.checkpoint
            )
            rows = list(route.curves())
            flags.update(row.values["flag"] for row in rows)
            curves.write(rows, plan.frame)
            if classes:
                classes.write(route.classes())
            if short_sight:
                short_sight.write(route.sight(), plan.frame)
        radius = criteria.vehicle.radius_for(criteria.metres_a_second)
        job.info(
            f"{criteria.speed:g} {criteria.speed_unit} needs a radius of {_length(job, radius)}. "
            f"Curves: {', '.join(f'{flags[flag]} {flag.value}' for flag in Flag)}."
        )
        if short_sight:
            _explain_sight(job, criteria, any(profiles))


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
    return Criteria(number("SPEED"), list(SPEED_UNITS)[job.choice("SPEED_UNITS")], vehicle, driver)


def _explain_sight(job: Job, criteria: Criteria, has_profile: bool) -> None:
    if not has_profile:
        job.warn(
            "Sight distance was not checked, because there is no profile. An empty layer does not mean a good view."
        )
        return
    job.info(
        f"The stopping distance is {_length(job, criteria.stopping_distance)}. "
        "Sight distance comes from the profile alone, and does not know of roadside obstacles."
    )
    if job.choice("MODE") and not job.given("DECELERATION"):
        job.warn("The stopping distance is a car's. For a train, set DECELERATION and EYE_HEIGHT.")


def _length(job: Job, metres: float) -> str:
    return f"{metres / job.units.metres:.1f} {job.units.value}"
