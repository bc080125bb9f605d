import math
from dataclasses import replace

import pytest
from qgis.core import QgsProcessingException
from reviewed import CREST, ROAD, profile_layer
from roads import surveyed
from running import TEMPORARY, line_layer, vertices
from stored import element_layer, saved

from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.tables.schema import Units
from alignfit.processing_provider.writing.styles import dress

LEAST_SIGHT = math.sqrt(2 * 150 / 0.07) * (math.sqrt(1.08) + math.sqrt(0.6))
EVERYTHING = {"CLASSES": TEMPORARY, "SIGHT": TEMPORARY}


@pytest.fixture
def screen(run):
    def call(routes=None, profiles=None, **parameters):
        layers = {"ALIGNMENT": element_layer(routes or {"A": ROAD}), "PROFILE": profile_layer(profiles or {"A": CREST})}
        return run("screenalignment", **{**layers, **EVERYTHING, **parameters})

    return call


def total(row, prefix):
    return sum(row[f"{prefix}_{letter}"] for letter in "abcdef")


def test_curves_classes_and_sight(screen):
    results = screen(SPEED=90)
    tight, wide = results.rows()
    speed = 3.6 * math.sqrt(9.80665 * 100 * 0.2)
    assert (tight["seq"], tight["class"], tight["flag"], tight["turn"]) == (3, "E", "slow", "left")
    assert (tight["speed"], tight["drop_fwd"], tight["drop_back"]) == pytest.approx((speed, 90 - speed, 90 - speed))
    assert (wide["flag"], wide["drop_fwd"], wide["drop_back"], wide["p_slow"]) == ("ok", 0, None, None)
    assert tight["geometry"].length() == pytest.approx(80, abs=0.001)

    (classes,) = results.rows("CLASSES")
    assert (total(classes, "curves"), total(classes, "grades"), classes["no_grade"]) == pytest.approx((1300, 1300, 0))
    assert (classes["sight_fwd"], classes["sight_back"]) == pytest.approx((LEAST_SIGHT, LEAST_SIGHT))

    forward, backward = results.rows("SIGHT")
    for row, first in ((forward, "sta_start"), (backward, "sta_end")):
        assert (row["sight"], row["required"]) == pytest.approx((LEAST_SIGHT, 62.5 + 625 / 6.8))
        assert row["geometry"].length() == pytest.approx(row["length"], abs=0.01)
        assert vertices(row["geometry"])[0] == pytest.approx(ROAD.point(row[first]), abs=0.001)
    assert any("roadside obstacles" in line for line in results.log.infos)
    assert not results.log.warnings


def test_a_speed_that_the_crest_allows_leaves_no_stretch(screen):
    allowed = screen(SPEED=90).rows("SIGHT")[0]["speed"]
    assert not screen(SPEED=allowed - 0.1).rows("SIGHT")
    assert screen(SPEED=allowed + 0.1).rows("SIGHT")


def test_feet_and_miles_an_hour_from_a_shapefile_in_degrees(screen, tmp_path):
    layer = saved(element_layer({"A": ROAD}, "EPSG:4326", "EPSG:32632", Units.FEET), tmp_path / "road.shp")
    results = screen(ALIGNMENT=layer, UNITS=1, SPEED=55, SPEED_UNITS=1)
    tight = results.rows()[0]
    assert tight["speed"] == pytest.approx(math.sqrt(15 * tight["radius"] * 0.2), rel=0.002)
    assert (tight["radius"], tight["speed_unit"]) == (pytest.approx(100 / 0.3048), "mph")
    assert results.rows("SIGHT")[0]["sight"] == pytest.approx(LEAST_SIGHT / 0.3048)
    assert results.rows("SIGHT")[0]["geometry"].boundingBox().xMinimum() == pytest.approx(9, abs=0.1)
    typed = screen(UNITS=1, EYE_HEIGHT=3.5, OBJECT_HEIGHT=2).rows("CLASSES")[0]["sight_fwd"]
    assert typed == pytest.approx(math.sqrt(2158.3 * (150 / 0.3048) / 7), rel=1e-4)


@pytest.mark.parametrize(
    "typed", [{"CANT": 127, "CANT_DEFICIENCY": 76.2}, {"CANT": 5, "CANT_DEFICIENCY": 3, "UNITS": 1}]
)
def test_a_railway_uses_cant(screen, typed):
    results = screen(MODE=1, **typed)
    assert results.rows()[1]["speed"] == pytest.approx(math.sqrt(500 * 203.2 / 11.8), rel=1e-3)
    assert "a car's" in results.log.warnings[0]


def test_routes_with_part_of_a_profile_or_none(screen):
    results = screen({"A": ROAD, "B": ROAD}, {"A": CREST.shifted(300), "C": CREST})
    partly, bare = results.rows("CLASSES")
    assert (total(partly, "grades"), partly["no_grade"]) == pytest.approx((1000, 300))
    assert (bare["grades_a"], bare["no_grade"]) == (None, pytest.approx(1300))
    assert ["'C'" in results.log.warnings[0], "'B'" in results.log.warnings[1]] == [True, True]


def test_no_profile_is_not_passed_off_as_a_good_view(screen):
    assert "not checked" in screen(PROFILE=None).log.warnings[0]


def test_stations_are_posted(screen):
    jumped = screen({"A": replace(ROAD, equations=(StationEquation(100, 5100),))})
    assert jumped.rows()[0]["sta_start"] == pytest.approx(5560)
    assert jumped.rows("SIGHT")[0]["sta_start"] == pytest.approx(screen().rows("SIGHT")[0]["sta_start"] + 5000)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"SIDE_FRICTION": 14}, "SIDE_FRICTION is 14"),
        ({"SUPERELEVATION": -20}, "add up to nothing"),
        ({"EYE_HEIGHT": 0}, "more than zero"),
        ({"MODE": 1, "RAIL_CENTRES": 1.5}, "same unit"),
    ],
)
def test_impossible_settings_are_refused(screen, parameters, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        screen(**parameters)


@pytest.mark.parametrize("parameters", [{"SUPERELEVATION": 0.06}, {"CANT": 150}])
def test_likely_slips_are_warned_of(screen, parameters):
    (warning,) = screen(**parameters).log.warnings
    assert next(iter(parameters)) in warning


def test_outputs_load_with_a_symbol_for_each_flag_and_direction(screen, provider):
    results, algorithm = screen(SPEED=90), provider.algorithm("screenalignment")
    for name, field in (("OUTPUT", "flag"), ("SIGHT", "direction")):
        dress(results[name], algorithm.tables[name], algorithm.styles[name])
        categories = results[name].renderer().categories()
        assert {row[field] for row in results.rows(name)} <= {category.value() for category in categories}
    assert all(category.symbol().symbolLayer(0).offset() > 0 for category in categories)


def test_a_fitted_radius_at_the_limit_is_doubtful(run):
    fit = run("fitalignment", INPUT=line_layer([surveyed(ROAD, error=0.1).points], "EPSG:32632"))
    fitted = min(row["radius"] for row in fit.rows() if row["radius"])
    limit = 3.6 * math.sqrt(9.80665 * fitted * 0.2)

    def flag(speed):
        return min(run("screenalignment", ALIGNMENT=fit["OUTPUT"], SPEED=speed).rows(), key=lambda r: r["radius"])[
            "flag"
        ]

    assert [flag(limit - 2), flag(limit), flag(limit + 2)] == ["ok", "doubtful", "slow"]
