import pytest
from exchanged import difference, route_of

from alignfit.core.errors import AlignfitError
from alignfit.core.exchange.export import Placed
from alignfit.core.exchange.ifc_reader import IfcFile
from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.route import Route
from alignfit.core.exchange.scripted import write_file
from alignfit.core.observations.crs.projection import Frame, frame_of

PLACED = [Placed(route_of(), frame_of("EPSG:32632", "EPSG:32632"))]


@pytest.mark.parametrize(("name", "reader"), [("a.xml", LandXmlFile), ("a.IFC", IfcFile)])
def test_the_suffix_chooses_the_format(tmp_path, name, reader):
    write_file(PLACED, tmp_path / name, units="ft")
    file = reader(tmp_path / name)
    assert (file.crs_definitions[0], file.unit) == ("EPSG:32632", 0.3048)
    assert difference(route_of(), file.routes()[0]) < 1e-5


def test_a_bare_alignment_is_taken_to_be_on_the_grid_and_a_failed_fit_is_named(tmp_path):
    with pytest.warns(UserWarning, match="left out: 'failed'"):
        write_file(
            [Placed(route_of(), Frame()), Placed(Route("failed", None), Frame())], tmp_path / "a.xodr", "EPSG:32632"
        )
    assert "+zone=32" in (tmp_path / "a.xodr").read_text()


@pytest.mark.parametrize(
    ("placed", "name", "units", "cause"),
    [(PLACED, "a.dxf", None, ".xodr"), (PLACED, "a.xml", "yd", "ftUS"), ([], "a.xml", None, "no alignment")],
)
def test_refusals(tmp_path, placed, name, units, cause):
    with pytest.raises(AlignfitError, match=cause):
        write_file(placed, tmp_path / name, units=units)
