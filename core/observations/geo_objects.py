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


def labelled(roads: Any) -> Iterable[tuple[Any, Any]]:
    """Each road's label, and what `shape_of` takes. It is a list unless the roads are themselves a stream."""
    if _is_frame(roads):
        return _points_gathered(list(roads.geometry.items()))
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


def shape_of(road: Any) -> Shape:
    if isinstance(road, Shape):
        return road
    if road is None or getattr(road, "is_empty", False) is True:
        return Shape(())
    if _is_frame(road):
        return _together(map(shape_of, road.geometry))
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
    if hasattr(road, "geom_type"):
        return isinstance(road.geom_type, str) and road.geom_type == "Point"
    geo = _geo(road)
    return geo is not None and (_is_point(geo.get("geometry")) if geo["type"] == "Feature" else geo["type"] == "Point")


def _points_gathered(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """In a table of points, those that share a label are a road; if none do, they are all one."""
    present = [(label, road) for label, road in pairs if road is not None]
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
    if faulty := [shape for shape in shapes if not shape.parts and shape != Shape(())]:
        return faulty[0]
    parts = [part for shape in shapes for part in shape.parts]
    if not parts or not all(shape.scattered for shape in shapes if shape.parts):
        return Shape(tuple(parts))
    width = max(part.shape[1] for part in parts)
    filled = [p if p.shape[1] == width else np.column_stack([p, np.full(len(p), np.nan)]) for p in parts]
    return Shape((np.concatenate(filled),), scattered=True)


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
