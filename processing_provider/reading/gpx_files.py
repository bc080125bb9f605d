"""A GPX file named without a layer, of which QGIS would open the waypoints."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer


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
