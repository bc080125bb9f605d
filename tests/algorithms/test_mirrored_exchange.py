"""Exchange files on Krovak's grid, whose x runs south and y west."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from running import line_layer

GROUND = -740_000 - 1_050_000j + 300 * np.exp(1j * np.linspace(0, 1, 31))  # R 300, left


@pytest.mark.parametrize(("work_crs", "file_crs"), [(None, None), ("EPSG:5514", "EPSG:5513")])
def test_a_curve_keeps_its_centre_and_hand(run, tmp_path, work_crs, file_crs):
    fit = run("fitalignment", INPUT=line_layer([-GROUND.imag - 1j * GROUND.real], "EPSG:5513"), WORK_CRS=work_crs)
    path = tmp_path / "krovak.xml"
    log = run("exportlandxml", ALIGNMENT=fit["OUTPUT"], CRS=file_crs, OUTPUT=path).log
    assert not log.warnings and any("moved" in line for line in log.infos) == bool(work_crs)
    centre = re.search(r"<Center>(\S+) ([^\s<]+)", path.read_text("utf-8")).groups()
    assert list(map(float, centre)) == pytest.approx([740_000, 1_050_000], abs=2e-3)
    (arc,) = run("importlandxml", INPUT=path).rows()
    assert (arc["turn"], arc["radius"]) == ("left", pytest.approx(300, abs=1e-3))
    assert complex(arc["east"], arc["north"]) == pytest.approx(GROUND[0], abs=2e-3)


@pytest.fixture
def fit(run):
    return run("fitalignment", INPUT=line_layer([-GROUND.imag - 1j * GROUND.real], "EPSG:5513"))["OUTPUT"]


def test_ifc_holds_the_grids_own_x_and_y(run, fit, tmp_path):
    path = tmp_path / "krovak.ifc"
    assert not run("exportifc", ALIGNMENT=fit, CRS="EPSG:5513", OUTPUT=path).log.warnings
    text = path.read_text("utf-8")
    point, heading, radius = re.search(r"HORIZONTALSEGMENT\(\$,\$,(#\d+),([^,]+),([^,]+),", text).groups()
    start = complex(*map(float, re.search(rf"{point}=IFCCARTESIANPOINT\(\(([^,]+),([^)]+)", text).groups()))
    assert start + 1j * float(radius) * np.exp(1j * float(heading)) == pytest.approx(1_050_000 + 740_000j, abs=2e-3)
    (arc,) = run("importifc", INPUT=path).rows()
    assert (arc["turn"], complex(arc["east"], arc["north"])) == ("left", pytest.approx(GROUND[0], abs=2e-3))


def test_opendrive_keeps_the_hand_of_the_ground(run, fit, tmp_path):
    path = tmp_path / "krovak.xodr"
    assert not run("exportopendrive", ALIGNMENT=fit, CRS="EPSG:5513", OUTPUT=path).log.warnings
    file = ElementTree.parse(path)
    (geometry,) = file.iter("geometry")
    x, y, heading = (float(geometry.get(name)) for name in ("x", "y", "hdg"))
    centre = complex(x, y) + 1j * np.exp(1j * heading) / float(geometry.find("arc").get("curvature"))
    assert centre == pytest.approx(-740_000 - 1_050_000j, abs=2e-3)
    assert "+axis" not in file.find("header/geoReference").text
