"""What each release in releases/ made public keeps working. Add a folder for a new release, and never rewrite one."""

import json
from pathlib import Path

import public_names
import pytest
from qgis.core import QgsProcessingModelAlgorithm
from roads import ORIGIN
from running import TEMPORARY, Log, line_layer, rows

from alignfit.core.geometry.alignment import Alignment

RELEASES = sorted((Path(__file__).parents[1] / "releases").iterdir())
WIDENED = {("number", "expression")}  # the second takes every value of the first


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, provider):
    return request.param


def recorded(release, part):
    return json.loads((release / "names.json").read_text("utf-8"))[part]


def test_algorithms_keep_their_parameters_defaults_and_choices(release):
    now = public_names.algorithms()
    for name, then in recorded(release, "algorithms").items():
        parameters = now[name]["parameters"]
        for key, old in then["parameters"].items():
            new = parameters[key]
            assert new["default"] == old["default"], (name, key)
            assert new["type"] == old["type"] or (old["type"], new["type"]) in WIDENED, (name, key)
            assert new["optional"] or not old["optional"], (name, key)
            assert new.get("options", [])[: len(old.get("options", []))] == old.get("options", []), (name, key)


def test_later_parameters_are_optional(release):
    """QGIS calls a saved model invalid if it lacks a mandatory parameter, even one that has a default."""
    now, then = public_names.algorithms(), recorded(release, "algorithms")
    later = [(name, key) for name in then for key in now[name]["parameters"] if key not in then[name]["parameters"]]
    assert [f"{name} {key}" for name, key in later if not now[name]["parameters"][key]["optional"]] == []


def test_outputs_keep_their_fields_in_order(release):
    now = public_names.algorithms()
    for name, then in recorded(release, "algorithms").items():
        assert set(then["outputs"]) <= set(now[name]["outputs"]), name
        for output, fields in then["fields"].items():
            assert [field for field in now[name]["fields"][output] if field in fields] == fields, (name, output)


def test_python_names_take_the_same_calls(release):
    now = public_names.python_names()
    for name, old in recorded(release, "python").items():
        new = now[name]
        assert (new is None) == (old is None), name
        positional = [each for each in old or () if not each.startswith("*")]
        assert (new or [])[: len(positional)] == positional, name
        assert set(old or ()) <= set(new or ()), name
        assert all("=" in each or " " not in each and "*" in each for each in set(new or ()) - set(old or ())), name


def test_a_saved_model_opens_and_runs(release):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(release / "fitnetwork.model3")) and model.validate() == (True, [])
    line = Alignment.chained(ORIGIN, 0.0, [(200, 0, 0), (200, 1 / 300, 1 / 300), (200, 0, 0)]).point(range(0, 601, 10))
    parameters = {"INPUT": line_layer([line[:31], line[30:]], "EPSG:32632"), "fit:OUTPUT": TEMPORARY}
    elements = rows(processing.run(model, parameters, feedback=Log())["fit:OUTPUT"])
    assert [row["radius"] for row in elements] == [None, pytest.approx(300, abs=0.5), None]
