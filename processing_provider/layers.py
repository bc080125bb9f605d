"""Writing declared tables to QGIS sinks, and reading them back."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any, Callable

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSource,
)
from qgis.PyQt.QtCore import QByteArray

from ..core.errors import AlignfitError
from ..core.observations.crs.projection import Frame
from ..core.observations.limits import LONGEST_TEXT
from ..core.tables.rendering import Record, Renderer
from ..core.tables.schema import LONGEST_NAME, UNITS, Row, Table, Type, Units
from . import compat

_FIELD_TYPES = {Type.TEXT: compat.TEXT, Type.INTEGER: compat.INTEGER, Type.FLAG: compat.BOOLEAN}
_AWKWARD = (list, dict, QByteArray)
_ROWS_AT_ONCE = 2000  # a database commits each call to its sink, which is slow
_RESERVED_NAMES = ("fid", "geom", "geometry", "ogc_fid")  # databases keep their key and geometry under these
_SUFFIXES_WITH_ARCS = ("", ".gpkg", ".gml", ".fgb", ".gdb")  # no suffix means a GeoPackage
_PROVIDERS_WITH_ARCS = ("memory:", "postgres:", "postgis:")


def stores_arcs(destination: str) -> bool:
    if destination.startswith("ogr:"):
        return _is_geopackage(destination)
    suffix = PurePath(destination.partition("|")[0]).suffix.lower()
    return destination.startswith(_PROVIDERS_WITH_ARCS) or suffix in _SUFFIXES_WITH_ARCS


def _is_geopackage(destination: str) -> bool:
    return ".gpkg" in destination.lower()


def _is_shapefile(destination: str) -> bool:
    return destination.lower().endswith((".shp", ".dbf"))


def table_fields(table: Table, carried: Iterable[QgsField] = (), destination: str = "") -> QgsFields:
    """The table's fields, then the input's. A name that is taken gets a suffix, `_2` or higher."""
    fields = QgsFields()
    for declared in table.fields:
        field = QgsField(declared.name, _FIELD_TYPES.get(declared.type, compat.REAL))
        field.setAlias(declared.alias)
        fields.append(field)
    carried, shapefile = list(carried), _is_shapefile(destination)
    taken = {*table.names, *_RESERVED_NAMES}
    in_input = {field.name().lower() for field in carried}
    for original in carried:
        name, number = original.name(), 1
        while name.lower() in taken or (number > 1 and name.lower() in in_input):
            number += 1
            name = f"{original.name()[: LONGEST_NAME - 1 - len(str(number))]}_{number}"
        taken.add(name.lower())
        # Built afresh, because a constraint such as "unique" does not hold once a feature yields many rows.
        field = QgsField(name, compat.TEXT)
        if original.type() not in compat.NESTED and not (shapefile and original.type() == compat.BINARY):
            field = QgsField(name, original.type(), original.typeName(), original.length(), original.precision())
        field.setAlias(original.alias())
        fields.append(field)
    return fields


def fields_for(destination: str, fields: QgsFields) -> QgsFields:
    """Without what the format lacks, of which QGIS or GDAL would warn field by field."""
    fitting = QgsFields()
    for field in map(QgsField, fields):
        if not _is_geopackage(destination):
            field.setAlias("")
        if _is_shapefile(destination) and field.type() == compat.TEXT and not 0 < field.length() <= LONGEST_TEXT:
            field.setLength(LONGEST_TEXT)
        fitting.append(field)
    return fitting


def _storable(value: Any, field: QgsField) -> Any:
    """Few formats take lists or maps, so they are carried as JSON; a Shapefile takes bytes only as text."""
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return bytes(value).hex() if isinstance(value, QByteArray) and field.type() == compat.TEXT else value


def features_of(source: Any, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
    """The features of a layer or a source. Invalid geometry is let through, to be reported row by row."""
    request = request or QgsFeatureRequest()
    if isinstance(source, QgsProcessingFeatureSource):
        return iter(source.getFeatures(request, compat.SKIP_VALIDITY_CHECKS))
    return iter(source.getFeatures(request))


def features_from(records: Iterable[Record], fields: QgsFields, carried: Sequence[Any] = ()) -> list[QgsFeature]:
    features = []
    first = len(fields) - len(carried)
    tail = [_storable(v, fields[n]) if isinstance(v, _AWKWARD) else v for n, v in enumerate(carried, first)]
    for attributes, wkb in records:
        feature = QgsFeature(fields)
        feature.setAttributes(attributes + (tail or [None] * (len(fields) - len(attributes))))
        if wkb:
            geometry = QgsGeometry()
            geometry.fromWkb(wkb)
            feature.setGeometry(geometry)
        features.append(feature)
    return features


class TableSink:
    """An open output. Get one from `Job.sink`."""

    def __init__(
        self, sinks: list[Any], fields: QgsFields, renderer: Renderer, destination: str, warn: Callable[[str], None]
    ) -> None:
        self._sinks, self._fields, self._warn = sinks, fields, warn
        self.renderer = renderer
        self._waiting: list[QgsFeature] = []
        texts = [index for index, field in enumerate(renderer.table.fields) if field.type is Type.TEXT]
        self._cuttable = texts if _is_shapefile(destination) else []

    def write(self, rows: Iterable[Row], frame: Frame | None = None, carried: Sequence[Any] = ()) -> None:
        """Add rows that share a frame and the input's attributes. Many rows a call are quicker than one."""
        self.add(self.renderer.render(rows, frame or Frame()), carried)

    def add(self, records: Iterable[Record], carried: Sequence[Any] = ()) -> None:
        records = list(records)
        for index in list(self._cuttable):
            if any(len((record.attributes[index] or "").encode()) > LONGEST_TEXT for record in records):
                self._cuttable.remove(index)
                name = self.renderer.table.names[index]
                self._warn(f"A Shapefile cuts `{name}` at {LONGEST_TEXT} characters. A GeoPackage would keep it whole.")
        self._waiting += features_from(records, self._fields, carried)
        if len(self._waiting) >= _ROWS_AT_ONCE:
            self._flush()

    def close(self) -> None:
        self._flush()
        while self._sinks:  # a file is complete only once its writer is deleted
            if not (sink := self._sinks.pop()).flushBuffer():
                self._fail(sink)

    def _flush(self) -> None:
        features, self._waiting = self._waiting, []
        for sink in self._sinks if features else ():
            if not sink.addFeatures(features, compat.FAST_INSERT):
                self._fail(sink)

    def _fail(self, sink: Any) -> None:
        cause = sink.lastError() or "the format refused a row"
        raise QgsProcessingException(f"Could not write {self.renderer.table.title}: {cause}. Try a new GeoPackage.")


def read_rows(
    source: Any, table: Table, required: Iterable[str] = (), request: QgsFeatureRequest | None = None
) -> Iterator[tuple[dict[str, Any], QgsFeature]]:
    """A stored table's values by field name, with each feature. NULL and absent fields are None.

    Lengths come back in metres, by each row's `units`. Coordinates stay in the working CRS's unit.
    """
    places = {name.lower(): index for index, name in enumerate(source.fields().names())}
    if missing := [name for name in required if name not in places]:
        raise AlignfitError(
            f"'{source.sourceName()}' lacks the fields {', '.join(missing)}. "
            f"Choose a layer that Alignfit wrote as {table.title}."
        )
    present = [(field, places[field.name]) for field in table.fields if field.name in places]
    for feature in features_of(source, request):
        attributes = feature.attributes()
        values = dict.fromkeys(table.names)
        name = UNITS.name
        try:
            symbol = compat.plain(attributes[places[name]]) if name in places else None
            metres = Units(symbol).metres if symbol else 1.0
            for (name, kind, *_), index in present:  # noqa: B007 (the handler names the field)
                values[name] = _stored_value(compat.plain(attributes[index]), kind, metres)
        except (TypeError, ValueError, OverflowError):
            raise AlignfitError(
                f"Feature {feature.id()} of '{source.sourceName()}' has '{attributes[places[name]]}' in {name}, "
                "which Alignfit did not write. Correct it, or write the layer again."
            ) from None
        yield values, feature


def _stored_value(value: Any, kind: Type, metres: float) -> Any:
    """Formats such as CSV give every value back as text."""
    if value is None or value == "":
        return None
    if kind is Type.TEXT:
        return str(value)
    if kind is Type.FLAG:
        return str(value).lower() in ("1", "t", "true")
    number = float(value)
    if not math.isfinite(number):
        return None
    return int(number) if kind is Type.INTEGER else number * metres if kind is Type.LENGTH else number
