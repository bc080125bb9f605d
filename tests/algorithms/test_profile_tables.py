"""The profile's tables, written by a minimal algorithm to each format and read back."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer
from running import TEMPORARY, Log, rows

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.stationing import StationEquation
from alignfit.processing_provider.base import Algorithm, Group
from alignfit.processing_provider.profile_layers import ProfileSinks, add_profile_outputs, read_profiles

DESIGN = profile_from_pvis(
    [
        Pvi(-50, 100),
        Pvi(200, 107.5, 80, 80),
        Pvi(500, 101.1, 60, 140, Form.TRADITIONAL),
        Pvi(700, 103),
        Pvi(900, 109, 100, 70, Form.EQUAL_ARC),
        Pvi(1300, 111),
    ]
)
ELEMENTS = Alignment.chained(400000 + 4700000j, 0.3, [(300, 0, 0), (400, 1 / 300, 1 / 300), (250, 0, 0)]).elements
PLAN = Alignment(ELEMENTS, 0.0, (StationEquation(600.0, 5000.0),))


class WriteProfile(Algorithm):
    ID, TITLE, GROUP, HELP = "writeprofile", "Write profile", Group.FIT, "Writes a profile."

    def define(self):
        self.add_units()
        add_profile_outputs(self, along_plan=True)

    def execute(self, job):
        ProfileSinks(job, QgsCoordinateReferenceSystem("EPSG:32631")).write("A 1", DESIGN, plan=PLAN)


@pytest.fixture
def write(provider):
    import processing

    def write(**parameters):
        results = processing.run(WriteProfile().create(), parameters, feedback=Log())
        return {key: QgsVectorLayer(value) if isinstance(value, str) else value for key, value in results.items()}

    return write


@pytest.mark.parametrize(("suffix", "units"), [("gpkg", 0), ("shp", 0), ("shp", 2), ("geojson", 1), ("csv", 0)])
def test_a_saved_profile_is_rebuilt_exactly(write, tmp_path, suffix, units):
    stored = read_profiles(write(PROFILE=str(tmp_path / f"profile.{suffix}"), UNITS=units)["PROFILE"])["A 1"]
    stations = np.linspace(-50, 1300, 500)
    assert stored.profile.height(stations) == pytest.approx(DESIGN.height(stations), abs=1e-9)
    assert [(e.kind, e.curve, e.form) for e in stored.profile.elements] == [
        (e.kind, e.curve, e.form) for e in DESIGN.elements
    ]
    assert stored.profile.grade_breaks == DESIGN.grade_breaks


def test_rows_are_drawn_in_3d_along_the_plan_as_far_as_it_goes(write):
    found = rows(write(PROFILE=TEMPORARY)["PROFILE"])
    assert found[-1]["geometry"].isNull()
    assert sum(row["geometry"].length() for row in found[:-1]) == pytest.approx(PLAN.length, abs=0.01)
    for row in found[1:-2]:
        first, *_, last = row["geometry"].vertices()
        assert (first.z(), last.z()) == pytest.approx((row["z_start"], row["z_end"]))
        assert complex(first.x(), first.y()) == pytest.approx(complex(PLAN.point(row["sta_inner"])), abs=1e-6)


def test_pvis_have_posted_stations_and_their_key_points(write):
    found = rows(write(PVIS=TEMPORARY)["PVIS"])
    assert [row["station"] for row in found] == pytest.approx([200, 500, 5100, 5300])
    assert [row["form"] for row in found] == ["symmetric", "traditional", None, "equal-arc"]
    assert [row["turn_type"] for row in found] == ["high", "low", None, None]
    assert [found[1][name] for name in ("pvc_sta", "pcc_sta", "pvt_sta", "z")] == pytest.approx([440, 500, 5040, 101.1])


def test_a_missing_row_is_reported(write):
    layer = write(PROFILE=TEMPORARY)["PROFILE"]
    layer.setSubsetString("seq != 2")
    with pytest.raises(AlignfitError, match="Route A 1: Profile rows 1 and 3 leave a gap of 160.000 m"):
        read_profiles(layer)
    warnings = []
    assert not read_profiles(layer, warnings.append)
    assert "left out" in warnings[0]
