"""REVERSE: true or false, or an expression that gives either for each input."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingParameterBoolean,
    QgsPropertyDefinition,
)

from ..base import Algorithm
from ..job import Job
from .feature_expression import FeatureExpression, typed_text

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
        text = typed_text(job, "REVERSE").removeprefix("expression:")
        self._always = _WORDS.get(text.strip().lower())
        self._expression = FeatureExpression(
            job, source, "REVERSE", text if self._always is None else "0", "true, false"
        )
        self.needs_geometry = self._expression.needs_geometry

    def of(self, feature: QgsFeature) -> tuple[bool, str]:
        """With a warning, where the expression gives neither true nor false. NULL is false."""
        if self._always is not None:
            return self._always, ""
        value, error = self._expression.of(feature)
        found = _WORDS.get(value.strip().lower()) if isinstance(value, str) else bool(value)
        if found is None or error:
            cause = error or f"it is '{value}'"
            return False, f"REVERSE is not true or false ({cause}), so stations follow the input."
        return found, ""
