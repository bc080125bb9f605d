"""What scripts pass as roads: arrays, anything with `__geo_interface__`, and GeoPandas frames."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..errors import AlignfitError

_NOT_NUMBERS = "The coordinates are not rows of X, Y and optionally Z, all numbers."
_NAMED_AS_DEGREES = "urn:ogc:def:crs:OGC:1.3:CRS84"


class Shape(NamedTuple):
    parts: tuple[np.ndarray, ...]  # rows of X, Y and optionally Z
    scattered: bool = False  # they came as points, which need not be in order
    fault: str = "The geometry is empty."  # why there are no parts, if there are none
    accuracies: np.ndarray | None = None  # of all the parts' rows in turn; NaN where there is none


def labelled(roads: Any, accuracy_column: str = "") -> Iterable[tuple[Any, Any]]:
    """Each road's label, and what `shape_of` takes. It is a list unless the roads are themselves a stream."""
    if _is_frame(roads):
        return _points_gathered(list(zip(roads.index, _frame_shapes(roads, accuracy_column))))
    if (geo := _geo(roads)) is not None:
        features = geo["features"] if geo["type"] == "FeatureCollection" else [geo]
        return _points_gathered([_pair(number, feature) for number, feature in enumerate(features, 1)])
    if isinstance(roads, Mapping):
        return list(roads.items()) if isinstance(roads, dict) else roads.items()
    if isinstance(roads, (str, bytes)) or not isinstance(roads, Iterable):
        raise AlignfitError(f"The roads are a {type(roads).__name__}. Give a GeoDataFrame, or coordinates by name.")
    pairs = (_pair(number, item) for number, item in enumerate(roads, 1))
    return _points_gathered(list(pairs)) if isinstance(roads, Sized) else pairs


def crs_of(roads: Any) -> Any:
    """The CRS that the roads carry, as a frame, a Fiona collection or GeoJSON's `crs` member does; else None."""
    if (crs := getattr(roads, "crs", None)) is not None and not callable(crs):
        return crs or None
    named = (roads.get("crs") or {}) if isinstance(roads, Mapping) and _geo(roads) else {}
    name = named.get("properties", {}).get("name") if isinstance(named, Mapping) else None
    return "EPSG:4326" if name == _NAMED_AS_DEGREES else name


def shape_of(road: Any, accuracy_column: str = "") -> Shape:
    if isinstance(road, Shape):
        return road
    if _is_frame(road):
        return _together(_frame_shapes(road, accuracy_column))
    if accuracy_column:
        raise AlignfitError(f"The accuracy is '{accuracy_column}', but only a GeoDataFrame has columns. Give a length.")
    if road is None or getattr(road, "is_empty", False) is True:
        return Shape(())
    if (geo := _geo(road)) is None:
        return _rows([getattr(road, "coords", road)])
    kind = geo["type"]
    if kind == "Feature":
        return shape_of(geo.get("geometry"))
    if kind in ("FeatureCollection", "GeometryCollection"):
        return _together(map(shape_of, geo.get("features") or geo.get("geometries") or ()))
    if kind not in ("Point", "MultiPoint", "LineString", "LinearRing", "MultiLineString"):
        return Shape((), fault=f"The geometry is a {kind}. Give centrelines or points.")
    coordinates = geo.get("coordinates")
    if not isinstance(coordinates, Sized) or not len(coordinates):
        return Shape(())
    parts: Any = [[coordinates]] if kind == "Point" else coordinates if kind == "MultiLineString" else [coordinates]
    return _rows(parts, most=4)._replace(scattered=kind.endswith("Point"))


def _is_frame(value: Any) -> bool:
    """Read directly, since a frame's `__geo_interface__` turns its index into text and drops its CRS."""
    return hasattr(value, "index") and hasattr(value, "geometry") and hasattr(value, "crs")


def _frame_shapes(frame: Any, accuracy_column: str) -> list[Shape]:
    shapes = [shape_of(geometry) for geometry in frame.geometry]
    if not accuracy_column:
        return shapes
    if accuracy_column not in getattr(frame, "columns", ()):
        raise AlignfitError(f"There is no column '{accuracy_column}'. Name one that holds the accuracy in metres.")
    try:
        values = frame[accuracy_column].astype(float).to_numpy()
    except (TypeError, ValueError):
        raise AlignfitError(f"The column '{accuracy_column}' is not all numbers. Give lengths in metres.") from None
    values = np.where((values > 0) & np.isfinite(values), values, np.nan)
    return [shape._replace(accuracies=np.full(sum(map(len, shape.parts)), v)) for shape, v in zip(shapes, values)]


def _geo(value: Any) -> Mapping[str, Any] | None:
    value = getattr(value, "__geo_interface__", value)
    return value if isinstance(value, Mapping) and isinstance(value.get("type"), str) else None


def _pair(number: int, item: Any) -> tuple[Any, Any]:
    if (geo := _geo(item)) is not None:
        return number if geo.get("id") is None else geo["id"], geo
    if isinstance(item, Sized) and len(item) != 2:
        raise AlignfitError(f"Road {number} has no name. Give pairs of a name and coordinates, or a dict.")
    label, road = item
    return label, road


def _is_point(road: Any) -> bool:
    if isinstance(road, Shape):
        return road.scattered and len(road.parts) == len(road.parts[0]) == 1 if road.parts else False
    geo = _geo(road)
    return geo is not None and (_is_point(geo.get("geometry")) if geo["type"] == "Feature" else geo["type"] == "Point")


def _is_missing(road: Any) -> bool:
    return road is None or (isinstance(road, Shape) and not road.parts and road.fault == Shape(()).fault)


def _points_gathered(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """In a table of points, those that share a label are a road; if none do, they are all one."""
    present = [(label, road) for label, road in pairs if not _is_missing(road)]
    if len(present) < 2 or not all(_is_point(road) for _, road in present):
        return pairs
    groups: dict[Any, list[Shape]] = {}
    for label, road in present:
        groups.setdefault(label, []).append(shape_of(road))
    if len(groups) == len(present):
        groups = {1: [shape for (shape,) in groups.values()]}
    return [(label, _together(shapes)) for label, shapes in groups.items()]


def _together(shapes: Iterable[Shape]) -> Shape:
    shapes = list(shapes)
    if faulty := [shape for shape in shapes if not shape.parts and not _is_missing(shape)]:
        return faulty[0]
    parts = [part for shape in shapes for part in shape.parts]
    stated = [shape.accuracies for shape in shapes if shape.accuracies is not None]
    accuracies = np.concatenate(stated) if stated else None
    if not parts or not all(shape.scattered for shape in shapes if shape.parts):
        return Shape(tuple(parts), accuracies=accuracies)
    width = max(part.shape[1] for part in parts)
    filled = [p if p.shape[1] == width else np.column_stack([p, np.full(len(p), np.nan)]) for p in parts]
    return Shape((np.concatenate(filled),), scattered=True, accuracies=accuracies)


def _rows(parts: Iterable[Any], most: int = 3) -> Shape:
    """`most` is 4 where a fourth number is known to be M."""
    found = []
    for part in parts:
        try:
            values = np.asarray(part)
            if values.ndim == 1 and np.iscomplexobj(values):
                values = np.column_stack([values.real, values.imag])
            values = values.astype(float)
        except (TypeError, ValueError, NotImplementedError):
            values = np.empty(0)
        if values.ndim != 2 or not 2 <= values.shape[1] <= most:
            return Shape((), fault=_NOT_NUMBERS)
        found.append(values[:, :3])
    return Shape(tuple(found))
