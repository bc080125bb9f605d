"""A layer's curves, from the least certain radius to the most."""

from __future__ import annotations

from typing import NamedTuple

from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..processing_provider import compat

_FIELDS = ("route", "radius", "radius_sd")


class Doubt(NamedTuple):
    share: float  # the radius's standard deviation over the radius
    feature_id: int
    route: str


def doubts(layer: QgsVectorLayer) -> list[Doubt]:
    """A radius that is held or was designed has no deviation, and is not among them."""
    places = [layer.fields().lookupField(name) for name in _FIELDS]
    if min(places) < 0:
        return []
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setSubsetOfAttributes(places)
    request.setFilterExpression('"radius_sd" > 0 AND "radius" > 0')
    found = []
    for feature in layer.getFeatures(request):
        route, radius, deviation = (compat.plain(feature.attribute(place)) for place in places)
        found.append(Doubt(float(deviation) / float(radius), feature.id(), str(route)))
    return sorted(found, reverse=True)


def step(ranked: list[Doubt], last: Doubt | None, forward: bool) -> int | None:
    """The rank that comes next. It goes by the last one's share, since a correction may have taken that curve out."""
    others = [n for n, doubt in enumerate(ranked) if last is None or doubt.feature_id != last.feature_id]
    if forward:
        return next((n for n in others if last is None or ranked[n] < last), None)
    return next((n for n in others[::-1] if last is not None and ranked[n] > last), None)
