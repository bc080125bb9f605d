"""The cross-fall table, and a cross-fall from its rows. Users may also type one, with only the fields they need."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.crossfall import STANDARD_GAUGE, CrossFall, Piece, Pivot, Ramps
from ..geometry.stationing import StationEquation, internal_stations, posted
from ..observations.tilt.samples import Samples
from .plan import LENGTH, STA_END, STA_START
from .schema import ROUTE, UNITS, Field, Geometry, Row, Table, Type, Vertices

NEEDED = ("route", "sta_start", "sta_end")
_PERCENT, _MILLIMETRES = 100.0, 1000.0
_OVERLAP = 0.01  # m; typed and imported stations are this rough
_STEEPEST = 1.0  # a ratio, or metres of cant: more is a mistake of units
_DRAWN_STEP = 4.0  # m between vertices
_LEAST_CANT = 0.005  # m; less is a fault of level track

CROSSFALL = Table(
    "Cross-fall",
    "constant or changing piece of a road's side, or of a railway's cant",
    Geometry.NONE,
    (
        ROUTE,
        STA_START,
        STA_END,
        Field("side", Type.TEXT, "Side", "Of a road: `left` or `right`"),
        Field("pct_start", Type.REAL, "Start cross-fall (%)", "Positive where the road rises away from the centreline"),
        Field("pct_end", Type.REAL, "End cross-fall (%)"),
        Field("pct_sd", Type.REAL, "Cross-fall SD (%)", "Standard deviation of a fitted cross-fall"),
        Field("cant_start", Type.REAL, "Start cant (mm)", "Positive where the right rail is the higher"),
        Field("cant_end", Type.REAL, "End cant (mm)"),
        Field("cant_sd", Type.REAL, "Cant SD (mm)", "Standard deviation of a fitted cant"),
        Field("gauge", Type.REAL, "Gauge (mm)", "1435 if it is NULL"),
        Field(
            "pivot", Type.TEXT, "Pivot", "What keeps the profile's height: " + ", ".join(f"`{p.value}`" for p in Pivot)
        ),
        LENGTH,
        Field("sta_inner", Type.LENGTH, "Internal station", "Of the start, without the plan's station equations"),
        UNITS,
    ),
)

SIDES = Table(
    "Cross-fall lines",
    "row of the cross-fall table, drawn along the pavement's edge or the track",
    Geometry.LINE,
    (
        ROUTE,
        STA_START,
        STA_END,
        Field("side", Type.TEXT, "Side", "`left`, `right` or `track`"),
        Field("form", Type.TEXT, "Form", "`ramp`; else a side `falls` or `rises`, and track is `level` or `canted`"),
        Field("tilt_start", Type.REAL, "Start (% or mm)", "As `pct_start` or `cant_start`"),
        Field("tilt_end", Type.REAL, "End (% or mm)"),
        Field("tilt_sd", Type.REAL, "SD (% or mm)"),
        Field("width", Type.LENGTH, "Width", "From the crown to the edge that was found, or between the rails"),
        LENGTH,
        UNITS,
    ),
)

Values = Mapping[str, Any]


def crossfall_rows(route: str, crossfall: CrossFall, equations: Sequence[StationEquation] = ()) -> Iterator[Row]:
    track = {"gauge": crossfall.gauge * _MILLIMETRES, "pivot": crossfall.pivot}
    for ramps, prefix, scale, constant in (
        (crossfall.left, "pct", _PERCENT, {"side": "left"}),
        (crossfall.right, "pct", _PERCENT, {"side": "right"}),
        (crossfall.cant, "cant", _MILLIMETRES, track),
    ):
        starts = posted([piece.start_station for piece in ramps.pieces], equations)
        ends = posted([piece.end_station for piece in ramps.pieces], equations, back=True)
        for piece, start, end in zip(ramps.pieces, starts, ends):
            values = {
                "route": route,
                "sta_start": start,
                "sta_end": end,
                f"{prefix}_start": piece.start * scale + 0.0,
                f"{prefix}_end": piece.end * scale + 0.0,
                f"{prefix}_sd": None if piece.sd is None else piece.sd * scale,
                "length": piece.length,
                "sta_inner": piece.start_station,
            }
            yield Row({**values, **constant})


def side_rows(route: str, crossfall: CrossFall, plan: Alignment, samples: Samples) -> Iterator[Row]:
    """Of a cross-fall that was fitted to the samples."""
    sides = [("left", crossfall.left, 1, _PERCENT), ("right", crossfall.right, -1, _PERCENT)]
    if crossfall.is_railway:
        sides = [("track", crossfall.cant, 0, _MILLIMETRES)]
    for (side, ramps, hand, scale), slopes, widths in zip(sides, samples.slopes, samples.widths):
        known = np.isfinite(slopes)
        for piece in ramps.pieces:
            stations = np.linspace(piece.start_station, piece.end_station, math.ceil(piece.length / _DRAWN_STEP) + 1)
            width = float(np.median(np.interp(stations, samples.stations[known], widths[known])))
            values = {
                "route": route,
                "sta_start": float(posted(piece.start_station, plan.equations)),
                "sta_end": float(posted(piece.end_station, plan.equations, back=True)),
                "side": side,
                "form": _form(piece, crossfall.is_railway),
                "tilt_start": piece.start * scale,
                "tilt_end": piece.end * scale,
                "tilt_sd": (piece.sd or 0.0) * scale,
                "width": width,
                "length": piece.length,
            }
            yield Row(values, Vertices(plan.point(stations) + 1j * hand * width * np.exp(1j * plan.heading(stations))))


def _form(piece: Piece, railway: bool) -> str:
    if piece.start != piece.end:
        return "ramp"
    if railway:
        return "canted" if abs(piece.start) > max(_LEAST_CANT, 3 * (piece.sd or 0.0)) else "level"
    return "rises" if piece.start > 0 else "falls"


def crossfall_from_rows(rows: Sequence[Values], equations: Sequence[StationEquation] = ()) -> CrossFall:
    """One route's rows, in any order and with lengths in metres. `equations` are those of its plan."""
    pieces: dict[str, list[Piece]] = {"left": [], "right": [], "cant": []}
    for row in rows:
        if row.get("sta_start") is None or row.get("sta_end") is None:
            raise AlignfitError("A row has no `sta_start` or no `sta_end`. Fill it in, or delete the row.")
        railway = row.get("cant_start") is not None
        which = "cant" if railway else (row.get("side") or "").strip().lower()
        prefix, scale = ("cant", _MILLIMETRES) if railway else ("pct", _PERCENT)
        start, end, sd = (row.get(f"{prefix}_{name}") for name in ("start", "end", "sd"))
        if start is None or not (railway or which in ("left", "right")):
            raise _fault(row, "needs a `cant_start`, or a `pct_start` and a `side` of 'left' or 'right'")
        end = start if end is None else end
        if max(abs(start), abs(end)) > _STEEPEST * scale:
            raise _fault(row, "is impossibly steep. Give cross-fall in percent, and cant in millimetres")
        first, last = _span(row, equations)
        if last > first:
            pieces[which].append(Piece(first, last, start / scale, end / scale, None if sd is None else sd / scale))
    if pieces["cant"] and (pieces["left"] or pieces["right"]):
        raise AlignfitError("It has both a road's cross-fall and a railway's cant. Give each its own `route`.")
    left, right, cant = (_in_order(which, found, equations) for which, found in pieces.items())
    return CrossFall(left, right, cant, *_track(rows))


def _span(row: Values, equations: Sequence[StationEquation]) -> tuple[float, float]:
    """The posted stations decide, so that they can be edited. The internal one only chooses in an overlap."""
    inner, length = row.get("sta_inner"), row.get("length")
    hints = inner, None if inner is None or length is None else inner + length
    span: list[float] = []
    for name, hint in zip(("sta_start", "sta_end"), hints):
        found = [s for s in internal_stations(row[name], equations) if not span or s >= span[0]]
        if not found:
            raise _fault(row, f"has a `{name}` that runs backwards, or that a station equation skips. Correct it")
        if len(found) > 1 and hint is None:
            raise _fault(row, f"has a `{name}` that occurs twice on the route. Give its `sta_inner` and `length` too")
        span.append(min((abs(station - (hint or 0.0)), station) for station in found)[1])
    return span[0], span[1]


def _in_order(which: str, pieces: list[Piece], equations: Sequence[StationEquation]) -> Ramps:
    pieces.sort(key=lambda piece: piece[:2])
    for before, after in zip(pieces, pieces[1:]):
        if before.end_station - after.start_station > _OVERLAP:
            raise AlignfitError(
                f"Two of its {which} rows overlap at {float(posted(after.start_station, equations)):.3f} m. "
                "Delete one, or correct their stations."
            )
    limits = [*(piece.start_station for piece in pieces[1:]), math.inf]
    cut = (piece._replace(end_station=min(piece.end_station, limit)) for piece, limit in zip(pieces, limits))
    return Ramps(tuple(piece for piece in cut if piece.length > 0))


def _track(rows: Sequence[Values]) -> tuple[float, Pivot]:
    gauge, pivot = (next((row[name] for row in rows if row.get(name)), None) for name in ("gauge", "pivot"))
    if gauge is not None and not 100 <= gauge <= 10_000:
        raise AlignfitError(f"Its `gauge` is {gauge:g}. Give it in millimetres, such as 1435.")
    if pivot not in (None, *Pivot):
        raise AlignfitError(f"Its `pivot` is none of: {', '.join(known.value for known in Pivot)}.")
    return gauge / _MILLIMETRES if gauge else STANDARD_GAUGE, Pivot(pivot or Pivot.CENTRE)


def _fault(row: Values, what: str) -> AlignfitError:
    return AlignfitError(f"The row that starts at {row['sta_start']:.3f} m {what}.")
