"""REVERSE: true or false, or an expression that gives either for each input."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingParameterBoolean,
    QgsProperty,
    QgsPropertyDefinition,
)

from ...core.errors import AlignfitError
from .. import compat
from ..base import Algorithm
from ..job import Job

_WORDS = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0", ""), False)


def add_reverse(algorithm: Algorithm) -> None:
    label = "Station against the input's direction"
    parameter = QgsProcessingParameterBoolean("REVERSE", label, False)
    parameter.setIsDynamic(True)
    parameter.setDynamicLayerParameterName("INPUT")
    template = QgsPropertyDefinition.StandardPropertyTemplate.Boolean
    parameter.setDynamicPropertyDefinition(QgsPropertyDefinition("REVERSE", label, template))
    algorithm.add(parameter, "It may be an expression of the input's fields, such as \"dir\" = 'S'.", advanced=True)


class Reversal:
    def __init__(self, job: Job, source: Any) -> None:
        # Not parameterAsBoolean, which takes any expression for true.
        given = job.parameters["REVERSE"] if job.given("REVERSE") else False
        text = given.asExpression() if isinstance(given, QgsProperty) else str(given).removeprefix("expression:")
        self._always = _WORDS.get(text.strip().lower())
        self._expression = QgsExpression(text if self._always is None else "0")
        if self._expression.hasParserError():
            raise AlignfitError(f"REVERSE is not true, false or an expression: {self._expression.parserErrorString()}")
        columns = self._expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}
        if unknown := sorted(name for name in columns if source.fields().lookupField(name) < 0):
            raise AlignfitError(f"REVERSE names the field '{unknown[0]}', which the layer does not have.")
        self._context = job.algorithm.createExpressionContext(job.parameters, job.context, source)
        self._context.setFields(source.fields())
        self._expression.prepare(self._context)
        self.needs_geometry = self._expression.needsGeometry()

    def of(self, feature: QgsFeature) -> tuple[bool, str]:
        """With a warning, where the expression gives neither true nor false. NULL is false."""
        if self._always is not None:
            return self._always, ""
        self._context.setFeature(feature)
        value = compat.plain(self._expression.evaluate(self._context))
        found = _WORDS.get(value.strip().lower()) if isinstance(value, str) else bool(value)
        if found is None or self._expression.hasEvalError():
            cause = self._expression.evalErrorString() or f"it is '{value}'"
            return False, f"REVERSE is not true or false ({cause}), so stations follow the input."
        return found, ""
