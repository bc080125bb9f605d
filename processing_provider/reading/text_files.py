"""CSV files that QGIS has misread or has found no points in, read again as their author meant them.

QGIS's own reading stands wherever it is right, since it carries the user's filter, selection and field types.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsPoint,
    QgsProcessing,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterField,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl

from ...core.errors import AlignfitError
from ...core.observations.text.table import TextTable, name_key, read_text_table
from ...core.observations.text.typed import Column, read_numbers
from .. import compat
from .gpx_files import copied_as_utf8, is_utf16_gpx, tracks_of
from .text_columns import check_units, degree_columns

SUFFIXES = (".csv", ".tsv", ".txt", ".psv")
LARGEST_FILE = 200_000_000  # bytes; a larger one is left to QGIS
PROBLEMS_LISTED = 10
HOW_TO_LOAD = (
    "Load it with Layer > Add Layer > Add Delimited Text Layer, setting the encoding, the delimiter, the header lines "
    "to discard and the decimal separator until the preview is right."
)
_TYPES = QgsProcessing.SourceType
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class TextFile(NamedTuple):
    path: Path
    options: dict[str, str]  # the delimited text provider's, with keys in lower case

    @property
    def coordinates(self) -> list[str]:
        return [self.options[key] for key in ("xfield", "yfield", "zfield") if self.options.get(key)]


def field_index(fields: Any, name: str) -> int:
    """Of the field with this name, whatever its letter case and spaces."""
    names = fields.names()
    keys = [name_key(own) for own in names]
    if name not in names and name_key(name) not in keys:
        raise AlignfitError(f"There is no field '{name}'. The fields are: {', '.join(names) or 'none'}.")
    return int(names.index(name) if name in names else keys.index(name_key(name)))


def open_source(
    algorithm: Any,
    parameters: dict[str, Any],
    name: str,
    context: Any,
    feedback: Any,
    usual_names: Mapping[str, str] | None = None,
) -> Any:
    """As `parameterAsSource`, but a misread CSV file comes as a memory layer of text fields, and GPX as its tracks.

    `usual_names` are those of the fields that the algorithm reads when their parameters are left empty.
    """
    value = parameters.get(name)
    kinds = algorithm.parameterDefinition(name).dataTypes()
    takes_points, takes_lines = _TYPES.TypeVectorPoint in kinds, _TYPES.TypeVectorLine in kinds
    given = _resolved(value, context)
    if is_utf16_gpx(given):
        parameters = {**parameters, name: copied_as_utf8(given)}
        given = _resolved(parameters[name], context)
    file, layer = _text_file(given)
    better = None
    if file is not None:
        fields = _named_fields(algorithm, parameters, name, context)
        wanted = [*filter(None, fields.values()), *file.coordinates]
        table = _read_table(file, layer, wanted)
        if table is not None:
            fields = {key: named or (usual_names or {}).get(key, "") for key, named in fields.items()}
            check_units(algorithm, parameters, context, table, fields)
            needs_points = takes_points and _TYPES.TypeVector not in kinds
            better = _read_again(file, layer, table, wanted, needs_points, _is_narrowed(value, layer), feedback)
    elif (found := tracks_of(given, takes_points, takes_lines)) and not _is_narrowed(value, given):
        chosen, better = found
        feedback.pushInfo(f"The GPX file's {chosen} are used. For another layer, add |layername=... to its name.")
    if better is None:
        return algorithm.parameterAsSource(parameters, name, context)
    context.temporaryLayerStore().addMapLayer(better)
    return algorithm.parameterAsSource({**parameters, name: better.id()}, name, context)


def _read_table(file: TextFile, layer: QgsVectorLayer | None, wanted: list[str]) -> TextTable | None:
    """None if only QGIS can make a table of it."""
    data = file.path.read_bytes()
    table = read_text_table(data, wanted, _code_page(layer) or file.options.get("encoding", ""))
    if table is None and (layer is None or not _has_fields(layer, wanted) or (wanted and len(layer.fields()) == 1)):
        _refuse_if_unreadable(file, data, wanted, layer)
    return table


def _read_again(
    file: TextFile,
    layer: QgsVectorLayer | None,
    table: TextTable,
    wanted: list[str],
    needs_points: bool,
    narrowed: bool,
    feedback: Any,
) -> QgsVectorLayer | None:
    """None if QGIS's own layer will do."""
    if layer is not None and layer.isSpatial() and not file.coordinates:  # its geometry is in a WKT column
        return None
    if table.overfull and table.delimiter == ",":
        raise AlignfitError(
            f"Line {table.overfull[0]} of {file.path.name} has more cells than the header has names, as when commas "
            "both part the cells and mark the decimals. Use semicolons or decimal points, or name every column."
        )
    found = f"{table.encoding} text with {_DELIMITER_NAMES[table.delimiter]} and its header on line {table.header_line}"
    if needs_points and not file.coordinates and not _has_wkt(table):
        x, y, *_ = degree_columns(file.path, table, narrowed)
        file = TextFile(file.path, {"crs": "EPSG:4326", **file.options, "xfield": x, "yfield": y})
        coordinates = _coordinates(table, file)
        feedback.pushInfo(f"{file.path.name} is read as points at '{x}' and '{y}', in {file.options['crs']}.")
    else:
        coordinates = _coordinates(table, file)
        if layer is not None and not _misread(layer, table, wanted, coordinates, narrowed):
            return None
        if narrowed:
            raise AlignfitError(f"QGIS has misread {file.path.name}, which is {found}. {HOW_TO_LOAD}")
        feedback.pushInfo(f"QGIS misreads {file.path.name}, so it was read again as {found}.")
    if table.encoding_is_guessed:
        feedback.pushWarning(f"{file.path.name} is not Unicode. If names look wrong, save it as UTF-8 CSV.")
    for row in np.flatnonzero(~_placed(coordinates))[:PROBLEMS_LISTED].tolist() if coordinates else ():
        cause = next((column.problems[row] for column in coordinates if row in column.problems), "is empty")
        feedback.pushWarning(f"Line {table.lines[row]} of {file.path.name} has no position: a coordinate {cause}.")
    crs = layer.crs() if layer is not None and layer.crs().isValid() else None
    return _memory_layer(file, table, coordinates, crs or QgsCoordinateReferenceSystem(file.options.get("crs", "")))


def with_text_files_accepted(algorithm: Any, parameters: dict[str, Any], context: Any) -> tuple[dict[str, Any], list]:
    """For `checkParameterValues`: a CSV or GPX file that QGIS cannot open is passed, for `open_source` to try.

    The second item keeps the stand-in layers alive.
    """
    stand_ins = {}
    for definition in algorithm.parameterDefinitions():
        if definition.type() == "source":
            given = _resolved(parameters.get(definition.name()), context)
            file, layer = _text_file(given)
            if (file is not None and layer is None) or is_utf16_gpx(given):
                stand_ins[definition.name()] = QgsVectorLayer("Point", "stand-in", "memory")
    return {**parameters, **stand_ins}, list(stand_ins.values())


def layer_of(value: Any, context: Any) -> QgsVectorLayer | None:
    """The layer behind a source parameter's value."""
    found = _resolved(value, context)
    return found if isinstance(found, QgsVectorLayer) else None


def _resolved(value: Any, context: Any) -> Any:
    """The layer that a parameter's value names; or its text, if QGIS cannot open it."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    layer = QgsProcessingUtils.mapLayerFromString(value, context) if value and isinstance(value, str) else None
    return layer if isinstance(layer, QgsVectorLayer) else value


def _text_file(given: Any) -> tuple[TextFile | None, QgsVectorLayer | None]:
    """The file behind a layer or its text, if it is delimited text, and the layer if QGIS could open it."""
    layer = value = given
    if isinstance(layer, QgsVectorLayer):
        if layer.providerType() not in ("ogr", "delimitedtext"):
            return None, None
        value = layer.source()
    if not isinstance(value, str):
        return None, None
    uri = value.removeprefix("delimitedtext://")
    if uri.startswith("file:"):
        address, _, query = uri.partition("?")
        file = TextFile(Path(QUrl(address).toLocalFile()), {key.lower(): text for key, text in parse_qsl(query)})
        if file.options.get("useheader", "").lower() == "no" or "wktfield" in file.options or "xydms" in file.options:
            return None, None
    else:
        file = TextFile(Path(uri.partition("|")[0]), {})
        if file.path.suffix.lower() not in SUFFIXES:
            return None, None
    if not file.path.is_file() or file.path.stat().st_size > LARGEST_FILE:
        return None, None
    return file, layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None


def _named_fields(algorithm: Any, parameters: dict[str, Any], source: str, context: Any) -> dict[str, str]:
    """By their parameters; empty where one is not set."""
    return {
        definition.name(): algorithm.parameterAsString(parameters, definition.name(), context)
        for definition in algorithm.parameterDefinitions()
        if isinstance(definition, QgsProcessingParameterField) and definition.parentLayerParameterName() == source
    }


def _has_wkt(table: TextTable) -> bool:
    """As in a CSV file that QGIS saved with its geometry."""
    return "wkt" in map(name_key, table.names)


def _has_fields(layer: QgsVectorLayer, names: list[str]) -> bool:
    return all(layer.fields().lookupField(name) >= 0 for name in names)


def _refuse_if_unreadable(file: TextFile, data: bytes, wanted: list[str], layer: QgsVectorLayer | None) -> None:
    """No header has all the wanted names. Says what the file does hold, which QGIS's fields may not show."""
    table = read_text_table(data)
    if table is None:
        if layer is not None and _has_fields(layer, wanted):
            return
        raise AlignfitError(f"{file.path.name} holds no table. It needs a header of two or more names, and rows below.")
    keys = {name_key(name) for name in table.names}
    missing = [name for name in wanted if name_key(name) not in keys]
    if missing and layer is not None and _has_fields(layer, missing):
        raise AlignfitError(
            f"QGIS has misread {file.path.name}: its header is on line {table.header_line}, with "
            f"{_DELIMITER_NAMES[table.delimiter]} between the names. {HOW_TO_LOAD}"
        )
    raise AlignfitError(
        f"{file.path.name} has no column {' or '.join(map(repr, missing))}. "
        f"Its header, on line {table.header_line}, has: {', '.join(table.names)[:300]}."
    )


def _coordinates(table: TextTable, file: TextFile) -> list[Column]:
    cells = [table.column(name) for name in file.coordinates]
    mark = file.options.get("decimalpoint", "," if table.delimiter == ";" else "")
    columns = [read_numbers(column, decimal_mark=mark) for column in cells]
    proven = next((column.decimal_mark for column in columns if column.decimal_mark), mark)
    return [read_numbers(own, decimal_mark=proven) if read.problems else read for own, read in zip(cells, columns)]


def _misread(
    layer: QgsVectorLayer, table: TextTable, wanted: list[str], coordinates: list[Column], narrowed: bool
) -> bool:
    provider = layer.dataProvider()
    if not _has_fields(layer, wanted) or len(provider.fields()) < len(table.names):
        return True
    if table.encoding_is_guessed and not _code_page(layer):
        return True
    if table.has_zero_bytes and layer.providerType() == "ogr":  # GDAL ends a line at the first
        return True
    if layer.subsetString():
        return False
    if not narrowed:
        return bool(provider.featureCount() != len(table.rows))
    # Notes read as rows, and rows dropped for having no position, are not worth losing a selection for.
    readable = np.count_nonzero(_placed(coordinates)) if coordinates else len(table.rows)
    return bool(provider.featureCount() < readable)


def _code_page(layer: QgsVectorLayer | None) -> str:
    """The one that the user chose for the layer, if any."""
    if layer is None:
        return ""
    chosen = dict(parse_qsl(layer.source().partition("?")[2])).get("encoding") or layer.dataProvider().encoding()
    return "" if chosen.lower() in ("utf-8", "system") else str(chosen)


def _placed(coordinates: list[Column]) -> np.ndarray:
    return np.isfinite(sum(column.values for column in coordinates[:2]))


def _is_narrowed(value: Any, layer: QgsVectorLayer | None) -> bool:
    """Whether the user chose some of the rows, or changed them, which a new reading would lose."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    ):
        return True
    return layer is not None and bool(layer.subsetString() or layer.isModified())


def _memory_layer(
    file: TextFile, table: TextTable, coordinates: list[Column], crs: QgsCoordinateReferenceSystem
) -> QgsVectorLayer:
    shapes = list(map(QgsGeometry.fromWkt, table.column("wkt"))) if _has_wkt(table) and not coordinates else []
    kind = next((QgsWkbTypes.displayString(shape.wkbType()) for shape in shapes if not shape.isNull()), "None")
    layer = QgsVectorLayer({2: "Point", 3: "PointZ"}.get(len(coordinates), kind), file.path.stem, "memory")
    layer.setCrs(crs)
    names: list[str] = []
    for number, name in enumerate(table.names, 1):
        names.append(name if name and name not in names else f"{name or 'field'}_{number}")
    layer.dataProvider().addAttributes([QgsField(name, compat.TEXT) for name in names])
    layer.updateFields()
    fields = layer.fields()
    features = [QgsFeature(fields) for _ in table.rows]
    for feature, row in zip(features, table.rows):
        feature.setAttributes([cell or None for cell in row])
    for feature, shape in zip(features, shapes):
        feature.setGeometry(shape)
    if len(coordinates) > 1:
        for feature, place in zip(features, np.column_stack([column.values for column in coordinates]).tolist()):
            if np.isfinite(place[0] + place[1]):
                point = QgsPoint(*place[:2])
                if len(place) > 2:
                    point.addZValue(place[2])
                feature.setGeometry(QgsGeometry(point))
    if not layer.dataProvider().addFeatures(features)[0]:
        raise AlignfitError(f"{file.path.name} mixes kinds of geometry. Put each kind in a file of its own.")
    return layer
