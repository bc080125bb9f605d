"""A fit saved to a file, reopened by another QGIS process, staked out, exported and imported again."""

import json
import subprocess
import sys

import ifc_judge
import ifcopenshell
import numpy as np
import standalone
from qgis.core import QgsVectorLayer
from running import TEMPORARY, rows

MILLIMETRE = 0.001
FORMATS = ("gpkg", "shp")
STAKING = {"INTERVAL": 25, "SIDE_OFFSETS": "3.5;0"}


def assert_same_stakes(found, expected):
    def numbers(stakes):
        return np.array([[row[name] for name in ("station", "offset", "east", "north", "z")] for row in stakes], float)

    assert [row["label"] for row in found] == [row["label"] for row in expected]
    assert np.abs(numbers(found) - numbers(expected)).max() < MILLIMETRE


def assert_round_trip(run, folder, **fitting):
    """`fitting` are fitalignment's parameters for one route with heights. Returns the stakes."""
    fit = run("fitalignment", PROFILE=TEMPORARY, KEYPOINTS=TEMPORARY, **fitting)
    stakes = run("stakeout", ALIGNMENT=fit["OUTPUT"], PROFILE=fit["PROFILE"], **STAKING).rows()
    centreline = [row for row in stakes if row["offset"] == 0]
    places = np.array([complex(row["east"], row["north"]) for row in centreline])
    # The key points were written straight from the fit, without the reader.
    keys = np.array([complex(row["east"], row["north"]) for row in fit.rows("KEYPOINTS") if row["label"] != "PI"])
    assert np.abs(keys[:, None] - places).min(axis=1).max() < MILLIMETRE

    steps = []
    for suffix in FORMATS:
        files = {name: folder / f"{name.lower()}.{suffix}" for name in ("ALIGNMENT", "PROFILE")}
        run("native:savefeatures", INPUT=fit["OUTPUT"], OUTPUT=files["ALIGNMENT"])
        run("native:savefeatures", INPUT=fit["PROFILE"], OUTPUT=files["PROFILE"])
        steps.append(("stakeout", {"OUTPUT": folder / f"stakes.{suffix}", **files, **STAKING}))
        steps.append(("exportlandxml", {"OUTPUT": folder / f"{suffix}.xml", **files}))
        steps.append(("exportifc", {"OUTPUT": folder / f"{suffix}.ifc", **files}))
    subprocess.run([sys.executable, standalone.__file__, json.dumps(steps, default=str)], check=True)

    for suffix in FORMATS:
        assert_same_stakes(rows(QgsVectorLayer(str(folder / f"stakes.{suffix}"))), stakes)

        back = run("importlandxml", INPUT=folder / f"{suffix}.xml", PROFILE=TEMPORARY)
        again = run("stakeout", ALIGNMENT=back["OUTPUT"], PROFILE=back["PROFILE"], **STAKING).rows()
        assert_same_stakes(again, stakes)

        model = ifcopenshell.open(str(folder / f"{suffix}.ifc"))
        (alignment,) = model.by_type("IfcAlignment")
        distances = [row["station"] - centreline[0]["station"] for row in centreline]
        points = ifc_judge.evaluated(ifc_judge.curves(alignment)["Curve3D"], distances)
        assert np.abs(ifc_judge.on_map(model, points) - places).max() < MILLIMETRE
        assert np.abs(points[:, 2] - [row["z"] for row in centreline]).max() < MILLIMETRE
    return stakes
