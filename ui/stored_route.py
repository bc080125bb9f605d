"""One route, rebuilt from its element layer and whichever of the fit's other layers are in the project."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer

from ..core.errors import AlignfitError
from ..core.fitting.noise.model import ErrorModel
from ..core.fitting.plan_result import STRAYS
from ..core.fitting.profile import HeightFit
from ..core.fitting.results import PlanFit
from ..core.geometry.alignment import Alignment
from ..core.geometry.crossfall import CrossFall
from ..core.geometry.nearest import locate
from ..core.network.corrected import order_along, with_points_in
from ..core.network.last_check import DOUBTS
from ..core.network.plans import OUTLIER
from ..core.network.roads import Points, Route, Status
from ..core.observations.tracks.provenance import Source
from ..core.tables.crossfall import crossfall_from_rows
from ..core.tables.error_model import stored_errors
from ..core.tables.fit import TABLES
from ..core.tables.profile import rebuild_profile
from ..core.tables.schema import Units
from ..processing_provider.fit_layers import candidates, sibling
from ..processing_provider.reading.alignment_layers import StoredAlignment, read_alignments
from .route_rows import Rows, route_request, rows_of

_AGREE = 0.002  # metres, between a layer and the alignment that it was written with
_STALE = 0.0005  # metres by which a point's station and offset may miss it
_SAME_HEADING = 1e-7  # radians
_AGREEING = 0.9  # share of the points; those past the ends have no true offset


@dataclass(frozen=True)
class StoredRoute:
    route: Route
    alignment: Alignment
    units: Units
    rows: Mapping[str, Rows]  # by output; the elements and the points are in the route's order
    warnings: tuple[str, ...]
    crossfall: CrossFall | None
    crossfall_rows: Rows | None = None

    @property
    def layer(self) -> QgsVectorLayer:
        return self.rows["OUTPUT"].layer

    def why_not_correctable(self) -> str:
        if "OFFSETS" not in self.rows or not self.rows["OFFSETS"].features:
            return "Corrections need the fit's Offsets layer. Add it to the project, or fit again with Offsets ticked."
        for rows in (*self.rows.values(), *filter(None, [self.crossfall_rows])):
            if rows.layer.subsetString():
                return f"Corrections need every row of '{rows.layer.name()}'. Clear its filter."
        return ""


def read_route(layer: QgsVectorLayer, name: str, offsets: Rows | None = None) -> StoredRoute:
    """`offsets` are the route's points, if they are known already."""
    elements = rows_of(layer, "OUTPUT", name)
    warnings: list[str] = []
    routes = read_alignments(layer, warnings.append, request=route_request(name))
    stored = next((each for each in routes if each.name == name), None)
    if stored is None:
        raise AlignfitError(warnings[0])
    places = {feature.id(): index for index, feature in enumerate(elements.features)}
    rows = {"OUTPUT": elements.reordered([places[key] for key in stored.feature_ids])}
    if offsets:
        rows["OFFSETS"] = offsets
    for output in TABLES.keys() - rows.keys():
        try:
            if found := _companion(layer, output, stored):
                rows[output] = found
        except AlignfitError as error:
            warnings.append(str(error))

    summary = rows["ROUTES"].values[0] if "ROUTES" in rows and rows["ROUTES"].values else {}
    offsets = rows.get("OFFSETS", Rows(layer, [], []))
    offsets = offsets.reordered(np.argsort(offsets.column("seq"), kind="stable").tolist())
    errors = stored_errors(offsets.values, summary)
    points = replace(_points(offsets, stored), errors=errors)
    route = Route(
        name,
        Status.POOR if summary.get("status") == Status.POOR else Status.OK,
        points,
        (summary["message"],) if summary.get("message") else (),
        frame=stored.frame,
        plan=_plan(stored, points, errors, summary),
        held=frozenset(index for index, row in enumerate(stored.rows) if row["held"]),
        profile_status=next((status for status in Status if status == summary.get("z_status")), None),
        source=next((source for source in Source if source == summary.get("source")), None),
        coverage=summary.get("coverage"),
        measures=stored.measures,
        spacing=_spacing(rows.get("HEADINGS")),
    )
    if "PROFILE" in rows and rows["PROFILE"].values:
        try:
            route = replace(route, vertical=_vertical(rows["PROFILE"], offsets, summary))
        except AlignfitError as error:
            warnings.append(str(error))
    order = order_along(points)
    if "OFFSETS" in rows:
        rows["OFFSETS"] = offsets.reordered(order.tolist())
    crossfall = pieces = None
    if (table := sibling(layer, "CROSSFALL")) is not None:
        try:
            pieces = rows_of(table, "CROSSFALL", name)
            crossfall = crossfall_from_rows(pieces.values, stored.alignment.equations) if pieces.values else None
        except AlignfitError as error:
            warnings.append(str(error))
    route = with_points_in(route, order)
    # A filter may hide this route's rows, which a correction would then leave behind.
    pieces = pieces if pieces and (crossfall or pieces.layer.subsetString()) else None
    return StoredRoute(route, stored.alignment, stored.units, rows, tuple(warnings), crossfall, pieces)


def _spacing(headings: Rows | None) -> float | None:
    steps = np.diff(np.sort(headings.column("station"))) if headings else np.empty(0)
    return float(np.mean(steps)) if len(steps) and np.mean(steps) > 0 else None


def _places(rows: Rows) -> np.ndarray:
    """Each row's first vertex, in the layer's CRS."""
    vertices = (feature.geometry().vertexAt(0) if feature.hasGeometry() else None for feature in rows.features)
    return np.array([math.nan if v is None else complex(v.x(), v.y()) for v in vertices], complex)


def _companion(elements: QgsVectorLayer, output: str, stored: StoredAlignment) -> Rows | None:
    for layer, same_run in candidates(elements, output):
        rows = rows_of(layer, output, stored.name)
        verdict = True if same_run else _agrees(rows, output, stored)
        if verdict is None:
            # A straight has no curves, and a filter may hide the rows that would tell.
            same_file = layer.source().partition("|")[0] == elements.source().partition("|")[0]
            verdict = same_file or bool(layer.subsetString())
        if verdict:
            return rows
    return None


def _agrees(rows: Rows, output: str, stored: StoredAlignment) -> bool | None:
    """Whether rows lie where their stations say, as those of another fit do not. None if no row tells."""
    if not rows.values:
        return None
    line = stored.alignment
    stations = rows.column("station" if "station" in rows.values[0] else "sta_start")
    if output == "ROUTES":
        return bool(abs(rows.column("length")[0] - line.length) < _AGREE / 100)
    if output == "HEADINGS":  # its points are on the input's line
        turned = np.exp(1j * (line.heading(stations) - np.radians(90 - rows.column("fit_az"))))
        return bool(np.mean(np.abs(turned - 1) < _SAME_HEADING) >= _AGREEING)
    known = np.isfinite(stations) & np.array([values.get("label") != "PI" for values in rows.values])
    if output == "PROFILE" and line.equations:
        stations = rows.column("sta_inner")
    aside = rows.column("offset")[known] if output == "OFFSETS" else 0.0
    expected = line.point(stations[known]) + 1j * np.exp(1j * line.heading(stations[known])) * aside
    misses = np.abs(stored.frame.to_plane(_places(rows)[known]) - expected)
    if output == "OFFSETS":
        misses = misses[~np.array([bool(values["outlier"]) for values in rows.values])[known]]
    misses = misses[np.isfinite(misses)]
    return bool(np.mean(misses < _AGREE) >= _AGREEING) if len(misses) else None


def _points(rows: Rows, stored: StoredAlignment) -> Points:
    coordinates, stations, offsets = _places(rows), rows.column("station"), rows.column("offset")
    reasons = np.array([(values["reason"] or OUTLIER) if values["outlier"] else "" for values in rows.values], str)
    if len(stations):
        # Rows are stale if one layer of a correction was saved and another was not.
        line, plane, known = stored.alignment, stored.frame.to_plane(coordinates), np.nan_to_num(stations)
        misses = np.abs(plane - line.point(known) - 1j * np.exp(1j * line.heading(known)) * offsets)
        if (stale := (misses > _STALE) & (reasons == "")).any():
            found = locate(line, plane[stale])
            stations[stale], offsets[stale] = found.station, found.offset
    numbers = np.nan_to_num(rows.column("seq")).astype(int)
    return Points(numbers, coordinates, rows.column("z"), reasons, np.arange(len(numbers)), stations, offsets)


def _plan(stored: StoredAlignment, points: Points, errors: ErrorModel, summary: Mapping[str, Any]) -> PlanFit:
    outliers = (points.reasons != "") | np.isnan(points.offsets)
    poor = summary.get("status") == Status.POOR
    doubted = any(doubt in (summary.get("message") or "") for doubt in (STRAYS, *DOUBTS))
    strays = poor and (summary.get("z_status") != Status.POOR or doubted)
    radius_sd = np.array([row["radius_sd"] for row in stored.rows], float)
    return PlanFit(stored.alignment, radius_sd, points.stations, points.offsets, outliers, errors, strays)


def _vertical(rows: Rows, offsets: Rows, summary: Mapping[str, Any]) -> HeightFit:
    profile, ordered = rebuild_profile(rows.values)
    return HeightFit(
        profile,
        np.array([row["k_sd"] for row in ordered], float),
        offsets.column("z"),
        offsets.column("z_resid"),
        np.array([values["z_flag"] or "" for values in offsets.values], str),
        summary.get("z_status") or Status.OK.value,
        (),
        summary.get("z_accuracy") or math.nan,
        np.array([summary.get("z_rms") or 0.0]),
        summary.get("status") == summary.get("z_status") == Status.POOR,
    )
