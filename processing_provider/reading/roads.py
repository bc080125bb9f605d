"""The input of `fitalignment` as a stream of roads."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsProperty, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.fitting.profile import FARTHEST_STATION
from ...core.network.roads import Origin, Part, Road
from ...core.observations.text.typed import read_numbers
from .. import compat
from ..job import Job
from ..layers import features_of
from .line_layers import line_parts
from .point_layers import PointGroup, holds_points, name_of, read_point_groups


class Roads:
    """Yields each road with the attributes that its elements carry. Lines are streamed; points are grouped first."""

    def __init__(self, job: Job, source: Any) -> None:
        self._job, self._source = job, source
        self._id = job.field("ID_FIELD", source)
        self._start = _StartStation(job, source)
        self._groups = read_point_groups(job, source) if holds_points(job, source) else None
        self.has_heights = bool(QgsWkbTypes.hasZ(source.wkbType()))
        if self._groups is not None:
            self.has_heights |= job.given("HEIGHT_FIELD") or any(group.heights is not None for group in self._groups)
        for name in ("ORDER_FIELD", "HEIGHT_FIELD") if self._groups is None else ():
            if job.given(name):
                job.warn(f"{name} applies to points. The input holds lines, so it is not used.")

    def names(self) -> list[str]:
        if self._groups is not None:
            return [group.name for group in self._groups]
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        request.setSubsetOfAttributes([] if self._id is None else [self._id])
        return [self._name(feature) for feature in self._job.features(self._source, request)]

    def __iter__(self) -> Iterator[tuple[Road, list[Any]]]:
        if self._groups is not None:
            return ((self._of_points(group), group.attributes) for group in self._groups)
        return ((self._of_line(feature), feature.attributes()) for feature in self._job.features(self._source))

    def _of_points(self, group: PointGroup) -> Road:
        heights = group.heights
        if heights is None and self.has_heights:
            heights = np.full(len(group.coordinates), np.nan)  # so that its route says why it has no profile
        part = Part(group.coordinates, heights, group.times, group.reckoned)
        road = Road(group.name, (part,), Origin.POINTS if group.ordered else Origin.UNORDERED_POINTS)
        first = QgsFeature(self._source.fields())
        first.setAttributes(group.attributes)
        if self._start.needs_geometry:
            first = next(features_of(self._source, QgsFeatureRequest(int(group.feature_ids[0]))), first)
        return self._start.set(road, first)

    def _of_line(self, feature: QgsFeature) -> Road:
        try:
            return self._start.set(Road(self._name(feature), line_parts(feature.geometry())), feature)
        except AlignfitError as error:
            return Road(self._name(feature), (), fault=str(error))

    def _name(self, feature: QgsFeature) -> str:
        return (self._id is not None and name_of(feature.attribute(self._id))) or str(feature.id())


class _StartStation:
    """START_STATION: a number, a station such as 6+480.314, or an expression that gives either."""

    _STATION = re.compile(r"\s*-?[A-Za-z]{0,3}\d+\+\d{2,3}([.,]\d*)?\s*")  # which an expression would take for a sum

    def __init__(self, job: Job, source: Any) -> None:
        # Not parameterAsExpression, which turns a mistyped expression into the default without a word.
        given = job.parameters["START_STATION"] if job.given("START_STATION") else 0
        text = given.asExpression() if isinstance(given, QgsProperty) else str(given)
        if self._STATION.fullmatch(text):
            text = QgsExpression.quotedString(text)
        self._metres = job.units.metres
        self._expression = QgsExpression(text.strip() or "0")
        if self._expression.hasParserError():
            raise AlignfitError(
                f"START_STATION is not a number or an expression: {self._expression.parserErrorString()}"
            )
        columns = self._expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}
        if unknown := sorted(name for name in columns if source.fields().lookupField(name) < 0):
            raise AlignfitError(f"START_STATION names the field '{unknown[0]}', which the layer does not have.")
        self._context = job.algorithm.createExpressionContext(job.parameters, job.context, source)
        self._context.setFields(source.fields())
        self._expression.prepare(self._context)
        self.needs_geometry = self._expression.needsGeometry()

    def set(self, road: Road, feature: QgsFeature) -> Road:
        self._context.setFeature(feature)
        value = compat.plain(self._expression.evaluate(self._context))
        if value == 0:
            return road
        station = float(read_numbers([value], stations=True).values[0]) * self._metres
        if abs(station) < FARTHEST_STATION:
            return replace(road, start_station=station)
        cause = self._expression.evalErrorString() or ("it is NULL" if value is None else f"it is '{value}'")
        return replace(road, warnings=(f"START_STATION is not a station ({cause}), so stations start at 0.",))
