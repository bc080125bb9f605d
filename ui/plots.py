"""The widget that holds the diagrams: zooming, panning, hovering and picking."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QEvent, QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QFontMetricsF, QPainter, QPalette, QPixmap
from qgis.PyQt.QtWidgets import QApplication, QMenu, QWidget

from ..core.diagrams import Window
from .painting import Artist, Lane, Sheet, faded, ink_of, lay_out

_NARROWEST = 1.0  # metres across the plot
_ZOOM_STEP = 1.4  # for a notch of the wheel or a key press
_NOTCH = 120  # Qt's wheel units
_PAN_STEP = 0.15  # share of the view
_SURROUND = 0.6  # share of a stretch's length that is shown on each side of it
_PICK_RADIUS = 5.0  # pixels


class Plots(QWidget):
    """Stations are internal, in metres."""

    hovered = pyqtSignal(object)  # a station, or None on leaving
    clicked = pyqtSignal(float, bool)  # a station, and whether to extend the selection
    swept = pyqtSignal(float, float)  # a stretch; both stations are the same for one point
    double_clicked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.sheet: Sheet | None = None
        self.view: Window = (0.0, 1.0)
        self.selection: Window | None = None
        self.cursor_station: float | None = None
        self._hidden: set[str] = set()
        # Drawn once for each view, so that the cursor moves freely over a long route.
        self._picture: QPixmap | None = None
        self._lanes: list[Lane] = []
        self._press: tuple[float, Window, bool] | None = None  # x, the view then, and whether Shift was down
        self._dragging = False
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(320, 170)
        self.setAccessibleName("Diagrams")

    def show_sheet(self, sheet: Sheet | None, keep_view: bool = False) -> None:
        self.sheet, self.cursor_station = sheet, None
        if sheet:
            self.set_view(*(self.view if keep_view else sheet.extent))
        self._redraw()

    def set_view(self, start: float, end: float) -> None:
        if self.sheet:
            first, last = self.sheet.extent
            width = min(max(end - start, _NARROWEST), last - first)
            start = min(max((start + end - width) / 2, first), last - width)
            self.view = (start, start + width)
            self._redraw()

    def show_all(self) -> None:
        if self.sheet:
            self.set_view(*self.sheet.extent)

    def zoom_to(self, stretch: Window) -> None:
        margin = max(stretch[1] - stretch[0], 50 * _NARROWEST) * _SURROUND
        self.set_view(stretch[0] - margin, stretch[1] + margin)

    def reveal(self, stretch: Window) -> None:
        """Pan to a stretch that is out of view."""
        if stretch[1] <= self.view[0] or stretch[0] >= self.view[1]:
            self._pan((sum(stretch) - sum(self.view)) / 2)

    def set_selection(self, stretch: Window | None) -> None:
        self.selection = stretch
        self.update()

    def set_cursor(self, station: float | None) -> None:
        self.cursor_station = station
        self.update()

    def lanes(self) -> list[Lane]:
        if self.sheet and not self._lanes:
            shown = [diagram for diagram in self.sheet.diagrams if diagram.key not in self._hidden]
            metrics = QFontMetricsF(self.font())
            self._lanes = lay_out(self.sheet, shown or self.sheet.diagrams, self.view, QRectF(self.rect()), metrics)
        return self._lanes

    def diagram_menu(self) -> QMenu:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for diagram in self.sheet.diagrams if self.sheet else ():
            action = menu.addAction(diagram.title)
            action.setCheckable(True)
            action.setChecked(diagram.key not in self._hidden)
            action.toggled.connect(lambda _, key=diagram.key: self._toggle(key))
        return menu

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), self.palette().color(QPalette.ColorRole.Base))
        if self.sheet:
            self._paint_selection(painter)
            painter.drawPixmap(0, 0, self._drawn(self.sheet))
            self._paint_cursor(painter)
        painter.end()

    def resizeEvent(self, event: Any) -> None:
        self._redraw()

    def changeEvent(self, event: Any) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange, QEvent.Type.StyleChange):
            self._redraw()

    def contextMenuEvent(self, event: Any) -> None:
        self.diagram_menu().popup(event.globalPos())

    def wheelEvent(self, event: Any) -> None:
        if self.sheet:
            turn = event.angleDelta()
            if abs(turn.x()) > abs(turn.y()):
                self._pan(-turn.x() / _NOTCH * _PAN_STEP * self._span)
            else:
                self._zoom(_ZOOM_STEP ** (-turn.y() / _NOTCH), self._station_at(event.position().x()))

    def keyPressEvent(self, event: Any) -> None:
        middle, key = sum(self.view) / 2, event.key()
        if key in (Qt.Key.Key_Plus, Qt.Key.Key_Equal, Qt.Key.Key_Minus):
            self._zoom(_ZOOM_STEP if key == Qt.Key.Key_Minus else 1 / _ZOOM_STEP, middle)
        elif key in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            self._pan(self._span * (_PAN_STEP if key == Qt.Key.Key_Right else -_PAN_STEP))
        elif key == Qt.Key.Key_Home:
            self.show_all()
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: Any) -> None:
        if self.sheet and event.button() != Qt.MouseButton.RightButton:
            shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self._press, self._dragging = (event.pos().x(), self.view, shift), False

    def mouseMoveEvent(self, event: Any) -> None:
        if not self.sheet:
            return
        x = event.pos().x()
        if self._press:
            origin, (start, end), shift = self._press
            self._dragging |= abs(x - origin) >= QApplication.startDragDistance() / 2
            if self._dragging and shift:
                self.set_selection(self._between(origin, x))
            elif self._dragging:
                moved = (origin - x) / self.lanes()[0].box.width() * (end - start)
                self.set_view(start + moved, end + moved)
        self.hovered.emit(self._station_at(x))

    def mouseReleaseEvent(self, event: Any) -> None:
        press, self._press = self._press, None
        if not (press and self.sheet):
            return
        origin, _, shift = press
        if self._dragging:
            if shift:
                self.swept.emit(*self._between(origin, event.pos().x()))
        elif not shift and (station := self._point_at(QPointF(event.pos()))) is not None:
            self.swept.emit(station, station)
        else:
            self.clicked.emit(self._station_at(origin), shift)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.double_clicked.emit()

    def leaveEvent(self, event: Any) -> None:
        self.hovered.emit(None)

    @property
    def _span(self) -> float:
        return self.view[1] - self.view[0]

    def _toggle(self, key: str) -> None:
        self._hidden ^= {key}
        self._redraw()

    def _redraw(self) -> None:
        self._picture, self._lanes = None, []
        self.update()

    def _pan(self, distance: float) -> None:
        self.set_view(self.view[0] + distance, self.view[1] + distance)

    def _zoom(self, factor: float, about: float) -> None:
        factor = max(factor, _NARROWEST / self._span)
        self.set_view(*(about + (edge - about) * factor for edge in self.view))

    def _station_at(self, x: float) -> float:
        box = self.lanes()[0].box
        return float(np.interp(x, (box.left(), box.right()), self.view))

    def _between(self, one_x: float, other_x: float) -> Window:
        return self._station_at(min(one_x, other_x)), self._station_at(max(one_x, other_x))

    def _point_at(self, place: QPointF) -> float | None:
        """The station of the slew diagram's dot under the mouse."""
        for lane in self.lanes():
            if lane.diagram.key == "slew" and len((dots := lane.diagram.dots.within(self.view)).stations):
                apart = np.hypot(lane.x(dots.stations) - place.x(), lane.y(dots.values) - place.y())
                if apart.min() <= _PICK_RADIUS:
                    return float(dots.stations[apart.argmin()])
        return None

    def _drawn(self, sheet: Sheet) -> QPixmap:
        if self._picture is None:
            ratio = self.devicePixelRatioF()
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(Qt.GlobalColor.transparent)
            painter = QPainter(self._picture)
            painter.setFont(self.font())
            try:
                Artist(painter, self.palette(), sheet).draw(self.lanes())
            finally:
                painter.end()
        return self._picture

    def _paint_selection(self, painter: QPainter) -> None:
        if self.selection and self.selection[0] <= self.view[1] and self.selection[1] >= self.view[0]:
            colour = faded(self.palette().color(QPalette.ColorRole.Highlight), 0.22)
            for lane in self.lanes():
                left, right = lane.x(np.clip(self.selection, *self.view)).tolist()
                spare = max(0.0, _PICK_RADIUS - (right - left) / 2)
                painter.fillRect(
                    QRectF(left - spare, lane.box.top(), right - left + 2 * spare, lane.box.height()), colour
                )

    def _paint_cursor(self, painter: QPainter) -> None:
        if self.cursor_station is not None and self.view[0] <= self.cursor_station <= self.view[1]:
            lanes = self.lanes()
            x = float(lanes[0].x(self.cursor_station))
            painter.setPen(faded(ink_of(self.palette()), 0.7))
            painter.drawLine(QLineF(x, lanes[0].box.top(), x, lanes[-1].box.bottom()))
