"""What the panel shows of a stored route: its diagrams, and its figures in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import QgsCategorizedSymbolRenderer
from qgis.PyQt.QtGui import QColor

from ..core.diagrams import Diagram, Residuals, diagrams
from ..core.editing.corrections import EditableFit
from ..core.editing.neighbourhood import Change, Spread
from ..core.geometry.alignment import Alignment
from ..core.geometry.bends import azimuth, key_points
from ..core.geometry.profile import Profile
from ..core.geometry.vertical_curve import key_points as profile_key_points
from ..core.network.roads import Status
from ..core.palette import COLOURS, PURPLE, VERMILION
from ..core.screening.traces import Traces, crossfall_diagram
from ..core.tables.schema import Units
from .painting import Mark, Sheet
from .route_rows import Rows
from .stored_route import StoredRoute

_NOTICEABLE = 0.0005  # metres


def sheet_of(stored: StoredRoute) -> Sheet:
    line, points, vertical = stored.alignment, stored.route.points, stored.route.vertical
    residuals = Residuals(points.stations, points.offsets, points.reasons != "", errors=points.errors)
    if vertical:
        residuals = replace(
            residuals, heights=vertical.residuals[points.places], height_outliers=vertical.flags[points.places] != ""
        )
    profile = vertical.profile if vertical else None
    lanes: list[Diagram | Traces] = [*diagrams(line, profile, residuals if len(points.stations) else None)]
    if stored.crossfall:
        lanes.insert([lane.key for lane in lanes].index("curvature") + 1, crossfall_diagram(stored.crossfall))
    return Sheet(
        lanes,
        (line.start_station, line.end_station),
        colours_of(stored.rows),
        [Mark(key.label, key.station) for key in key_points(line)],
        [Mark(label, point.station) for label, point in profile_key_points(profile)] if profile else (),
        stored.units,
        line.equations,
    )


def colours_of(rows: Mapping[str, Rows]) -> dict[str, QColor]:
    """Those on the map, even if the user has changed them."""
    colours = {kind: QColor(name) for kind, name in {**COLOURS, "rejected": VERMILION, "former": PURPLE}.items()}
    for output in rows.keys() & {"OUTPUT", "PROFILE"}:
        renderer = rows[output].layer.renderer()
        if isinstance(renderer, QgsCategorizedSymbolRenderer) and renderer.classAttribute().strip('"') == "type":
            for category in renderer.categories():
                if str(category.value()) in COLOURS and category.symbol():
                    colours[category.value()] = category.symbol().color()
    return colours


def former_diagrams(before: EditableFit, after: EditableFit, change: Change) -> dict[str, Diagram]:
    """The curvature and the slew of a refitted stretch as they were."""
    (start, end), old, stations = change.stretch, before.alignment, after.fit.stations
    first, last = old.index_at([start + _NOTICEABLE, end - change.shift - _NOTICEABLE]).tolist()
    inside = (stations >= start) & (stations <= end)
    residuals = Residuals(stations[inside], before.fit.offsets[inside], before.fit.outliers[inside])
    found = diagrams(Alignment(old.elements[first : last + 1], float(old.knots[first])), None, residuals)
    return {diagram.key: diagram for diagram in found if diagram.key != "heading"}


def length(metres: float, units: Units, form: str = ".3f") -> str:
    return f"{metres / units.metres:{form}} {units.value}"


def _spread(stored: StoredRoute) -> Spread | None:
    """Over the whole route, as the Routes layer has it."""
    points = stored.route.points
    offsets = points.offsets[(points.reasons == "") & np.isfinite(points.offsets)]
    return Spread.of(offsets) if len(offsets) else None


def summary(stored: StoredRoute) -> str:
    route, line, units = stored.route, stored.alignment, stored.units
    words = f"{length(line.length, units, ',.1f')}, {len(line.elements)} elements."
    if spread := _spread(stored):
        words += f" RMS offset {length(spread.rms, units)}, largest {length(spread.largest, units)}."
    remarks = [
        *stored.warnings,
        stored.why_not_correctable(),
        "Poor fit." * (route.status is Status.POOR),
        route.message,
    ]
    return " ".join(filter(None, [words, *remarks]))


def outcome(title: str, change: Change, before: StoredRoute, after: StoredRoute, strays: bool) -> str:
    units = after.units

    def moved(old: Spread, new: Spread) -> str:
        rms, largest = (f"{a / units.metres:.3f} → {length(b, units)}" for a, b in zip(old, new))
        return f"{rms}, largest {largest}"

    whole = _spread(before) or change.before, _spread(after) or change.after
    sentences = [f"{title}: RMS offset {moved(*whole)}."]
    if moved(change.before, change.after) != moved(*whole):
        sentences.append(f"In the refitted stretch alone, {moved(change.before, change.after)}.")
    sentences += change.notes
    if abs(change.shift) >= _NOTICEABLE:
        sentences.append(f"Later stations move by {length(change.shift, units, '+.3f')}.")
    return " ".join(sentences + ["The line strays from its points."] * bool(strays))


def readout(stored: StoredRoute, sheet: Sheet, station: float) -> str:
    line, units = stored.alignment, stored.units
    k = float(line.curvature(station))
    words = [f"Sta {sheet.marked(station)}", f"Az {azimuth(float(line.heading(station))):.2f}°"]
    if stored.route.measures and np.isfinite(measure := stored.route.measures.at(station)):
        words.insert(1, f"M {measure:.3f}")
    words.append(f"R {length(1 / abs(k), units, '.1f')} {'left' if k > 0 else 'right'}" if k else "straight")
    if vertical := stored.route.vertical:
        words.append(level(vertical.profile, station, units))
    points = stored.route.points
    if points.errors and len(used := np.flatnonzero((points.reasons == "") & np.isfinite(points.stations))):
        white, smooth, span, *_ = points.errors.at(used[np.abs(points.stations[used] - station).argmin()])
        shared = f", and {length(float(smooth), units)} over {length(float(span), units, '.0f')}" * bool(smooth)
        words.append(f"Error {length(float(white), units)}{shared}")
    return "   ".join(filter(None, words))


def level(profile: Profile, station: float, units: Units) -> str:
    if not profile.start_station <= station <= profile.end_station:
        return ""
    return f"Z {float(profile.height(station)) / units.metres:.2f}   {100 * float(profile.grade(station)):+.2f} %"
