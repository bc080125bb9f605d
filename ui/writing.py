"""Writes a corrected route into the edit buffers of its layers, touching only what has changed."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer, QgsWkbTypes

from ..core.diagrams import Window
from ..core.errors import AlignfitError
from ..core.geometry.crossfall import carried_stations
from ..core.network.roads import Route
from ..core.tables.crossfall import CROSSFALL
from ..core.tables.fit import OFFSETS, TABLES, RouteRows
from ..core.tables.rendering import Record, Renderer
from ..core.tables.schema import Row, Table, Units, Vertices
from ..processing_provider import compat
from ..processing_provider.layers import table_fields
from .route_rows import Rows
from .stored_route import StoredRoute

_UNCHANGED = 1e-9  # metres
_HEIGHT_FIELDS = ("z_status", "z_accuracy", "z_rms")
_MEASURE_FIELDS = ("m_start", "m_end")  # in a layer from 0.1, fields with these names are the user's own
_OF_THE_PROFILE = ("PROFILE", "PVIS")


def outputs_to_write(stored: StoredRoute) -> list[str]:
    return [name for name in stored.rows if stored.route.vertical or name not in _OF_THE_PROFILE]


def layers_to_write(stored: StoredRoute) -> list[QgsVectorLayer]:
    layers = [stored.rows[output].layer for output in outputs_to_write(stored)]
    return layers + [stored.crossfall_rows.layer] if stored.crossfall_rows else layers


def write_route(stored: StoredRoute, route: Route, stretch: Window, focus: range) -> Rows:
    """`stretch` was refitted, and `focus` holds the elements that the correction was about.

    Gives the points' rows as they now are, which saves reading the largest layer again.
    """
    source = RouteRows(route, z_unit=_z_unit(stored))
    skipped = (() if route.vertical else _HEIGHT_FIELDS) + (() if route.measures else _MEASURE_FIELDS)
    points = _write_points(stored, route)
    for output in (name for name in outputs_to_write(stored) if name != "OFFSETS"):
        old, table, kind = stored.rows[output], TABLES[output], stored.rows[output].layer.wkbType()
        arcs, z, m = QgsWkbTypes.isCurvedType(kind), QgsWkbTypes.hasZ(kind), QgsWkbTypes.hasM(kind)
        renderer = Renderer(table, stored.units, arcs and output in ("OUTPUT", "CURVES"), z=z, m=m)
        shaped, frame = source.of(output, renderer)
        rows = list(shaped)
        if output == "ROUTES" and z and old.features and not route.vertical:
            rows = [row._replace(shape=_draped(row.shape, old.features[0].geometry())) for row in rows]
        records = renderer.render(rows, frame)
        cut = route.plan.alignment.knots[focus.start] if route.plan and focus else stretch[0]
        filled = {
            name for record in records for name, value in zip(table.names, record.attributes) if value is not None
        }
        editor = _Editor(old.layer, table, filled.difference(skipped), skipped)
        _replace_rows(editor, old, rows, records, stretch, float(cut))
    _restation_crossfall(stored, route)
    return points


def _restation_crossfall(stored: StoredRoute, route: Route) -> None:
    """Each row stays on its own ground. A fit has no station equations, so its posted stations are internal."""
    rows, before, after = stored.crossfall_rows, stored.route.points, route.points
    if rows is None or route.plan is None:
        return
    steady = (before.reasons == "") & (after.reasons == "") & np.isfinite(before.stations + after.stations)
    plans = stored.alignment, route.plan.alignment
    starts, ends = (
        carried_stations(rows.column(name), before.stations[steady], after.stations[steady], *plans)
        for name in ("sta_start", "sta_end")
    )
    editor, units = _Editor(rows.layer, CROSSFALL, ()), [Units(row["units"] or "m").metres for row in rows.values]
    for name, values in {"sta_start": starts, "sta_end": ends, "sta_inner": starts, "length": ends - starts}.items():
        changed = np.flatnonzero(np.abs(values - rows.column(name)) > _UNCHANGED).tolist()
        editor.set(name, ((rows.features[i], float(values[i] / units[i])) for i in changed))


def _write_points(stored: StoredRoute, route: Route) -> Rows:
    """A field at a time, since there are many points and most of their values stay."""
    old, points = stored.rows["OFFSETS"], route.points
    lengths = {"station": points.stations, "offset": points.offsets}
    if route.vertical:
        lengths |= {"z": route.vertical.heights[points.places], "z_resid": route.vertical.residuals[points.places]}
    changes: dict[str, dict[int, Any]] = {}
    for name, values in lengths.items():
        changed = np.flatnonzero(np.abs(values - old.column(name)) > _UNCHANGED)
        changes[name] = dict(zip(changed.tolist(), values[changed].tolist()))
    flipped = np.flatnonzero(points.reasons != stored.route.points.reasons).tolist()
    changes["reason"] = {point: str(points.reasons[point]) or None for point in flipped}
    changes["outlier"] = {point: bool(points.reasons[point]) for point in flipped}
    if route.vertical:
        flags = enumerate(zip(route.vertical.flags[points.places].tolist(), old.values))
        changes["z_flag"] = {point: flag or None for point, (flag, row) in flags if flag != (row["z_flag"] or "")}
    editor = _Editor(old.layer, OFFSETS, [name for name in changes if changes[name]])
    written = [dict(values) for values in old.values]
    for name, column in changes.items():
        stored_as = (value / stored.units.metres if name in lengths else value for value in column.values())
        editor.set(name, zip((old.features[point] for point in column), stored_as))
        for point, value in column.items():
            written[point][name] = value
    return old._replace(values=written)


def _z_unit(stored: StoredRoute) -> float:
    """Metres in a unit of the layers' Z, which is the input's."""
    for values, feature in zip(*stored.rows["PROFILE"][1:]) if stored.route.vertical else ():
        if feature.hasGeometry() and abs(z := feature.geometry().vertexAt(0).z()) > 1:
            return float(values["z_start"] / z)
    return stored.route.frame.unit if stored.route.frame.native else 1.0


def _draped(line: Any, former: QgsGeometry) -> Vertices:
    """Without the Profile layer, a centreline takes its heights from the one that it replaces."""
    stations, heights = np.array([(vertex.m(), vertex.z()) for vertex in former.vertices()]).reshape(-1, 2).T
    if not np.isfinite(stations).all() or not len(stations):
        return line
    return line._replace(z=np.interp(np.interp(line.m, line.m[[0, -1]], stations[[0, -1]]), stations, heights))


def _span(values: Any) -> Window:
    start = values.get("sta_start", values.get("station")) or 0.0
    return start, values.get("sta_end") or start


def _replace_rows(
    editor: _Editor, old: Rows, rows: Sequence[Row], records: Sequence[Record], stretch: Window, cut: float
) -> None:
    """Features are paired from both ends towards `cut`, so that each keeps its id and the user's own attributes."""
    features = [old.features[i] for i in sorted(range(len(old.values)), key=lambda i: _span(old.values[i]))]
    new = sorted(zip((_span(row.values) for row in rows), records), key=lambda pair: pair[0])
    shared = min(len(features), len(new))
    head = min(shared, sum(span[0] <= cut for span, _ in new))
    old_stop, new_stop = len(features) - (shared - head), len(new) - (shared - head)
    for feature, (span, record) in zip(features[:head] + features[old_stop:], new[:head] + new[new_stop:]):
        editor.update(feature, record)
        editor.reshape(feature, record, span[0] <= stretch[1] and span[1] >= stretch[0])
    for feature in features[head:old_stop]:
        editor.delete(feature)
    for _, record in new[head:new_stop]:
        editor.add(record, features[max(head - 1, 0)] if features else None)


class _Editor:
    def __init__(
        self, layer: QgsVectorLayer, table: Table, needed: Collection[str], skipped: Sequence[str] = ()
    ) -> None:
        self._layer = layer
        # Earlier releases had fewer fields, and GeoJSON leaves out one that is NULL in every row.
        for field in table_fields(table):
            if field.name() in needed and layer.fields().lookupField(field.name()) < 0:
                field.setAlias("")  # QGIS refuses to save unless the file gives the field back as it was added
                self._check(layer.addAttribute(field))
        places = (-1 if name in skipped else layer.fields().lookupField(name) for name in table.names)
        self._columns = [(column, index) for column, index in enumerate(places) if index >= 0]
        self._width = len(layer.fields())
        self._numeric = {index for index, field in enumerate(layer.fields()) if field.isNumeric()}

    def set(self, name: str, values: Iterable[tuple[QgsFeature, Any]]) -> None:
        index = self._layer.fields().lookupField(name)
        for feature, value in values:
            former = feature.attribute(index) if index < len(feature.fields()) else None
            self._check(self._layer.changeAttributeValue(feature.id(), index, self._storable(value, index), former))

    def update(self, feature: QgsFeature, record: Record) -> None:
        stored = self._attributes(feature)
        for column, index in self._columns:
            value = self._storable(record.attributes[column], index)
            if not _same(value, compat.plain(stored[index])):
                self._check(self._layer.changeAttributeValue(feature.id(), index, value, stored[index]))

    def reshape(self, feature: QgsFeature, record: Record, refitted: bool) -> None:
        if self._layer.isSpatial():
            geometry = self._geometry(record)
            if refitted or not all(map(_same, _ends(geometry), _ends(feature.geometry()))):
                self._check(self._layer.changeGeometry(feature.id(), geometry))

    def add(self, record: Record, neighbour: QgsFeature | None) -> None:
        """The input's attributes are copied from a neighbour."""
        attributes = [None] * self._width if neighbour is None else self._attributes(neighbour)
        for index in self._layer.primaryKeyAttributes():
            attributes[index] = None
        for column, index in self._columns:
            attributes[index] = self._storable(record.attributes[column], index)
        feature = QgsFeature(self._layer.fields())
        feature.setAttributes(attributes)
        if self._layer.isSpatial():
            feature.setGeometry(self._geometry(record))
        self._check(self._layer.addFeature(feature))

    def delete(self, feature: QgsFeature) -> None:
        self._check(self._layer.deleteFeature(feature.id()))

    def _attributes(self, feature: QgsFeature) -> list[Any]:
        stored = list(feature.attributes())
        return stored + [None] * (self._width - len(stored))

    def _storable(self, value: Any, index: int) -> Any:
        """A Shapefile has whole numbers for flags."""
        return int(value) if isinstance(value, bool) and index in self._numeric else value

    def _geometry(self, record: Record) -> QgsGeometry:
        geometry = QgsGeometry()
        if record.wkb:
            geometry.fromWkb(record.wkb)
            if QgsWkbTypes.isMultiType(self._layer.wkbType()):
                geometry.convertToMultiType()
        return geometry

    def _check(self, succeeded: bool) -> None:
        if not succeeded:
            raise AlignfitError(f"The layer '{self._layer.name()}' refused an edit. Export it to a GeoPackage.")


def _ends(geometry: QgsGeometry) -> list[float]:
    if geometry.isEmpty():
        return [math.nan] * 6
    ends = geometry.vertexAt(0), geometry.vertexAt(geometry.constGet().nCoordinates() - 1)
    return [value for end in ends for value in (end.x(), end.y(), end.z())]


def _same(one: Any, other: Any) -> bool:
    """Apart from the rounding of a trip through the layer."""
    if isinstance(one, float) and isinstance(other, (int, float)):
        return math.isclose(one, other, rel_tol=1e-13, abs_tol=1e-10) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)
