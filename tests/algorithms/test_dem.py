"""Heights from a DEM, through fitalignment."""

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange
from running import TEMPORARY, line_layer

from alignfit.core.geometry.pvis import Pvi, profile_from_pvis

START = 400000 + 4700000j
STATIONS = np.arange(0.0, 1201, 10)
ROAD = profile_from_pvis([Pvi(0, 600), Pvi(300, 609, 100, 100), Pvi(1200, 595.5)])


def reference(code):
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(code)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def write_dem(path, ground=ROAD.height, code=32631, cell=2.0, no_data=None, scale=None, end=1260):
    """`ground` gives heights by distance east of the start. The road runs east."""
    there, back = (osr.CoordinateTransformation(reference(a), reference(b)) for a, b in ((32631, code), (code, 32631)))
    corners = [(START.real + x, START.imag + y) for x in (-60, end) for y in (-40, 40)]
    x, y = np.array(there.TransformPoints(corners)).T[:2]
    east, north = np.meshgrid(np.arange(x.min(), x.max(), cell), np.arange(y.max(), y.min(), -cell))
    along = np.array(back.TransformPoints(np.c_[east.ravel(), north.ravel()].tolist()))[:, 0] - START.real
    kind = gdal.GDT_Int32 if scale else gdal.GDT_Float32
    file = gdal.GetDriverByName("GTiff").Create(str(path), east.shape[1], east.shape[0], 1, kind)
    file.SetGeoTransform((x.min() - cell / 2, cell, 0, y.max() + cell / 2, 0, -cell))
    file.SetSpatialRef(reference(code))
    band = file.GetRasterBand(1)
    band.WriteRaster(0, 0, *east.shape[::-1], (ground(along) / (scale or 1)).tobytes(), buf_type=gdal.GDT_Float64)
    if no_data is not None:
        band.SetNoDataValue(no_data)
    if scale:
        band.SetScale(scale)
    file.FlushCache()
    return path


@pytest.fixture
def fit(run, tmp_path):
    def fit(dem=None, parameters=None, **options):
        outputs = dict.fromkeys(("PROFILE", "PVIS", "ROUTES", "OFFSETS"), TEMPORARY)
        dem = dem or write_dem(tmp_path / "dem.tif", **options)
        return run("fitalignment", INPUT=line_layer([START + STATIONS]), DEM=dem, **outputs, **parameters or {})

    return fit


def assert_is_the_road(results):
    (pvi,) = results.rows("PVIS")
    assert (pvi["station"], pvi["length"]) == pytest.approx((300, 200), abs=1)
    assert (pvi["z"], pvi["grade_in"], pvi["grade_out"]) == pytest.approx((609, 3, -1.5), abs=0.01)
    assert results.rows("ROUTES")[0]["z_status"] == "ok"


def flagged(results, flag):
    return {round(row["station"]) for row in results.rows("OFFSETS") if row["z_flag"] == flag}


@pytest.mark.parametrize("options", [{}, {"code": 4326, "cell": 4e-5}, {"code": 3857, "cell": 5.0}, {"scale": 0.001}])
def test_a_dem_in_any_crs(fit, options):
    assert_is_the_road(fit(**options))


def test_heights_in_feet(fit):
    assert_is_the_road(fit(ground=lambda x: ROAD.height(x) / 0.3048, parameters={"HEIGHT_UNITS": 2}))


@pytest.mark.parametrize(("value", "declared"), [(-99, None), (-9999, None), (-2e38, None), (0, None), (555, 555)])
def test_voids_do_not_leak_into_their_neighbours(fit, value, declared):
    results = fit(ground=lambda x: np.where(np.abs(x - 800) < 25, value, ROAD.height(x)), no_data=declared, cell=3.0)
    assert_is_the_road(results)
    assert flagged(results, "void") == {780, 790, 800, 810, 820}


def test_no_data_set_on_the_layer(fit, tmp_path):
    path = write_dem(tmp_path / "own.tif", lambda x: np.where(np.abs(x - 800) < 5, 555, ROAD.height(x)))
    layer = QgsRasterLayer(str(path))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(555, 555)])
    assert flagged(fit(layer), "void") == {800}


def test_a_bridge_and_a_tunnel_are_bridged_and_flagged(fit):
    def ground(x):
        return ROAD.height(x) - 0.3 * np.maximum(45 - np.abs(x - 600), 0) + 0.4 * np.maximum(75 - np.abs(x - 950), 0)

    results = fit(ground=ground)
    assert_is_the_road(results)
    assert flagged(results, "bridge") == set(range(560, 650, 10))
    assert flagged(results, "tunnel") == set(range(880, 1030, 10))


def test_a_coarse_dem_is_warned_of(fit):
    results = fit(cell=30.0)
    assert results.rows("ROUTES")[0]["z_status"] == "poor"
    assert any("cells of 30 m, too coarse" in warning for warning in results.log.warnings)


def test_a_dem_that_covers_part_of_the_road(fit):
    results = fit(end=700)
    assert results.rows("PROFILE")[-1]["sta_end"] == pytest.approx(700, abs=3)
    assert "only from 0 to" in results.rows("ROUTES")[0]["message"]


def test_the_plan_is_delivered_where_the_dem_has_nothing(fit):
    results = fit(end=-20)
    assert (len(results.rows()), results.rows("PROFILE")) == (1, [])
    assert "the DEM has no data here" in results.rows("ROUTES")[0]["message"]


def test_a_band_that_is_not_there(fit):
    with pytest.raises(QgsProcessingException, match="no band 3"):
        fit(parameters={"DEM_BAND": 3})
