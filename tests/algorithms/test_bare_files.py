"""GPX and CSV files given by name alone, and CSV files with a row of units."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProperty, QgsVectorLayer
from running import TEMPORARY, line_layer, make_layer, point_layer

from alignfit.core.observations.crs.projection import to_degrees
from alignfit.core.observations.text.columns import find_places, is_units_row

GRID = 500_000 + 4_700_000j + 300 * 0.9996 * np.exp(1j * np.arange(30) / 30)  # R 300 left, on the ground
DEGREES = to_degrees("EPSG:32631", GRID)


def bend(results):
    (arc,) = results.rows()
    return arc["turn"], round(arc["radius"], 1)


def gpx(tmp_path, *parts):
    def points(tag, places):
        return "".join(f'<{tag} lat="{p.imag:.9f}" lon="{p.real:.9f}"/>' for p in places)

    texts = {
        "waypoints": points("wpt", DEGREES[:2]),
        "route": f"<rte>{points('rtept', DEGREES)}</rte>",
        "track": f"<trk><trkseg>{points('trkpt', DEGREES)}</trkseg></trk>",
    }
    path = tmp_path / "Drive.GPX"
    path.write_text(f'<?xml version="1.0"?><gpx version="1.1">{"".join(map(texts.get, parts))}</gpx>')
    return path


def csv(tmp_path, header, places, form="{0.real:.9f},{0.imag:.9f}", encoding="utf-8"):
    path = tmp_path / "my points.csv"
    path.write_text("\n".join([header, *map(form.format, places)]), encoding)
    return path


@pytest.mark.parametrize("parts", [["track"], ["waypoints", "track"], ["route"]])
def test_a_gpx_file_gives_its_tracks(run, tmp_path, parts):
    assert bend(run("fitalignment", INPUT=gpx(tmp_path, *parts))) == ("left", 300)


@pytest.mark.parametrize(("encoding", "layer"), [("utf-16-le", ""), ("utf-16-be", "|layername=tracks")])
def test_a_gpx_file_may_be_in_utf_16(run, tmp_path, encoding, layer):
    path = gpx(tmp_path, "waypoints", "track")
    text = path.read_text().replace("?>", ' encoding="UTF-16"?>').replace("<trk>", "<trk><name>Řím</name>")
    path.write_text(f"\ufeff{text}", encoding)
    results = run("fitalignment", INPUT=f"{path}{layer}", ID_FIELD="name" if layer else None)
    assert bend(results) == ("left", 300) and (not layer or results.rows()[0]["route"] == "Řím")


def test_other_algorithms_take_what_suits_them_from_a_gpx_file(run, tmp_path):
    path = gpx(tmp_path, "waypoints", "track")
    (route,) = run("buildroutes", INPUT=path).rows()
    assert route["length"] == pytest.approx(290, abs=0.05)
    assert len(run("locatepoints", INPUT=path, ALIGNMENT=run("fitalignment", INPUT=path)["OUTPUT"]).rows()) == 2


@pytest.mark.parametrize(
    ("header", "form", "encoding"),
    [
        ("lon,lat", "{0.real:.9f},{0.imag:.9f}", "utf-8"),
        ("Latitude (°);Longitude (°);x;y", "{0.imag:.9f};{0.real:.9f};1;2", "cp1252"),
        ("Day 2\n\nGPS_Lat\tGPS_Lng\ndeg\tdeg", "{0.imag:.9f}\t{0.real:.9f}", "utf-16"),
    ],
)
def test_longitudes_and_latitudes_are_points(run, tmp_path, header, form, encoding):
    results = run("fitalignment", INPUT=csv(tmp_path, header, DEGREES, form, encoding))
    assert bend(results) == ("left", 300) and results["OUTPUT"].crs().authid() == "EPSG:4326"
    assert not any("no position" in warning for warning in results.log.warnings)


@pytest.mark.parametrize(
    ("header", "places", "doubt"),
    [
        ("a,b", GRID, "None of its columns .* a, b"),
        ("lon,lat", GRID, "not decimal degrees"),
        ("lon_nad27,lat_nad27", DEGREES, "the CRS in doubt"),
    ],
)
def test_doubtful_columns_are_refused(run, tmp_path, header, places, doubt):
    with pytest.raises(QgsProcessingException, match=f"{doubt}.*Add Delimited Text Layer"):
        run("fitalignment", INPUT=csv(tmp_path, header, places))


def test_the_input_that_the_message_offers_works(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="does not say in which CRS") as refusal:
        run("fitalignment", INPUT=csv(tmp_path, "Easting (m),Northing (m)", GRID))
    offered = re.search(r"delimitedtext://\S+", str(refusal.value))[0]
    assert bend(run("fitalignment", INPUT=offered.replace("CODE", "32631"))) == ("left", 299.9)


def test_two_pairs_of_degrees_are_in_doubt():
    assert not find_places(["start_lat", "start_lon", "end_lat", "end_lon"]).plain
    assert find_places(["geom_latitude", "latitude", "longitude", "lateral"]) == ("longitude", "latitude", True, True)


def test_semicolons_in_notes_are_not_the_delimiter(run, tmp_path):
    path = csv(tmp_path, "lon,lat,note", DEGREES, "{0.real:.9f},{0.imag:.9f},dry; clear")
    assert bend(run("fitalignment", INPUT=path)) == ("left", 300)


def test_a_row_of_units_is_told_from_data():
    assert all(
        map(
            is_units_row,
            [["m", "-"], ["", "-"], ["", "[m]", "[-]"], ["text", "ft"], ["°", "°", "m a.s.l.", "hh:mm:ss"]],
        )
    )
    assert not any(map(is_units_row, [["M", "10", "m"], ["0 m", "12 m"], ["start", "n/a"], ["A", "-"]]))


PVIS = "station,z,length\n{}\n0,100,\n200,106,80\n400,102,\n"


@pytest.mark.parametrize(("units", "choice"), [("m,m,m", 0), ("[ft],[ft],[ft]", 1), ("(US ft),,", 2)])
def test_a_typed_table_may_have_a_row_of_units(run, tmp_path, units, choice):
    (tmp_path / "pvis.csv").write_text(PVIS.format(units))
    results = run("designprofile", INPUT=tmp_path / "pvis.csv", UNITS=choice)
    assert [row["length"] for row in results.rows()] == pytest.approx([160, 80, 160]) and not results.log.warnings


@pytest.mark.parametrize(("units", "cause"), [("m,m,ft", "'length' is in ft, but UNITS is m"), ("km,m,m", "in km")])
def test_a_row_of_units_must_agree_with_the_run(run, tmp_path, units, cause):
    (tmp_path / "pvis.csv").write_text(PVIS.format(units))
    with pytest.raises(QgsProcessingException, match=cause):
        run("designprofile", INPUT=tmp_path / "pvis.csv")


def test_padding_and_code_fences_are_not_data(run, tmp_path):
    for text in (PVIS.format("").replace("200,", "200\0,"), f"```csv\n{PVIS.format('')}```"):
        (tmp_path / "pvis.csv").write_text(text)
        assert [row["length"] for row in run("designprofile", INPUT=tmp_path / "pvis.csv").rows()] == [160, 80, 160]


def test_levels_may_have_a_row_of_units(run, tmp_path):
    path = csv(tmp_path, "sta,level\nm,m", [x + 0.02j * x for x in range(0, 200, 20)])
    results = run("fitprofile", INPUT=path, STATION_FIELD="sta", HEIGHT_FIELD="level", ROUTES=TEMPORARY)
    assert [row["grade_in"] for row in results.rows()] == pytest.approx([2]) and not results.log.warnings


def test_heights_must_agree_with_the_unit_that_they_are_read_in(run, tmp_path):
    path = csv(tmp_path, "lon,lat,elev\ndeg,deg,m", DEGREES, "{0.real:.9f},{0.imag:.9f},30.48")
    given = {"INPUT": path, "HEIGHT_FIELD": "elev", "UNITS": 1, "PROFILE": TEMPORARY}
    with pytest.raises(QgsProcessingException, match="'elev' is in m, but UNITS is ft. Set HEIGHT_UNITS"):
        run("fitalignment", **given)
    assert run("fitalignment", HEIGHT_UNITS=1, **given).rows("PROFILE")[0]["z_start"] == pytest.approx(100)


def test_mileposts_may_say_that_they_are_miles(run, tmp_path):
    road = make_layer("LineStringM", ["LineStringM(500000 4700000 7, 501609.344 4700000 8)"])
    (tmp_path / "signs.csv").write_text("mp,offset\nmi,m\n7.5,2\n")
    given = {"ALIGNMENT": run("fitalignment", INPUT=road)["OUTPUT"], "INPUT": tmp_path / "signs.csv"}
    (sign,) = run("placepoints", STATION_FIELD="mp", BY_MEASURE=True, **given).rows()
    assert sign["station"] == pytest.approx(804.672)
    with pytest.raises(QgsProcessingException, match="'mp' is in mi.* or set BY_MEASURE"):
        run("placepoints", STATION_FIELD="mp", **given)


@pytest.mark.parametrize("provider_name", ["ogr", "delimitedtext"])
def test_a_utf16_file_given_as_a_layer(run, tmp_path, provider_name):
    path = csv(tmp_path, "lon\tlat", DEGREES, "{0.real:.9f}\t{0.imag:.9f}", "utf-16")
    source = str(path) if provider_name == "ogr" else f"{path.as_uri()}?type=csv&xField=lon&yField=lat&crs=EPSG:4326"
    assert bend(run("fitalignment", INPUT=QgsVectorLayer(source, "points", provider_name))) == ("left", 300)


def test_a_utf16_file_keeps_its_wkt_geometry(run, tmp_path):
    line = next(line_layer([GRID]).getFeatures()).geometry().asWkt()
    (tmp_path / "road.csv").write_text(f'WKT,name\n"{line}",A1\n', "utf-16")
    assert bend(run("fitalignment", INPUT=tmp_path / "road.csv")) == ("left", 299.9)


@pytest.mark.parametrize(
    ("start", "station"),
    [
        *((text, 6480) for text in ("6+480", "km 6+480", "64+80", 6480, "6480", '"km" * 1000')),
        *((-50.5, -50.5), (None, 0), (QgsProperty.fromExpression("6000 + 480"), 6480)),
    ],
)
def test_a_design_starts_at_a_typed_station(run, start, station):
    pis = point_layer([500_000, 500_400], km=[6.48, 6.88])
    (tangent,) = run("designalignment", INPUT=pis, START_STATION=start).rows()
    assert (tangent["sta_start"], tangent["sta_end"]) == pytest.approx((station, station + 400))
