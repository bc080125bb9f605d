"""Point layers as routes: grouped by one field and ordered by another."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core.errors import AlignfitError
from ...core.observations.heights.levels import LARGEST_HEIGHT
from ...core.observations.text.times import is_clocked, read_times
from ...core.observations.text.typed import read_numbers
from ...core.observations.tracks.ordering import order_by_key
from .. import compat
from ..job import Job

# Fields that are understood without being chosen, in lower case.
_GPX_GROUPS = ("track_fid", "route_fid")
_GPX_HEIGHT = "ele"
_GPX_MARK = "geoidheight"  # every point layer of a GPX file has it
_TIME_FIELDS = ("time", "timestamp", "datetime", "date_time", "gps_time", "utc")
_QUALITY_FIELDS = ("quality", "fix", "fix_type", "fix_quality", "position_type", "pos_type")
_DILUTION_FIELDS = ("hdop", "gps_hdop", "h_dop", "horizontal_dop")
# How NMEA, GPX, NovAtel and u-blox say that a position was not measured.
_RECKONED = frozenset({"estimated", "none", "no fix", "invalid", "propagated", "dr", "dead reckoning"})
_WORST_ACCURACY = 999.0  # so that 1,250 is read with a decimal comma
_NOWHERE = complex(math.nan, math.nan)
_POINT, _LINE, _POLYGON = (
    getattr(QgsWkbTypes.GeometryType, f"{kind}Geometry") for kind in ("Point", "Line", "Polygon")
)


@dataclass(frozen=True)
class PointGroup:
    """One route's points, in order. A feature with no point keeps its place, with NaN coordinates."""

    name: str
    coordinates: np.ndarray  # x + iy in the layer's CRS
    heights: np.ndarray | None  # as stored
    times: np.ndarray | None  # seconds
    reckoned: np.ndarray | None  # where the receiver says that it had no fix
    ordered: bool  # by a field or a clock, and not merely as the file has them
    feature_ids: np.ndarray
    attributes: list[Any]  # of the first point
    accuracies: np.ndarray | None = None  # standard deviations in metres, from ACCURACY_FIELD; NaN where unknown
    dilutions: np.ndarray | None = None  # HDOP; NaN where unknown
    measures: np.ndarray | None = None  # M


def holds_points(job: Job, source: Any) -> bool:
    """Whether a source is to be read as points rather than as lines. Raises AlignfitError if it has neither."""
    name, declared = source.sourceName(), QgsWkbTypes.geometryType(source.wkbType())
    if source.fields().lookupField(_GPX_MARK) >= 0 and next(job.features(source), None) is None:
        raise AlignfitError(
            f"'{name}' is an empty layer of a GPX file, probably its waypoints. Choose its track_points layer: "
            "on the command line, add |layername=track_points to the file's name."
        )
    if declared == _LINE:
        return False  # whatever else it holds is reported feature by feature
    # A mixed file is declared to be of its first feature's type, so the rest must be looked at.
    features: Counter[Any] = Counter()
    vertices: Counter[Any] = Counter()
    for feature in job.features(source, QgsFeatureRequest().setNoAttributes()):
        if not (geometry := feature.geometry()).isNull():
            features[geometry.type()] += 1
            vertices[geometry.type()] += geometry.constGet().nCoordinates()
    if declared != _POINT and not features[_LINE] and not features[_POINT]:
        if source.featureCount() == 0:
            raise AlignfitError("The input has no rows.")
        if features[_POLYGON]:
            raise AlignfitError(f"'{name}' holds polygons. Choose a layer of centrelines or of points along them.")
        raise AlignfitError(
            f"'{name}' has no lines or points. If it is a table of coordinates, load it with Add Delimited Text Layer "
            "and choose its X and Y fields, or run Create points layer from table."
        )
    kind, word = (_LINE, "lines") if vertices[_LINE] > vertices[_POINT] else (_POINT, "points")
    if len(features) > 1:
        job.warn(
            f"'{name}' mixes kinds of geometry. Only its {word} are used: {features[kind]:,} of "
            f"{sum(features.values()):,} features. Put each kind in a layer of its own."
        )
    return bool(kind == _POINT)


def read_point_groups(job: Job, source: Any) -> list[PointGroup]:
    """Reads ID_FIELD, ORDER_FIELD and, if the algorithm has them, HEIGHT_FIELD and ACCURACY_FIELD."""
    names = [name.lower() for name in source.fields().names()]

    def known(*candidates: str) -> int | None:
        return next((names.index(name) for name in candidates if name in names), None)

    id_field, order_field = job.field("ID_FIELD", source), job.field("ORDER_FIELD", source)
    height_field, accuracy_field = (
        job.field(name, source) if job.given(name) and job.algorithm.parameterDefinition(name) else None
        for name in ("HEIGHT_FIELD", "ACCURACY_FIELD")
    )
    gpx_group, quality_field = known(*_GPX_GROUPS), known(*_QUALITY_FIELDS)
    if height_field is None and not QgsWkbTypes.hasZ(source.wkbType()) and _GPX_MARK in names:
        height_field = known(_GPX_HEIGHT)
    group_field = gpx_group if id_field is None else id_field
    clock_field, dilution_field = known(*_TIME_FIELDS), known(*_DILUTION_FIELDS)
    wanted = {group_field, order_field, height_field, clock_field, quality_field, accuracy_field, dilution_field}

    columns: dict[Any, list[Any]] = {index: [] for index in wanted - {None}}
    members: dict[Any, list[int]] = defaultdict(list)
    firsts: dict[Any, tuple[int, list[Any]]] = {}
    places: list[complex] = []
    levels, measures, feature_ids = [], [], []
    for feature in job.features(source):
        attributes = feature.attributes()
        key = None if group_field is None else name_of(attributes[group_field])
        firsts.setdefault(key, (feature.id(), attributes))
        for place, level, measure in _positions(feature.geometry()):
            members[key].append(len(places))
            places.append(place)
            levels.append(level)
            measures.append(measure)
            feature_ids.append(feature.id())
            for index, column in columns.items():
                column.append(compat.plain(attributes[index]))

    coordinates, ids, m_values = np.array(places, complex), np.array(feature_ids), np.array(measures)
    heights = np.array(levels) if height_field is None else _heights(job, columns[height_field], ids)
    accuracies = None if accuracy_field is None else read_accuracies(job, columns[accuracy_field], ids)
    dilutions = None if dilution_field is None else _positive(read_numbers(columns[dilution_field]).values)
    keys, times = None, None
    if order_field is not None:
        keys, is_time = order_keys(job, columns[order_field], ids)
        times = keys if is_time or order_field == clock_field else None
    if times is None and clock_field is not None:
        times = _clock(columns[clock_field])
    reckoned = None
    if quality_field is not None:
        reckoned = np.array([isinstance(v, str) and v.strip().lower() in _RECKONED for v in columns[quality_field]])
        if reckoned.all():
            reckoned = None  # a default that the logger never changed

    groups = []
    for key, listed in members.items():
        first_id, attributes = firsts[key]
        name = str(first_id) if key is None or id_field is None else key
        rows = np.array(listed)
        if keys is not None:
            rows = rows[_order(job, name, keys[rows], coordinates[rows])]
        own_heights, own_times, own_accuracies, own_dilutions, own_measures = (
            values[rows] if values is not None and np.isfinite(values[rows]).any() else None
            for values in (heights, times, accuracies, dilutions, m_values)
        )
        own_reckoned = None if reckoned is None else reckoned[rows]
        ordered = bool(keys is not None or gpx_group is not None or (own_times is not None and is_clocked(own_times)))
        groups.append(
            PointGroup(
                name,
                coordinates[rows],
                own_heights,
                own_times,
                own_reckoned,
                ordered,
                ids[rows],
                attributes,
                own_accuracies,
                own_dilutions,
                own_measures,
            )
        )
    return groups


def name_of(value: Any) -> str | None:
    """An id as text; None if it is NULL or blank."""
    value = compat.plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(_as_text(value)).strip() or None


def _positions(geometry: Any) -> list[tuple[complex, float, float]]:
    """With Z and M."""
    if geometry.type() != _POINT or geometry.isEmpty():
        return [(_NOWHERE, math.nan, math.nan)]
    points = geometry.vertices() if geometry.isMultipart() else [geometry.constGet()]
    return [(complex(point.x(), point.y()), point.z(), point.m()) for point in points]


def _as_text(value: Any) -> Any:
    """Qt's dates and times as ISO 8601, and anything else as it is."""
    if isinstance(value, (QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODateWithMs)
    return value.toString(Qt.DateFormat.ISODate) if isinstance(value, QDate) else value


def _heights(job: Job, values: list[Any], ids: np.ndarray) -> np.ndarray:
    column = read_numbers(values, largest=LARGEST_HEIGHT)
    if column.problems:
        row, cause = next(iter(column.problems.items()))
        job.warn(f"{len(column.problems):,} heights are unreadable. In feature {ids[row]}, the height {cause}.")
    return column.values


def read_accuracies(job: Job, values: list[Any], ids: np.ndarray) -> np.ndarray:
    """The values of ACCURACY_FIELD in metres; NaN where there is none."""
    column = read_numbers(values, largest=_WORST_ACCURACY)
    if column.problems:
        row, cause = next(iter(column.problems.items()))
        job.warn(f"{len(column.problems):,} accuracies are unreadable. In feature {ids[row]}, the accuracy {cause}.")
    accuracies = _positive(column.values) * job.units.metres
    if values and np.isnan(accuracies).all():
        job.warn(f"ACCURACY_FIELD '{job.text('ACCURACY_FIELD')}' holds no positive number, so it is not used.")
    return accuracies


def _positive(values: np.ndarray) -> np.ndarray:
    """Loggers write 0 or -1 for what they do not know."""
    return np.where(values > 0, values, math.nan)


def _times_or_numbers(values: list[Any]) -> tuple[np.ndarray, bool]:
    values = [_as_text(value) for value in values]
    times = read_times([value if isinstance(value, str) else None for value in values])
    if np.isfinite(times).mean() > 0.5:
        return times, True
    numbers = read_numbers(values, stations=True).values
    return (times, True) if np.isfinite(times).sum() > np.isfinite(numbers).sum() else (numbers, False)


def _clock(values: list[Any]) -> np.ndarray | None:
    """A field that the user did not choose is no reason to stop."""
    try:
        return _times_or_numbers(values)[0] if values else None
    except AlignfitError:
        return None


def order_keys(job: Job, values: list[Any], ids: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """A number for each value of ORDER_FIELD, and whether they are times."""
    given = [value for value in values if value is not None and value != ""]
    if not given:
        if values:
            job.warn(f"ORDER_FIELD '{job.text('ORDER_FIELD')}' is empty, so the points are taken as they come.")
        return None, False
    keys, is_time = _times_or_numbers(values)
    if np.isfinite(keys).sum() < len(given) / 2:
        ranks = {label: rank for rank, label in enumerate(sorted({str(value) for value in given}, key=naturally))}
        job.info(f"ORDER_FIELD holds neither numbers nor times, so labels such as '{given[0]}' are sorted as names.")
        keys, is_time = np.array([ranks.get(str(value), math.nan) for value in values]), False
    missing = np.flatnonzero(np.isnan(keys))
    if len(missing):
        job.warn(
            f"ORDER_FIELD is empty or unreadable in {len(missing):,} points, first in feature {ids[missing[0]]}. "
            "Each stays after the point before it in the layer."
        )
    return keys, is_time


def naturally(label: str) -> list[Any]:
    """P2 comes before P10."""
    parts = re.split(r"([0-9]+)", label.strip().casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if place % 2 else part for place, part in enumerate(parts)]


def _order(job: Job, name: str, keys: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    order, overruled = order_by_key(keys, coordinates)
    if overruled:
        job.warn(
            f"{name}: ORDER_FIELD runs backwards where the points carry on along the road, as when a clock is reset. "
            "The layer's order is used."
        )
    return order
