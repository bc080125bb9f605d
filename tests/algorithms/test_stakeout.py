"""stakeout against Tuffour's table and a road whose coordinates are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from running import table_layer
from stored import element_layer

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.survey.stakes import read_side_offsets, stake_text

START = 500_000 + 5_200_000j
# East for 100 m, a quarter circle to the left, and north for 50 m.
ROAD = Alignment.chained(START, 0.0, [(100, 0, 0), (50 * math.pi, 0.01, 0.01), (50, 0, 0)])


def marks(rows):
    return [(row["sta_text"], row["label"]) for row in rows]


def profile(run, stations, heights, **columns):
    return run("designprofile", INPUT=table_layer(station=stations, z=heights, **columns))["OUTPUT"]


def test_tuffours_table(run):
    layer = profile(run, ["6+300.314", "6+480.314", "6+660.314"], [230.481, 235.881, 234.081], length=[0, 360, 0])
    results = run("stakeout", PROFILE=layer, INTERVAL=50)
    assert [(*mark, round(row["z"], 3)) for mark, row in zip(marks(results.rows()), results.rows())] == [
        ("6+300.314", "POB/PVC", 230.481),
        ("6+350.000", None, 231.834),
        ("6+400.000", None, 232.920),
        ("6+450.000", None, 233.727),
        ("6+500.000", None, 234.256),
        ("6+550.000", None, 234.508),
        ("6+570.314", "HIGH", 234.531),
        ("6+600.000", None, 234.482),
        ("6+650.000", None, 234.178),
        ("6+660.314", "PVT/POE", 234.081),
    ]
    assert [results.rows()[n]["grade"] for n in (0, 6, 9)] == pytest.approx([3, 0, -1], abs=1e-9)
    assert not results["OUTPUT"].isSpatial()


def test_coordinates_azimuths_and_heights_at_side_offsets(run):
    levels = profile(run, [0.0, ROAD.length], [10.0, 10 + 0.02 * ROAD.length], route=["a", "a"])
    results = run("stakeout", ALIGNMENT=element_layer({"a": ROAD}), PROFILE=levels, INTERVAL=100, SIDE_OFFSETS="5;0;-5")
    rows = results.rows()
    assert marks(rows[::3]) == [
        ("0+000.000", "POB"),
        ("0+100.000", "PC"),
        ("0+200.000", None),
        ("0+257.080", "PT"),
        ("0+300.000", None),
        ("0+307.080", "POE"),
    ]
    for row, radius in zip(rows[6:9], (95, 100, 105)):
        place = START + 100 + 100j - 1j * radius * np.exp(1j)
        point = row["geometry"].constGet()
        assert (row["east"], row["north"], row["offset"]) == pytest.approx(
            (place.real, place.imag, 100 - radius), abs=1e-6
        )
        assert (point.x(), point.y(), point.z()) == pytest.approx((place.real, place.imag, 14), abs=1e-6)
        assert (row["azimuth"], row["z"], row["grade"]) == pytest.approx((90 - math.degrees(1), 14, 2))
    assert not results.log.warnings


def test_even_stations_follow_equations(run):
    road = replace(ROAD, start_station=-30, equations=(StationEquation(110.0, 1010.0), StationEquation(210.0, 1090.0)))
    rows = run("stakeout", ALIGNMENT=element_layer({"a": road}), INTERVAL=50).rows()
    assert [round(row["station"]) for row in rows] == [
        -30,
        0,
        50,
        70,
        100,
        1010,
        1050,
        1100,
        1090,
        1100,
        1107,
        1150,
        1157,
    ]
    assert (rows[0]["sta_text"], rows[5]["label"]) == ("-0+030.000", "EQ")
    assert complex(rows[9]["east"], rows[9]["north"]) == pytest.approx(road.point(220), abs=1e-6)


def test_feet_and_a_layer_in_degrees(run):
    layer = element_layer({"a": ROAD}, "EPSG:4326", "EPSG:32632")
    row = run("stakeout", ALIGNMENT=layer, UNITS=1, SIDE_OFFSETS="10").rows()[1]
    assert (row["sta_text"], row["offset"], row["z"]) == ("0+50.00", pytest.approx(10), None)
    assert (row["east"], row["north"]) == pytest.approx((500_015.24, 5_200_003.048), abs=1e-6)
    assert row["geometry"].asPoint().x() == pytest.approx(9.0002, abs=1e-5)


def test_what_is_not_staked_is_said(run):
    levels = profile(run, [50, 150, 0, 100], [1, 2, 1, 2], route=[*"aacc"])
    layer = element_layer({"a": ROAD, "b": ROAD})
    results = run("stakeout", ALIGNMENT=layer, PROFILE=levels, INTERVAL=0, SIDE_OFFSETS="120")
    assert [row["z"] for row in results.rows()] == [None, 1.5, *[None] * 6]
    for phrase in ("left out: 'c'", "no profile: 'b'", "different stations", "past the centre of element 2"):
        assert phrase in " ".join(results.log.warnings)


def test_nothing_to_stake_and_too_much_are_refused(run):
    with pytest.raises(QgsProcessingException, match="an alignment, a profile or both"):
        run("stakeout")
    with pytest.raises(QgsProcessingException, match="Choose a longer one"):
        run("stakeout", ALIGNMENT=element_layer({"a": ROAD}), INTERVAL=1e-9)


@pytest.mark.parametrize(
    ("station", "feet", "text"),
    [(999.9996, False, "1+000.000"), (-1e-9, False, "0+000.000"), (6480.314, True, "64+80.31"), (-5, True, "-0+05.00")],
)
def test_station_text(station, feet, text):
    unit = 0.3048 if feet else 1.0
    assert stake_text(station * unit, unit=unit) == text


@pytest.mark.parametrize("text", ["-3.5;0;3.5", "-3.5, 0, 3.5", "-3.5,0,3.5", "−3,5; 0; +3,5; 0", "[-3.5 0 3.5]"])
def test_side_offsets_as_they_are_typed(text):
    assert read_side_offsets(text) == [-3.5, 0, 3.5]


@pytest.mark.parametrize(("text", "message"), [("-3,5", "one number or two"), ("2; left", "'left'"), ("inf", "'inf'")])
def test_doubtful_side_offsets_are_refused(text, message):
    with pytest.raises(AlignfitError, match=message):
        read_side_offsets(text)
