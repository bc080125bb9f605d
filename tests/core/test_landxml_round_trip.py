from dataclasses import replace

import numpy as np
import pytest
from exchanged import (
    HOSTILE_NAMES,
    MILLIMETRE,
    difference,
    kinked_plan,
    looping_plan,
    profile_of,
    route_of,
    save,
    stations_along,
)
from hypothesis import given
from hypothesis import strategies as st
from roads import MOUNTAINS, ORIGIN, random_profile, random_road

from alignfit.core.errors import AlignfitError
from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.regrid import regridded
from alignfit.core.exchange.route import Grid, Header, Route, clipped
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.transitions import Family
from alignfit.core.geometry.vertical_curve import vertical_curves
from alignfit.core.tables.schema import Units


@pytest.fixture(scope="module")
def through(tmp_path_factory):
    path = tmp_path_factory.mktemp("landxml") / "file.xml"

    def there_and_back(routes, units=Units.METRES):
        file = LandXmlFile(save(path, landxml_lines(routes, Header("project", units))))
        back = file.routes()
        assert file.warnings == [] and file.not_imported == ""
        return back

    return there_and_back


@pytest.mark.parametrize("units", Units)
@pytest.mark.parametrize("family", Family)
def test_every_family_form_and_unit_comes_back(through, family, units):
    route = route_of(family)
    (back,) = through([route], units)
    assert difference(route, back) < MILLIMETRE / 100
    assert {e.family for e in back.plan.elements if e.k0 != e.k1} == {family}
    assert np.allclose(back.plan.equations, route.plan.equations, rtol=0, atol=1e-8)


def test_vertical_curves_keep_their_form_where_landxml_has_it(through):
    (back,) = through([route_of()])
    expected = [Form.SYMMETRIC, Form.TRADITIONAL, *[Form.SYMMETRIC] * 4, Form.CIRCULAR, Form.CIRCULAR]
    assert [curve.form for curve in vertical_curves(back.profile)] == expected
    assert len(back.profile.grade_breaks) == 1


@pytest.mark.parametrize("plan", [kinked_plan(), looping_plan()], ids=["kinks", "loops"])
def test_awkward_plans_come_back(through, plan):
    route = Route("x", plan)
    assert difference(route, through([route])[0]) < MILLIMETRE / 100


@given(st.floats(-120, 500), st.floats(501, 1100))
def test_a_profile_cut_anywhere_comes_back(through, start, end):
    whole = route_of()
    route = replace(whole, profile=clipped(whole.profile, start, end))
    stations = np.linspace(start, end, 50)
    assert np.allclose(route.profile.height(stations), whole.profile.height(stations), rtol=0, atol=1e-9)
    assert difference(route, through([route])[0]) < MILLIMETRE / 2


@given(st.integers(0, 10**6), st.sampled_from(Units))
def test_random_roads_come_back(through, seed, units):
    plan = random_road(1200, seed, MOUNTAINS)
    route = Route("x", plan, random_profile(plan.length, seed))
    assert difference(route, through([route], units)[0]) < MILLIMETRE / 100


def test_hostile_names_stay_text(through):
    assert [route.name for route in through([route_of(name=name) for name in HOSTILE_NAMES])] == HOSTILE_NAMES


def test_characters_that_xml_forbids_are_replaced_and_names_stay_distinct(through):
    back = through([Route(name, kinked_plan()) for name in ("a\x00", "a\x1b", "a\ud800")])
    assert [route.name for route in back] == ["a\ufffd", "a\ufffd#2", "a\ufffd#3"]


def test_the_file_is_northing_first_in_its_own_unit(tmp_path):
    header = Header("p", Units.FEET, Grid("UTM", 'PROJCS["UTM"]', "32632"))
    path = save(tmp_path / "a.xml", landxml_lines([Route("x", kinked_plan())], header))
    north, east = map(float, path.read_text().split("<Start>")[1].split("<")[0].split())
    assert complex(east, north) * 0.3048 == pytest.approx(ORIGIN, abs=1e-6)
    assert LandXmlFile(path).crs_definitions == ["EPSG:32632", 'PROJCS["UTM"]']


def test_round_radii_are_written_round():
    text = "".join(landxml_lines([route_of()], Header("p")))
    assert all(f'radius="{radius}"' in text for radius in (200, 300, 900, 1000))


def test_a_circular_curve_follows_its_circle():
    profile = profile_of(1200.0)
    crest = vertical_curves(profile)[-2]
    centre = complex(*crest.pvc) - 900j * (1 + 0.1j) / abs(1 + 0.1j)
    stations = np.linspace(crest.pvc.station, crest.pvt.station, 200)
    assert np.abs(np.abs(stations + 1j * profile.height(stations) - centre) - 900).max() < MILLIMETRE / 9
    assert crest.pvi == pytest.approx((680, 618), abs=1e-8)


@pytest.mark.parametrize("route", [route_of(Family.CUBIC), Route("loops", looping_plan())], ids=["cubic", "loops"])
def test_a_route_moved_to_another_grid_stays_on_the_ground(route):
    def conformal(points):  # turned, 400 ppm larger, and varying as UTM does 200 km from its meridian
        local = points - ORIGIN
        return 1e6 + 1.0004 * np.exp(0.03j) * (local + 2.5e-9 * local**2)

    moved, worst = regridded(route, conformal)
    stations = stations_along(route.plan)
    there = np.interp(stations, route.plan.knots, moved.plan.knots)
    error = np.abs(moved.plan.point(there) - conformal(route.plan.point(stations))).max()
    assert error < MILLIMETRE / 10 and worst == pytest.approx(error, rel=0.3)
    assert moved.plan.length / route.plan.length == pytest.approx(1.0004, abs=1e-5)
    if route.profile:
        assert np.abs(moved.profile.height(there) - route.profile.height(stations)).max() < MILLIMETRE / 10
        assert moved.plan.point(moved.plan.equations[1].internal) == pytest.approx(
            conformal(route.plan.point(640.25)), abs=MILLIMETRE
        )


def test_a_route_outside_the_grid_is_refused():
    with pytest.raises(AlignfitError, match="outside"):
        regridded(route_of(), lambda points: points * np.nan)
