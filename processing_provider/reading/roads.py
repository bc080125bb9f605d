"""The input of `fitalignment` as a stream of roads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.network.roads import Origin, Part, Road
from ...core.observations.text.typed import read_numbers
from ...core.observations.tracks.provenance import Source
from .. import compat
from ..job import Job
from ..layers import features_of
from .line_layers import Lines
from .point_layers import PointGroup, holds_points, name_of, read_accuracies, read_point_groups
from .reversal import Reversal
from .start_station import StartStation

_OF_AVERAGED_PASSES = ("passes", "spread", "source")  # fields


class Roads:
    """Yields each road with the attributes that its elements carry. Lines are streamed; points are grouped first."""

    def __init__(self, job: Job, source: Any) -> None:
        self._job, self._source = job, source
        self._id = job.field("ID_FIELD", source)
        self._start = StartStation(job, source)
        self._reversal = Reversal(job, source)
        self._is_averaged = all(source.fields().lookupField(name) >= 0 for name in _OF_AVERAGED_PASSES)
        self._lines = Lines(job, source)
        self._groups = read_point_groups(job, source) if holds_points(job, source) else None
        self._accuracies = self._line_accuracies() if self._groups is None else {}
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
        return ((self._of_line(feature), feature.attributes()) for feature in self._lines)

    def _of_points(self, group: PointGroup) -> Road:
        heights = group.heights
        if heights is None and self.has_heights:
            heights = np.full(len(group.coordinates), np.nan)  # so that its route says why it has no profile
        part = Part(
            group.coordinates, heights, group.times, group.reckoned, group.measures, group.accuracies, group.dilutions
        )
        road = Road(group.name, (part,), Origin.POINTS if group.ordered else Origin.UNORDERED_POINTS)
        first = QgsFeature(self._source.fields())
        first.setAttributes(group.attributes)
        if self._start.needs_geometry or self._reversal.needs_geometry:
            first = next(features_of(self._source, QgsFeatureRequest(int(group.feature_ids[0]))), first)
        return self._stationed(road, first)

    def _of_line(self, feature: QgsFeature) -> Road:
        try:
            road = Road(self._name(feature), self._lines.parts(feature))
        except AlignfitError as error:
            return Road(self._name(feature), (), fault=str(error))
        road = _as_averaged(road, feature) if self._is_averaged else road
        if (accuracy := self._accuracies.get(feature.id(), 0.0)) > 0:
            parts = (replace(part, accuracies=np.full(len(part.coordinates), accuracy)) for part in road.parts)
            road = replace(road, parts=tuple(parts))
        return self._stationed(road, feature)

    def _stationed(self, road: Road, feature: QgsFeature) -> Road:
        (station, doubt), (reverse, other) = self._start.of(feature), self._reversal.of(feature)
        return replace(road, start_station=station, reverse=reverse, warnings=tuple(filter(None, (doubt, other))))

    def _line_accuracies(self) -> dict[int, float]:
        """By feature id. The whole column is read first, since it decides what a comma means."""
        if (field := self._job.field("ACCURACY_FIELD", self._source)) is None:
            return {}
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setSubsetOfAttributes([field])
        values = {each.id(): compat.plain(each.attribute(field)) for each in self._job.features(self._source, request)}
        return dict(zip(values, read_accuracies(self._job, list(values.values()), np.array(list(values))).tolist()))

    def _name(self, feature: QgsFeature) -> str:
        return (self._id is not None and name_of(feature.attribute(self._id))) or str(feature.id())


def _as_averaged(road: Road, feature: QgsFeature) -> Road:
    """A mean of tracks is too smooth to show what it was made of, so its layer says."""
    stated, count = (compat.plain(feature.attribute(name)) for name in ("source", "passes"))
    passes = float(read_numbers([count]).values[0])
    source = next((source for source in Source if source == stated), None)
    return replace(road, source=source, passes=passes if 1 < passes < np.inf else 1.0)
