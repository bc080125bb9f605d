"""START_STATION: a number, a station such as 6+480.314, or an expression that gives either."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsProcessingParameterExpression, QgsProperty

from ...core.errors import AlignfitError
from ...core.fitting.profile import FARTHEST_STATION
from ...core.observations.text.typed import read_numbers
from .. import compat
from ..base import Algorithm
from ..job import Job

# Which an expression would take for a sum. With spaces round the plus sign, it is one.
_STATION = re.compile(r"\s*-?(?:[a-z]{1,3}|(?:km|pk|sta|ch)[.:]? ?)?-?\d+\+\d{2,3}(?:[.,]\d*)?\s*", re.IGNORECASE)


def add_start_station(algorithm: Algorithm) -> None:
    parameter = QgsProcessingParameterExpression("START_STATION", "Start station", 0, "INPUT", optional=True)
    algorithm.add(parameter, "A number, a station such as 6+480.314, or an expression of the input's fields.")


class StartStation:
    def __init__(self, job: Job, source: Any) -> None:
        # Not parameterAsExpression, which turns a mistyped expression into the default without a word.
        given = job.parameters["START_STATION"] if job.given("START_STATION") else 0
        text = given.asExpression() if isinstance(given, QgsProperty) else str(given)
        if _STATION.fullmatch(text):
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

    def of(self, feature: QgsFeature) -> tuple[float, str]:
        """In metres; or 0 and a warning, where the expression gives no station."""
        self._context.setFeature(feature)
        value = compat.plain(self._expression.evaluate(self._context))
        if value == 0:
            return 0.0, ""
        station = float(read_numbers([value], stations=True).values[0]) * self._metres
        if abs(station) < FARTHEST_STATION:
            return station, ""
        cause = self._expression.evalErrorString() or ("it is NULL" if value is None else f"it is '{value}'")
        return 0.0, f"START_STATION is not a station ({cause}), so stations start at 0."
