"""PACKAGE, and how a run's layers arrive in the project."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import running
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QSize
from running import TEMPORARY, Log, QgisProcess, line_layer, point_layer, rows

from alignfit.core import example
from alignfit.core.geometry.stationing import marked
from alignfit.core.tables.display import radius_label
from alignfit.core.tables.schema import Units
from alignfit.processing_provider import fit_layers
from alignfit.processing_provider.writing import field_formats, package

SURVEY = example.survey()[:71]
LINE = SURVEY[:, 0] + 1j * SURVEY[:, 1]
TABLES = ["elements", "curves", "keypoints", "offsets", "routes", "profile", "pvis"]
OUTPUTS = ["OUTPUT", *(table.upper() for table in TABLES[1:])]


@pytest.fixture
def project(provider):
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def road(project):
    layer = line_layer([LINE], z=[SURVEY[:, 2]], fid=[7], ref=["N1"])
    layer.setName("Col d'été")
    return project.addMapLayer(layer)


def execute(algorithm, parameters, feedback=None):
    """With no OUTPUT unless one is given."""
    import processing

    return processing.run(algorithm, parameters, feedback=feedback or Log())


def fit(layer, feedback=None, **parameters):
    return execute("alignfit:fitalignment", {"INPUT": layer, **parameters}, feedback)


def load(algorithm="fitalignment", **parameters):
    running.load(algorithm, **parameters)
    return QgsProject.instance().layerTreeRoot().children()[0]


def tables_in(path):
    with closing(sqlite3.connect(path)) as database:
        return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents ORDER BY rowid")]


def shown(layer, name, value):
    index = layer.fields().lookupField(name)
    setup = layer.editorWidgetSetup(index)
    formatter = QgsApplication.fieldFormatterRegistry().fieldFormatter(setup.type())
    return formatter.representValue(layer, index, setup.config(), None, value)


def test_a_package_alone_holds_every_table_exactly_and_opens_styled(road, tmp_path):
    path = tmp_path / "a fit é.gpkg"
    results = fit(road, PACKAGE=str(path))
    assert results["PACKAGE"] == str(path) and list(tmp_path.iterdir()) == [path]
    assert tables_in(path) == [*TABLES, "layer_styles"]
    # Two runs can differ in their last bits, so one run writes both copies.
    both = tmp_path / "both.gpkg"
    apart = fit(road, PACKAGE=str(both), **dict.fromkeys(OUTPUTS, TEMPORARY))
    for output in OUTPUTS:
        kept, expected = rows(QgsVectorLayer(results[output].replace(path.name, both.name))), rows(apart[output])
        assert len(rows(QgsVectorLayer(results[output]))) == len(kept) > 0
        assert [row["geometry"].asWkb() for row in kept] == [row["geometry"].asWkb() for row in expected]
        names = apart[output].fields().names()
        assert [[row[name] for name in names] for row in kept] == [[row[name] for name in names] for row in expected]
    elements = QgsVectorLayer(results["OUTPUT"])
    assert QgsWkbTypes.isCurvedType(elements.wkbType()) and elements.labelsEnabled()
    assert elements.renderer().classAttribute() == "type" and elements.attributeAlias(1) == "Route"
    # As QGIS shows it without the plugin, and then with it.
    length = elements.fields().lookupField("length")
    assert shown(elements, "length", 12.3456) == "12.35" and elements.editFormConfig().readOnly(length)
    field_formats.revive(elements)
    assert shown(elements, "sta_end", 6480.3149) == "6+480.31" and not elements.editFormConfig().readOnly(length)


def test_other_destinations_are_still_written(road, tmp_path):
    results = fit(road, PACKAGE=str(tmp_path / "fit"), OUTPUT=TEMPORARY, CURVES=str(tmp_path / "curves.shp"))
    assert results["OUTPUT"].featureCount() == 5 and len(rows(QgsVectorLayer(results["CURVES"]))) == 1
    assert tables_in(tmp_path / "fit.gpkg")[:7] == TABLES


def test_a_design_is_packaged_too(project, tmp_path):
    pis = point_layer([500000 + 0j, 500500 + 0j, 500500 + 500j])
    execute("alignfit:designalignment", {"INPUT": pis, "RADIUS": 100, "PACKAGE": str(tmp_path / "d.gpkg")})
    assert tables_in(tmp_path / "d.gpkg") == [*TABLES[:3], "layer_styles"]


def test_a_second_fit_replaces_the_first_and_keeps_other_tables(road, tmp_path):
    path = tmp_path / "work.gpkg"
    execute("native:savefeatures", {"INPUT": road, "OUTPUT": str(path), "LAYER_NAME": "mine"})
    load(INPUT=f"{path}|layername=mine", PACKAGE=str(path), OUTPUT=TEMPORARY)
    load(INPUT=road, PACKAGE=str(path), OUTPUT=TEMPORARY, UNITS=1)
    (elements,) = fit_layers.layers_of("OUTPUT")
    assert [row["units"] for row in rows(elements)] == ["ft"] * 5 and shown(elements, "sta_end", 1234.5) == "12+34.50"
    pis = point_layer([500000 + 0j, 500500 + 0j])
    execute("alignfit:designalignment", {"INPUT": pis, "PACKAGE": str(path)})
    assert sorted(tables_in(path)) == sorted(["mine", "layer_styles", *TABLES[:3]])
    elements.startEditing()
    with pytest.raises(QgsProcessingException, match="being edited"):
        fit(road, PACKAGE=str(path))
    elements.rollBack()


@pytest.mark.parametrize("mishap", ["cancelled", "cancelled late", "failed", "locked"])
def test_a_failed_or_cancelled_write_leaves_the_file_whole(road, tmp_path, monkeypatch, mishap):
    path, log = tmp_path / "fit.gpkg", Log()
    fit(road, PACKAGE=str(path))
    before = path.read_bytes()

    def interrupt(*_):
        if mishap == "failed":
            raise OSError(28, "No space left on device")
        log.cancel()

    if mishap == "cancelled":
        log.progressChanged.connect(log.cancel)
    elif mishap != "locked":
        monkeypatch.setattr(package, "_add_styles", interrupt)
    monkeypatch.setattr(package, "_PATIENCE", 0.1)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE" if mishap == "locked" else "BEGIN")
        if mishap.startswith("cancelled"):
            assert "PACKAGE" not in fit(road, log, PACKAGE=str(path), UNITS=1) and "No package" in log.warnings[-1]
        else:
            with pytest.raises(QgsProcessingException, match="is as it was"):
                fit(road, PACKAGE=str(path), UNITS=1)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_places_that_cannot_take_a_package_are_refused(road, tmp_path):
    theirs, new = str(tmp_path / "theirs.gpkg"), str(tmp_path / "new.gpkg")
    execute("native:savefeatures", {"INPUT": road, "OUTPUT": theirs, "LAYER_NAME": "Routes"})
    for parameters, cause in (
        ({}, "Nothing would be written"),
        ({"PACKAGE": str(tmp_path / "fit.shp")}, r"\.gpkg"),
        ({"PACKAGE": str(tmp_path / "absent" / "fit.gpkg")}, "folder that exists"),
        ({"PACKAGE": theirs}, "table 'routes' that Alignfit did not write"),
        ({"PACKAGE": new, "OUTPUT": new}, "leave it out"),
    ):
        with pytest.raises(QgsProcessingException, match=cause):
            fit(road, **parameters)


def test_a_copy_of_a_package_is_a_fit_of_its_own(road, project, tmp_path):
    group = load(INPUT=road, PACKAGE=str(tmp_path / "a.gpkg"), OUTPUT=TEMPORARY, OFFSETS=TEMPORARY)
    elements, offsets = (node.layer() for node in group.children())
    shutil.copy(tmp_path / "a.gpkg", tmp_path / "b.gpkg")
    copy = project.addMapLayer(fit_layers.open_packaged(str(tmp_path / "b.gpkg"), "OUTPUT"))
    assert fit_layers.sibling(elements, "OFFSETS") is offsets and fit_layers.sibling(copy, "OFFSETS") is None
    assert list(fit_layers.candidates(copy, "OFFSETS")) == []


@pytest.mark.parametrize("packaged", [False, True])
@pytest.mark.parametrize(("algorithm", "prefix"), [("fitalignment", ""), ("fitnetwork", "fit:")])
def test_a_run_loads_as_one_group_with_only_the_plan_on(road, tmp_path, algorithm, prefix, packaged):
    outputs = {prefix + name: TEMPORARY for name in OUTPUTS}
    outputs |= {f"{prefix}PACKAGE": str(tmp_path / "fit.gpkg")} if packaged else {}
    group = load(algorithm, INPUT=road, WORK_CRS="EPSG:25831", **outputs)
    layers = [node.layer() for node in group.children()]
    assert group.name() == "Col d'été"
    assert ", ".join(each.name() for each in layers) == "Elements, Curves, Key points, Offsets, Routes, Profile, PVIs"
    assert [node.isVisible() for node in group.children()] == [True] + [False] * 6
    assert {layer.providerType() for layer in layers} == {"ogr" if packaged else "memory"}
    assert layers[0].renderer().classAttribute() == "type" and rows(layers[0])[0]["work_crs"] == "EPSG:25831"
    assert load("stakeout", ALIGNMENT=layers[0], OUTPUT=TEMPORARY).name() == "Col d'été – Stake out"
    assert load(INPUT=road, OUTPUT=TEMPORARY).name() == "Col d'été (2)"


def test_a_fit_with_no_heights_loads_no_profile_and_does_not_warn(project, tmp_path):
    log, outputs = Log(), dict.fromkeys(OUTPUTS, TEMPORARY)
    parameters = {"INPUT": line_layer([LINE]), "PACKAGE": str(tmp_path / "fit.gpkg"), **outputs}
    running.load("fitalignment", log, **parameters)
    assert project.count() == 5 and log.warnings == [] and tables_in(tmp_path / "fit.gpkg")[:7] == TABLES


def test_a_saved_project_needs_no_plugin_to_show_its_tables(road, project, tmp_path):
    load(INPUT=road, PACKAGE=str(tmp_path / "fit.gpkg"), OUTPUT=TEMPORARY)
    project.write(str(tmp_path / "p.qgs"))
    assert field_formats.FORMAT not in (tmp_path / "p.qgs").read_text(encoding="utf-8")
    assert shown(fit_layers.layers_of("OUTPUT")[0], "sta_start", -12.5) == "-0+012.50"


@pytest.mark.parametrize(("radius", "deviation"), [(143.7, 155), (143.7, 2), (12.34, None), (7.26, 3), (2451, 900)])
def test_the_map_labels_radii_as_python_does(road, radius, deviation):
    elements = load(INPUT=road, OUTPUT=TEMPORARY).children()[0].layer()
    feature, context = next(elements.getFeatures()), QgsExpressionContext()
    feature["radius"], feature["radius_sd"] = radius, deviation
    context.setFeature(feature)
    assert QgsExpression(elements.labeling().settings().fieldName).evaluate(context) == radius_label(radius, deviation)


@pytest.mark.parametrize("units", [Units.METRES, Units.US_FEET])
def test_the_map_and_the_table_mark_stations_alike(road, units):
    points = load(INPUT=road, KEYPOINTS=TEMPORARY, UNITS=list(Units).index(units)).children()[0].layer()
    feature, context = next(points.getFeatures()), QgsExpressionContext()
    for station in (0.0, 7.04, 99.999, 999.996, 6480.3149, -12.5, -0.001, 2345678.9):
        feature["station"] = station
        context.setFeature(feature)
        label = QgsExpression(points.labeling().settings().fieldName).evaluate(context)
        expected = marked(station * units.metres, (), units.metres)
        assert (label, shown(points, "station", station)) == (f"POB {expected}", expected)


def test_a_package_that_was_edited_and_is_still_open_takes_a_new_fit(road, tmp_path):
    parameters = {"PACKAGE": str(tmp_path / "fit.gpkg"), "OUTPUT": TEMPORARY, "OFFSETS": TEMPORARY}
    elements, offsets = (node.layer() for node in load(INPUT=road, **parameters).children())
    elements.startEditing()  # QGIS now keeps a write-ahead log beside the file
    assert elements.deleteFeature(1) and elements.commitChanges()
    group = load(INPUT=line_layer([LINE[:15]], other=[1.5]), **parameters)
    assert [node.layer() for node in group.children()] == [elements, offsets]
    assert [row["other"] for row in rows(elements)] == [1.5] and len(rows(offsets)) == offsets.featureCount() == 15
    with closing(sqlite3.connect(parameters["PACKAGE"])) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_model_may_still_leave_the_elements_unconnected(road):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("alignfit:fitalignment")
    results, succeeded = algorithm.run({"INPUT": road}, QgsProcessingContext(), Log())
    assert succeeded and results["OK"] == 1


def test_qgis_process_packages_a_layer_with_no_crs_and_reads_it_back(project, tmp_path):
    vertices = ",".join(f"{place.real} {place.imag}" for place in LINE - LINE[0])
    (tmp_path / "site.csv").write_text(f'WKT,id\n"LINESTRING({vertices})",1\n')
    tools = QgisProcess(tmp_path)
    tools.run("fitnetwork", INPUT="site.csv", **{"fit:PACKAGE": "fit.gpkg"})
    tools.run("exportlandxml", ALIGNMENT="fit.gpkg", OUTPUT="site.xml")
    assert (tmp_path / "site.xml").read_text(encoding="utf-8").count("<Spiral ") == 2
    assert QgsVectorLayer(f"{tmp_path / 'fit.gpkg'}|layername=elements").labelsEnabled()


@pytest.mark.parametrize("crs", [example.CRS, None])
def test_a_radius_is_labelled_once_its_curve_can_be_seen(project, tmp_path, crs):
    group = load(INPUT=line_layer([LINE], crs), PACKAGE=str(tmp_path / "fit.gpkg"), OUTPUT=TEMPORARY)
    elements, found = group.children()[0].layer(), []
    assert elements.crs().isValid() == bool(crs)
    for margin in (100, 50_000):
        view = QgsMapSettings()
        view.setLayers([elements])
        view.setDestinationCrs(elements.crs())
        view.setOutputSize(QSize(900, 600))
        view.setExtent(elements.extent().buffered(margin))
        context = QgsExpressionContext()
        context.appendScope(QgsExpressionContextUtils.mapSettingsScope(view))
        view.setExpressionContext(context)
        job = QgsMapRendererSequentialJob(view)
        job.start()
        job.waitForFinished()
        labels = job.takeLabelingResults()
        found.append([label.labelText for label in labels.labelsWithinRect(view.extent())])
    assert found == [["R 300"], []]
