"""crosssections on known curves, over a plane of known slope."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from running import TEMPORARY, vertices
from stored import element_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import StationEquation

START = 400000 + 4700000j
ROAD = Alignment.chained(START, 0.0, [(90, 0, 0), (60, 0, 0.002), (50, 0.002, 0.002)])


def write_dem(path):
    """2 m cells that rise 10 % to the east, from 500 m at the start. They reach 40 m north and south of it."""
    file = gdal.GetDriverByName("GTiff").Create(str(path), 100, 40, 1, gdal.GDT_Float64)
    file.SetGeoTransform((START.real, 2, 0, START.imag + 40, 0, -2))
    file.SetProjection("EPSG:32631")
    file.GetRasterBand(1).WriteRaster(0, 0, 100, 40, np.tile(500 + 0.1 * np.arange(1, 200, 2), 40).tobytes())
    file.FlushCache()
    return path


def sections(run, road=ROAD, crs="EPSG:32631", **options):
    return run("crosssections", ALIGNMENT=element_layer({"a": road}, crs, "EPSG:32631"), **options)


def test_sections_are_square_and_follow_the_posted_stations(run):
    rows = sections(run, replace(ROAD, equations=(StationEquation(110.0, 1010.0),)), INTERVAL=50, WIDTH=30).rows()
    assert [row["station"] for row in rows] == pytest.approx([0, 50, 100, 1050, 1100])
    for row, station in zip(rows, [0, 50, 100, 150, 200]):
        left = 15j * np.exp(1j * ROAD.heading(station))
        assert vertices(row["geometry"]) == pytest.approx(ROAD.point(station) + np.array([left, -left]), abs=1e-6)


def test_key_points_are_added_on_request(run):
    rows = sections(run, INTERVAL=100, AT_KEY_POINTS=True).rows()
    assert [row["label"] for row in rows] == ["POB", "TS", None, "SC", "POE"]


@pytest.mark.parametrize(("crs", "units", "metres"), [("EPSG:32631", 0, 1), ("EPSG:4326", 1, 0.3048)])
def test_ground_points_lie_on_the_dem(run, tmp_path, crs, units, metres):
    dem = write_dem(tmp_path / "dem.tif")
    road = Alignment.chained(START + 100 - 20j, np.pi / 2, [(100, 0, 0)])  # north, and off the DEM
    options = {"INTERVAL": 50 / metres, "WIDTH": 10 / metres, "UNITS": units}
    results = sections(run, road, crs, DEM=dem, POINTS=TEMPORARY, **options)
    points = results.rows("POINTS")
    offsets = np.array([5, 4, 2, 0, -2, -4, -5])
    assert [row["offset"] * metres for row in points] == pytest.approx(np.tile(offsets, 3), abs=1e-4)
    assert [row["z"] * metres for row in points[:14]] == pytest.approx(np.tile(510 - 0.1 * offsets, 2), abs=1e-3)
    assert points[0]["geometry"].vertexAt(0).z() == pytest.approx(509.5, abs=1e-3)
    assert [row["z"] for row in results.rows()] == pytest.approx([510 / metres, 510 / metres, None], abs=1e-3)
    assert "7 of 21 points" in results.log.warnings[-1]


def test_what_is_doubtful_is_said(run):
    short = Alignment.chained(START, 0.0, [(10, 0.1, 0.1)], start_station=5)
    results = sections(run, short)
    assert results.rows() == [] and ["AT_KEY_POINTS" in each for each in results.log.warnings] == [True, False]
    assert "past the centre" in results.log.warnings[1]
    with pytest.raises(QgsProcessingException, match="WIDTH"):
        sections(run, WIDTH=0)
