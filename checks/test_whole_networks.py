"""Whole OpenStreetMap extracts, with no settings."""

from itertools import groupby

import numpy as np
import pytest
from qgis.core import QgsDistanceArea, QgsProject, QgsVectorLayer
from running import TEMPORARY, shared_copy, vertices

from alignfit.processing_provider.reading.alignment_layers import read_alignments

LARGEST_GAP = 0.002  # metres


@pytest.mark.parametrize("name", ["andorra.gpkg", "harrisburg.gpkg", "harrisburg.gpkg|layername=railways"])
def test_every_way_is_fitted_and_its_attributes_reproduce_its_geometry(run, tmp_path, name):
    file, *layer = name.partition("|")
    ways = QgsVectorLayer(shared_copy(f"data/networks/{file}") + "".join(layer))
    results = run("fitalignment", INPUT=ways, OUTPUT=tmp_path / "fit.gpkg", ROUTES=TEMPORARY, WORKERS=2)
    routes = results.rows("ROUTES")
    assert (results["FAILED"], results["SKIPPED"]) == (0, 0) and results["POOR"] < 0.03 * len(routes)
    assert {row["route"].partition("#")[0] for row in routes} == {str(way.id()) for way in ways.getFeatures()}

    ellipsoid = QgsDistanceArea()
    ellipsoid.setSourceCrs(ways.crs(), QgsProject.instance().transformContext())
    ellipsoid.setEllipsoid("WGS84")
    drawn = sum(ellipsoid.measureLength(way.geometry()) for way in ways.getFeatures())
    assert sum(row["length"] for row in routes) == pytest.approx(drawn, rel=0.005)

    stored = {plan.name: plan for plan in read_alignments(results["OUTPUT"], pytest.fail)}
    for route, rows in groupby(results.rows(), lambda row: row["route"]):
        plan = stored[route]
        ends = plan.frame.to_plane([vertices(row["geometry"])[[0, -1]] for row in rows])
        assert np.abs(ends - [(element.start, element.end) for element in plan.alignment.elements]).max() < LARGEST_GAP
        assert np.abs(ends[1:, 0] - ends[:-1, 1]).max(initial=0) < LARGEST_GAP
