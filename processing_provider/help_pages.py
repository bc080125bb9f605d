"""The page of the manual that each Help button opens."""

from __future__ import annotations

import shutil
from functools import cache
from pathlib import Path

from qgis.core import QgsProcessingUtils

from ..core import manual

ROOT = Path(__file__).resolve().parent.parent
# By the start of an algorithm's id. Any other has its section of the reference.
_PAGES = {
    "adjusttangents": "design",
    "averagepasses": "gps",
    "buildroutes": "networks",
    "crosssections": "events",
    "design": "design",
    "exportopendrive": "opendrive",
    "export": "exchange",
    "fitalignment": "fitalignment",
    "fitcrossfall": "crossfall",
    "fitnetwork": "networks",
    "fitprofile": "profiles",
    "importifc": "ifc-import",
    "importnmea": "gps",
    "import": "exchange",
    "locatepoints": "stakeout",
    "placepoints": "events",
    "rankbends": "consistency",
    "report": "report",
    "screen": "screening",
    "stakeout": "stakeout",
}


def help_url(algorithm_id: str) -> str:
    page = _folder() / f"{next((page for start, page in _PAGES.items() if algorithm_id.startswith(start)), '')}.html"
    return page.as_uri() if page.is_file() else f"{(_folder() / 'algorithms.html').as_uri()}#{algorithm_id}"


@cache
def _folder() -> Path:
    """The ZIP brings the pages. A checkout has only their sources, so there they are written for the session."""
    if (ROOT / "help").is_dir():
        return ROOT / "help"
    folder = Path(QgsProcessingUtils.tempFolder(), "alignfit", "help")
    (folder / "images").mkdir(parents=True, exist_ok=True)
    for name, text in manual.pages(ROOT).items():
        (folder / name).write_text(text, encoding="utf-8")
    for name, path in {**manual.images(ROOT), "../LICENSE": ROOT / "LICENSE"}.items():
        shutil.copyfile(path, folder / name)
    return folder
