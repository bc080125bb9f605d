"""The heading profile of a route's points, evenly resampled, beside that of its alignment."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..fitting.results import PlanFit
from ..observations.lines.resampling import SPACING, resampled
from .schema import ROUTE, UNITS, Field, Geometry, Row, Table, Type

HEADINGS = Table(
    "Headings",
    "point of the evenly resampled line",
    Geometry.POINT,
    (
        ROUTE,
        Field("station", Type.LENGTH, "Station"),
        Field("azimuth", Type.REAL, "Azimuth (°)", "Of the resampled line, from the point before to the point after"),
        Field(
            "curvature", Type.REAL, "Curvature", "Of the resampled line: 1 / radius in `units`, positive to the left"
        ),
        Field("fit_az", Type.REAL, "Fitted azimuth (°)"),
        Field("fit_curv", Type.REAL, "Fitted curvature"),
        UNITS,
    ),
)


def heading_rows(route: str, fit: PlanFit, spacing: float | None, unit: float) -> Iterator[Row]:
    """Through the points that were used, less their known shifts. `unit` is the metres in a unit of radius."""
    alignment, used = fit.alignment, np.flatnonzero(~fit.outliers)
    used = used[np.argsort(fit.stations[used], kind="stable")]
    along, aside = fit.stations[used], (fit.offsets - fit.errors.shift)[used]
    line = alignment.point(along) + 1j * np.exp(1j * alignment.heading(along)) * aside
    walked = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(line)))])
    if not walked[-1] > 0:
        return
    distances, points = resampled(line, spacing or SPACING)
    stations, chords = np.interp(distances, walked, along), np.diff(points)
    turned = np.angle(chords[1:] * chords[:-1].conj()) / distances[1]
    columns = {
        "station": stations,
        "azimuth": _azimuths(np.angle(np.gradient(points))),
        "curvature": np.pad(turned, 1, "edge" if len(turned) else "constant") * unit,
        "fit_az": _azimuths(alignment.heading(stations)),
        "fit_curv": alignment.curvature(stations) * unit,
    }
    for point, *values in zip(points.tolist(), *(column.tolist() for column in columns.values())):
        yield Row(dict(zip(columns, values), route=route), point)


def _azimuths(headings: np.ndarray) -> np.ndarray:
    return (90 - np.degrees(headings)) % 360
