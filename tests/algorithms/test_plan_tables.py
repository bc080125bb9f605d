"""The plan's tables, written by a minimal algorithm to each format and read back."""

import math

import numpy as np
import pytest
from qgis.core import QgsProcessingParameterFeatureSource, QgsVectorLayer
from running import TEMPORARY, Log, line_layer, rows, vertices

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.tables.plan import ELEMENTS
from alignfit.processing_provider.base import Algorithm, Group
from alignfit.processing_provider.layers import read_rows
from alignfit.processing_provider.writing.plan_outputs import PlanSinks, add_plan_outputs

CHAIN = [
    (100, 0, 0),
    (60, 0, 1 / 300),
    (150, 1 / 300, 1 / 300),
    (100, 1 / 300, -1 / 200),
    (80, -1 / 200, -1 / 200),
    (50, 0, 0),
    (1000 * math.pi / 2, 1 / 1000, 1 / 1000),
    (400, -1 / 50, -1 / 50),
]
EQUATIONS = (StationEquation(1200.0, 5000.0),)


def design(start):
    return Alignment(Alignment.chained(start, 0.3, CHAIN).elements, 1000.0, EQUATIONS)


class WritePlan(Algorithm):
    """Lays the design out from the input's first vertex."""

    ID, TITLE, GROUP, HELP = "writeplan", "Write plan", Group.FIT, "Writes a plan."

    def define(self):
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Input"))
        self.add_units()
        add_plan_outputs(self)

    def execute(self, job):
        source = job.source()
        feature = next(job.features(source))
        frame, points = job.projector(source).project(vertices(feature.geometry()))
        sinks = PlanSinks(job, source.sourceCrs(), frame.native, source.fields())
        sinks.write("A 1", design(points[0]), frame, feature.attributes())


START = 400000 + 4700000j


@pytest.fixture
def write(provider):
    import processing

    def write(start=START, crs="EPSG:32631", columns=None, **parameters):
        source = line_layer([[start, start + 0.001]], crs, **columns or {})
        return processing.run(
            WritePlan().create(), {"INPUT": source, "OUTPUT": TEMPORARY, **parameters}, feedback=Log()
        )

    return write


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
@pytest.mark.parametrize("units", [0, 2])
def test_saved_elements_read_back_exactly(write, tmp_path, suffix, units):
    path = write(OUTPUT=str(tmp_path / f"plan.{suffix}"), UNITS=units)["OUTPUT"]
    stored = [values for values, _ in read_rows(QgsVectorLayer(path), ELEMENTS)]
    assert [row["length"] for row in stored] == pytest.approx([100, 60, 150, 40, 60, 80, 50, 500 * math.pi, 400], 1e-13)
    assert [row["turn"] for row in stored[:6]] == [None, "left", "left", "left", "right", "right"]
    assert stored[2]["radius"] == pytest.approx(300, 1e-13) and stored[3]["rad_end"] is None
    last = design(START).elements[-1]
    assert abs(complex(stored[-1]["east"], stored[-1]["north"]) - last.start) < 1e-7
    assert stored[2]["sta_equs"] == "1200.0=5000.0"
    assert (stored[3]["sta_start"], stored[3]["sta_inner"]) == pytest.approx((5110, 1310))
    assert {(row["work_crs"], row["format"]) for row in stored} == {("EPSG:32631", 1)}


@pytest.mark.parametrize(("suffix", "true_arcs"), [("gpkg", True), ("shp", False), ("geojson", False)])
def test_arcs_are_true_or_within_a_centimetre(write, tmp_path, suffix, true_arcs):
    quarter = rows(QgsVectorLayer(write(OUTPUT=str(tmp_path / f"plan.{suffix}"))["OUTPUT"]))[-2]["geometry"]
    assert quarter.constGet().hasCurvedSegments() == true_arcs
    if true_arcs:
        assert quarter.length() == pytest.approx(500 * math.pi, abs=1e-6)
    else:
        assert 0.005 < np.abs(np.diff(vertices(quarter))).max() ** 2 / 8000 <= 0.01


def test_geometry_in_degrees_is_densified_and_continuous(write):
    elements = rows(write(1.5 + 42.5j, "EPSG:4326")["OUTPUT"])
    lines = [vertices(row["geometry"]) for row in elements]
    assert abs(lines[0][0] - (1.5 + 42.5j)) < 1e-10
    assert max(abs(a[-1] - b[0]) for a, b in zip(lines, lines[1:])) < 1e-10
    assert not any(row["geometry"].constGet().hasCurvedSegments() for row in elements)


def test_colliding_input_fields_are_kept_with_a_suffix(write, tmp_path):
    columns = {"fid": [7], "Length": [1.5], "length_2": [2.5], "deflection": ["x"], "name": ["High St"]}
    elements = rows(QgsVectorLayer(write(columns=columns, OUTPUT=str(tmp_path / "plan.gpkg"))["OUTPUT"]))
    assert len(elements) == 9
    kept = {name: elements[-1][name] for name in ("fid_2", "Length_3", "length_2", "deflecti_2", "name")}
    assert list(kept.values()) == [7, 1.5, 2.5, "x", "High St"]


def test_curves_match_the_closed_forms(write):
    spiralled, _, quarter, loop = rows(write(CURVES=TEMPORARY)["CURVES"])
    assert [spiralled[key] for key in ("kind", "spiral_in", "spiral_out")] == ["spiralled", 60, pytest.approx(40)]
    stated = [quarter[key] for key in ("tan_in", "tan_out", "chord", "deflection", "degree")]
    assert stated == pytest.approx([1000, 1000, 1000 * math.sqrt(2), 90, 1.746375], 1e-6)
    pi, centre = (complex(quarter[f"{key}_east"], quarter[f"{key}_north"]) for key in ("pi", "cen"))
    assert abs(pi - centre) == pytest.approx(1000 * math.sqrt(2))
    assert loop["deflection"] > 360 and loop["pi_east"] is None
    assert loop["geometry"].length() == pytest.approx(400)


def test_key_points_are_named_as_designers_name_them(write):
    labels = [row["label"] for row in rows(write(KEYPOINTS=TEMPORARY)["KEYPOINTS"])]
    assert " ".join(labels) == "POB TS PI SC CS SS PI SC PT PC PI PRC POE"
