"""Consistency, posted speeds, crashes and cross-fall in Screen alignment, through real QGIS."""

import math

import numpy as np
import pytest
from qgis.core import QgsExpression, QgsExpressionContext, QgsExpressionContextScope, QgsProcessingException
from reviewed import BANKED, CANTED, CREST, ROAD, crossfall_layer, profile_layer, with_columns
from roads import ORIGIN, chained_profile
from running import TEMPORARY, make_layer, point_layer, table_layer
from stored import element_layer, saved

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.observations.crs.projection import to_degrees
from alignfit.processing_provider.writing.styles import dress

HAIRPIN = Alignment.chained(ORIGIN + 5000j, 0, [(900, 0, 0), (60, 0.04, 0.04), (900, 0, 0)])


@pytest.fixture
def screen(run):
    def call(routes=None, **parameters):
        given = {"ALIGNMENT": element_layer(routes or {"A": ROAD}), "CONSISTENCY": TEMPORARY, **parameters}
        return run("screenalignment", **given)

    return call


def column(results, name, output="CONSISTENCY"):
    return [row[name] for row in results.rows(output)]


def test_a_row_for_each_bend_ranked_over_the_network(screen, tmp_path):
    results = screen({"A": ROAD, "B": HAIRPIN}, CONSISTENCY=tmp_path / "bends.shp")
    tight = results.rows("CONSISTENCY")[0]
    assert (tight["v85"], tight["v85_drop"], tight["appr_fwd"]) == pytest.approx((75.78, 26.22, 102), abs=0.01)
    # 200 m is 0.12427 miles, and R 100 is 328.08 ft.
    assert tight["cmf"] == pytest.approx(1 + (0.24445 - 0.012) / 0.19263, abs=1e-3)
    assert (tight["sta_start"], tight["geometry"].length()) == pytest.approx((500, 200), abs=0.01)
    assert (column(results, "rank"), column(results, "curve")) == ([2, 3, 1], [1, 2, 1])
    assert column(results, "rating") == ["poor", "good", "poor"]
    assert (column(results, "crashes"), column(results, "m_start")) == ([None] * 3, [None] * 3)
    assert not results.log.warnings


def test_miles_an_hour_change_the_figures_and_not_the_rating(screen):
    tight = screen(UNITS=1, SPEED_UNITS=1).rows("CONSISTENCY")[0]
    assert (tight["v85"], tight["v85_drop"]) == pytest.approx((47.09, 16.29), abs=0.01)
    assert tight["rating"] == "poor"


@pytest.mark.parametrize(
    ("parameters", "speed", "drop"),
    [
        ({"V85": "120.16 - 5596.72 / radius"}, 64.193, 55.967),
        ({"V85": '120.16 - 5596.72 / "RADIUS"', "TOP_SPEED": 90}, 64.193, 25.807),
        ({"V85": "100 - 50 * @deflection / length"}, 79.946, 20.054),
        ({"V85": "60 - 3280.84 / radius", "UNITS": 1, "SPEED_UNITS": 1}, 50, 10),
        ({"TOP_SPEED": 70}, 70, 0),
    ],
)
def test_a_national_model(screen, parameters, speed, drop):
    results = screen(**parameters)
    assert (column(results, "v85")[0], column(results, "v85_drop")[0]) == pytest.approx((speed, drop), abs=0.001)
    assert not results.log.warnings


def test_a_model_has_the_grade_in_each_direction(screen):
    climb = profile_layer({"B": chained_profile([(1860, 0.03, 0.03)])})
    (bend,) = screen({"B": HAIRPIN}, V85="100 - 1000 / radius - grade", PROFILE=climb).rows("CONSISTENCY")
    assert (bend["v85"], bend["drop_fwd"], bend["drop_back"]) == pytest.approx((57, 43, 37))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"V85": "90 - grade"}, "taken as level"),
        ({"V85": "11.77 * ln(radius) + 15.61"}, "Set TOP_SPEED"),
        ({"V85": "94.398 - 3188.656 / radius"}, "'B C1'"),
        ({"V85": "80", "CONSISTENCY": None}, "Ask for CONSISTENCY"),
        ({"V85": "80", "MODE": 1}, "no road model"),
    ],
)
def test_what_a_model_cannot_do_is_warned_of(screen, parameters, words):
    (warning,) = screen({"B": HAIRPIN}, **parameters).log.warnings
    assert words in warning


@pytest.mark.parametrize(
    ("model", "cause"),
    [("102 / (1 +", "cannot be read"), ("R / 2", "knows only"), ("'fast'", "not a number"), ("radius * 'x'", "worked")],
)
def test_a_wrong_model_is_refused(screen, model, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        screen(V85=model)


def crashes():
    stations, offsets = np.array([350, 450, 600, 600, 790, 1200]), np.array([0, 5, -12, 200, 0, 0])
    return ROAD.point(stations) + 1j * offsets * np.exp(1j * ROAD.heading(stations))


def test_crashes_in_another_crs_are_counted_and_the_rest_accounted_for(screen):
    layer = point_layer(to_degrees("EPSG:32632", crashes()), "EPSG:4326")
    results = screen({"B": HAIRPIN, "A": ROAD}, CRASHES=layer)
    assert column(results, "crashes") == [0, 3, 1]
    assert "Of 6 crashes, 4 are at bends and 1 elsewhere on the routes." in results.log.infos
    assert results.log.warnings[0].startswith("1 of 6 crashes are over 30 m")
    assert column(screen(CRASHES=layer, APPROACH=0, CRASH_DISTANCE=10), "crashes") == [0, 1]


def test_crashes_that_are_missing_or_have_no_place(screen):
    assert column(screen(CRASHES=point_layer([])), "crashes") == [0, 0]
    assert "no position" in screen(CRASHES=make_layer("Point", [None])).log.warnings[0]
    with pytest.raises(QgsProcessingException, match="Place points"):
        screen(CRASHES=table_layer(milepost=[1.5]))


def test_a_railway_has_its_bends_and_crashes_but_no_road_model(screen):
    results = screen(MODE=1, CRASHES=point_layer(crashes(), "EPSG:32632"))
    assert column(results, "crashes") == [3, 1]
    assert {value for name in ("v85", "v85_drop", "rating", "cmf", "rank") for value in column(results, name)} == {None}


def test_each_route_is_checked_at_its_own_speed(screen, tmp_path):
    limits = {"slow": "40", "fast": "60 mph", "unknown": "signals"}
    layer = with_columns(element_layer(dict.fromkeys(limits, ROAD)), maxspeed=lambda row: limits[row["route"]])
    profiles = profile_layer(dict.fromkeys(limits, CREST))
    stored = saved(layer, tmp_path / "roads.gpkg")
    results = screen(ALIGNMENT=stored, SPEED_FIELD="MaxSpeed", SPEED=70, PROFILE=profiles, SIGHT=TEMPORARY)
    assert column(results, "speed_set", "OUTPUT")[::2] == pytest.approx([40, 96.56, 70], abs=0.01)
    assert column(results, "flag", "OUTPUT")[::2] == ["ok", "slow", "slow"]
    assert set(column(results, "route", "SIGHT")) == {"fast"}
    (warning,) = results.log.warnings
    assert "70 km/h: 'unknown'" in warning


def test_a_route_with_several_speeds_takes_the_highest(screen):
    layer = with_columns(element_layer({"A": ROAD}), limit=lambda row: 50.0 if row["seq"] > 1 else 90.0)
    results = screen(ALIGNMENT=layer, SPEED_FIELD="limit")
    assert column(results, "speed_set") == [90, 90]
    assert "several speeds" in results.log.warnings[0]


def test_each_curve_takes_its_own_superelevation(screen):
    results = screen({"A": ROAD, "B": HAIRPIN}, CROSSFALL=crossfall_layer({"A": BANKED}))
    assert column(results, "super", "OUTPUT") == [pytest.approx(7), pytest.approx(-2.5), None]
    assert column(results, "adverse", "OUTPUT") == [False, True, None]
    expected = [3.6 * math.sqrt(9.80665 * r * (e + 0.14)) for r, e in ((100, 0.07), (500, -0.025), (25, 0.06))]
    assert column(results, "speed", "OUTPUT") == pytest.approx(expected)
    assert "does not cover 1 of the curves" in results.log.warnings[-1]


def test_a_metre_gauge_railway_has_its_deficiency_and_rates(screen):
    curve = screen(MODE=1, SPEED=45, CANT_DEFICIENCY=70, CROSSFALL=crossfall_layer({"A": CANTED})).rows()[0]
    # 1065 × 12.5² / (9.80665 × 100) is 169.69 mm, and the 60 m ramps take 4.8 s.
    found = [curve[name] for name in ("cant", "cant_def", "def_rate", "cant_rate", "speed")]
    assert found == pytest.approx([90, 79.69, 16.60, 18.75, 43.70], abs=0.01)
    assert (curve["flag"], curve["adverse"], curve["super"]) == ("slow", False, None)


@pytest.mark.parametrize(("mode", "crossfall", "cure"), [(0, CANTED, "to Railway"), (1, BANKED, "to Road")])
def test_the_other_kind_of_cross_fall_is_refused(screen, mode, crossfall, cure):
    with pytest.raises(QgsProcessingException, match=cure):
        screen(MODE=mode, CROSSFALL=crossfall_layer({"A": crossfall}))


def test_the_map_labels_the_worst_by_rank_and_close_up_by_their_drop(screen, provider):
    results, algorithm = screen(CROSSFALL=crossfall_layer({"A": BANKED})), provider.algorithm("screenalignment")

    def labels(name, scale):
        dress(results[name], algorithm.tables[name], algorithm.styles[name])
        expression, scope = QgsExpression(results[name].labeling().settings().fieldName), QgsExpressionContextScope()
        scope.setVariable("map_scale", scale)
        context = QgsExpressionContext()
        context.appendScope(scope)
        return [context.setFeature(row) or expression.evaluate(context) or None for row in results[name].getFeatures()]

    assert labels("CONSISTENCY", 1e6) == ["#1", None]
    assert labels("CONSISTENCY", 5000) == ["#1: −26 km/h", None]
    assert labels("OUTPUT", 5000) == ["51 km/h", "adverse"]
    assert [one.value() for one in results["CONSISTENCY"].renderer().categories()][:3] == ["poor", "fair", "good"]
