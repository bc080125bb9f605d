"""The shipped model, from a network of short ways to a ranked map and report."""

from pathlib import Path

import numpy as np
import pytest
from reviewed import Page
from roads import ORIGIN, surveyed
from running import TEMPORARY, line_layer, point_layer

from alignfit.core.geometry.alignment import Alignment

RADII = {"N1": (400, -100), "N2": (60, -150)}


def road(n, radii):
    rows = [row for radius in radii for row in ((700, 0, 0), (100, 1 / radius, 1 / radius))]
    return Alignment.chained(ORIGIN + 4000j * n, 0, [*rows, (700, 0, 0)])


def test_ways_become_a_ranked_map_and_report(run, tmp_path):
    roads = {name: road(n, radii) for n, (name, radii) in enumerate(RADII.items())}
    ways, names = [], []
    for name, alignment in roads.items():
        points = surveyed(alignment, error=0.02).points
        cut = int(np.abs(points - alignment.point(750)).argmin())  # in the first curve
        ways += points[: cut + 1], points[cut:]
        names += name, name
    outputs = {"fit:OUTPUT": TEMPORARY, "screen:CONSISTENCY": TEMPORARY, "report:OUTPUT": tmp_path / "bends.html"}
    crashes = point_layer(roads["N1"].point([1520, 1550]), "EPSG:32632")
    results = run(
        "rankbends", INPUT=line_layer(ways, "EPSG:32632", ref=names), ID_FIELD="ref", CRASHES=crashes, **outputs
    )

    bends = sorted(results.rows("screen:CONSISTENCY"), key=lambda row: row["rank"])
    assert [(row["route"], row["rating"], row["crashes"]) for row in bends] == [
        *(("N2", "poor", 0), ("N1", "poor", 2), ("N2", "fair", 0), ("N1", "good", 0))
    ]
    assert [row["v85_drop"] for row in bends] == pytest.approx([43.5, 26.2, 16.2, 4.2], abs=0.5)
    page = Page(Path(results["report:OUTPUT"]).read_text(encoding="utf-8"))
    for row in bends[:3]:
        listed = page.row(str(row["rank"]))
        assert (listed[1], listed[2], listed[7]) == (row["route"], f"C{row['curve']}", f"{row['v85_drop']:.1f}")
    assert "Slew (m)" in page.texts
