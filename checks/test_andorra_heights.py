"""Mountain roads on 90 m SRTM heights, which mostly show the hillside."""

from collections import defaultdict

import numpy as np
from qgis.core import QgsVectorLayer
from running import SHARED, TEMPORARY, shared_copy


def test_no_absurd_grade_is_marked_ok(run):
    roads = QgsVectorLayer(shared_copy("data/networks/andorra.gpkg"))
    roads.setSubsetString("fid % 25 = 0")
    dem = SHARED / "data/terrain/andorra_srtm3.tif"
    results = run("fitalignment", INPUT=roads, DEM=dem, PROFILE=TEMPORARY, ROUTES=TEMPORARY)
    steepest = defaultdict(float)
    for row in results.rows("PROFILE"):
        steepest[row["route"]] = max(steepest[row["route"]], abs(row["grade_in"]), abs(row["grade_out"]))
    routes = {row["route"]: row for row in results.rows("ROUTES")}

    assert len(steepest) > 0.95 * len(routes) and 3 < np.median(list(steepest.values())) < 20
    assert {routes[name]["z_status"] for name in steepest} == {"poor"}
    assert {routes[name]["status"] for name, grade in steepest.items() if grade > 15} == {"poor"}
    assert any("too coarse" in warning for warning in results.log.warnings)
