"""Fit alignment's sources, stationing and headings, and surveys and drawings as they are made."""

import math

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProperty, QgsVectorLayer
from roads import ORIGIN, driven, surveyed
from round_trip import assert_round_trip
from running import TEMPORARY, line_layer, make_layer, point_layer, vertices
from sections import sectioned

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import locate

CRS = "EPSG:32632"
BEND = Alignment.chained(ORIGIN, 0.2, [(150, 0, 0), (200, 1 / 250, 1 / 250), (150, 0, 0)])
SHOTS = surveyed(BEND).points
CORNERED = np.r_[ORIGIN + 1j * np.exp(0.2j) * np.arange(100, 0, -10), BEND.point(np.arange(0, 501, 10))]
RADII = [2500, -40, 60_000, -5000, 12]
DRAWING = Alignment.chained(
    ORIGIN,
    0.3,
    [
        (90, 0, 0),
        (80, 1 / 2500, 1 / 2500),
        (150, -1 / 40, -1 / 40),
        (300, 0, 0),
        (120, 1 / 60_000, 1 / 60_000),
        (50, 0, 0),
        (30, -1 / 5000, -1 / 5000),
        (7, 0, 0),
        (10, 1 / 12, 1 / 12),
    ],
)
PIPELINE = ORIGIN + np.cumsum(
    np.r_[0, [200, 150, 300, 120, 250] * np.exp(1j * np.radians([0, 11.25, 101.25, 56.25, 55]))]
)


@pytest.fixture
def fit(run):
    return lambda layer, **options: run("fitalignment", INPUT=layer, ROUTES=TEMPORARY, **options)


def column(results, name, output="ROUTES"):
    return [row[name] for row in results.rows(output)]


def signed_radii(results):
    return [row["radius"] * (1 if row["turn"] == "left" else -1) for row in results.rows() if row["radius"]]


def xy(point):
    return f"{point.real!r} {point.imag!r}"


def test_the_source_is_told_from_the_input_unless_it_is_given(fit):
    fixes = driven(BEND).points
    layers = line_layer([SHOTS], CRS), point_layer(SHOTS, CRS), line_layer([fixes], CRS)
    assert [column(fit(layer), "source")[0] for layer in layers] == ["drawn line", "survey", "track"]
    assert [column(fit(layers[0], SOURCE=n), "source")[0] for n in (1, 2, 3)] == ["drawn line", "survey", "track"]


def test_a_long_chord_is_an_outage_only_in_what_is_known_to_be_a_track(fit):
    fixes = driven(Alignment.chained(ORIGIN, 0, [(1800, 0, 0)]), drift=0).points
    layer = line_layer([np.r_[fixes[:50], fixes[100:]]], CRS)
    assert column(fit(layer), "coverage") == [1]
    assert column(fit(layer, SOURCE=3), "coverage") == pytest.approx([0.66, 0.66], abs=0.01)


def test_each_line_has_its_own_accuracy(fit):
    layer = line_layer([SHOTS] * 3, CRS, sd=[0.1, 2.0, None])
    results = fit(layer, ACCURACY_FIELD="sd", ACCURACY=0.5, UNITS=1)
    assert column(results, "accuracy") == pytest.approx([0.1, 2.0, 0.5], rel=0.05)


@pytest.mark.parametrize(("field", "options"), [("sd", {"ACCURACY_FIELD": "sd"}), ("hdop", {})])
def test_points_that_say_they_are_rough_count_for_less(fit, field, options):
    rough = np.arange(len(SHOTS)) % 2 == 1
    points = np.where(rough, surveyed(BEND, 1, error=0.2).points, SHOTS)
    results = fit(point_layer(points, CRS, **{field: np.where(rough, 0.2, 0.02)}), **options)
    (curve,), (unweighted,) = (
        [r for r in each.rows() if r["radius"]] for each in (results, fit(point_layer(points, CRS)))
    )
    assert abs(curve["radius"] - 250) < 3 * curve["radius_sd"] and curve["radius_sd"] < unweighted["radius_sd"]


def test_headings_are_even_and_follow_the_design(fit):
    layer = line_layer([BEND.point(np.linspace(0, 500, 251))], CRS)
    assert "HEADINGS" not in fit(layer)
    rows = fit(layer, HEADINGS=TEMPORARY, SPACING=20 / 0.3048, UNITS=1, START_STATION=1000).rows("HEADINGS")
    assert [(row["station"] - 1000) * 0.3048 for row in rows] == pytest.approx(np.arange(0, 501, 20), abs=0.01)
    for row, azimuth, curvature in ((rows[2], 0.2, 0), (rows[12], 0.2 + 90 / 250, 0.3048 / 250)):
        assert (row["azimuth"], row["fit_az"]) == pytest.approx([90 - math.degrees(azimuth)] * 2, abs=0.01)
        assert (row["curvature"], row["fit_curv"]) == pytest.approx([curvature] * 2, abs=1e-5)
    with pytest.raises(QgsProcessingException, match="0.1 m or more"):
        fit(layer, SPACING=1e-6)


def test_rough_heights_leave_a_tracks_status_alone(fit):
    fixes = driven(BEND).points
    cliff = 100 + 4.0 * np.arange(len(fixes))
    (track,) = fit(point_layer(fixes, CRS, cliff, time=np.arange(len(fixes), dtype=float))).rows("ROUTES")
    (survey,) = fit(point_layer(SHOTS, CRS, 100 + 4.0 * np.arange(len(SHOTS)))).rows("ROUTES")
    assert [(row["status"], row["z_status"]) for row in (track, survey)] == [("ok", "poor"), ("poor", "poor")]


def test_stations_run_on_either_way_and_measures_stay_on_the_ground(fit):
    text = ",".join(f"{xy(point)} {7 + n / 100}" for n, point in enumerate(CORNERED.tolist()))
    layer = make_layer("LineStringM", [f"LineStringM({text})"], CRS)
    assert column(fit(layer, START_STATION=50), "sta_start") == [50, 50]
    for reverse, ends, turn, measures in (
        (False, [150, 650], "left", (7.25, 7.45)),
        (True, [550, 650], "right", (7.45, 7.25)),
    ):
        results = fit(layer, START_STATION=50, STATIONING=1, REVERSE=reverse, CURVES=TEMPORARY, OFFSETS=TEMPORARY)
        assert column(results, "sta_end") == pytest.approx(ends, abs=0.01)
        assert column(results, "sta_start")[1] == column(results, "sta_end")[0]
        (curve,) = results.rows("CURVES")
        assert (curve["turn"], (curve["m_start"], curve["m_end"])) == (turn, pytest.approx(measures, abs=1e-4))
        (first,) = (row for row in results.rows("OFFSETS") if row["seq"] == 1)
        assert first["station"] == pytest.approx(650 if reverse else 50, abs=0.01)
    assert set(column(fit(line_layer([SHOTS], CRS)), "m_start", "OUTPUT")) == {None}


def test_stations_run_on_across_the_gap_between_parts(fit):
    parts = ",".join(f"({xy(ORIGIN + a)},{xy(ORIGIN + b)})" for a, b in ((0, 100), (130, 200)))
    results = fit(make_layer("MultiLineString", [f"MultiLineString({parts})"], CRS), STATIONING=1)
    assert column(results, "sta_end") == pytest.approx([100, 200])


@pytest.mark.parametrize("form", [str, QgsProperty.fromExpression, "expression:{}".format])
def test_reverse_may_be_an_expression(fit, form):
    layer = line_layer([SHOTS] * 3, CRS, way=["N", "S", None])
    assert np.sign(signed_radii(fit(layer, REVERSE=form("\"way\" = 'S'")))).tolist() == [1, -1, 1]
    assert "REVERSE is not true or false (it is 'S')" in fit(layer, REVERSE=form('"way"')).log.warnings[0]
    with pytest.raises(QgsProcessingException, match="REVERSE names the field 'dir'"):
        fit(layer, REVERSE=form("\"dir\" = 'S'"))


def test_edges_and_crown_give_the_centreline_and_its_heights(fit):
    points, stations, aside = sectioned(BEND, (-3.6, 0, 3.6), "any")
    heights = 100 + 0.02 * stations - 0.025 * np.abs(aside)
    results = fit(point_layer(points, CRS, heights), OFFSETS=TEMPORARY, PROFILE=TEMPORARY)
    assert signed_radii(results) == pytest.approx([250], rel=0.003)
    ((route,), (grade,)) = results.rows("ROUTES"), results.rows("PROFILE")
    assert (route["status"], route["outliers"], route["rms"] < 0.03) == ("ok", 0, True)
    assert "cross-sections of 3 shots, 7.2 m wide" in route["message"]
    assert (grade["z_start"], grade["grade_in"]) == pytest.approx((100, 2), abs=0.01)
    assert column(results, "offset", "OFFSETS") == pytest.approx(aside, abs=0.1)
    assert column(results, "z", "OFFSETS") == pytest.approx(heights)


def test_averaging_takes_cross_sections_too(run):
    (row,) = run("averagepasses", INPUT=point_layer(sectioned(BEND)[0], CRS)).rows()
    assert np.abs(locate(BEND, vertices(row["geometry"])).offset).max() < 0.1


def compound(elements):
    pieces = (
        f"CircularString({xy(e.start)},{xy(complex(e.point(e.length / 3)))},{xy(e.end)})"
        if e.k0
        else f"({xy(e.start)},{xy(e.end)})"
        for e in elements
    )
    return make_layer("CompoundCurve", [f"CompoundCurve({','.join(pieces)})"], CRS)


@pytest.mark.parametrize("reverse", [False, True])
def test_true_arcs_are_exact_however_flat(fit, reverse):
    results = fit(compound(DRAWING.elements), REVERSE=reverse)
    truth = DRAWING.reversed() if reverse else DRAWING
    assert signed_radii(results) == pytest.approx([1 / e.k0 for e in truth.elements if e.k0], rel=1e-6)
    assert column(results, "length", "OUTPUT") == pytest.approx([e.length for e in truth.elements], abs=1e-4)
    assert column(results, "status") == ["ok"]


def test_a_circle_is_one_curve(fit):
    ring = make_layer("CircularString", [f"CircularString({xy(ORIGIN)},{xy(ORIGIN + 60)},{xy(ORIGIN)})"], CRS)
    (row,) = fit(ring).rows()
    assert (row["radius"], row["length"]) == pytest.approx((30, 60 * math.pi))


@pytest.mark.parametrize("angle_points", [False, True])
def test_true_arcs_stay_exact_beside_an_angle_point(fit, angle_points):
    after = Alignment.chained(BEND.elements[-1].end, 1.2, [(200, 0, 0), (100, -1 / 9000, -1 / 9000), (100, 0, 0)])
    results = fit(compound(BEND.elements + after.elements), ANGLE_POINTS=angle_points)
    radii = signed_radii(results)
    assert (radii[0], radii[-1]) == pytest.approx((250, -9000), rel=1e-6) and len(radii) == 3 - angle_points


@pytest.mark.parametrize("opened", [False, True])
def test_a_dxf_polylines_bulges_are_exact(fit, tmp_path, opened):
    corners = [(e.start, math.tan(e.deflection / 4)) for e in DRAWING.elements] + [(DRAWING.elements[-1].end, 0)]
    body = " ".join(f"10 {p.real:.6f} 20 {p.imag:.6f} 42 {bulge:.12f}" for p, bulge in corners)
    path = tmp_path / "Axis.DXF"
    path.write_text(
        f"0 SECTION 2 ENTITIES 0 LWPOLYLINE 8 A 90 {len(corners)} 70 0 {body} 0 ENDSEC 0 EOF ".replace(" ", "\n")
    )
    layer = QgsVectorLayer(str(path))
    assert next(layer.getFeatures()).hasGeometry()
    results = fit(layer if opened else path)
    assert signed_radii(results) == pytest.approx(RADII, rel=1e-6) and column(results, "points")[0] < 400


def test_tangents_that_meet_with_no_curve_survive_storage_stake_out_and_export(run, fit, tmp_path):
    layer = line_layer([PIPELINE], CRS, [100 + 0.01 * np.cumsum(np.abs(np.diff(PIPELINE, prepend=PIPELINE[0])))])
    results = fit(layer, ANGLE_POINTS=True, CURVES=TEMPORARY, HEADINGS=TEMPORARY)
    assert column(results, "length", "OUTPUT") == pytest.approx([200, 150, 300, 120, 250], abs=5e-3)
    assert (column(results, "status"), results.rows("CURVES")) == (["ok"], [])
    assert np.abs(vertices(results.rows("ROUTES")[0]["geometry"])[:, None] - PIPELINE).min(axis=0).max() < 5e-3
    stakes = assert_round_trip(run, tmp_path, INPUT=layer, ANGLE_POINTS=True)
    places = np.array([complex(row["east"], row["north"]) for row in stakes if row["offset"] == 0])
    assert np.abs(places[:, None] - PIPELINE).min(axis=0).max() < 5e-3
    run("exportopendrive", ALIGNMENT=results["OUTPUT"], OUTPUT=tmp_path / "pipe.xodr")
    assert (tmp_path / "pipe.xodr").read_text(encoding="utf-8").count("<line") == 5


def test_a_mean_of_tracks_is_fitted_as_a_track_and_is_surer_than_one(run, fit):
    tracks = [driven(BEND, seed).points for seed in range(9)]
    mean, one = fit(run("averagepasses", INPUT=line_layer(tracks, CRS))["OUTPUT"]), fit(line_layer(tracks[:1], CRS))
    (averaged,), (single,) = ([row for row in each.rows() if row["type"] == "curve"] for each in (mean, one))
    assert column(mean, "source") == ["track"]
    assert abs(averaged["radius"] - 250) < 3 * averaged["radius_sd"]
    assert averaged["radius_sd"] < single["radius_sd"] / 1.5
