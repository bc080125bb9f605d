"""The API with GeoPandas, `__geo_interface__`, matplotlib and notebooks."""

import json
import re
import sys

import numpy as np
import pytest
from checkout import ROOT
from lxml import html
from osgeo import ogr
from shapely.geometry import LineString, MultiLineString, MultiPoint, Point, Polygon, shape

from alignfit import api
from alignfit.core import example
from alignfit.core.tables.display import radius_label

ROAD = example.survey()[:71]
EAST = np.array([5000, 0, 0])


@pytest.fixture(autouse=True)
def _true_arcs_restored():
    """pyogrio turns off true arcs in the GDAL that it may share with QGIS, and so with later tests."""
    yield
    ogr.SetNonLinearGeometriesEnabledFlag(True)


@pytest.fixture(scope="module")
def geopandas():
    import geopandas

    return geopandas


@pytest.fixture(scope="module")
def roads(geopandas):
    shapes = [LineString(ROAD), None, MultiLineString([ROAD + EAST, ROAD + 2 * EAST]), Polygon(ROAD[:3])]
    frame = geopandas.GeoDataFrame({"ref": [10, 20, 30, 40], "lanes": [2, 1, 4, 1]}, geometry=shapes, crs=example.CRS)
    return frame.set_index("ref").to_crs(4326)


@pytest.fixture(scope="module")
def network(roads):
    return api.fit_network(roads)


@pytest.fixture
def pyplot():
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


class Foreign:
    def __init__(self, geo):
        self.__geo_interface__ = geo


def radii(result):
    return [row["radius"] for row in result.table("CURVES")]


def test_a_frame_gives_its_crs_and_index_and_the_results_join_back(roads, network):
    statuses = [(fit.name, fit.status) for fit in network]
    assert statuses == [("10", "ok"), ("20", "skipped"), ("30#1", "ok"), ("30#2", "ok"), ("40", "skipped")]
    assert "Polygon" in network.fits[-1].message
    curves = network.to_geodataframe("CURVES")
    assert (curves.crs, curves.index.name) == (roads.crs, "ref")
    assert curves.join(roads["lanes"])["lanes"].tolist() == [2, 4, 4]
    assert curves["radius"].tolist() == pytest.approx([300] * 3, abs=1)
    assert curves.to_crs(example.CRS).geometry.iloc[0].length == pytest.approx(340, abs=3)


@pytest.mark.parametrize("output", ["OUTPUT", "KEYPOINTS", "OFFSETS", "ROUTES", "PROFILE", "PVIS"])
def test_every_table_converts_and_saves(geopandas, network, output, tmp_path):
    frame = network.to_geodataframe(output)
    assert frame["route"].tolist() == [row["route"] for row in network.table(output)]
    frame.to_file(tmp_path / "out.gpkg")
    assert len(geopandas.read_file(tmp_path / "out.gpkg")) == len(frame) > 0


def test_a_series_may_repeat_labels_or_have_several_levels(geopandas):
    lines = [LineString([(0, 0), (90, n)]) for n in range(2)]
    repeated = api.fit_network(geopandas.GeoSeries(lines, index=["A", "A"])).to_geodataframe()
    assert (repeated["route"].tolist(), repeated.index.tolist(), repeated.crs) == (["A#1", "A#2"], ["A", "A"], None)
    frame = geopandas.GeoDataFrame({"road": ["A", "A"], "way": [1, 2]}, geometry=lines).set_index(["road", "way"])
    assert api.fit_network(frame).to_geodataframe().index.equals(frame.index)
    assert api.fit_network(frame.iloc[:0]).to_geodataframe().empty


def test_a_frame_of_points_is_one_road_or_one_for_each_label(geopandas):
    points = geopandas.GeoSeries([Point(row) for row in np.r_[ROAD, ROAD + EAST]], ["A"] * 71 + ["B"] * 71, example.CRS)
    assert [fit.name for fit in api.fit_network(points)] == ["A", "B"]
    one = points.iloc[:71].reset_index(drop=True)
    assert radii(api.fit_network(one)) == radii(api.fit_alignment(one)) == pytest.approx([300], abs=1)


def test_a_column_gives_each_rows_accuracy(geopandas):
    shapes = [Point(row) for row in ROAD]
    shots = geopandas.GeoDataFrame({"sd": [0.02] * 35 + [0.2] * 36}, geometry=shapes, crs=example.CRS)
    for result in (api.fit_alignment(shots, accuracy="sd"), api.fit_network(shots, accuracy="sd")):
        first, *_, last = result.table("OFFSETS")
        assert last["sd"] / first["sd"] == pytest.approx(10, rel=0.3)
    for roads, column, cause in ((shots, "error", "no column 'error'"), ({"A": ROAD}, "sd", "only a GeoDataFrame")):
        with pytest.raises(api.AlignfitError, match=cause):
            api.fit_network(roads, accuracy=column).table()


def test_the_fits_options_reach_it():
    fit = api.fit_alignment(ROAD, example.CRS, source="survey", reverse=True, spacing=20)
    assert (fit.table("CURVES")[0]["turn"], fit.table("ROUTES")[0]["source"]) == ("right", "survey")
    assert np.diff([row["station"] for row in fit.table("HEADINGS")]) == pytest.approx(20, rel=0.02)
    corner = [(0, 0), (150, 0), (300, 0), (300, 200), (300, 400)]
    assert [fit.alignment.start_station for fit in api.fit_network({"A": corner}, run_on=True)] == pytest.approx(
        [0, 300]
    )
    kinked = api.fit_alignment([(0, 0), (200, 0), (400, 0), (600, 40), (800, 80)], angle_points=True)
    assert [row["type"] for row in kinked.table()] == ["tangent"] * 2
    with pytest.raises(api.AlignfitError, match="no source 'gps'"):
        api.fit_alignment(ROAD, source="gps")


def test_a_second_crs_must_agree(roads):
    assert next(api.fit_network(roads.iloc[:1], "EPSG:4326")).status == "ok"
    with pytest.raises(api.AlignfitError, match="are in WGS 84, but crs is .*work_crs"):
        api.fit_network(roads, 32631)


def test_anything_with_a_geo_interface_is_taken():
    line = {"type": "LineString", "coordinates": ROAD.tolist()}
    feature = {"type": "Feature", "id": "N1", "geometry": line, "properties": {}}
    collection = {"type": "FeatureCollection", "features": [feature]}
    for road in (Foreign(line), Foreign(feature), collection, MultiPoint(ROAD)):
        assert radii(api.fit_alignment(road, example.CRS)) == pytest.approx([300], abs=1)
    for roads in (Foreign(collection), [Foreign(feature)], iter([feature]), {"N1": Foreign(line)}):
        assert [(fit.name, fit.status) for fit in api.fit_network(roads, example.CRS)] == [("N1", "ok")]
    assert [fit.name for fit in api.fit_network({"type": [(0, 0), (9, 0)]})] == ["type"]
    with pytest.raises(api.AlignfitError, match="roads are a str"):
        api.fit_network("roads.gpkg")


def test_results_are_geojson_in_the_inputs_crs(network):
    features = json.loads(json.dumps(network.fits[0].__geo_interface__, allow_nan=False))["features"]
    assert [each["properties"]["type"] for each in features] == ["tangent", "spiral", "curve", "spiral", "tangent"]
    assert shape(features[0]["geometry"]).coords[0] == pytest.approx(network.fits[0].coordinates(0).tolist(), abs=1e-9)
    assert len(network.__geo_interface__["features"]) == 15


def test_a_stream_is_lazy_and_says_that_it_kept_nothing():
    network = api.fit_network((name, [(0, 0), (50, 0)]) for name in "AB")
    assert next(network).name == "A"
    with pytest.raises(api.AlignfitError, match="not kept"):
        network.table()
    assert [fit.name for fit in network] == ["B"]


def test_the_plot_overlays_the_input_and_is_true_to_shape(roads, network, pyplot):
    ax = network.fits[0].plot()
    assert {line.get_label() for line in ax.lines} == {"tangent", "spiral", "curve"}
    assert [text.get_text() for text in ax.texts] == ["R 300"]
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(42.0)), rel=1e-3)
    assert ax.lines[0].get_xydata()[0] == pytest.approx(roads.geometry.iloc[0].coords[0][:2], abs=1e-6)
    assert network.plot(ax, labels=False) is ax and len(ax.texts) == 1
    ax.figure.canvas.draw()


def test_a_notebook_shows_a_plan_and_the_curves_with_names_as_text():
    network = api.fit_network({"<b>&": ROAD, "bad": [(0, 0)]}, example.CRS, start_station=6000)
    page = html.fromstring(network._repr_html_())
    rows = [[cell.text for cell in row] for row in page.xpath("//tbody/tr")]
    assert rows[0][:2] == ["bad", "skipped"] and rows[1][:4] == ["<b>&", "1", "spiralled", "left"]
    assert re.fullmatch(r"6\+2\d\d\.\d\d", rows[1][4])
    assert len(page.xpath("//svg//path")) == 3 and page.xpath("//svg//text/text()") == ["R 300"]
    assert not html.fromstring(network.fits[1]._repr_html_()).xpath("//svg")


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(ImportError, match="pip install geopandas"):
        api.fit_alignment([(0, 0), (9, 0)]).to_geodataframe()


def test_an_uncertain_radius_looks_uncertain():
    cases = [(143.7, 155), (143.7, 2), (12.34, None), (12.34, 3), (1449, float("nan"))]
    assert [radius_label(*case) for case in cases] == ["R ≈ 140?", "R 144", "R 12.3", "R ≈ 12?", "R 1449"]


def test_the_manuals_example_runs(roads, pyplot, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    roads.iloc[:1].to_file("roads.gpkg")
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)[1], names)
    assert names["curves"]["lanes"].tolist() == [2] and capsys.readouterr().out.startswith("10 ok")
