"""Layers that earlier releases wrote keep opening.

Each archive in layers/ holds the design below as one release wrote it, drawn in degrees: as GeoPackages in metres
and as Shapefiles in US survey feet. Add an archive when the format changes, and never rewrite one.
"""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.geometry.transitions import Family

LAYERS = Path(__file__).parents[1] / "layers"
ROWS = [(100, 0, 0), (60, 0, 0.004), (90, 0.004, 0.004), (70, 0.004, 0), (80, -0.002, -0.002), (100, 0, 0)]
PLANS = {
    family.value: replace(
        Alignment.chained(300 - 200j, 2.0, ROWS, family, -50), equations=(StationEquation(200, 1200),)
    )
    for family in Family
}
PROFILE = profile_from_pvis(
    [
        Pvi(-50, 100),
        Pvi(50, 103, 40, 40),
        Pvi(150, 101, 30, 50),
        Pvi(270, 104, 50, 30, Form.EQUAL_ARC),
        Pvi(380, 103),
        Pvi(450, 101),
    ]
)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize("release", ["format-1"])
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
