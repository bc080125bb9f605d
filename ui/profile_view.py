"""A profile that has no plan, as Fit profile and Design profile give: its chart beside its elements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QSplitter

from ..core.diagrams import Residuals, profile_diagrams
from ..core.geometry.profile import Profile
from ..core.geometry.vertical_curve import key_points, vertical_curves
from ..core.report.figures import counted
from ..core.tables.profile import rebuild_profile
from ..core.tables.schema import Units
from ..processing_provider.fit_layers import sibling
from . import sheets
from .element_table import PROFILE_COLUMNS, ElementTable
from .painting import Mark, Sheet
from .plots import Plots
from .route_rows import Rows, rows_of


@dataclass(frozen=True)
class LoneProfile:
    profile: Profile
    units: Units
    rows: dict[str, Rows]  # by output; the profile's are in order

    @classmethod
    def read(cls, layer: QgsVectorLayer, name: str) -> LoneProfile:
        found = {output: sibling(layer, output) for output in ("PROFILE", "PVIS", "ROUTES", "RESIDUALS")}
        rows = {output: rows_of(each, output, name) for output, each in found.items() if each is not None}
        profile, ordered = rebuild_profile(rows["PROFILE"].values)
        places = {id(values): index for index, values in enumerate(rows["PROFILE"].values)}
        rows["PROFILE"] = rows["PROFILE"].reordered([places[id(values)] for values in ordered])
        return cls(profile, Units(ordered[0]["units"] or Units.METRES), rows)

    def sheet(self) -> Sheet:
        residuals = None
        if points := self.rows.get("RESIDUALS"):
            flagged, stations = np.array([bool(row["z_flag"]) for row in points.values]), points.column("station")
            residuals = Residuals(stations, np.zeros_like(stations), flagged, points.column("z_resid"))
        marks = [Mark(label, point.station) for label, point in key_points(self.profile)]
        extent = self.profile.start_station, self.profile.end_station
        return Sheet(
            profile_diagrams(self.profile, residuals), extent, sheets.colours_of(self.rows), marks, marks, self.units
        )

    def summary(self) -> str:
        route = next(iter(self.rows["ROUTES"].values), {}) if "ROUTES" in self.rows else {}
        length, curves = sheets.length(self.profile.length, self.units, ",.1f"), len(vertical_curves(self.profile))
        words = [f"{length}, {counted(curves, 'vertical curve')}."]
        if route.get("rms") is not None:
            words.append(f"RMS residual {sheets.length(route['rms'], self.units)}.")
        return " ".join(filter(None, [*words, "Poor fit." * (route.get("status") == "poor"), route.get("message")]))


class ProfileView(QSplitter):
    read_out = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.shown: LoneProfile | None = None
        self.plots, self.table = Plots(), ElementTable(PROFILE_COLUMNS)
        self.addWidget(self.plots)
        self.addWidget(self.table)
        self.setCollapsible(0, False)
        self.setStretchFactor(0, 1)
        self.plots.hovered.connect(self._hover)
        self.plots.clicked.connect(self._click)
        self.table.chosen.connect(self._choose)

    def show_profile(self, shown: LoneProfile | None) -> None:
        self.shown, sheet = shown, shown.sheet() if shown else None
        self.plots.show_sheet(sheet)
        self.plots.set_selection(None)
        if shown and sheet:
            self.table.show_rows(shown.rows["PROFILE"].values, sheet)
            self.setSizes([self.width() - self.table.natural_width(), self.table.natural_width()])

    def _index_at(self, shown: LoneProfile, station: float) -> int:
        return int(np.searchsorted(shown.profile.knots[1:-1], station, "right"))

    def _hover(self, station: float | None) -> None:
        shown, sheet = self.shown, self.plots.sheet
        self.plots.set_cursor(station)
        if shown and sheet and station is not None:
            self.table.set_hovered(self._index_at(shown, station))
            self.read_out.emit(f"Sta {sheet.marked(station)}   {sheets.level(shown.profile, station, shown.units)}")
        else:
            self.table.set_hovered(None)
            self.read_out.emit("")

    def _click(self, station: float) -> None:
        if self.shown:
            self.table.selectRow(self._index_at(self.shown, station))

    def _choose(self, rows: range) -> None:
        if self.shown:
            start, end = self.shown.profile.knots[[rows.start, rows.stop]].tolist()
            self.plots.set_selection((start, end) if rows else None)
            if rows:
                self.plots.reveal((start, end))
