"""Rows to what a layer stores: built-in values in the user's units, and WKB in the layer's CRS.

This needs no QGIS, so worker processes do it for their own routes.
"""

from __future__ import annotations

import cmath
import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..geometry.densify import TOLERANCE, polyline
from ..geometry.element import Element
from ..observations.crs.projection import Frame
from .schema import UNITS, WORK_CRS, Geometry, Row, Table, Type, Units, Vertices

# 1/m; the most that a straight line bends when it is redrawn in degrees, up to 80° of latitude
REPROJECTION_WARP = 2e-6
_LONGEST_ARC = 2.0  # radians; three points fix a longer arc badly, and a full circle not at all
_FLATTEST_ARC = 1e-4  # metres of rise; three points nearer to a line than this have no usable centre
_POINT, _LINE, _CIRCULAR, _COMPOUND, _NO_GEOMETRY = 1, 2, 8, 9, 100
_HEADER = struct.Struct("<BII")


def warp_in(frame: Frame) -> float:
    return 0.0 if frame.native else REPROJECTION_WARP


class Record(NamedTuple):
    attributes: list[Any]
    wkb: bytes | None


@dataclass(frozen=True)
class Renderer:
    table: Table
    units: Units = Units.METRES
    arcs: bool = False  # the layer holds compound curves
    tolerance: float = TOLERANCE
    z: bool = False
    m: bool = False

    @property
    def wkb_type(self) -> int:
        if self.table.geometry is Geometry.NONE:
            return _NO_GEOMETRY
        line = _COMPOUND if self.arcs else _LINE
        return (_POINT if self.table.geometry is Geometry.POINT else line) + self._dimension_code

    @property
    def _dimension_code(self) -> int:
        return 1000 * self.z + 2000 * self.m

    def render(self, rows: Iterable[Row], frame: Frame) -> list[Record]:
        rows = list(rows)
        return list(map(Record, self._attributes(rows, frame), self._geometries(rows, frame)))

    def _attributes(self, rows: list[Row], frame: Frame) -> Iterable[list[Any]]:
        divisors = {Type.REAL: 1.0, Type.LENGTH: self.units.metres, Type.COORDINATE: frame.unit}
        columns: list[list[Any]] = []
        for field in self.table.fields:
            name, kind = field.name, field.type
            values = [row.values.get(name) for row in rows]
            if field in (UNITS, WORK_CRS):
                values = [self.units.value if name == UNITS.name else frame.work_crs or None] * len(rows)
            elif kind is Type.TEXT:
                values = [v if v is None else str(v.value if isinstance(v, Enum) else v) for v in values]
            elif kind is Type.INTEGER or kind is Type.FLAG:
                cast = int if kind is Type.INTEGER else bool
                values = [None if v is None or v != v else cast(v) for v in values]
            else:
                divisor = divisors[kind]
                values = [float(v) / divisor if v is not None and math.isfinite(v) else None for v in values]
            columns.append(values)
        return map(list, zip(*columns))

    def _geometries(self, rows: list[Row], frame: Frame) -> list[bytes | None]:
        if self.table.geometry is Geometry.NONE:
            return [None] * len(rows)
        drawn = [self._parts(row.shape, frame) for row in rows]
        parts = [vertices for shape in drawn for _, vertices in shape]
        data = self._coordinates(parts, frame) if parts else b""
        stride, code, position = 8 * (2 + self.z + self.m), self._dimension_code, 0
        geometries: list[bytes | None] = []
        for row, shape in zip(rows, drawn):
            pieces = [_HEADER.pack(1, _COMPOUND + code, len(shape))] if self.arcs else []
            for kind, vertices in shape:
                count = len(vertices.points)  # type: ignore[arg-type]
                header = _HEADER.pack(1, kind + code, count)
                pieces += header[:5] if kind == _POINT else header, data[position : position + count * stride]
                position += count * stride
            geometries.append(b"".join(pieces) if shape else row.shape if isinstance(row.shape, bytes) else None)
        return geometries

    def _coordinates(self, parts: list[Vertices], frame: Frame) -> bytes:
        points = frame.from_plane(np.concatenate([part.points for part in parts]))
        columns = [points.real, points.imag]
        for wanted, index in ((self.z, 1), (self.m, 2)):
            if wanted:
                given = [np.full(np.shape(p.points), np.nan if p[index] is None else p[index], float) for p in parts]
                columns.append(np.concatenate(given))
        return np.column_stack(columns).astype("<f8", copy=False).tobytes()

    def _parts(self, shape: Any, frame: Frame) -> list[tuple[int, Vertices]]:
        """The shape as runs of vertices, each with its WKB type."""
        if shape is None or isinstance(shape, bytes):
            return []
        if isinstance(shape, complex):
            return [(_POINT, Vertices([shape]))]
        if isinstance(shape, Vertices):
            kind = _POINT if self.table.geometry is Geometry.POINT else _LINE
            return [(kind, Vertices(np.atleast_1d(shape.points), shape.z, shape.m))]
        return self._element_parts(shape, frame)

    def _element_parts(self, elements: Sequence[Element], frame: Frame) -> list[tuple[int, Vertices]]:
        warp = warp_in(frame)
        runs = []
        for element in elements:
            rise = abs(element.k0) * element.length**2 / 8
            if self.arcs and frame.native and element.k0 == element.k1 and rise > _FLATTEST_ARC:
                runs.append((_CIRCULAR, _arc_points(element)))
            else:
                runs.append((_LINE, polyline(element, self.tolerance, warp)))
        for (_, before), (_, after) in zip(runs, runs[1:]):
            before[-1] = after[0]  # the parts of a compound curve must meet to the last bit
        if not self.arcs and len(runs) > 1:
            runs = [(_LINE, np.concatenate([*(points[:-1] for _, points in runs), runs[-1][1][-1:]]))]
        return [(kind, Vertices(points)) for kind, points in runs]


def _arc_points(arc: Element) -> np.ndarray:
    steps = 2 * math.ceil(abs(arc.k0) * arc.length / _LONGEST_ARC)
    half_turns = [arc.k0 * arc.length * step / (2 * steps) for step in range(steps + 1)]
    return np.array([arc.start + cmath.rect(2 * math.sin(h) / arc.k0, arc.start_heading + h) for h in half_turns])
