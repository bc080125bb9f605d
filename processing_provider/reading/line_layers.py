"""The vertices of line geometries, as arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCurve, QgsGeometry, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.network.roads import Part

_WKB_HEADER = 9  # bytes before a line string's first vertex


def line_parts(geometry: QgsGeometry) -> tuple[Part, ...]:
    """Each part that is not empty. A true arc gives a vertex, exactly on it, for every degree."""
    if geometry.isNull():
        raise AlignfitError("The feature has no geometry.")
    shapes = [shape for shape in geometry.constParts() if not shape.isEmpty()]
    lines = [shape for shape in shapes if isinstance(shape, QgsCurve)]
    if len(lines) < len(shapes):
        kind = QgsWkbTypes.displayString(geometry.wkbType())
        raise AlignfitError(f"The geometry is a {kind}, not a line. Fit each type of geometry from a layer of its own.")
    return tuple(_part(line.curveToLine() if line.geometryType() != "LineString" else line) for line in lines)


def _part(line: Any) -> Part:
    values = np.frombuffer(bytes(line.asWkb()), float, offset=_WKB_HEADER).reshape(line.numPoints(), -1)
    heights = values[:, 2].copy() if line.is3D() else None
    measures = values[:, -1].copy() if line.isMeasure() else None
    return Part(values[:, :2].copy().view(complex)[:, 0], heights, measures=measures)
