"""The vertices of line geometries, as arrays."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCompoundCurve, QgsCurve, QgsFeature, QgsGeometry, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.network.roads import Part
from ...core.observations.lines.true_arcs import even_arcs, stroked
from ..job import Job
from .text_files import layer_of

_WKB_HEADER = 9  # bytes before a line string's first vertex
_DRAWINGS = (".dxf", ".dwg", ".dgn")
# GDAL gives a drawing's arcs as chords, by default of 4°, and a flatter arc as one chord.
_ARC_STEP, _FINE_STEP = "OGR_ARC_STEPSIZE", "0.02"


class Lines:
    """A source's line features, with the arcs of a CAD drawing as exact as true arcs."""

    def __init__(self, job: Job, source: Any) -> None:
        self._job, self._source = job, source
        layer = layer_of(job.parameters["INPUT"], job.context)
        self._is_drawing = layer is not None and PurePath(layer.source().partition("|")[0]).suffix.lower() in _DRAWINGS

    def __iter__(self) -> Iterator[QgsFeature]:
        if not self._is_drawing:
            return self._job.features(self._source)
        return self._finely_stroked()

    def parts(self, feature: QgsFeature) -> tuple[Part, ...]:
        return line_parts(feature.geometry(), self._is_drawing)

    def _finely_stroked(self) -> Iterator[QgsFeature]:
        features = self._job.features(self._source)
        while True:
            former = gdal.GetThreadLocalConfigOption(_ARC_STEP, None)
            gdal.SetThreadLocalConfigOption(_ARC_STEP, _FINE_STEP)
            try:
                feature = next(features, None)
            finally:
                gdal.SetThreadLocalConfigOption(_ARC_STEP, former)
            if feature is None:
                return
            yield feature


def line_parts(geometry: QgsGeometry, finely_stroked: bool = False) -> tuple[Part, ...]:
    """Each part that is not empty. A true arc gives even vertices exactly on it: one a degree, and nine at least."""
    if geometry.isNull():
        raise AlignfitError("The feature has no geometry.")
    shapes = [shape for shape in geometry.constParts() if not shape.isEmpty()]
    lines = [shape for shape in shapes if isinstance(shape, QgsCurve)]
    if len(lines) < len(shapes):
        kind = QgsWkbTypes.displayString(geometry.wkbType())
        raise AlignfitError(f"The geometry is a {kind}, not a line. Fit each type of geometry from a layer of its own.")
    return tuple(_part(line, _thinned(_rows(line)) if finely_stroked else _rows(line)) for line in lines)


def _part(line: Any, rows: np.ndarray) -> Part:
    heights = rows[:, 2].copy() if line.is3D() else None
    measures = rows[:, -1].copy() if line.isMeasure() else None
    return Part(_positions(rows), heights, measures=measures)


def _positions(rows: np.ndarray) -> np.ndarray:
    return rows[:, :2].copy().view(complex)[:, 0]


def _rows(line: Any) -> np.ndarray:
    """X, Y, and Z and M if it has them, of each vertex."""
    if isinstance(line, QgsCompoundCurve):
        curves = (line.curveAt(index) for index in range(line.nCurves()))
        return _joined([_rows(curve) for curve in curves if not curve.isEmpty()])
    rows = np.frombuffer(bytes(line.asWkb()), float, offset=_WKB_HEADER).reshape(line.numPoints(), -1)
    if line.geometryType() == "LineString" or len(rows) < 3 or not np.isfinite(rows[:, :2]).all():
        return rows
    return _joined([_arc(rows[first : first + 3]) for first in range(0, len(rows) - 2, 2)])


def _joined(runs: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([runs[0], *(run[1:] for run in runs[1:])])


def _arc(three: np.ndarray) -> np.ndarray:
    points, middle = stroked(*_positions(three).tolist())
    shares = np.linspace(0, 1, len(points))
    others = (np.interp(shares, [0, middle, 1], column) for column in three.T[2:])
    return np.column_stack([points.real, points.imag, *others])


def _thinned(rows: np.ndarray) -> np.ndarray:
    """With each run of even chords stroked as a true arc is."""
    runs, reached, points = [], 0, _positions(rows)
    for first, last in even_arcs(points):
        # Three points cannot say which way a whole circle runs.
        cuts = [first, (first + last) // 2, last] if _is_most_of_a_circle(points[first : last + 1]) else [first, last]
        runs += [rows[reached : first + 1], *(_arc(rows[[a, (a + b) // 2, b]]) for a, b in zip(cuts, cuts[1:]))]
        reached = last
    return _joined([*runs, rows[reached:]])


def _is_most_of_a_circle(arc: np.ndarray) -> bool:
    return bool(abs(arc[-1] - arc[0]) < abs(arc[len(arc) // 2] - arc[0]))
