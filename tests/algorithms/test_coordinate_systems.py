"""Mirrored grids, and site grids with no CRS."""

import numpy as np
import pytest
from running import TEMPORARY, line_layer, point_layer

# A left-hand arc of R 300 on the ground, in eastings and northings about its centre.
ARC = 300 * np.exp(1j * np.linspace(0, 1, 31))
KROVAK_CENTRE = -740_000 - 1_050_000j
IN_KROVAK = -(KROVAK_CENTRE + ARC).imag - 1j * (KROVAK_CENTRE + ARC).real  # southing and westing


@pytest.mark.parametrize("work_crs", [None, "EPSG:5513", "EPSG:5514"])
def test_a_left_curve_on_a_mirrored_grid_is_left(run, work_crs):
    results = run("fitalignment", INPUT=line_layer([IN_KROVAK], "EPSG:5513"), WORK_CRS=work_crs, CURVES=TEMPORARY)
    (arc,), (curve,) = results.rows(), results.rows("CURVES")
    assert (arc["turn"], arc["radius"]) == ("left", pytest.approx(300, abs=1e-3))
    assert arc["az_end"] == pytest.approx(360 - np.degrees(1), abs=1e-3)
    assert complex(curve["cen_east"], curve["cen_north"]) == pytest.approx(KROVAK_CENTRE, abs=2e-3)
    start = arc["geometry"].vertexAt(0)
    assert complex(start.x(), start.y()) == pytest.approx(IN_KROVAK[0], abs=2e-3)
    inside = point_layer([1_050_000 - 290 * np.sin(0.5) + 1j * (740_000 - 290 * np.cos(0.5))], "EPSG:5513")
    (located,) = run("locatepoints", ALIGNMENT=results["OUTPUT"], INPUT=inside).rows()
    assert (located["station"], located["offset"]) == pytest.approx((150, 10), abs=2e-3)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_site_grid_passes_through_files(run, tmp_path, suffix):
    edges = line_layer([5000 + 5000j + ARC * (1 + side / 100) for side in (-1, 1)], None)
    centreline = run("averagepasses", INPUT=edges, OUTPUT=tmp_path / f"centre.{suffix}")["OUTPUT"]
    fit = run("fitalignment", INPUT=centreline.source(), OUTPUT=tmp_path / f"fit.{suffix}")
    longest = max(fit.rows(), key=lambda row: row["length"])
    assert (longest["radius"], longest["work_crs"]) == (pytest.approx(300, abs=0.3), "plane:1")
    stakes = run("stakeout", ALIGNMENT=fit["OUTPUT"].source(), OUTPUT=tmp_path / f"stakes.{suffix}")
    located = run("locatepoints", ALIGNMENT=fit["OUTPUT"].source(), INPUT=stakes["OUTPUT"].source())
    assert max(abs(row["offset"]) for row in located.rows()) < 1e-6
    export = run("exportlandxml", ALIGNMENT=fit["OUTPUT"].source(), OUTPUT=tmp_path / "site.xml")
    assert "has no CRS" in export.log.warnings[0]
