"""Each way of installing Alignfit, tried outside the checkout."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import zipfile

import build_zip
import demo
import pytest
import write_reference
from qgis.core import QgsVectorLayer
from running import ROOT, QgisProcess, rows

import alignfit
from alignfit import plugin

WITHOUT_QGIS = """
import sys
sys.modules["qgis"] = None
from alignfit import api
from alignfit.core import example
print(api.__file__, round(api.fit_alignment(example.survey()[:71], example.CRS).table("CURVES")[0]["radius"], -1))
"""


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(command, *words):
    return call(sys.executable, "-m", "pip", command, "--no-deps", "--no-build-isolation", "--no-index", *words)


def test_the_zip_meets_the_plugin_repositorys_rules_and_fits_in_a_clean_profile(qgis_app, tmp_path):
    path = build_zip.build(tmp_path)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "plugins")
    assert path.stat().st_size < 25e6 and "alignfit/LICENSE" in names
    assert all(name.startswith("alignfit/") and not re.search(r"/\.|pycache|/tests/", name) for name in names)
    tools = QgisProcess(tmp_path, tmp_path / "plugins")
    listed = re.findall(r"alignfit:\w+", tools.call("list"))
    assert len(listed) > len(list((ROOT / "processing_provider" / "algorithms").glob("[a-z]*.py")))  # and the model
    demo.write_survey(tmp_path / "road.gpkg")
    tools.run("fitalignment", INPUT="road.gpkg", OUTPUT="fit.gpkg", WORKERS=2)
    radii = [row["radius"] for row in rows(QgsVectorLayer(str(tmp_path / "fit.gpkg"))) if row["radius"]]
    assert radii == pytest.approx([300, 150, 60, 500, 200, 800], rel=0.01)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The working tree as a git repository of its own, so that building leaves nothing in the checkout."""
    folder = tmp_path_factory.mktemp("source") / "a-clone"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info"))
    for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy"]):
        call("git", "-C", folder, *words)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_installs_a_package_that_fits_without_qgis(source, tmp_path, route):
    requirement, site = f"git+{source.as_uri()}", tmp_path / "site"
    if route == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, source)
        (requirement,) = tmp_path.glob(f"alignfit-{alignfit.__version__}-py3-none-any.whl")
    pip("install", "--no-compile", "--target", site, requirement)
    installed = {path.relative_to(site / "alignfit") for path in site.glob("alignfit/core/**/*.py")}
    assert installed == {path.relative_to(ROOT) for path in ROOT.glob("core/**/*.py")}
    printed = call(sys.executable, "-c", WITHOUT_QGIS, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    assert printed.split() == [str(site / "alignfit" / "api.py"), "300.0"]


def test_the_version_is_the_same_everywhere():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == alignfit.__version__
    assert f"## {alignfit.__version__}" in (ROOT / "RELEASE_NOTES.md").read_text(encoding="utf-8")


def test_the_readmes_example_runs_as_pasted(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_core_never_imports_qgis():
    importing = re.compile(r"^\s*(from|import) (qgis|PyQt|\.+(processing_provider|ui)\b)", re.MULTILINE)
    assert [path.name for path in ROOT.glob("core/**/*.py") if importing.search(path.read_text("utf-8"))] == []


def test_a_missing_library_is_named_with_its_cure(monkeypatch):
    monkeypatch.setattr(plugin, "LIBRARIES", ("numpy", "absent"))
    with pytest.raises(ImportError, match="needs absent.*apt install python3-absent"):
        plugin.AlignfitPlugin(None)
    assert "OSGeo4W" in plugin.how_to_install(["scipy"], "win32")


def test_the_reference_pages_match_the_declarations(provider):
    for name, text in write_reference.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run: make docs"


def test_every_link_to_a_heading_finds_it():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", title).strip().lower().replace(" ", "-") for title in titles}

    broken = [
        (page.name, target, anchor)
        for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
        if anchor not in anchors(page.parent / (target or page.name))
    ]
    assert broken == []


def test_the_manual_has_no_broken_link_and_the_readme_lists_every_page():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = {page: re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")) for page in pages}
    assert [(page.name, link) for page in pages for link in links[page] if not (page.parent / link).exists()] == []
    assert [page.name for page in pages[1:] if f"docs/{page.name}" not in links[pages[0]]] == []
