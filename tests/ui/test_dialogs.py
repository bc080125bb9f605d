"""What the dialogs preselect, and what a run says of a doubtful choice."""

import re
import sys
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import build_zip
import numpy as np
import pytest
import running
from checkout import ROOT
from lxml import html
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from qgis.PyQt import sip
from running import TEMPORARY, line_layer, table_layer

from alignfit.core import example, manual
from alignfit.core.observations.crs.projection import to_degrees
from alignfit.core.tables.schema import Units
from alignfit.processing_provider import parameter_units, preselection
from alignfit.processing_provider.reading.stand_ins import layer_given

SURVEY = example.survey()[:71]
LINE = SURVEY[:, 0] + 1j * SURVEY[:, 1]
OUTPUTS = ["OUTPUT", "CURVES", "KEYPOINTS", "OFFSETS", "ROUTES", "PROFILE", "PVIS"]


@pytest.fixture
def project(provider):
    yield QgsProject.instance()
    QgsProject.instance().clear()


class Form:
    def __init__(self, algorithm):
        self.dialog = algorithm.createCustomParametersWidget(None)
        self.wrappers, self.context = self.dialog.mainWidget().wrappers, QgsProcessingContext()
        self.context.setProject(QgsProject.instance())

    def __getitem__(self, name):
        value = self.wrappers[name].parameterValue()
        if self.wrappers[name].parameterDefinition().type() == "source":
            return layer_given(value, self.context)
        return value.authid() if isinstance(value, QgsCoordinateReferenceSystem) else value or None

    def __setitem__(self, name, value):
        self.wrappers[name].setParameterValue(value, self.context)

    def label(self, name):
        return self.wrappers[name].wrappedLabel().text()


@pytest.fixture
def form(project, monkeypatch):
    """Outside the desktop program there is no interface; tests/ui/test_first_hour.py has the real one."""
    from processing.gui import ParametersPanel

    monkeypatch.setattr("qgis.utils.iface", None)
    monkeypatch.setattr(ParametersPanel, "iface", None)
    opened = []

    def open_form(name):
        opened.append(Form(QgsApplication.processingRegistry().createAlgorithmById(f"alignfit:{name}")))
        return opened[-1]

    yield open_form
    for each in opened:
        sip.delete(each.dialog)


def add(layer):
    return QgsProject.instance().addMapLayer(layer)


def load(algorithm="fitalignment", outputs=OUTPUTS, **parameters):
    return running.load(algorithm, **dict.fromkeys(outputs, TEMPORARY) | parameters)


def in_degrees():
    return add(line_layer([to_degrees(example.CRS, LINE)], "EPSG:4326"))


def in_feet():
    return add(line_layer([(LINE - LINE[0]) / Units.US_FEET.metres + 1_600_000 + 700_000j], "EPSG:2286"))


def test_every_later_step_takes_the_latest_fit_and_follows_a_change(form):
    road = add(line_layer([LINE], z=[SURVEY[:, 2]]))
    first, second = load(INPUT=road), load(INPUT=road, UNITS=1)
    algorithms = QgsApplication.processingRegistry().providerById("alignfit").algorithms()
    for algorithm in (each for each in algorithms if each.parameterDefinition("ALIGNMENT")):
        offered = form(algorithm.name())
        assert offered["ALIGNMENT"] is second["OUTPUT"]
        for name in preselection.sources(algorithm).keys() & second.keys():
            assert offered[name] is second[name]
    stakes = form("stakeout")
    assert stakes["UNITS"] == 1 and stakes.label("INTERVAL").startswith("Interval, ft")
    stakes["ALIGNMENT"] = first["ROUTES"].id()
    assert (stakes["PROFILE"], stakes["UNITS"]) == (first["PROFILE"], None)
    assert stakes.label("INTERVAL").startswith("Interval, m")
    stakes["UNITS"] = 2
    stakes["ALIGNMENT"] = second["OUTPUT"].id()
    assert (stakes["PROFILE"], stakes["UNITS"]) == (second["PROFILE"], 2)
    assert preselection.first_layers(stakes.dialog.algorithm(), first["PVIS"]) == {"ALIGNMENT": first["OUTPUT"]}
    screening = form("screenalignment")
    assert (screening["SPEED"], screening["SPEED_UNITS"]) == (50, 1)
    assert screening.label("CANT").startswith("Railway: cant, in")


@pytest.mark.parametrize("algorithm", ["fitalignment", "fitnetwork", "buildroutes"])
def test_a_result_is_never_offered_as_input(form, project, algorithm):
    road = in_feet()
    load(INPUT=road)
    assert (form(algorithm)["INPUT"], form(algorithm)["UNITS"]) == (road, 2)
    joined = load("buildroutes", ["OUTPUT"], INPUT=road)["OUTPUT"]
    assert form(algorithm)["INPUT"] is joined
    project.removeMapLayers([road.id(), joined.id()])
    assert form(algorithm)["INPUT"] is None


@pytest.mark.parametrize(
    ("project_crs", "grid"),
    [("EPSG:25831", "EPSG:25831"), ("EPSG:4326", "EPSG:32631"), ("EPSG:3857", "EPSG:32631"), ("", "EPSG:32631")],
)
def test_degrees_are_offered_a_grid(form, project, project_crs, grid):
    road = in_degrees()
    project.setCrs(QgsCoordinateReferenceSystem(project_crs))
    assert form("fitnetwork")["WORK_CRS"] == grid
    offered = form("fitalignment")
    assert offered["WORK_CRS"] == grid
    offered["INPUT"] = in_feet().id()
    assert not offered["WORK_CRS"] and offered["UNITS"] == 2
    load(INPUT=road)
    assert form("exportlandxml")["CRS"] == grid
    load(INPUT=road, WORK_CRS="EPSG:2154")
    assert not form("exportlandxml")["CRS"]


def test_a_layer_too_wide_for_one_zone_is_offered_none(project):
    wide, south = (line_layer([line], "EPSG:4326") for line in ([-9 + 40j, 25 + 45j], [151 - 33j, 151.1 - 33j]))
    assert preselection.grid_for(wide, project.crs()) is None
    assert preselection.grid_for(south, project.crs()).authid() == "EPSG:32756"


def test_a_profile_with_no_plan_is_offered_alone(form):
    load(INPUT=in_feet())
    stations = np.arange(0, 1000, 10.0)
    levels = table_layer(s=stations, z=example.design_profile().height(stations))
    profile = load("fitprofile", ["OUTPUT"], INPUT=levels, STATION_FIELD="s", HEIGHT_FIELD="z", UNITS=1)["OUTPUT"]
    stakes = form("stakeout")
    assert (stakes["ALIGNMENT"], stakes["PROFILE"], stakes["UNITS"]) == (None, profile, 1)
    assert form("exportlandxml")["PROFILE"] is None


def test_values_are_still_offered_where_qgis_has_another_dialog(project, monkeypatch):
    monkeypatch.setattr("qgis.utils.iface", None)
    monkeypatch.setitem(sys.modules, "processing.gui.AlgorithmDialog", None)
    fit = load(INPUT=in_feet(), UNITS=2)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("alignfit:stakeout")
    assert algorithm.createCustomParametersWidget(None) is None
    plan, units = map(algorithm.parameterDefinition, ("ALIGNMENT", "UNITS"))
    assert (plan.defaultValueForGui(), units.defaultValueForGui(), units.defaultValue()) == (fit["OUTPUT"].id(), 2, 0)


def test_another_layer_of_a_fit_leads_to_its_elements(run, project, tmp_path):
    road = line_layer([LINE, LINE + 900j], z=[SURVEY[:, 2]] * 2, ref=["7", "07"])
    fit = load(INPUT=road, ID_FIELD="ref")
    expected = [row["z"] for row in run("stakeout", ALIGNMENT=fit["OUTPUT"], PROFILE=fit["PROFILE"]).rows()]
    staked = run("stakeout", ALIGNMENT=fit["KEYPOINTS"], PROFILE=fit["PVIS"])
    assert [row["z"] for row in staked.rows()] == expected and "'Elements' is used" in " ".join(staked.log.infos)
    fit["ROUTES"].selectByIds([1])
    chosen = QgsProcessingFeatureSourceDefinition(fit["ROUTES"].id(), True)
    assert {row["route"] for row in run("stakeout", ALIGNMENT=chosen).rows()} == {"7"}
    path = run("fitalignment", INPUT=road, PACKAGE=tmp_path / "fit.gpkg")["PACKAGE"]
    assert [row["z"] for row in run("stakeout", ALIGNMENT=f"{path}|layername=routes", PROFILE=path).rows()] == expected


def test_a_run_warns_of_its_own_output_and_logs_other_units(run, project):
    road = in_feet()
    assert "is in US survey feet, but this run's lengths are in metres" in run("fitalignment", INPUT=road).log.infos[0]
    fit = load(INPUT=road, UNITS=2)
    for output in ("OUTPUT", "ROUTES", "KEYPOINTS"):
        assert "own output" in run("fitalignment", INPUT=fit[output], UNITS=2).log.warnings[0]
    assert run("fitalignment", INPUT=fit["OFFSETS"], UNITS=2).log.warnings == []
    assert "'Elements' is in US survey feet" in run("stakeout", ALIGNMENT=fit["OUTPUT"]).log.warnings[0]
    assert run("stakeout", ALIGNMENT=fit["OUTPUT"], UNITS=2).log.warnings == []


def test_every_length_has_its_unit():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "processing_provider").rglob("*.py"))
    lengths = set(re.findall(r'\.length\("(\w+)"\)', code))
    assert "INTERVAL" in lengths and [name for name in lengths if not parameter_units.symbol(name, Units.FEET)] == []


def test_every_help_button_opens_a_page_that_the_zip_has(provider):
    shipped = build_zip.contents()
    for algorithm in provider.algorithms():
        path = Path(url2pathname(urlparse(algorithm.helpUrl()).path))
        assert path.read_text(encoding="utf-8") == shipped[f"help/{path.name}"].decode()
    pages = {name[5:]: html.fromstring(shipped[name]) for name in shipped if name.endswith(".html")}
    for name, page in pages.items():
        for target in (link for link in page.xpath("//@href | //@src") if "://" not in link):
            file, _, anchor = target.partition("#")
            assert (file[3:] if file.startswith("../") else f"help/{file or name}") in shipped, (name, target)
            assert not anchor or anchor in pages[file or name].xpath("//@id"), (name, target)
        prose = " ".join(page.xpath("//body//text()[not(ancestor::code)]"))
        assert not re.search(r"`|\*\*|\]\(|\|\s*--", prose), name


def test_markdown_becomes_html():
    text = (
        "# A <b>\n\n1. *One*\n   more\n2. `a|*b*`\n\n| x | y |\n|---|--:|\n| a \\| b | [**c**](d.md#e) |\n\n    x < 1\n"
    )
    assert manual.page(text).partition("</nav>\n")[2].splitlines()[:4] == [
        '<h1 id="a-b">A &lt;b&gt;</h1>',
        "<ol><li><i>One</i> more</li><li><code>a|*b*</code></li></ol>",
        '<div class="table"><table><tr><th>x</th><th class="right">y</th></tr>'
        '<tr><td>a | b</td><td class="right"><a href="d.html#e"><b>c</b></a></td></tr></table></div>',
        "<pre><code>x &lt; 1</code></pre>",
    ]
