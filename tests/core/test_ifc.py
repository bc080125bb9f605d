import math
from dataclasses import replace

import ifcopenshell
import ifcopenshell.api.alignment as layouts
import ifcopenshell.guid
import ifcopenshell.util.element
import numpy as np
import pytest
from exchanged import HOSTILE_NAMES, MILLIMETRE, START, kinked_plan, looping_plan, route_of, save, track_of
from hypothesis import given, settings
from hypothesis import strategies as st
from ifc_judge import axes, curves, evaluated, faults, miss
from roads import MOUNTAINS, ORIGIN, random_profile, random_road

from alignfit.core.exchange.ifc_writer import ifc_lines, limits_met
from alignfit.core.exchange.route import Grid, Header, Route, clipped
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import Pivot
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.geometry.transitions import Family
from alignfit.core.tables.schema import Units

UTM = Grid("WGS 84 / UTM zone 32N", "unused", "32632")
LOCAL_FEET = Grid("O'Hare site grid", 'PROJCRS["O\'Hare"]', unit=1200 / 3937)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("ifc") / "file.ifc"


@pytest.fixture(scope="module")
def written(path):
    def write(routes, units=Units.METRES, grid=UTM, origin=0j):
        model = ifcopenshell.open(save(path, ifc_lines(routes, Header("project", units, grid), origin)))
        return model, model.by_type("IfcAlignment")

    return write


def segments(alignment, kind):
    layout = next(o for nest in alignment.IsNestedBy for o in nest.RelatedObjects if o.is_a(f"IfcAlignment{kind}"))
    return layout.IsNestedBy[0].RelatedObjects


def test_the_schema_and_its_rules_hold(written, path):
    routes = [route_of(family) for family in (Family.CLOTHOID, Family.CUBIC, Family.HALF_SINE, Family.BLOSS)]
    routes.append(replace(route_of(), crossfall=track_of(Pivot.LOW_RAIL)))
    routes.append(Route("nearly an arc", Alignment.chained(ORIGIN, 0.0, [(40, 1 / 50, 1 / 50.1)])))
    model, _ = written([*routes, Route("x" * 300, kinked_plan())], Units.FEET, LOCAL_FEET, ORIGIN)
    assert model.schema_identifier == "IFC4X3_ADD2" and faults(path) == []
    assert model.by_type("IfcWellKnownText")[0].WellKnownText == LOCAL_FEET.wkt
    identities = [entity.GlobalId for entity in model.by_type("IfcRoot")]
    assert len({ifcopenshell.guid.compress(ifcopenshell.guid.expand(i)) for i in identities} & set(identities)) == len(
        identities
    )


@pytest.mark.parametrize("units", Units)
@pytest.mark.parametrize("family", Family)
def test_every_family_form_and_unit_evaluates(written, family, units):
    route = route_of(family)
    model, (alignment,) = written([route], units)
    assert miss(model, alignment, route, 60) < MILLIMETRE / 5


@pytest.mark.parametrize("family", Family)
def test_geometry_rebuilt_from_the_layouts_alone_agrees(written, family):
    """As in a program that reads the design parameters and ignores the curves."""
    route = route_of(family)
    model, (alignment,) = written([route])
    alignment.Representation = None
    layouts.create_representation(model, alignment)
    assert miss(model, alignment, route, 60) < MILLIMETRE / 5


@pytest.mark.parametrize("plan", [kinked_plan(), looping_plan()], ids=["kinks", "loops"])
def test_awkward_plans_evaluate(written, plan):
    model, (alignment,) = written([Route("x", plan)], grid=None)
    assert miss(model, alignment, Route("x", plan)) < MILLIMETRE / 5
    assert not model.by_type("IfcMapConversion")


@pytest.mark.parametrize("radius", [60, 54, 53, 51, 50.5, 50.0001, 49.9])
@pytest.mark.parametrize("units", [Units.METRES, Units.FEET])
def test_a_clothoid_between_nearly_equal_radii_evaluates(written, radius, units):
    route = Route("x", Alignment.chained(ORIGIN, 1.0, [(40, -1 / 50, -1 / radius), (10, 0, 0)]))
    model, (alignment,) = written([route], units)
    assert miss(model, alignment, route, 20) < MILLIMETRE / 2
    parents = {"CLOTHOID": "IfcClothoid", "CIRCULARARC": "IfcCircle", "LINE": "IfcLine"}  # rule ALB023
    kinds = [parents[segment.DesignParameters.PredefinedType] for segment in segments(alignment, "Horizontal")]
    assert kinds == [segment.ParentCurve.is_a() for segment in curves(alignment)["Curve2D"].Segments]
    assert (radius > 52) == (not limits_met([route]))


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_roads_evaluate(written, seed):
    plan = random_road(1200, seed, MOUNTAINS)
    route = Route("x", plan, random_profile(plan.length, seed))
    model, (alignment,) = written([route])
    assert miss(model, alignment, route, 60) < MILLIMETRE / 5


@pytest.mark.parametrize("units", [Units.METRES, Units.FEET])
@pytest.mark.parametrize("grid", [UTM, LOCAL_FEET], ids=["metres", "feet"])
def test_a_local_origin_maps_back_to_the_grid(written, units, grid):
    route = route_of()
    model, (alignment,) = written([route], units, grid, ORIGIN - 10 - 20j)
    assert evaluated(curves(alignment)["Curve2D"], [0])[0] == pytest.approx([10, 20, 0])
    assert miss(model, alignment, route, 20) < MILLIMETRE / 5


def test_a_profile_is_cut_to_its_plan_and_may_start_late(written):
    whole = route_of()
    route = Route("x", replace(whole.plan, elements=whole.plan.elements[:8]), clipped(whole.profile, 100, math.inf))
    model, (alignment,) = written([route])
    first, *_, last = (segment.DesignParameters for segment in segments(alignment, "Vertical"))
    assert (first.StartDistAlong, last.StartDistAlong) == pytest.approx((100 - START, route.plan.length))
    assert miss(model, alignment, route) < MILLIMETRE / 5


def test_layouts_say_what_a_designer_would(written):
    _, (alignment, kinked) = written([route_of(), Route("k", kinked_plan())])
    plan, profile = ([s.DesignParameters for s in segments(alignment, kind)] for kind in ("Horizontal", "Vertical"))
    assert [s.EndRadiusOfCurvature for s in plan[:6]] == pytest.approx([0, 300, 300, 0, -200, -200])
    assert [s.RadiusOfCurvature for s in profile if s.PredefinedType == "CIRCULARARC"] == pytest.approx([-900, 1000])
    assert plan[-1].SegmentLength == profile[-1].HorizontalLength == 0
    joints = [segment.Transition for segment in curves(alignment)["Curve2D"].Segments]
    assert joints[-5:] == ["CONTSAMEGRADIENTSAMECURVATURE", *["CONTSAMEGRADIENT"] * 2, joints[0], "DISCONTINUOUS"]
    assert [segment.Transition for segment in curves(kinked)["Curve2D"].Segments[:2]] == ["CONTINUOUS"] * 2


def test_stationing(written):
    model, (alignment,) = written([route_of()])
    referents = model.by_type("IfcReferent")
    stations = [ifcopenshell.util.element.get_pset(referent, "Pset_Stationing") for referent in referents]
    assert [referent.Name for referent in referents] == ["-0+120.500", "1+000.000", "1+400.000"]
    assert [(s.get("IncomingStation"), s["Station"]) for s in stations] == [(None, START), (200, 1000), (1440.25, 1400)]
    assert layouts.distance_along_from_station(model, alignment, 1100.0) == pytest.approx(300 - START)
    fallback = referents[1].ObjectPlacement.CartesianPosition.Location.Coordinates
    assert np.allclose(fallback, evaluated(curves(alignment)["Curve2D"], [200 - START])[0], rtol=0, atol=1e-5)


def test_an_equation_at_the_start_sets_the_start_station(written):
    model, _ = written([Route("x", replace(kinked_plan(), equations=(StationEquation(0, 304.8),)))], Units.FEET)
    assert [referent.Name for referent in model.by_type("IfcReferent")] == ["10+00.00"]


def test_hostile_names_stay_text(written, path):
    _, alignments = written([Route(name, kinked_plan()) for name in HOSTILE_NAMES])
    assert [alignment.Name for alignment in alignments] == HOSTILE_NAMES
    assert path.read_bytes().isascii() and faults(path, rules=False) == []


@pytest.mark.parametrize("units", [Units.METRES, Units.FEET])
@pytest.mark.parametrize("gap", [0, 0.008])
def test_the_stated_precision_covers_the_gaps(written, units, gap):
    """Rule ALS016."""
    plan = route_of().plan
    moved = [replace(e, start=e.start + gap * 1j * (n > 3)) for n, e in enumerate(plan.elements)]
    model, (alignment,) = written([Route("x", Alignment(tuple(moved)))], units)
    precision = model.by_type("IfcGeometricRepresentationContext", False)[0].Precision * units.metres
    joints = np.cumsum([element.length for element in moved])[:-1]
    ends = evaluated(curves(alignment)["Curve2D"], joints - 1e-7)
    assert np.abs(ends[:, 0] + 1j * ends[:, 1] - [e.start for e in moved[1:]]).max() < precision < gap + MILLIMETRE


@pytest.mark.parametrize("units", [Units.METRES, Units.FEET])
@pytest.mark.parametrize("pivot", [Pivot.CENTRE, Pivot.LOW_RAIL, Pivot.LEFT_RAIL])
def test_the_rails_lie_where_the_cant_puts_them(written, pivot, units):
    route = replace(route_of(), crossfall=track_of(pivot).clipped(START, 429))
    _, (alignment,) = written([route], units)
    stations = np.linspace(START + 1, 428, 60)
    found = axes(curves(alignment)["Curve3D"], stations - START)
    for offset in (0.75, -0.75):
        rail = found[:, 2, 3] + offset * found[:, 2, 1] - route.profile.height(stations)
        assert rail == pytest.approx(route.crossfall.rise(stations, offset), abs=MILLIMETRE)
