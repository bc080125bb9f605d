"""The table of a route's elements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtGui import QBrush, QFont, QPalette
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..core.tables.display import decimals, is_loose
from ..core.tables.plan import ELEMENTS
from ..core.tables.profile import PROFILE
from ..core.tables.schema import Field, Table, Type
from .painting import Sheet, faded

Columns = Mapping[str, Field]  # by heading


def _columns(table: Table, headings: Mapping[str, str]) -> Columns:
    fields = {field.name: field for field in table.fields}
    return {heading: fields[name] for name, heading in headings.items() if name in fields}


_FIRST = {"type": "Type", "sta_start": "Station", "length": "Length"}
_MEASURES = {"m_start": "M from", "m_end": "M to"}  # shown only for a route that has them
PLAN_COLUMNS = _columns(ELEMENTS, _FIRST | {"radius": "Radius", "radius_sd": "± SD", "rms": "RMS"} | _MEASURES)
PROFILE_COLUMNS = _columns(PROFILE, _FIRST | {"z_start": "Height", "grade_in": "Grade", "k_value": "K", "k_sd": "± SD"})
_ROWS_MEASURED = 40  # to size the columns; each cell is a call into Python
_ROOT = QModelIndex()
Role = Qt.ItemDataRole


class _Model(QAbstractTableModel):
    def __init__(self, view: QTableView) -> None:
        super().__init__(view)
        self.rows: Sequence[Mapping[str, Any]] = ()
        self.columns: list[tuple[str, Field]] = []
        self.sheet = Sheet((), (0.0, 1.0), {})
        self.hovered: int | None = None

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return str(section + 1) if role == Role.DisplayRole else None
        heading, field = self.columns[section]
        if role == Role.ToolTipRole:
            return field.alias + (f", {self.sheet.units.value}" if field.type is Type.LENGTH else "")
        return heading if role == Role.DisplayRole else None

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        row, field = self.rows[index.row()], self.columns[index.column()][1]
        name = field.name
        if role == Role.DisplayRole:
            return self.text(row, field)
        if role == Role.DecorationRole and name == "type":
            return self.sheet.colours.get(row["type"])
        if role == Role.TextAlignmentRole and name != "type":
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == Role.BackgroundRole and index.row() == self.hovered:
            return QBrush(faded(self.parent().palette().color(QPalette.ColorRole.Highlight), 0.2))
        if role == Role.FontRole and name == row.get("held"):
            font = QFont(self.parent().font())
            font.setBold(True)
            return font
        return None

    def text(self, row: Mapping[str, Any], field: Field) -> str:
        name, value = field.name, row[field.name]
        if name == "type":
            return f"{value} {(row.get('turn') or '')[:1].upper()}".strip()
        if name == "sta_start":
            return self.sheet.marked(row["sta_inner"] if self.sheet.equations else value)
        if name == "radius_sd" and row["held"]:
            return "fixed"
        if value is None:
            return ""
        text = f"{value / (self.sheet.units.metres if field.type is Type.LENGTH else 1):.{decimals(field)}f}"
        return f"≈ {text}?" if name == "radius" and is_loose(value, row["radius_sd"]) else text


class ElementTable(QTableView):
    hovered = pyqtSignal(object)  # an element's index, or None on leaving
    chosen = pyqtSignal(object)  # a range of elements, which may be empty

    def __init__(self, columns: Columns = PLAN_COLUMNS) -> None:
        super().__init__()
        self._columns = columns
        self._model = _Model(self)
        self._following = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ContiguousSelection)
        self.setMouseTracking(True)
        self.setWordWrap(False)
        self.setAccessibleName("Elements")
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self.horizontalHeader().setResizeContentsPrecision(_ROWS_MEASURED)
        self.horizontalHeader().setHighlightSections(False)
        self.entered.connect(lambda index: self.hovered.emit(index.row()))
        self.selectionModel().selectionChanged.connect(self._announce)

    def show_rows(self, rows: Sequence[Mapping[str, Any]], sheet: Sheet | None) -> None:
        """Rows hold the layer's values, in metres."""
        model, place = self._model, self.verticalScrollBar().value()
        model.beginResetModel()
        model.rows, model.sheet, model.hovered = rows, sheet or model.sheet, None
        model.columns = [
            (heading, field)
            for heading, field in self._columns.items()
            if field.name not in _MEASURES or any(row[field.name] is not None for row in rows)
        ]
        model.endResetModel()
        self.resizeColumnsToContents()
        # The last station is the longest, and is not among the rows that were measured.
        longest = f" {model.text(rows[-1], model.columns[1][1])} " if rows else ""
        needed = self.fontMetrics().horizontalAdvance(longest) + 2 * self.frameWidth()
        self.setColumnWidth(1, max(self.columnWidth(1), needed))
        self.verticalScrollBar().setValue(place)

    def natural_width(self) -> int:
        sides = self.verticalHeader().sizeHint().width() + self.verticalScrollBar().sizeHint().width()
        return int(self.horizontalHeader().length() + sides + 4 * self.frameWidth())

    def select(self, elements: range) -> None:
        """Follow a selection that was made elsewhere."""
        self._following = True
        if elements:
            first, last = (
                self._model.index(elements[0], 0),
                self._model.index(elements[-1], self._model.columnCount() - 1),
            )
            self.selectionModel().select(QItemSelection(first, last), QItemSelectionModel.SelectionFlag.ClearAndSelect)
            self.selectionModel().setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
            self.scrollTo(first)
        else:
            self.clearSelection()
        self._following = False

    def set_hovered(self, element: int | None) -> None:
        if element != self._model.hovered:
            self._model.hovered = element
            self.viewport().update()

    def leaveEvent(self, event: Any) -> None:
        self.hovered.emit(None)

    def _announce(self) -> None:
        if not self._following:
            rows = [index.row() for index in self.selectionModel().selectedRows()]
            self.chosen.emit(range(min(rows), max(rows) + 1) if rows else range(0))
