"""LandXML's other ways: plans by PI, kilometre posts, Japan's zones, cant and superelevation."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from exchanged import MILLIMETRE, START, difference, route_of, save, surface_of, tilt_difference, track_of, with_posts

from alignfit.core.errors import AlignfitError
from alignfit.core.exchange.japanese_zones import japanese_zone
from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.route import Header
from alignfit.core.geometry.crossfall import Pivot
from alignfit.core.geometry.stationing import marked
from alignfit.core.tables.plan import PlanRows
from alignfit.core.tables.schema import Units

QUARTER = 100 * math.pi  # the length of a right angle at R 200
NORTH = "<CoordGeom><Line><Start>0 0</Start><End>3000 0</End></Line></CoordGeom>"
LEFT_THEN_RIGHT = (
    '<AlignPIs><AlignPI><PI>0 0</PI></AlignPI><AlignPI><PI>0 400</PI><Curve1><Curve radius="200"/></Curve1></AlignPI>'
    '<AlignPI><PI>440 400</PI><Curve1><Curve radius="200"/></Curve1></AlignPI><AlignPI><PI>440 800</PI></AlignPI>'
    "</AlignPIs>"
)


@pytest.fixture
def read(tmp_path):
    def read_alignment(content, attributes="", units='Metric linearUnit="meter"'):
        text = f"<LandXML><Units><{units}/></Units><Alignments><Alignment {attributes}>{content}</Alignment>"
        file = LandXmlFile(save(tmp_path / "a.xml", [text, "</Alignments></LandXML>"]))
        (route,) = file.routes()
        return route, " ".join(file.warnings)

    return read_alignment


def shape(plan):
    return np.array([(e.length, *(1 / k if k else 0 for k in (e.k0, e.k1))) for e in plan.elements])


def pis(middle):
    return f"<AlignPIs><AlignPI><Station>50</Station><PI>0 0</PI></AlignPI><AlignPI><PI>1000 0</PI>{middle}</AlignPI><AlignPI><PI>1000 1000</PI></AlignPI></AlignPIs>"  # noqa: E501


def test_align_pis(read):
    route, warnings = read(pis('<Curve1><Curve rot="cw" radius="200"><Start/><Center/><End/></Curve></Curve1>'))
    assert shape(route.plan) == pytest.approx(np.array([(800, 0, 0), (QUARTER, -200, -200), (800, 0, 0)]))
    assert route.plan.start_station == 50 and not warnings
    assert shape(read(pis(""))[0].plan)[:, 0].tolist() == [1000, 1000]
    with pytest.raises(AlignfitError, match="turn the other way"):
        read(pis('<Curve1><Curve rot="ccw" radius="200"/></Curve1>'))
    with pytest.raises(AlignfitError, match="does not fit"):
        read(pis('<Curve1><Curve radius="2000"/></Curve1>'))


def test_a_compound_curve_with_spirals_at_one_pi(read):
    parts = (
        '<InSpiral><Spiral length="60"/></InSpiral><Curve1><Curve radius="300" length="90"/></Curve1>'
        '<ConnSpiral><Spiral length="24"/></ConnSpiral><Curve2><Curve radius="200"/></Curve2>'
        '<OutSpiral><Spiral constant="100"/></OutSpiral>'
    )
    plan = read(pis(parts))[0].plan
    rest = 200 * (math.pi / 2 - 0.1 - 0.3 - 0.1 - 0.125)
    expected = [(60, 0, -300), (90, -300, -300), (24, -300, -200), (rest, -200, -200), (50, -200, 0)]
    assert shape(plan)[1:-1] == pytest.approx(np.array(expected))
    assert [e.end for e in plan.elements] == pytest.approx([*(e.start for e in plan.elements[1:]), 1000 + 1000j])


BY_PI = '<Curve rot="cw" radius="200" {}><PI>1400 1000</PI></Curve>'
INTO, OUT_OF = (
    f"<Line><Start>{a}</Start><End>{b}</End></Line>"
    for a, b in [("1000 1000", "1200 1000"), ("1400 1200", "1400 1400")]
)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (BY_PI.format('staStart="200" length="314.159" dirStart="0" dirEnd="90"'), "decimal degrees"),
        (BY_PI.format('staStart="200" dirStart="400" dirEnd="100"'), "grads"),
        (BY_PI.format('staStart="200" dirStart="359.5960" dirEnd="89.5960"'), "decimal dd.mm.ss"),
        (INTO + BY_PI.format("") + OUT_OF, ""),
        (INTO + BY_PI.format('tangent="200"'), ""),
        (BY_PI.format(f'staStart="200" length="{QUARTER}"') + OUT_OF, ""),
        (INTO + "<Curve rot='cw'><Start>1200 1000</Start><PI>1400 1000</PI><End>1400 1200</End></Curve>" + OUT_OF, ""),
    ],
)
def test_a_curve_by_its_pi(read, content, unit):
    units = f'Metric linearUnit="meter" directionUnit="{unit}"'
    route, warnings = read(f"<CoordGeom>{content}</CoordGeom>", 'staStart="0" length="714.159"', units)
    expected = np.array([(200, 0, 0), (QUARTER, -200, -200), (200, 0, 0)])
    assert shape(route.plan) == pytest.approx(expected, abs=MILLIMETRE) and not warnings
    assert route.plan.point([0, 714.159]) == pytest.approx([1000 + 1000j, 1400 + 1400j], abs=MILLIMETRE)


def test_curves_by_pi_take_their_tangents_from_each_other(read):
    second = f'<Curve rot="ccw" radius="200" length="{QUARTER}"><PI>1400 1500</PI></Curve>'
    route, warnings = read(f"<Start>900 1000</Start><CoordGeom>{BY_PI.format('')}{second}</CoordGeom>")
    assert shape(route.plan)[:, 0] == pytest.approx([300, QUARTER, 100, QUARTER]) and not warnings
    assert route.plan.elements[-1].end == pytest.approx(1500 + 1600j)


def test_a_direction_whose_zero_is_in_doubt_is_named(read):
    lone = '<CoordGeom><Curve rot="ccw" radius="200" dirStart="0.5" dirEnd="1"><PI>0 0</PI></Curve></CoordGeom>'
    assert "counter-clockwise from north" in read(lone)[1]


def test_inframodels_posts_name_stations_that_run_on(read):
    posts = [("NaN", -200, "0007"), (1003.4, 803.4, "8"), (990, 1793.4, "8A")]
    text = "".join(f'<StaEquation staBack="{b}" staInternal="{at}" staAhead="{at}" desc="{n}"/>' for b, at, n in posts)
    route, warnings = read(NORTH + text)
    assert [marked(s, route.plan.equations, decimals=1) for s in (0, 802, 900, 2000)] == [
        "7+200.0",
        "7+1002.0",
        "8+096.6",
        "8A+206.6",
    ]
    assert next(PlanRows("a", route.plan).elements()).values["sta_end"] == 3000 and not warnings


@pytest.mark.parametrize("miss", [1e-6, -1e-6, 0.0009, -0.0009])
def test_an_equation_within_rounding_of_a_joint_is_on_it(read, miss):
    route, _ = read(pis("") + f'<StaEquation staInternal="{1050 + miss}" staAhead="3000"/>')
    stations = [(row.values["sta_start"], row.values["sta_end"]) for row in PlanRows("a", route.plan).elements()]
    assert stations == [(50, 1050), (3000, 4000)]


@pytest.mark.parametrize("units", [Units.METRES, Units.US_FEET])
@pytest.mark.parametrize("run_on", [False, True])
def test_posts_survive_a_round_trip(tmp_path, run_on, units):
    route = replace(route_of(), plan=with_posts(route_of().plan, run_on))
    file = LandXmlFile(save(tmp_path / "a.xml", landxml_lines([route], Header("p", units))))
    (back,) = file.routes()
    texts = [marked(START + along, back.plan.equations, decimals=0) for along in (100, 500, 710)]
    assert texts == ["41+100" if run_on else "41+700", "42+097", "42A+010"]
    assert difference(route, back) < 1e-6 and not file.warnings


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["JGD2011", "T.P", "9(X,Y)"], "EPSG:6677"),
        (["JGD2011 / Japan Plane Rectangular CS XIX"], "EPSG:6687"),
        (["CRS1", "JGD2011", "平面直角座標系第Ⅳ系"], "EPSG:6672"),
        (["JGD2011-01"], "EPSG:6669"),
        (["JGD2000", "１２（Ｘ，Ｙ）"], "EPSG:2454"),
        (["JGD2011", "20(X,Y)"], ""),
        (["JGD2011 / UTM zone 54N"], ""),
        (["9(X,Y)"], ""),
    ],
)
def test_japans_zones(words, code):
    assert japanese_zone(words) == code


def cant(*stations, gauge=1.435):
    rows = (f'<CantStation station="{at}" appliedCant="{size}" {more}/>' for at, size, more in stations)
    return f'{NORTH}<Cant gauge="{gauge}" rotationPoint="insideRail">{"".join(rows)}</Cant>'


def test_the_hand_and_the_adverse_flag_give_cant_its_sign(read):
    stations = [(0, 50, 'curvature="ccw"'), (100, 50, 'curvature="cw"'), (200, 20, 'curvature="cw" adverse="true"')]
    route, warnings = read(cant(*stations))
    assert route.crossfall.cant.value([0, 50, 100, 200]) == pytest.approx([0.05, 0, -0.05, 0.02]) and not warnings
    assert route.crossfall.pivot is Pivot.LOW_RAIL


def test_the_units_of_cant(read):
    track = read(cant((0, 4, 'curvature="ccw"'), (100, 0, ""), gauge=4.7083), units='Imperial linearUnit="foot"')[
        0
    ].crossfall
    assert (*track.cant.pieces[0][:4], track.gauge) == pytest.approx((0, 30.48, 0.1016, 0, 1.435), abs=1e-4)
    route, warnings = read(cant((0, 0.045, 'curvature="ccw"'), (100, 0, ""), gauge=1524))
    assert (route.crossfall.cant.value(0), route.crossfall.gauge) == (0.045, 1.524) and "in metres" in warnings


def test_a_curved_ramp_is_followed(read):
    track = read(cant((0, 0, 'transitionType="bloss"'), (100, 160, 'curvature="ccw"')))[0].crossfall
    t = np.linspace(0, 1, 201)
    assert track.cant.value(100 * t) == pytest.approx(0.16 * (3 * t**2 - 2 * t**3), abs=MILLIMETRE / 5)


def test_bad_cant_leaves_the_plan(read):
    route, warnings = read(cant((0, 50, ""), (100, 0, "")))
    assert route.plan and route.crossfall is None and "needs a curvature of cw or ccw" in warnings


def superelevation(*stations, rate=6, more=""):
    tags = ["BeginRunoutSta", "BeginRunoffSta", "FullSuperSta", "RunoffSta", "StartofRunoutSta", "EndofRunoutSta"]
    given = "".join(f"<{tag}>{station}</{tag}>" for tag, station in zip(tags, stations))
    return f"<Superelevation>{given}<FullSuperelev>{rate}</FullSuperelev>{more}</Superelevation>"


@pytest.mark.parametrize("rate", [6, -6, 0.06])
def test_superelevation_by_hand(read, rate):
    route, warnings = read(LEFT_THEN_RIGHT + superelevation(140, 160, 220, 400, 460, 480, rate=rate))
    stations = [0, 140, 160, 180, 200, 300, 450, 1000]
    assert 100 * route.crossfall.right.value(stations) == pytest.approx([-2, -2, 0, 2, 4, 6, 1, -2])
    assert 100 * route.crossfall.left.value(stations) == pytest.approx([-2, -2, -2, -2, -4, -6, -2, -2])
    assert "2% was assumed" in warnings


def test_a_reverse_curve_rolls_over_without_regaining_its_crown(read):
    both = superelevation(140, 160, 220, 474, 534, 554) + superelevation(514, 534, 594, 800, 860, 880)
    surface = read(LEFT_THEN_RIGHT + both)[0].crossfall
    assert 100 * surface.right.value([474, 504, 564, 594]) == pytest.approx([6, 3, -3, -6])
    assert 100 * surface.left.value([474, 504, 564, 594]) == pytest.approx([-6, -3, 3, 6])
    assert (surface.left.value(534), surface.right.value(534)) == pytest.approx((0, 0))


def test_adverse_superelevation_raises_the_inside(read):
    adverse = superelevation(140, 160, 220, 400, 460, 480, more="<AdverseSE>adverse</AdverseSE>")
    assert read(LEFT_THEN_RIGHT + adverse)[0].crossfall.left.value(300) == pytest.approx(0.06)


@pytest.mark.parametrize("units", Units)
@pytest.mark.parametrize("crossfall", [surface_of(), track_of(), track_of(Pivot.LOW_RAIL, 1.067)])
def test_a_cross_fall_survives_a_round_trip(tmp_path, crossfall, units):
    lines = landxml_lines([replace(route_of(), crossfall=crossfall)], Header("p", units))
    file = LandXmlFile(save(tmp_path / "a.xml", lines))
    assert tilt_difference(crossfall, file.routes()[0].crossfall) < MILLIMETRE / 1000 and not file.warnings


def test_a_designed_superelevation_survives_without_our_own_feature(read, tmp_path):
    """As in a program that knows only the standard's stations."""
    route, _ = read(
        LEFT_THEN_RIGHT
        + superelevation(140, 160, 220, 474, 534, 554)
        + superelevation(514, 534, 594, 800, 860, 880, rate=4)
    )
    text = re.sub("<Feature.*</Feature>", "", "".join(landxml_lines([route], Header("p"))))
    (back,) = LandXmlFile(save(tmp_path / "b.xml", [text])).routes()
    assert tilt_difference(route.crossfall, back.crossfall) < MILLIMETRE / 1000
