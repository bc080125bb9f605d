"""Routes that use everything the exchange formats must carry, and ways to compare what comes back."""

import math
from dataclasses import replace

import numpy as np
from roads import ORIGIN

from alignfit.core.exchange.route import Route
from alignfit.core.exchange.vertical_forms import circular_pvi, profile_with_circles
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import CrossFall, Pivot, Ramps
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi
from alignfit.core.geometry.stationing import Post, StationEquation, posted
from alignfit.core.geometry.transitions import Family

MILLIMETRE = 0.001
START = -120.5
EQUATIONS = (StationEquation(200.0, 1000.0), StationEquation(640.25, 1400.0))  # a gap, then an overlap
HOSTILE_NAMES = [
    '"/><Alignment name="x',
    "a & b <c> ]]> &amp; &xxe;",
    "');\nENDSEC;\n#1=IFCWALL('",
    "back\\slash \\X2\\0041\\X0\\ /* $ */",
    "Coll d'Ordino é 道路 🛣",
    "tab\there\r\nline",
]


def plan_of(family=Family.CLOTHOID):
    """Both hands, unequal transitions, a bare arc, and a transition between arcs where the family has one."""
    left, right = 1 / 300, -1 / 200
    between = (
        [] if "cubic" in family.value else [(45, right, right / 3), (30, right / 3, right / 3), (35, right / 3, right)]
    )
    rows = [(100, 0, 0), (60, 0, left), (120, left, left), (80, left, 0), (100, 0, right), (90, right, right)]
    rows += [*between, (70, right, 0), (150, 0, 0), (200, 1 / 900, 1 / 900), (130, 0, 0)]
    return replace(Alignment.chained(ORIGIN, 2.5, rows, family, START), equations=EQUATIONS)


def kinked_plan():
    first = Element(ORIGIN, 0.3, 100.0)
    arc = Element(first.end, 0.5, 80.0, -0.01, -0.01)
    return Alignment((first, arc, Element(arc.end, arc.end_heading - 2.0, 50.0)))


def looping_plan():
    """A spiral past 180°, a helix past 360°, an exact half circle and a spiral that changes hand."""
    k = 1 / 20
    rows = [(150, 0, k), (20 * math.pi * 4.5, k, k), (30, 0, 0), (20 * math.pi, -k, -k), (60, -k, k / 2)]
    return Alignment.chained(ORIGIN, -1.0, rows)


def profile_of(end):
    """Every form in turn, a bare grade break, and circles both ways, from START to `end`."""
    pvis = [
        Pvi(START, 600.0),
        Pvi(-20, 603.0, 40, 40),
        Pvi(120, 598.0, 30, 70, Form.TRADITIONAL),
        Pvi(290, 606.0, 70, 40, Form.EQUAL_ARC),
        Pvi(380, 604.0),
        Pvi(460, 605.0, 30, 30, Form.REVERSE),
        Pvi(520, 602.0, 30, 30, Form.REVERSE),
        circular_pvi(Pvi(680, 618.0), 900, 0.1, -0.08),
        circular_pvi(Pvi(880, 602.0), 1000, -0.08, 3 / (end - 880)),
        Pvi(end, 605.0),
    ]
    return profile_with_circles(pvis)


def route_of(family=Family.CLOTHOID, name="main"):
    plan = plan_of(family)
    return Route(name, plan, profile_of(plan.end_station))


def track_of(pivot=Pivot.CENTRE, gauge=1.435):
    """Cant for `plan_of`: straight through level between two curves, with a step, and adverse at the end."""
    points = [(START, 0), (-20.5, 0), (39.5, 0.12), (159.5, 0.12), (339.5, -0.15), (429.5, -0.15), (429.5, -0.1)]
    points += [(600, 0), (760, 0), (800, -0.02), (950, -0.02)]
    return CrossFall(cant=Ramps.through(points), gauge=gauge, pivot=pivot)


def surface_of():
    """Cross-fall for `plan_of`, as built: a crown that differs by side, and a gap on the right."""
    left = [
        (START, -0.025),
        (0, -0.025),
        (40, -0.06),
        (160, -0.06),
        (340, 0.07),
        (430, 0.07),
        (650, -0.02),
        (950, -0.02),
    ]
    right = [(START, -0.02), (-40, -0.02), (40, 0.06), (160, 0.06), (340, -0.07), (430, -0.07), (650, -0.03)]
    return CrossFall(
        Ramps.through(left), Ramps(Ramps.through(right).pieces + Ramps.through([(700, -0.03), (950, 0)]).pieces)
    )


def with_posts(plan, run_on=False):
    """Kilometres that are too long and too short: restarting the stations, or beside them as in Inframodel."""
    places = zip(plan.start_station + np.array([0, 403.0, 700.0]), ("41", "42", "42A"), (600, 0, 0))
    equations = [
        StationEquation(at, at, Post(name, at))
        if run_on
        else StationEquation(at, Post.numbered(name).station + past, Post.numbered(name))
        for at, name, past in places
    ]
    return replace(plan, equations=tuple(equations))


def tilt_difference(one, other):
    """The greatest, in metres: of the rails' heights, or of a road's edges 7 m out."""
    knots = np.concatenate([ramps.knots for each in (one, other) for ramps in (each.left, each.right, each.cant)])
    stations = np.r_[np.linspace(knots.min(), knots.max(), 400), knots - 0.002, knots + 0.002][:, None]
    offsets = np.array([1, -1]) * (one.rail_distance / 2 if one.is_railway else 7)
    rises = [each.rise(stations, offsets) for each in (one, other)]
    assert (np.isnan(rises[0]) == np.isnan(rises[1])).all()
    return np.nanmax(np.abs(rises[0] - rises[1]))


def stations_along(line, count=400):
    """Even ones, and those just either side of every joint."""
    knots = np.asarray(line.knots)
    return np.r_[np.linspace(knots[0], knots[-1], count), knots[1:] - 1e-4, knots[:-1] + 1e-4]


def difference(route, other):
    """The greatest, in metres: of position, height, ends and posted station."""
    stations = stations_along(route.plan)
    errors = [
        np.abs(route.plan.point(stations) - other.plan.point(stations)),
        route.plan.knots[[0, -1]] - other.plan.knots[[0, -1]],
        posted(stations, route.plan.equations) - posted(stations, other.plan.equations),
    ]
    assert (route.profile is None) == (other.profile is None)
    if route.profile:
        stations = stations_along(route.profile)
        errors.append(route.profile.height(stations) - other.profile.height(stations))
        errors.append(route.profile.knots[[0, -1]] - other.profile.knots[[0, -1]])
    return np.abs(np.concatenate(errors)).max()


def save(path, lines):
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
