"""The parameters that choose an operating-speed model, for screening and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Callable

from qgis.core import QgsExpression, QgsFeature, QgsField, QgsFields, QgsProcessingParameterExpression

from ...core.errors import AlignfitError
from ...core.screening.consistency import BendSpeed
from ...core.screening.operating_speed import BendShape, SpeedModel, speed_on_straight
from ...core.screening.posted_speed import SPEED_UNITS
from .. import compat
from ..base import Algorithm
from ..job import Job
from .pairing import some_of

Warn = Callable[[str], None]

_EXAMPLE = "120.16 - 5596.72 / radius"
_NAMES = "radius, deflection, length and grade"


def add_speed_model(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterExpression("V85", "Road: operating speed in a bend (V85)", optional=True),
        f"Your own model, as an expression of {_NAMES}, such as {_EXAMPLE}. Lengths and the speed are in this run's "
        "units, deflection in degrees and grade in percent. By default it is SETRA's, made for two-lane rural roads.",
    )
    help = "No driver is taken to go faster. By default it is what the model gives on a straight: 102 km/h for SETRA's."
    algorithm.add_number("TOP_SPEED", "Road: operating speed on a long straight", help, minimum=1, advanced=True)


def speed_unit(job: Job) -> str:
    return list(SPEED_UNITS)[job.choice("SPEED_UNITS")]


def speed_model(job: Job, warn: Warn) -> SpeedModel:
    unit, text, model = speed_unit(job), job.text("V85").strip(), SpeedModel()
    if text:
        name = f"V85 = {text}, in {unit} from lengths in {job.units.value}"
        model = replace(model, in_bend=_Expression(job, text, warn), name=name)
    if given := job.number("TOP_SPEED"):
        top = given * SPEED_UNITS[unit]
        # The model's own comes first, so that a NaN stays one.
        return SpeedModel(lambda bend: min(model.in_bend(bend), top), top, model.name)
    if not text:
        return model
    if math.isnan(top := speed_on_straight(model.in_bend)):
        warn(
            f"V85 gives no speed for a straight, so {model.top / SPEED_UNITS[unit]:.0f} {unit} is used. Set TOP_SPEED."
        )
        return model
    return replace(model, top=top)


def warn_of_unrated(routes: Sequence[tuple[str, Sequence[BendSpeed]]], warn: Warn) -> None:
    failed = [f"{name} C{bend.number}" for name, bends in routes for bend in bends if math.isnan(bend.speed)]
    if failed:
        warn(
            f"V85 gives no positive speed for these bends, which are unrated and may be the worst: {some_of(failed)}. "
            "Check its units, or give it a floor, as in max(25, …)."
        )


class _Expression:
    """A user's model. It reads a bend as fields or as variables, since the expression builder suggests both."""

    def __init__(self, job: Job, text: str, warn: Warn) -> None:
        self._expression = QgsExpression(text)
        if self._expression.hasParserError():
            cause = " ".join(self._expression.parserErrorString().split())
            raise AlignfitError(f"V85 cannot be read: {cause}. Write it like {_EXAMPLE}.")
        used = {name.lower() for name in self._expression.referencedColumns()}
        if unknown := sorted(used - set(BendShape._fields)):
            raise AlignfitError(f"V85 uses {some_of(unknown)}, but it knows only {_NAMES}. Write it like {_EXAMPLE}.")
        if "grade" in used | set(self._expression.referencedVariables()) and not job.given("PROFILE"):
            warn("V85 uses the grade, but there is no profile, so every road is taken as level.")
        fields = QgsFields()
        for name in BendShape._fields:
            fields.append(QgsField(name, compat.REAL))
        self._feature = QgsFeature(fields)
        self._context = job.algorithm.createExpressionContext(job.parameters, job.context)
        self._context.setFields(fields)
        self._metres, self._per_unit = job.units.metres, SPEED_UNITS[speed_unit(job)]

    def __call__(self, bend: BendShape) -> float:
        values = list(map(float, bend._replace(radius=bend.radius / self._metres, length=bend.length / self._metres)))
        self._feature.setAttributes(values)
        self._context.setFeature(self._feature)
        for name, value in zip(BendShape._fields, values):
            self._context.lastScope().setVariable(name, value)
        result = compat.plain(self._expression.evaluate(self._context))
        if self._expression.hasEvalError():
            raise AlignfitError(f"V85 cannot be worked out: {self._expression.evalErrorString()}. Correct it.")
        try:
            speed = math.nan if result is None else float(result)
        except (TypeError, ValueError):
            raise AlignfitError(f"V85 gives '{result}', which is not a number. Write it like {_EXAMPLE}.") from None
        return speed * self._per_unit if 0 < speed < math.inf else math.nan
