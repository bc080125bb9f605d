"""The shipped model on state routes, against the radii in the state's own inventory of curves."""

from pathlib import Path

from qgis.core import QgsVectorLayer
from reviewed import Page
from running import TEMPORARY, rows, shared_copy

INVENTORY = shared_copy("data/inventory/washington.gpkg")
CHOSEN = "name IN ('SR122', 'SR123', 'SR271')"


def layer(name):
    found = QgsVectorLayer(f"{INVENTORY}|layername={name}", name)
    assert found.setSubsetString(CHOSEN)
    return found


def test_the_worst_bends_are_the_inventorys_sharp_curves(run, tmp_path):
    outputs = {"fit:OUTPUT": TEMPORARY, "screen:CONSISTENCY": TEMPORARY, "report:OUTPUT": tmp_path / "bends.html"}
    results = run("rankbends", INPUT=layer("routes"), ID_FIELD="name", **outputs)
    bends = sorted((row for row in results.rows("screen:CONSISTENCY") if row["rank"]), key=lambda row: row["rank"])
    curves = rows(layer("curves"))

    def overlap(bend, curve):
        return bend["route"] == curve["name"] and bend["sta_start"] < curve["end"] and curve["start"] < bend["sta_end"]

    for bend in bends[:3]:
        assert any(overlap(bend, curve) and 0.75 < bend["radius"] / curve["radius"] < 1.33 for curve in curves)
    # After a long straight, R 126 is poor.
    sharp = [curve for curve in curves if curve["scored"] and curve["name"] == "SR123" and curve["radius"] < 120]
    assert len(sharp) == 5
    for curve in sharp:
        assert any(overlap(bend, curve) and bend["rating"] == "poor" for bend in bends[:10])
    page = Page(Path(results["report:OUTPUT"]).read_text(encoding="utf-8"))
    assert [page.row(str(rank))[1:3] for rank in (1, 2, 3)] == [[b["route"], f"C{b['curve']}"] for b in bends[:3]]
