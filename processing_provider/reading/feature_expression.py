"""A parameter that may be an expression of each input feature."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsProperty

from ...core.errors import AlignfitError
from .. import compat
from ..job import Job


def typed_text(job: Job, name: str) -> str:
    """QGIS's own readers turn a mistyped expression into the default, and take any expression for true."""
    given = job.parameters[name] if job.given(name) else ""
    return str(given.asExpression() if isinstance(given, QgsProperty) else given).strip()


class FeatureExpression:
    def __init__(self, job: Job, source: Any, name: str, text: str, otherwise: str) -> None:
        """`otherwise` says what else the parameter may be."""
        self._expression = QgsExpression(text)
        if self._expression.hasParserError():
            raise AlignfitError(f"{name} is not {otherwise} or an expression: {self._expression.parserErrorString()}")
        columns = self._expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}
        if unknown := sorted(column for column in columns if source.fields().lookupField(column) < 0):
            raise AlignfitError(f"{name} names the field '{unknown[0]}', which the layer does not have.")
        self._context = job.algorithm.createExpressionContext(job.parameters, job.context, source)
        self._context.setFields(source.fields())
        self._expression.prepare(self._context)
        self.needs_geometry = self._expression.needsGeometry()

    def of(self, feature: QgsFeature) -> tuple[Any, str]:
        """The value, and the error if there was one."""
        self._context.setFeature(feature)
        return compat.plain(self._expression.evaluate(self._context)), self._expression.evalErrorString()
