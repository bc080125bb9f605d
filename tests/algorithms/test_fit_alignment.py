"""fitalignment on the example road, as users run it."""

import json

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsVectorLayer,
)
from running import TEMPORARY, Log, line_layer, make_layer, point_layer, rows, vertices

from alignfit.core import example
from alignfit.core.geometry.alignment import Alignment
from alignfit.processing_provider.example import example_layer

ALL = dict.fromkeys(("CURVES", "KEYPOINTS", "OFFSETS", "ROUTES", "PROFILE", "PVIS"), TEMPORARY)
RADII = [300, 150, 60, 500, 200, 800]
ORIGIN = 420_000 + 4_650_000j
BEND = Alignment.chained(ORIGIN, 0.2, [(150, 0, 0), (200, 1 / 250, 1 / 250), (150, 0, 0)])
POINTS = BEND.point(np.linspace(0, 500, 51))
STRAIGHT = ORIGIN + np.array([0, 100])


def radii(results):
    return [row["radius"] for row in results.rows() if row["type"] == "curve"]


def reprojected(run, layer, crs):
    return run("native:reprojectlayer", INPUT=layer, TARGET_CRS=crs)["OUTPUT"]


@pytest.fixture(scope="module")
def fitted(provider):
    from running import run

    return run("fitalignment", INPUT=example_layer(), ID_FIELD="name", **ALL)


def test_the_example_road_gives_back_its_design(fitted):
    assert [row["type"] for row in fitted.rows()] == [element.kind for element in example.design().elements]
    curves = [row for row in fitted.rows() if row["type"] == "curve"]
    assert all(abs(row["radius"] - true) < 4 * row["radius_sd"] < true / 50 for row, true in zip(curves, RADII))
    assert {(row["route"], row["name"]) for row in fitted.rows()} == {(example.NAME, example.NAME)}
    assert [row["kind"] for row in fitted.rows("CURVES")] == ["spiralled"] * 3 + ["compound", "simple"]
    assert (fitted["OK"], fitted["POOR"], fitted.log.warnings) == (1, 0, [])


def test_routes_sums_up_the_other_tables(fitted):
    (route,), offsets = fitted.rows("ROUTES"), fitted.rows("OFFSETS")
    assert (route["status"], route["z_status"], route["points"], len(offsets)) == ("ok", "ok", 271, 271)
    assert [route[key] for key in ("tangents", "curves", "spirals", "bends")] == [6, 6, 6, 5]
    assert route["length"] == pytest.approx(sum(row["length"] for row in fitted.rows()))
    assert route["ccr"] == pytest.approx(sum(row["deflection"] for row in fitted.rows()) / route["length"] * 1000)
    assert route["rms"] == pytest.approx(np.sqrt(np.mean([row["offset"] ** 2 for row in offsets])))
    assert route["accuracy"] == pytest.approx(example.ERROR, rel=0.2)


def test_offsets_lead_from_the_alignment_to_the_points(fitted):
    line = fitted.rows("ROUTES")[0]["geometry"]
    for row in fitted.rows("OFFSETS")[1:-1]:
        squared, _, _, side = line.closestSegmentWithContext(row["geometry"].asPoint())
        assert -side * np.sqrt(squared) == pytest.approx(row["offset"], abs=0.011)


def test_plan_and_profile_share_stations_and_make_a_3d_centreline(fitted):
    profile = fitted.rows("PROFILE")
    assert (profile[0]["sta_start"], profile[-1]["sta_end"]) == pytest.approx((0, fitted.rows()[-1]["sta_end"]))
    assert [row["station"] for row in fitted.rows("PVIS")] == pytest.approx([550, 1150, 1900], abs=2)
    z, m = np.array([(vertex.z(), vertex.m()) for vertex in fitted.rows("ROUTES")[0]["geometry"].vertices()]).T
    assert np.abs(z - example.design_profile().height(m)).max() < 0.03
    assert np.std([row["z_resid"] for row in fitted.rows("OFFSETS")]) == pytest.approx(example.ERROR, rel=0.2)


FEET = "PROJ:+proj=utm +zone=31 +datum=WGS84 +units=us-ft"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:4230", "EPSG:4807", "EPSG:25831", FEET])
def test_every_crs_gives_the_same_radii(run, fitted, crs):
    layer = reprojected(run, example_layer(), crs)
    results = run("fitalignment", INPUT=layer)
    native = crs in ("EPSG:25831", FEET)
    grid_scale = 1 if native else 0.999679  # of UTM, 80 km from its central meridian
    assert np.array(radii(results)) * grid_scale == pytest.approx(radii(fitted), rel=5e-5)
    assert results["OUTPUT"].crs() == layer.crs()
    assert results.rows()[2]["geometry"].constGet().hasCurvedSegments() == native
    back = rows(reprojected(run, results["OUTPUT"], example.CRS))
    assert abs(vertices(back[-1]["geometry"])[-1] - vertices(fitted.rows()[-1]["geometry"])[-1]) < 0.01


def test_the_reversed_line_gives_the_same_radii(run, fitted):
    backwards = run("native:reverselinedirection", INPUT=example_layer())["OUTPUT"]
    assert radii(run("fitalignment", INPUT=backwards))[::-1] == pytest.approx(radii(fitted), rel=1e-6)


@pytest.mark.parametrize("start", [179.999 + 60j, -70 - 45j, 15 + 78j])
def test_roads_across_the_antimeridian_or_far_north_keep_their_radius(run, start):
    local = f"PROJ:+proj=aeqd +lat_0={start.imag} +lon_0={start.real} +datum=WGS84"
    layer = reprojected(run, line_layer([POINTS - ORIGIN], local), "EPSG:4326")
    assert radii(run("fitalignment", INPUT=layer)) == pytest.approx([250], rel=2e-3)


def test_work_crs_overrides_the_choice_and_is_checked(run):
    layer = reprojected(run, line_layer([POINTS]), "EPSG:4326")
    first = run("fitalignment", INPUT=layer, WORK_CRS="EPSG:32631").rows()[0]
    assert first["work_crs"] == "EPSG:32631" and abs(complex(first["east"], first["north"]) - ORIGIN) < 0.05
    assert "true scale" in run("fitalignment", INPUT=layer, WORK_CRS="EPSG:3857").log.warnings[0]
    with pytest.raises(QgsProcessingException, match="not projected"):
        run("fitalignment", INPUT=layer, WORK_CRS="EPSG:4326")


def test_no_crs_is_a_plane_unless_it_looks_like_degrees(run):
    results = run("fitalignment", INPUT=line_layer([POINTS - ORIGIN], None))
    assert radii(results) == pytest.approx([250], rel=2e-3)
    assert "no CRS" in results.log.warnings[0] and not results["OUTPUT"].crs().isValid()
    with pytest.raises(QgsProcessingException, match="look like degrees"):
        run("fitalignment", INPUT=line_layer([(POINTS - ORIGIN) / 1e5 + 2 + 42j], None))


def test_units_change_what_is_typed_and_written(run):
    results = run("fitalignment", INPUT=line_layer([POINTS]), UNITS=1, ACCURACY=0.05, START_STATION=1000, **ALL)
    route = results.rows("ROUTES")[0]
    assert radii(results) == pytest.approx([250 / 0.3048], rel=2e-3)
    assert (route["accuracy"], route["sta_start"], route["units"]) == (pytest.approx(0.05), pytest.approx(1000), "ft")
    assert results.rows("OFFSETS")[-1]["station"] == pytest.approx(1000 + 500 / 0.3048, abs=0.2)
    assert "no heights" in results.log.warnings[0]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("-20.5", [-20.5, -20.5]),
        ("6+480.314", [6480.314] * 2),
        ('"km" * 1000', [2500, 0]),
        (QgsProperty.fromField("post"), [6480, 0]),
    ],
)
def test_start_station_is_a_number_a_station_or_an_expression(run, start, expected):
    layer = line_layer([STRAIGHT] * 2, km=[2.5, None], post=["K6+480", "unknown"])
    results = run("fitalignment", INPUT=layer, START_STATION=start)
    assert [row["sta_start"] for row in results.rows()] == pytest.approx(expected)
    assert len(results.log.warnings) == expected.count(0)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"START_STATION": "1 +"}, "not a number or an expression"),
        ({"START_STATION": '"mile"'}, "field 'mile'"),
        ({"ACCURACY": "0,02"}, "plain number"),
        ({"ID_FIELD": "nmae"}, "no field 'nmae'"),
    ],
)
def test_a_mistyped_parameter_is_refused_by_name(run, parameters, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("fitalignment", INPUT=line_layer([STRAIGHT], name=["A"]), **parameters)


def test_no_transitions_means_no_spirals(run):
    assert {row["type"] for row in run("fitalignment", INPUT=example_layer(), TRANSITION=1).rows()} == {
        "tangent",
        "curve",
    }


def test_parts_corners_and_repeated_ids_are_numbered_in_order(run):
    shapes = [
        "MultiLineString((0 0, 100 0), (0 50, 200 50))",
        "MultiLineString((0 0, 150 0, 300 0, 300 200, 300 400))",
        "MultiLineString((0 0, 500 0))",
        "MultiLineString((0 0, 600 0))",
        "MultiLineString((0 0, 700 0))",
    ]
    layer = make_layer("MultiLineString", shapes, None, ref=["A", "B", "A", None, "A#2"])
    results = run("fitalignment", INPUT=layer, ID_FIELD="ref", **ALL)
    found = [(row["route"], round(row["length"])) for row in results.rows("ROUTES")]
    assert found == [("A#1", 100), ("A#3", 200), ("B#1", 300), ("B#2", 400), ("A#4", 500), ("4", 600), ("A#2", 700)]
    assert [row["route"] for row in results.rows()] == [name for name, _ in found]
    assert len(results.rows("OFFSETS")) == 15


def test_bad_features_get_a_reason_and_the_run_goes_on(run):
    good, stray = "LineString(420000 4650000, 420100 4650000)", "LineString(420000 4650000, 420100 4650000, 0 0)"
    point_like = "LineString(420000 4650000, 420000 4650000)"
    layer = make_layer("LineString", [None, "LineString EMPTY", point_like, stray, good, good])
    broken = layer.getFeature(5).geometry()
    broken.get().setXAt(1, float("inf"))
    layer.dataProvider().changeGeometryValues({5: broken})
    results = run("fitalignment", INPUT=layer, **ALL)
    routes = results.rows("ROUTES")
    assert [row["status"] for row in routes] == ["skipped"] * 5 + ["ok"]
    for row, cause in zip(routes, ["no geometry", "empty", "no length", "stray", "Vertex 2"]):
        assert cause in row["message"]
    assert [row["route"] for row in results.rows()] == ["6"]
    assert sum(warning.startswith("Route ") for warning in results.log.warnings) == 5


def test_an_empty_layer_gives_empty_outputs(run):
    results = run("fitalignment", INPUT=line_layer([]), **ALL)
    assert results.rows() == results.rows("ROUTES") == []


def test_curved_geometry_with_z_and_m_gives_its_own_radius(run):
    shape = (
        "CompoundCurveZM((-300 -200 5 0, 0 -200 5 1), CircularStringZM(0 -200 5 1, 120 -160 5 2, 200 0 5 3),"
        " (200 0 5 3, 200 400 5 4))"
    )
    elements = run("fitalignment", INPUT=make_layer("CompoundCurveZM", [shape], None)).rows()
    assert [row["type"] for row in elements] == ["tangent", "curve", "tangent"]
    assert elements[1]["radius"] == pytest.approx(200, abs=0.001)


def test_a_plan_is_delivered_when_z_is_all_zero(run):
    results = run("fitalignment", INPUT=line_layer([POINTS], z=[np.zeros(51)]), **ALL)
    route = results.rows("ROUTES")[0]
    assert (route["status"], route["z_status"], results.rows("PROFILE")) == ("ok", "skipped", [])
    assert "No profile" in route["message"] and "no profile" in results.log.warnings[0]


def test_points_are_grouped_ordered_and_all_accounted_for(run):
    spiked = POINTS + 80j * (np.arange(51) == 20)
    order = np.random.default_rng(1).permutation(102)
    layer = point_layer(
        np.concatenate([POINTS, spiked])[order],
        line=np.repeat(["A", "B"], 51)[order].tolist(),
        n=np.tile(np.arange(51), 2)[order],
        level=np.tile(100 + 0.3 * np.arange(51), 2)[order],
    )
    results = run("fitalignment", INPUT=layer, ID_FIELD="line", ORDER_FIELD="n", HEIGHT_FIELD="level", **ALL)
    assert radii(results) == pytest.approx([250, 250], rel=2e-3)
    offsets = results.rows("OFFSETS")
    assert len(offsets) == 102
    assert [(row["route"], row["seq"], row["reason"]) for row in offsets if row["outlier"]] == [("B", 21, "spike")]
    assert [row["grade_in"] for row in results.rows("PROFILE")] == pytest.approx([3, 3], abs=0.01)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
def test_every_output_can_be_written_to_a_file(run, fitted, tmp_path, suffix):
    files = {name: tmp_path / f"{name}.{suffix}" for name in ("OUTPUT", *ALL)}
    results = run("fitalignment", INPUT=example_layer(), ID_FIELD="name", **files)
    assert [len(results.rows(name)) for name in files] == [len(fitted.rows(name)) for name in files]


def test_outputs_can_be_layers_of_the_inputs_own_geopackage(run, tmp_path):
    package = tmp_path / "project.gpkg"
    run("native:savefeatures", INPUT=line_layer([POINTS] + [STRAIGHT] * 20), OUTPUT=package, LAYER_NAME="roads")
    names = ("OUTPUT", "CURVES", "ROUTES")
    outputs = {name: f"ogr:dbname='{package}' table=\"{name}\" (geom)" for name in names}
    results = run("fitalignment", INPUT=f"{package}|layername=roads", **outputs)
    assert [len(results.rows(name)) for name in names] == [23, 1, 21]
    assert results.rows()[1]["geometry"].constGet().hasCurvedSegments()


def test_an_output_never_overwrites_the_input_or_another_output(run, tmp_path):
    roads, fit = tmp_path / "roads.gpkg", tmp_path / "fit.gpkg"
    run("native:savefeatures", INPUT=line_layer([STRAIGHT], name=["A"]), OUTPUT=roads)
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("fitalignment", INPUT=roads, OUTPUT=roads)
    with pytest.raises(QgsProcessingException, match="CURVES would overwrite OUTPUT"):
        run("fitalignment", INPUT=roads, OUTPUT=fit, CURVES=fit)
    assert [row["name"] for row in run("fitalignment", INPUT=roads, OUTPUT=fit).rows()] == ["A"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_input_fields_of_any_type_and_length_do_not_stop_the_writing(run, tmp_path, suffix):
    path = tmp_path / "roads.geojson"
    properties = {"ref": "é" * 200, "lanes": [1, 2], "tags": {"a": 1}, "built": "2020-01-02T03:04:05", "big": 2**40}
    shape = {"type": "LineString", "coordinates": [[2, 42], [2.01, 42]]}
    path.write_text(json.dumps({"type": "Feature", "properties": properties, "geometry": shape}))
    results = run("fitalignment", INPUT=path, ID_FIELD="ref", OUTPUT=tmp_path / f"fit.{suffix}")
    assert [(row["big"], row["lanes"], row["tags"]) for row in results.rows()] == [(2**40, "[1, 2]", '{"a": 1}')]
    assert any("cuts `route`" in warning for warning in results.log.warnings) == (suffix == "shp")


def test_loaded_outputs_are_coloured_labelled_and_aliased(provider, tmp_path):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    outputs = {
        name: QgsProcessingOutputLayerDefinition(str(tmp_path / f"{name}.gpkg"), QgsProject.instance())
        for name in ("OUTPUT", *ALL)
    }
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("alignfit:fitalignment")
    results, succeeded = algorithm.run({"INPUT": example_layer(), **outputs}, context, Log())
    assert succeeded
    layers = {name: QgsVectorLayer(results[name]) for name in outputs}
    for name, layer in layers.items():
        context.layerToLoadOnCompletionDetails(results[name]).postProcessor().postProcessLayer(layer, context, Log())
    elements = layers["OUTPUT"]
    assert [category.value() for category in elements.renderer().categories()] == ["tangent", "curve", "spiral"]
    assert elements.labelsEnabled() and '"radius"' in elements.labeling().settings().fieldName
    assert elements.fields().field("radius_sd").alias() == "Radius SD"
    assert len({layer.customProperty("alignfit/fit") for layer in layers.values()}) == 1


def test_the_dialogs_defaults_load_no_empty_profile(provider):
    context, log = QgsProcessingContext(), Log()
    context.setProject(QgsProject.instance())
    outputs = {name: QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance()) for name in ("OUTPUT", *ALL)}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("alignfit:fitalignment")
    results, _ = algorithm.run({"INPUT": line_layer([STRAIGHT]), **outputs}, context, log)
    loading = context.layersToLoadOnCompletion()
    assert [name for name in outputs if results[name] not in loading] == ["PROFILE", "PVIS"] and log.warnings == []
    elements = context.getMapLayer(results["OUTPUT"])
    loading[results["OUTPUT"]].postProcessor().postProcessLayer(elements, context, log)
    assert elements.labelsEnabled()


def test_progress_rises_and_cancelling_stops_the_run(run):
    log, seen = Log(), []
    log.progressChanged.connect(lambda percent: (seen.append(percent), percent >= 20 and log.cancel()))
    results = run("fitalignment", log, INPUT=line_layer([STRAIGHT] * 50))
    assert seen == sorted(seen) and len(results.rows()) == 10
    assert "Cancelled" in log.warnings[-1]
