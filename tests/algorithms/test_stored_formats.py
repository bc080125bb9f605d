"""Layers that earlier releases wrote keep opening.

Each archive in layers/ holds the design in stored_design.py as one release wrote it, drawn in degrees: as
GeoPackages in metres and as Shapefiles in US survey feet. When the format changes, add one with
tests/support/archive_layers.py, and never rewrite one.
"""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from stored_design import MEASURES, PLANS, PROFILE

LAYERS = Path(__file__).parents[1] / "layers"


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize("release", sorted(path.stem for path in LAYERS.glob("*.zip")))
def test_stored_layers_give_their_design(run, tmp_path, release, suffix):
    shutil.unpack_archive(LAYERS / f"{release}.zip", tmp_path)
    files = {"ALIGNMENT": tmp_path / f"plan.{suffix}", "PROFILE": tmp_path / f"profile.{suffix}"}
    results = run("stakeout", INTERVAL=10, **files)
    *on_units, warning = results.log.warnings
    assert ["US survey feet" in each for each in on_units] == [True, True] * (suffix == "shp")  # plan and profile
    assert "local projection" in warning and "EPSG:32632" in warning
    for name, plan in PLANS.items():
        rows = [row for row in results.rows() if row["route"] == name]
        posted = np.array([row["station"] for row in rows])
        stations = np.where(posted > 1000, posted - 1000, posted)
        assert (posted[0], posted[-1]) == pytest.approx((-50, 1450))
        assert [complex(row["east"], row["north"]) for row in rows] == pytest.approx(plan.point(stations), abs=1e-6)
        assert [math.radians(90 - row["azimuth"]) % math.tau for row in rows] == pytest.approx(plan.heading(stations))
        assert [row["z"] for row in rows] == pytest.approx(PROFILE.height(stations), abs=1e-6)
        measures = [None] * len(rows) if release == "format-1" else MEASURES.at(stations)
        assert [row["measure"] for row in rows] == pytest.approx(measures, abs=1e-6)
