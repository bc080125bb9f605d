"""The error model as it is stored with each point, so that a correction uses the same one as the fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..fitting.noise.model import ErrorModel
from ..observations.scatter import FINEST
from .schema import Field, Type

# In the order of the model's parts.
ERROR_FIELDS = (
    Field("sd", Type.LENGTH, "Independent error", "Standard deviation of the error that is the point's own"),
    Field(
        "drift_sd", Type.LENGTH, "Smooth error", "Standard deviation of the error that it shares with its neighbours"
    ),
    Field("drift_len", Type.LENGTH, "Smooth error's length", "Over which that error loses its memory"),
    Field("drift_ord", Type.INTEGER, "Smooth error's order", "From 1, a ragged drift, to 4, the smoothest"),
    Field("shift", Type.LENGTH, "Shift of the path", "By a lane change or a jog, positive to the left"),
)
_PATH_SPACING = 12.0  # metres; in format 1, points on a smooth path counted as independent only this far apart
_PATH_ACCURACY = 0.2  # metres; and were trusted no further than this


def error_columns(errors: ErrorModel) -> dict[str, np.ndarray]:
    none = np.array(None)
    lengths, orders = (np.where(errors.smooth > 0, each, none) for each in (errors.length, errors.order.astype(int)))
    columns = errors.white, errors.smooth, lengths, orders, errors.shift
    return {field.name: column for field, column in zip(ERROR_FIELDS, columns)}


def stored_errors(points: Sequence[Mapping[str, Any]], route: Mapping[str, Any]) -> ErrorModel:
    """From a route's rows of the Offsets table, in order, and its row of Routes, which may be empty.

    Rows of format 1 have no model of their own, and get the one that their fit used.
    """

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name) for row in points], float)

    stored = ErrorModel._make(column(field.name) for field in ERROR_FIELDS)
    known = stored.white > 0
    if known.any():
        usual = ErrorModel.uniform(len(points), np.median(stored.white[known]))
    else:
        usual = _format_1(column("station"), np.where(column("outlier") > 0, np.nan, column("offset")), route)
    sound = known, stored.smooth >= 0, stored.length > 0, np.isin(stored.order, (1, 2, 3, 4)), np.isfinite(stored.shift)
    return ErrorModel._make(np.where(sound, stored, usual))


def _format_1(stations: np.ndarray, offsets: np.ndarray, route: Mapping[str, Any]) -> ErrorModel:
    used = np.isfinite(stations + offsets)
    if used.sum() < 3:
        return ErrorModel.uniform(len(used), route.get("accuracy") or FINEST, route.get("drift") or 0.0)
    # Steps between offsets show the independent error, and the rest of them is drift.
    whole, steps = float(np.mean(offsets[used] ** 2)), float(np.mean(np.diff(offsets[used]) ** 2)) / 2
    drifts = whole > 2 * steps
    if not (white := route.get("accuracy")):
        white = max(math.sqrt(steps if drifts else whole), FINEST)
        return ErrorModel.uniform(len(used), white, math.sqrt(whole - steps) if drifts else 0.0)
    if drifts and white > 0.99 * _PATH_ACCURACY:
        white *= math.sqrt(max(_PATH_SPACING * used.sum() / max(np.ptp(stations[used]), _PATH_SPACING), 1))
    return ErrorModel.uniform(len(used), white, route.get("drift") or 0.0)
