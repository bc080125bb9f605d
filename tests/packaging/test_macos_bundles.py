"""Finding and starting Python in mock-ups of QGIS's macOS bundles."""

import os
import sys
from functools import partial

import pytest

from alignfit.core.network.local import LocalWorkers, find_interpreter
from alignfit.plugin import how_to_install

VERSIONED = "python{}.{}".format(*sys.version_info)


def bundle(root, *programs):
    folder = root / "Contents" / "MacOS"
    for name in programs:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch(0o755)
    return folder


@pytest.mark.parametrize("running", ["QGIS", "qgis_process.app/Contents/MacOS/qgis_process"])
@pytest.mark.parametrize(
    ("name", "programs", "chosen"),
    [
        ("QGIS.app", ["python", VERSIONED], "python"),
        ("QGIS 3.44.app", ["python", VERSIONED], VERSIONED),
        ("QGIS-LTR.app", ["bin/python3"], "bin/python3"),
    ],
)
def test_the_bundles_own_python_is_found(monkeypatch, tmp_path, running, name, programs, chosen):
    folder = bundle(tmp_path / name, running, *programs)
    monkeypatch.setattr(sys, "executable", str(folder / running))
    monkeypatch.setattr(sys, "prefix", str(folder.parent / "Frameworks"))
    assert find_interpreter() == str(folder / chosen)


def test_a_python_that_needs_its_home_is_told_it(tmp_path):
    python = bundle(tmp_path / "QGIS.app", VERSIONED) / VERSIONED
    python.write_text(f'#!/bin/sh\n[ -n "$PYTHONHOME" ] && exec "{sys.executable}" "$@"\n')
    with LocalWorkers(1, str(python)) as workers:
        assert workers.submit(partial(os.getenv, "PYTHONHOME")).result() == sys.base_prefix
    assert "PYTHONHOME" not in os.environ


def test_the_advice_names_the_python_of_the_running_bundle(tmp_path):
    new, old = bundle(tmp_path / "QGIS 4.app", "python"), bundle(tmp_path / "QGIS-LTR.app", "bin/python3")
    assert f"'{new}/python' -m pip install scipy" in how_to_install(["scipy"], "darwin", str(new / "QGIS"))
    assert f"{old}/bin/python3 -m pip install scipy" in how_to_install(["scipy"], "darwin", str(old / "QGIS"))
    assert "/Applications/QGIS.app/Contents/MacOS/python -m pip" in how_to_install(["scipy"], "darwin", "")
