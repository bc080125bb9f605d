"""The tables that say how well a table of heights was fitted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import AlignfitError
from ..fitting.profile import HeightFit
from ..geometry.vertical_curve import vertical_curves
from ..observations.text.level_table import LevelRows
from .schema import ROUTE, UNITS, Field, Geometry, Row, Table, Type, Units

PROFILE_ROUTES = Table(
    "Routes",
    "profile, and route that yielded none",
    Geometry.NONE,
    (
        ROUTE,
        Field("status", Type.TEXT, "Status", "`ok`, `poor`, or `skipped` if there is no profile"),
        Field("message", Type.TEXT, "Message"),
        Field("objective", Type.REAL, "Objective", "Sum of the squared or the absolute residuals, over `points`"),
        Field("rms", Type.LENGTH, "RMS residual", "Over `points`"),
        Field("accuracy", Type.LENGTH, "Accuracy used", "Standard deviation of the heights, given or estimated"),
        Field("length", Type.LENGTH, "Length"),
        Field("points", Type.INTEGER, "Points", "Distinct stations that were fitted and not rejected"),
        Field("curves", Type.INTEGER, "Curves"),
        UNITS,
    ),
)
RESIDUALS = Table(
    "Residuals",
    "row of the input that is not empty",
    Geometry.NONE,
    (
        ROUTE,
        Field("row", Type.INTEGER, "Row", "The input's feature id"),
        Field("station", Type.LENGTH, "Station", "As it was read"),
        Field("z", Type.LENGTH, "Height", "As it was read"),
        Field("z_resid", Type.LENGTH, "Height residual", "Observed less fitted"),
        Field("z_flag", Type.TEXT, "Height flag", "Why it was left out: `void`, `spike`, `bridge` or `tunnel`"),
        UNITS,
    ),
)


def route_row(table: LevelRows, fit: HeightFit | AlignfitError, least_absolute: bool, units: Units) -> Row:
    if isinstance(fit, AlignfitError):
        return Row({"route": table.name, "status": "skipped", "message": " ".join((str(fit), *table.notes))})
    return Row(
        {
            "route": table.name,
            "status": fit.status,
            "message": " ".join((*fit.notes, *table.notes)) or None,
            "objective": np.sum(np.abs(fit.used_residuals / units.metres) ** (1 if least_absolute else 2)),
            "rms": fit.rms,
            "accuracy": fit.accuracy,
            "length": fit.profile.length,
            "points": len(fit.used_residuals),
            "curves": len(vertical_curves(fit.profile)),
        }
    )


def residual_rows(table: LevelRows, fit: HeightFit | AlignfitError, units: Units) -> Iterator[Row]:
    for index, row in enumerate(table.rows):
        station, height = table.stations[index] * units.metres, table.heights[index] * units.metres
        values = {"route": table.name, "row": row, "station": station, "z": height}
        if isinstance(fit, HeightFit):
            values.update(z_resid=fit.residuals[index], z_flag=fit.flags[index] or None)
        yield Row(values)
