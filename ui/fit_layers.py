"""Finds the layers of a fit in the project, and their rows for one route."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsProject, QgsVectorLayer

from ..core.tables.fit import TABLES
from ..core.tables.stored_plan import NEEDED
from ..processing_provider import compat
from ..processing_provider.layers import read_rows
from ..processing_provider.reading.point_layers import naturally
from ..processing_provider.writing.styles import RUN_PROPERTY

# By output, fields that only its table has together, and that are never NULL throughout.
_SIGNATURES = {
    "OUTPUT": NEEDED,
    "OFFSETS": ("route", "seq", "station", "offset", "outlier"),
    "CURVES": ("route", "curve", "kind", "sta_start", "cen_east", "chord"),
    "KEYPOINTS": ("route", "label", "station", "east", "azimuth", "work_crs"),
    "ROUTES": ("route", "status", "length", "elements", "ccr"),
    "PROFILE": ("route", "seq", "sta_start", "z_start", "grade_in", "grade_out"),
    "PVIS": ("route", "station", "z", "length_in", "length_out", "grade_in"),
}
_STAKE_OUT_FIELD = "grade"  # a stake-out has every field of the key points, and more


class Rows(NamedTuple):
    """A route's rows in one layer."""

    layer: QgsVectorLayer
    values: list[dict[str, Any]]  # lengths in metres, None for NULL
    features: list[QgsFeature]

    def column(self, name: str) -> np.ndarray:
        """Of numbers, with NaN for NULL."""
        return np.array([values[name] for values in self.values], float)

    def reordered(self, order: list[int]) -> Rows:
        return Rows(self.layer, [self.values[i] for i in order], [self.features[i] for i in order])


def layers_of(output: str) -> list[QgsVectorLayer]:
    """Those in the project that hold one of `fitalignment`'s tables, whatever they are called, from the top down."""
    project = QgsProject.instance()
    ranks = {layer_id: rank for rank, layer_id in enumerate(project.layerTreeRoot().findLayerIds())}
    found = [layer for layer in project.mapLayers().values() if _holds(layer, output)]
    return sorted(found, key=lambda layer: ranks.get(layer.id(), -1))


def _holds(layer: Any, output: str) -> bool:
    if not (isinstance(layer, QgsVectorLayer) and layer.isValid()):
        return False
    names = {name.lower() for name in layer.fields().names()}
    return names.issuperset(_SIGNATURES[output]) and not (output == "KEYPOINTS" and _STAKE_OUT_FIELD in names)


def route_names(layer: QgsVectorLayer) -> list[str]:
    values = map(compat.plain, layer.uniqueValues(layer.fields().lookupField("route")))
    return sorted({str(value) for value in values if value is not None}, key=naturally)


def route_request(name: str) -> QgsFeatureRequest:
    return QgsFeatureRequest().setFilterExpression(f'"route" = {QgsExpression.quotedString(name)}')


def rows_of(layer: QgsVectorLayer, output: str, name: str) -> Rows:
    # An expression takes '07' and '7' for the same number.
    found = [row for row in read_rows(layer, TABLES[output], (), route_request(name)) if row[0]["route"] == name]
    return Rows(layer, [values for values, _ in found], [feature for _, feature in found])


def candidates(elements: QgsVectorLayer, output: str) -> Iterator[tuple[QgsVectorLayer, bool]]:
    """Layers that may be this fit's, the likeliest first, and whether each is known to come from the same run."""
    run = elements.customProperty(RUN_PROPERTY)
    taken = {layer.customProperty(RUN_PROPERTY) for layer in layers_of("OUTPUT")} - {run, None}

    def likeness(layer: QgsVectorLayer) -> tuple[bool, int]:
        same_run = bool(run) and layer.customProperty(RUN_PROPERTY) == run
        return same_run, len(os.path.commonprefix([layer.source(), elements.source()]))

    for layer in sorted(layers_of(output), key=likeness, reverse=True):
        if layer.customProperty(RUN_PROPERTY) not in taken and layer.crs() == elements.crs():
            yield layer, likeness(layer)[0]
