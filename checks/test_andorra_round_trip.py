"""The whole way from a mapped road of Andorra and its terrain to design software and back."""

from qgis.core import QgsVectorLayer
from round_trip import assert_round_trip
from running import SHARED, shared_copy


def test_every_step_agrees_to_a_millimetre(run, tmp_path):
    roads = QgsVectorLayer(shared_copy("data/networks/andorra.gpkg"))
    roads.setSubsetString("ref = 'CS-340'")
    longest = max(roads.getFeatures(), key=lambda road: road.geometry().length())
    roads.setSubsetString(f"fid = {longest.id()}")
    dem = SHARED / "data" / "terrain" / "andorra_srtm3.tif"
    stakes = assert_round_trip(run, tmp_path, INPUT=roads, DEM=dem, ID_FIELD="ref")
    assert stakes[-1]["station"] > 5000
