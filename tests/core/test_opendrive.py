import math
import xml.etree.ElementTree as tree
from dataclasses import replace

import numpy as np
import pytest
from exchanged import HOSTILE_NAMES, MILLIMETRE, START, kinked_plan, looping_plan, route_of, save, surface_of, track_of
from opendrive_judge import PYTHON, verdict
from roads import MOUNTAINS, ORIGIN, random_profile, random_road
from scipy.integrate import cumulative_trapezoid

from alignfit.core.errors import AlignfitError
from alignfit.core.exchange.opendrive_writer import Lanes, limits_met, opendrive_lines
from alignfit.core.exchange.route import Grid, Header, Route, clipped
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import Locator
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.transitions import Family

UTM = Grid("UTM 32N", "", "32632", proj="+proj=utm +zone=32 +datum=WGS84 +units=m")


def written(routes, lanes=Lanes(), grid=UTM, origin=0j):  # noqa: B008 (immutable)
    return tree.fromstring("\n".join(opendrive_lines(routes, Header("p", grid=grid), lanes, origin)))  # noqa: S314


def numbers(node, *names):
    return [float(node.get(name, 0)) for name in names]


def polynomial(records, s):
    found = [record for record in records if float(record.get("s")) <= s][-1]
    return np.polyval(numbers(found, *"dcba"), s - float(found.get("s")))


@pytest.mark.parametrize("family", Family)
def test_every_family_is_followed_to_a_millimetre(family):
    route = route_of(family)
    (road,) = written([route], origin=ORIGIN).findall("road")
    reached = 0.0
    for geometry in road.find("planView"):
        s, x, y, heading, length = numbers(geometry, "s", "x", "y", "hdg", "length")
        k, k0, k1 = numbers(geometry[0], "curvature", "curvStart", "curvEnd")
        along = np.linspace(0, length, 2001)
        directions = np.exp(1j * (heading + (k + k0) * along + (k1 - k0) * along**2 / (2 * length)))
        points = ORIGIN + complex(x, y) + cumulative_trapezoid(directions, along, initial=0)
        assert np.abs(points - route.plan.point(START + s + along)).max() < MILLIMETRE / 2
        assert s == pytest.approx(reached)
        reached += length
    assert reached == pytest.approx(float(road.get("length"))) == pytest.approx(route.plan.length)
    along = np.linspace(0, reached, 100)
    heights = [polynomial(road.find("elevationProfile"), s) for s in along]
    assert heights == pytest.approx(route.profile.height(START + along), abs=1e-6)


@pytest.mark.parametrize("crossfall", [surface_of(), track_of()], ids=["road", "railway"])
def test_the_roll_and_the_shape_make_the_surface(crossfall):
    lateral = written([replace(route_of(), crossfall=crossfall)]).find("road/lateralProfile")
    shapes = [numbers(shape, "s", "b") for shape in lateral.findall("shape") if float(shape.get("t")) == 0]
    for station in np.linspace(START, 640, 50):
        roll = polynomial(lateral.findall("superelevation"), station - START)
        crown = np.interp(station - START, *zip(*shapes)) if shapes else 0.0
        for t in (0.75, -0.75) if crossfall.is_railway else (3.5, -3.5):
            place = complex(t, crown * abs(t)) * np.exp(1j * roll)
            offset = t if crossfall.is_railway else place.real  # cant is measured along the sleeper
            assert place.imag == pytest.approx(crossfall.rise(station, offset), abs=MILLIMETRE)


def test_lanes_names_and_the_georeference():
    feet = replace(UTM, proj="+proj=krovak +axis=swu +x_0=0 +units=us-ft")
    file = written([Route(name, kinked_plan()) for name in HOSTILE_NAMES], Lanes(2, 3.25, True), feet, 1000 + 2000j)
    assert [road.get("name") for road in file.findall("road")] == HOSTILE_NAMES
    assert [lane.get("id") for lane in file.find("road").iter("lane")] == ["2", "1", "0", "-1", "-2"]
    assert {width.get("a") for width in file.iter("width")} == {"3.25"} and file.find("road").get("rule") == "LHT"
    assert file.find("header/geoReference").text == "+proj=krovak +x_0=0 +units=m +no_defs"
    assert numbers(file.find("header/offset"), "x", "y") == [1000, 2000]
    with pytest.raises(AlignfitError, match="whole number"):
        Lanes(1.5)


def test_what_opendrive_cannot_say_is_named():
    whole = route_of()
    short = Route("short", whole.plan, clipped(whole.profile, 0, 500), surface_of())
    met = limits_met([whole, Route("kinked", kinked_plan()), Route("tight", looping_plan()), short], Lanes(6))
    assert list(met.values()) == [["kinked"], ["tight"], ["short"], ["short"]]
    heights = written([short]).find("road/elevationProfile")
    assert [polynomial(heights, s) for s in (0, 1200)] == pytest.approx(whole.profile.height([0, 500]))


@pytest.mark.skipif(not PYTHON.exists(), reason="the OpenDRIVE judges are not installed; see docs/opendrive.md")
def test_asams_checker_finds_nothing_and_pyxodr_finds_our_line(tmp_path):
    mountain = random_road(1200, 3, MOUNTAINS)
    straight = Alignment.chained(ORIGIN, math.pi, [(50, 0, 0), (50, 0, 0), (40, 1 / 50, 1 / 50.0001)])
    routes = [replace(route_of(family, family.value), crossfall=surface_of()) for family in Family]
    routes += [
        replace(route_of(), crossfall=track_of()),
        Route("mountain", mountain, random_profile(mountain.length, 3)),
    ]
    routes.append(Route("repeats", straight, profile_from_pvis([Pvi(0, 1), Pvi(70, 2), Pvi(140, 3)])))
    found = verdict(save(tmp_path / "a.xodr", opendrive_lines(routes, Header("p", grid=UTM), Lanes(2), ORIGIN)))
    assert found["issues"] == [] and "error" not in found["statuses"].values()
    assert {status for name, status in found["statuses"].items() if "schema" in name or "smooth" in name} == {
        "completed"
    }
    assert len(found["roads"]) == len(routes)
    for route, (x, y, z) in zip(routes, found["roads"]):
        points = ORIGIN + np.array(x) + 1j * np.array(y)
        located = Locator([route.plan]).locate(points[::10])
        misses = (
            np.abs(located.offset).max(),
            np.abs(points[[0, -1]] - route.plan.point(route.plan.knots[[0, -1]])).max(),
        )
        assert max(*misses, np.abs(route.profile.height(located.station) - z[::10]).max()) < MILLIMETRE
