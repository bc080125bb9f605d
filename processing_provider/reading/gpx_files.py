"""GPX files that QGIS misreads: it opens the waypoints of one named without a layer, and cannot open UTF-16."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsVectorLayer

_DECLARATION = re.compile(r"\A<\?xml[^>]*\?>")


def is_utf16_gpx(given: Any) -> bool:
    """`given` is a parameter's text, where QGIS could make no layer of it."""
    path = Path(given.partition("|")[0]) if isinstance(given, str) else None
    if path is None or path.suffix.lower() != ".gpx" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def copied_as_utf8(given: str) -> str:
    """The same text, naming a temporary copy of the file."""
    name, bar, options = given.partition("|")
    copy = Path(QgsProcessingUtils.generateTempFilename(Path(name).name))
    text = _DECLARATION.sub("", Path(name).read_text("utf-16", "replace"))
    copy.write_text(f'<?xml version="1.0" encoding="UTF-8"?>{text}', "utf-8")
    return f"{copy}{bar}{options}"


def tracks_of(layer: Any, takes_points: bool, takes_lines: bool) -> tuple[str, QgsVectorLayer] | None:
    """The name and the layer to read in place of such a file's waypoints; None if there is no need."""
    if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr":
        return None
    path = Path(layer.source())
    if path.suffix.lower() != ".gpx" or not (takes_points or takes_lines):
        return None
    if not takes_lines and _has_features(layer):  # what takes only points is meant for single ones
        return None
    for name in ("track_points", "route_points") if takes_points else ("tracks", "routes"):
        found = QgsVectorLayer(f"{layer.source()}|layername={name}", path.stem, "ogr")
        if found.isValid() and _has_features(found):
            return name, found
    return None


def _has_features(layer: QgsVectorLayer) -> bool:
    return next(layer.getFeatures(), None) is not None
