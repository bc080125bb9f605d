"""The rows that a fit's layers hold for one route."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsVectorLayer

from ..core.tables.crossfall import CROSSFALL
from ..core.tables.fit import TABLES
from ..core.tables.profile_fit import RESIDUALS
from ..processing_provider import compat
from ..processing_provider.layers import read_rows
from ..processing_provider.reading.point_layers import naturally

ALL_TABLES = {**TABLES, "CROSSFALL": CROSSFALL, "RESIDUALS": RESIDUALS}  # by output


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


def route_names(layer: QgsVectorLayer) -> list[str]:
    values = map(compat.plain, layer.uniqueValues(layer.fields().lookupField("route")))
    return sorted({str(value) for value in values if value is not None}, key=naturally)


def route_request(name: str) -> QgsFeatureRequest:
    return QgsFeatureRequest().setFilterExpression(f'"route" = {QgsExpression.quotedString(name)}')


def rows_of(layer: QgsVectorLayer, output: str, name: str) -> Rows:
    # An expression takes '07' and '7' for the same number.
    found = [row for row in read_rows(layer, ALL_TABLES[output], (), route_request(name)) if row[0]["route"] == name]
    return Rows(layer, [values for values, _ in found], [feature for _, feature in found])
