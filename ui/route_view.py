"""One route's diagrams, element table and place on the map, with one cursor and one selection among them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QSplitter

from ..core.diagrams import Diagram
from . import sheets
from .element_table import ElementTable
from .map_link import MapLink
from .plots import Plots
from .selection import Selection
from .stored_route import StoredRoute

_TABLE_SHARE = 0.4  # the most of the width that the table takes unasked


class RouteView(QSplitter):
    selected = pyqtSignal()
    read_out = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.stored: StoredRoute | None = None
        self.selection = Selection()
        self.selecting = False  # the layers' selections are being set from here
        self.plots, self.table, self.map = Plots(), ElementTable(), MapLink(canvas)
        self.addWidget(self.plots)
        self.addWidget(self.table)
        self.setCollapsible(0, False)
        self._user_sized = False
        self.splitterMoved.connect(lambda: setattr(self, "_user_sized", True))
        self.plots.hovered.connect(self._hover)
        self.map.hovered.connect(self._hover)
        self.table.hovered.connect(self._hover_row)
        self.plots.clicked.connect(self._click)
        self.plots.swept.connect(self._sweep)
        self.table.chosen.connect(self._choose_rows)
        self.plots.double_clicked.connect(self.zoom_to_selection)
        self.table.doubleClicked.connect(self.zoom_to_selection)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _share_width(self) -> None:
        if not self._user_sized:
            table = min(self.table.natural_width(), int(_TABLE_SHARE * self.width()))
            self.setSizes([self.width() - self.handleWidth() - table, table])

    def show_route(self, stored: StoredRoute | None, keep_view: bool = False) -> None:
        self.stored, self.selection = stored, Selection()
        sheet = sheets.sheet_of(stored) if stored else None
        self.plots.show_sheet(sheet, keep_view)
        self.plots.set_selection(None)
        if stored and sheet:
            self.table.show_rows(stored.rows["OUTPUT"].values, sheet)
            self._share_width()
            self.map.follow(stored.alignment, stored.route.frame, stored.layer.crs())
        else:
            self.table.show_rows((), None)
            self.map.clear()

    def show_former(self, former: Mapping[str, Diagram]) -> None:
        if self.plots.sheet:
            self.plots.show_sheet(replace(self.plots.sheet, former=former), keep_view=True)

    def select(self, selection: Selection, in_layers: bool = True, in_table: bool = True) -> None:
        self.selection = selection
        self.plots.set_selection(selection.stretch)
        self.map.highlight(selection.stretch)
        if in_table:
            self.table.select(selection.elements)
        if in_layers:
            self._select_features(selection)
        self.selected.emit()

    def reveal(self) -> None:
        if self.selection.stretch:
            self.plots.reveal(self.selection.stretch)
            self.map.reveal(self.selection.stretch)

    def zoom_to_selection(self) -> None:
        if self.selection.stretch:
            self.plots.zoom_to(self.selection.stretch)
            self.map.zoom_to(self.plots.view)

    def zoom_to_route(self) -> None:
        self.plots.show_all()
        self.map.zoom_to(self.plots.view)

    def _select_features(self, selection: Selection) -> None:
        chosen = {"OUTPUT": (), "OFFSETS": selection.points} if selection.of_points else {"OUTPUT": selection.elements}
        self.selecting = True
        for output in ("OUTPUT", "OFFSETS"):
            if rows := self.stored and self.stored.rows.get(output):
                ids = [rows.features[index].id() for index in chosen.get(output, ())]
                if set(ids) != set(rows.layer.selectedFeatureIds()):
                    rows.layer.selectByIds(ids)
        self.selecting = False

    def _hover(self, station: float | None) -> None:
        stored, sheet = self.stored, self.plots.sheet
        self.plots.set_cursor(station)
        self.map.mark(station)
        if stored and sheet and station is not None:
            self.table.set_hovered(int(stored.alignment.index_at(station)))
            self.read_out.emit(sheets.readout(stored, sheet, station))
        else:
            self.table.set_hovered(None)
            self.read_out.emit("")

    def _hover_row(self, row: int | None) -> None:
        self._hover(
            float(self.stored.alignment.knots[row : row + 2].mean()) if self.stored and row is not None else None
        )

    def _click(self, station: float, extend: bool) -> None:
        if self.stored:
            indices = [int(self.stored.alignment.index_at(station)), *(self.selection.elements if extend else ())]
            self.select(Selection.of_elements(self.stored, range(min(indices), max(indices) + 1), station))
            self.reveal()

    def _sweep(self, start: float, end: float) -> None:
        if self.stored:
            self.select(Selection.between(self.stored, start, end))
            self.reveal()

    def _choose_rows(self, rows: range) -> None:
        if self.stored:
            self.select(Selection.of_elements(self.stored, rows), in_table=False)
            self.reveal()
