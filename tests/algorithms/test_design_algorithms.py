"""designalignment and designprofile, as a user runs them."""

import math

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from running import TEMPORARY, make_layer, point_layer, table_layer

from alignfit.core.observations.crs.projection import to_degrees

PIS = 500_000 + 5_200_000j + np.array([0, 1000, 1000 + 900j, 2000 + 900j])


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.parametrize(
    ("transition", "family"), [(0, "clothoid"), (2, "cubic parabola"), (3, "half-sine"), (4, "bloss")]
)
def test_pis_with_the_usual_field_names_need_no_settings(run, transition, family):
    layer = point_layer(PIS, radius=[None, 300.0, 250.0, None], spiral_in=[None, 60, 0, None], spiral_out=[0, 80, 0, 0])
    results = run("designalignment", INPUT=layer, TRANSITION=transition, CURVES=TEMPORARY, KEYPOINTS=TEMPORARY)
    assert column(results.rows("KEYPOINTS"), "label") == ["POB", "TS", "PI", "SC", "CS", "ST", "PC", "PI", "PT", "POE"]
    assert [(row["spiral"], row["length"]) for row in results.rows() if row["spiral"]] == [(family, 60), (family, 80)]
    curves = results.rows("CURVES")
    assert [complex(row["pi_east"], row["pi_north"]) for row in curves] == pytest.approx(PIS[1:3], abs=1e-6)
    assert [(row["turn"], row["radius"]) for row in curves] == [("left", pytest.approx(300)), ("right", 250)]
    assert not results.log.warnings


def test_typed_shuffled_pis_in_feet(run):
    order = [2, 0, 3, 1]
    layer = point_layer(
        np.array([0, 1000, 1000 + 900j, 2000 + 900j])[order],
        crs="",
        pt=["P9", "P1", "P10", "P2"],
        R=["250,5", "", None, " 300 "],
        Ls=["", "", "", "60"],
    )
    fields = {"RADIUS_FIELD": "R", "SPIRAL_IN_FIELD": "Ls", "ORDER_FIELD": "pt"}
    rows = run("designalignment", INPUT=layer, UNITS=1, START_STATION=1000, **fields).rows()
    assert column(rows, "radius") == pytest.approx([None, None, 300, None, None, 250.5, None])
    assert [rows[1]["length"], rows[3]["length"], rows[0]["sta_start"]] == pytest.approx([60, 60, 1000])
    assert rows[-1]["length"] == pytest.approx(1000 - 250.5)


def test_pis_in_degrees_are_designed_in_metres(run):
    layer = point_layer(to_degrees("EPSG:32631", PIS), crs="EPSG:4326")
    rows = run("designalignment", INPUT=layer, RADIUS=200, TRANSITION=1).rows()
    assert column(rows, "length")[:2] == pytest.approx([1000 / 0.9996 - 200, 100 * math.pi], abs=0.01)


def test_no_transitions_means_none(run):
    results = run("designalignment", INPUT=point_layer(PIS), RADIUS=200, SPIRAL_LENGTH=50, TRANSITION=1)
    assert "spiral" not in column(results.rows(), "type")
    assert "not used" in results.log.warnings[0]


def test_a_route_that_cannot_be_built_does_not_stop_another(run):
    layer = point_layer(np.tile(PIS, 2), route=[*"aaaabbbb"], radius=[0, 500, 450, 0, 0, 300, 300, 0])
    results = run("designalignment", INPUT=layer, SPIRAL_LENGTH=0)
    assert set(column(results.rows(), "route")) == {"b"}
    assert "Route 'a': The curves at PI 2 and PI 3 overlap" in results.log.warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"radius": [0, 500, 450, 0], "name": ["A", "PI-7", "JD8", "B"]}, "PI 7 and PI JD8 overlap.*50.000 too short"),
        ({"radius": ["", "wide", "300", ""]}, "radius of PI 2 cannot be read: 'wide'"),
        ({"radius": ["", "900 ft", "300 ft", ""]}, "cells are in ft, but UNITS is m"),
        ({"radius": [0, 300, 300, 0], "units": ["ft"] * 4}, "`units` are ft"),
        ({"r": [0, 300, 300, 0]}, "PI 2 turns 90.0000° but has no radius"),
        ({"seq": [1, 2, 2, 3]}, "same place in the order"),
        ({"seq": [1, None, 2, 3]}, "Feature 2 has no place in the order"),
        ({"route": ["a", None, "a", "a"]}, "Feature 2 has no route"),
    ],
)
def test_a_bad_table_of_pis_is_refused_with_its_cause(run, columns, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("designalignment", INPUT=point_layer(PIS, **columns))


def test_a_pi_with_no_position_is_not_skipped(run):
    layer = make_layer("Point", ["Point(500000 5200000)", None, "Point(501000 5200900)"], radius=[0, 300, 0])
    with pytest.raises(QgsProcessingException, match="PI 2 has no position"):
        run("designalignment", INPUT=layer)


def test_each_form_of_vertical_curve(run):
    layer = table_layer(
        station=["1+500", "0+000", "0+500", "1+000", "2+000", None],
        z=["110,5", "100", "115", "105", "100,5", None],
        length=[300, None, 200, None, None, None],
        length_in=[120, None, None, 100, None, None],
        length_out=[None, None, None, 200, None, None],
        form=["Equal arc", None, None, None, None, None],
    )
    results = run("designprofile", INPUT=layer, PVIS=TEMPORARY)
    pvis = results.rows("PVIS")
    assert column(pvis, "form") == ["symmetric", "traditional", "equal-arc"]
    assert column(pvis, "z") == pytest.approx([115, 105, 110.5])
    assert column(pvis, "pvc_sta") == pytest.approx([400, 900, 1380])
    assert column(pvis, "pcc_sta") == pytest.approx([None, 1000, 1530])
    # A traditional curve passes its PVI at A L1 L2 / 2L.
    assert pvis[1]["pcc_z"] - 105 == pytest.approx(0.031 * 100 * 200 / 600)
    assert results.rows()[-1]["z_end"] == pytest.approx(100.5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"length": [None, 400, 700, None]}, "PVI 500 and PVI 1000 do not fit.*50.000 too short"),
        ({"length": [None, 200, 200, None], "form": ["", "cubic", "", ""]}, "PVI 500 has the form 'cubic'"),
        ({"length": [0, 200, 0, 0], "length_in": [0, 90, 0, 0], "length_out": [0, 90, 0, 0]}, "do not add up"),
        ({"length_in": [0, 90, 0, 0]}, "positive length on both sides"),
        ({"z": [1, None, 2, 3]}, "PVI 500 has no height"),
        ({"station": ["0", "", "9", "20"]}, "PVI in feature 2 has no station"),
        ({"station": [0, 500, 500, 900]}, "not past"),
    ],
)
def test_a_bad_table_of_pvis_is_refused_with_its_cause(run, columns, message):
    layer = table_layer(**{"station": [0, 500, 1000, 1500], "z": [100, 110, 100, 105], **columns})
    with pytest.raises(QgsProcessingException, match=message):
        run("designprofile", INPUT=layer)


def test_pvi_fields_under_other_names_are_asked_for(run):
    layer = table_layer(ch=[0, 100, 200], level=[5, 7, 6], vc=[0, 50, 0])
    with pytest.raises(QgsProcessingException, match="Set STATION_FIELD to one of: ch, level, vc"):
        run("designprofile", INPUT=layer)
    fields = {"STATION_FIELD": "ch", "HEIGHT_FIELD": "level"}
    assert "bare grade break" in run("designprofile", INPUT=layer, **fields).log.warnings[0]
    assert column(run("designprofile", INPUT=layer, LENGTH_FIELD="vc", **fields).rows(), "length") == [75, 50, 75]


def test_a_spreadsheets_csv_of_pvis(run, tmp_path):
    path = tmp_path / "pvis.csv"
    path.write_text("Exported;today\nStation;Z;Length\n0+000;5,5;\n0+100;7,5;50\n;;\n0+200;6;\n", "utf-8-sig")
    assert column(run("designprofile", INPUT=path).rows(), "z_start") == pytest.approx([5.5, 7, 7.125])


def test_a_pi_with_an_unreadable_coordinate_does_not_vanish(run, tmp_path):
    path = tmp_path / "pis.csv"
    path.write_text("x,y,radius\n500000,5200000,\n#REF!,5200000,300\n501000,5200900,\n")
    with pytest.raises(QgsProcessingException, match="PI 2 has no position"):
        run("designalignment", INPUT=f"delimitedtext://{path.as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:32632")
