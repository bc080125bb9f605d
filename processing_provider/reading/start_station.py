"""START_STATION: a number, a station such as 6+480.314, or an expression that gives either."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsExpression, QgsFeature, QgsProcessingParameterExpression

from ...core.fitting.profile import FARTHEST_STATION
from ...core.observations.text.typed import read_numbers
from ..base import Algorithm
from ..job import Job
from .feature_expression import FeatureExpression, typed_text

# Which an expression would take for a sum. With spaces round the plus sign, it is one.
_STATION = re.compile(r"\s*-?(?:[a-z]{1,3}|(?:km|pk|sta|ch)[.:]? ?)?-?\d+\+\d{2,3}(?:[.,]\d*)?\s*", re.IGNORECASE)


def add_start_station(algorithm: Algorithm) -> None:
    parameter = QgsProcessingParameterExpression("START_STATION", "Start station", 0, "INPUT", optional=True)
    algorithm.add(parameter, "A number, a station such as 6+480.314, or an expression of the input's fields.")


class StartStation:
    def __init__(self, job: Job, source: Any) -> None:
        text = typed_text(job, "START_STATION") or "0"
        if _STATION.fullmatch(text):
            text = QgsExpression.quotedString(text)
        self._metres = job.units.metres
        self._expression = FeatureExpression(job, source, "START_STATION", text, "a number")
        self.needs_geometry = self._expression.needs_geometry

    def of(self, feature: QgsFeature) -> tuple[float, str]:
        """In metres; or 0 and a warning, where the expression gives no station."""
        value, error = self._expression.of(feature)
        if value == 0:
            return 0.0, ""
        station = float(read_numbers([value], stations=True).values[0]) * self._metres
        if abs(station) < FARTHEST_STATION:
            return station, ""
        cause = error or ("it is NULL" if value is None else f"it is '{value}'")
        return 0.0, f"START_STATION is not a station ({cause}), so stations start at 0."
