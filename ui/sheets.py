"""What the panel shows of a stored route: its diagrams, and its figures in words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsCategorizedSymbolRenderer
from qgis.PyQt.QtGui import QColor

from ..core.diagrams import Diagram, Residuals, diagrams
from ..core.editing.corrections import EditableFit
from ..core.editing.neighbourhood import Change, Spread
from ..core.geometry.alignment import Alignment
from ..core.geometry.bends import azimuth, key_points
from ..core.geometry.vertical_curve import key_points as profile_key_points
from ..core.network.roads import Status
from ..core.palette import COLOURS, PURPLE, VERMILION
from ..core.tables.schema import Units
from .painting import Mark, Sheet
from .stored_route import StoredRoute

_NOTICEABLE = 0.0005  # metres


def sheet_of(stored: StoredRoute) -> Sheet:
    line, points, vertical = stored.alignment, stored.route.points, stored.route.vertical
    residuals = Residuals(points.stations, points.offsets, points.reasons != "")
    if vertical:
        residuals = replace(
            residuals, heights=vertical.residuals[points.places], height_outliers=vertical.flags[points.places] != ""
        )
    profile = vertical.profile if vertical else None
    return Sheet(
        diagrams(line, profile, residuals if len(points.stations) else None),
        (line.start_station, line.end_station),
        _colours(stored),
        [Mark(key.label, key.station) for key in key_points(line)],
        [Mark(label, point.station) for label, point in profile_key_points(profile)] if profile else (),
        stored.units,
        line.equations,
    )


def _colours(stored: StoredRoute) -> dict[str, QColor]:
    """Those on the map, even if the user has changed them."""
    colours = {kind: QColor(name) for kind, name in {**COLOURS, "rejected": VERMILION, "former": PURPLE}.items()}
    for output in stored.rows.keys() & {"OUTPUT", "PROFILE"}:
        renderer = stored.rows[output].layer.renderer()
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


def _length(metres: float, units: Units, form: str = ".3f") -> str:
    return f"{metres / units.metres:{form}} {units.value}"


def summary(stored: StoredRoute) -> str:
    route, line, units = stored.route, stored.alignment, stored.units
    words = f"{_length(line.length, units, ',.1f')}, {len(line.elements)} elements."
    offsets = route.points.offsets[route.points.reasons == ""]
    if len(offsets := offsets[np.isfinite(offsets)]):
        spread = Spread.of(offsets)
        words += f" RMS offset {_length(spread.rms, units)}, largest {_length(spread.largest, units)}."
    remarks = [
        *stored.warnings,
        stored.why_not_correctable(),
        "Poor fit." * (route.status is Status.POOR),
        route.message,
    ]
    return " ".join(filter(None, [words, *remarks]))


def outcome(title: str, change: Change, units: Units, strays: bool) -> str:
    rms, largest = (
        f"{before / units.metres:.3f} → {_length(after, units)}" for before, after in zip(change.before, change.after)
    )
    sentences = [f"{title}: RMS offset {rms}, largest {largest}.", *change.notes]
    if abs(change.shift) >= _NOTICEABLE:
        sentences.append(f"Later stations move by {_length(change.shift, units, '+.3f')}.")
    return " ".join(sentences + ["The line strays from its points."] * strays)


def readout(stored: StoredRoute, sheet: Sheet, station: float) -> str:
    line, units = stored.alignment, stored.units
    k = float(line.curvature(station))
    words = [f"Sta {sheet.posted(station):.2f}", f"Az {azimuth(float(line.heading(station))):.2f}°"]
    words.append(f"R {_length(1 / abs(k), units, '.1f')} {'left' if k > 0 else 'right'}" if k else "straight")
    if (
        vertical := stored.route.vertical
    ) and vertical.profile.start_station <= station <= vertical.profile.end_station:
        height, grade = float(vertical.profile.height(station)), 100 * float(vertical.profile.grade(station))
        words += [f"Z {height / units.metres:.2f}", f"{grade:+.2f} %"]
    return "   ".join(words)
