"""The toolbar of corrections. It offers those that suit the selection, and says which the user asked for."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QGridLayout, QLabel, QToolBar, QWidget

from ..core.editing import element_edits
from ..core.editing.corrections import EditableFit
from ..core.geometry.element import Kind
from ..core.network.corrected import EXCLUDED
from .selection import Selection
from .stored_route import StoredRoute

Correction = Callable[[EditableFit], EditableFit]

_LARGEST = 1e6
_SPLIT_MARGIN = 0.15  # share of an element at each end, where a click means the element and not the place
# Title, the button's word under its heading, and the tip.
_VALUES = (
    ("Fix radius", "Fix", "Hold the selected curves at this radius"),
    ("Round radii", "Round", "Fix the selected radii, or else all, at round values where the points allow"),
    ("Fix length", "Fix", "Hold the selected spirals, or those of the selected curves, at this length"),
    ("Add spirals", "Add", "Add spirals to the selected curves: of this length, or of the one that fits best"),
    ("Remove spirals", "Remove", "Remove the selected spirals, or those of the selected curves"),
    ("Release", "Release", "Let the points decide the selected fixed values again"),
)
_SHAPES = (
    ("Split", "Split", "Make the selected curve compound, or put a curve into the selected tangent"),
    ("Merge", "Merge", "Replace two or more selected curves, and what lies between them, with one"),
    ("Straighten", "Straighten", "Replace the selected elements or stretch with a tangent"),
    ("Exclude points", "Exclude", "Leave the selected points out. Click a dot in Slew, or Shift-drag over several"),
    ("Restore points", "Restore", "Use the selected excluded or rejected points again"),
)


def heading(text: str) -> QLabel:
    label = QLabel(f"<b>{text}</b>")
    label.setContentsMargins(4, 0, 4, 0)
    return label


def is_history_key(event: Any) -> bool:
    return bool(event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo))


class _Length(QDoubleSpinBox):
    entered = pyqtSignal()

    def __init__(self, name: str, at_zero: str) -> None:
        super().__init__()
        self.setRange(0, _LARGEST)
        self.setDecimals(3)
        self.setSpecialValueText(at_zero)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("00000.000 ft "))
        self.setAccessibleName(name)
        self.setToolTip(name)

    def focusInEvent(self, event: Any) -> None:
        super().focusInEvent(event)
        QTimer.singleShot(0, self.selectAll)  # after the click has placed the caret, so that typing replaces the value

    def keyPressEvent(self, event: Any) -> None:
        if is_history_key(event) and not self.lineEdit().isModified():
            event.ignore()  # there is no typing to undo, so it is meant for the corrections
            return
        super().keyPressEvent(event)
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.lineEdit().setModified(False)
            self.entered.emit()


class CorrectionBar(QWidget):
    """Two toolbars, side by side where there is room."""

    requested = pyqtSignal(str, object)  # a title for the undo stack, and a Correction

    def __init__(self) -> None:
        super().__init__()
        self.radius, self.length = _Length("Radius", "–"), _Length("Spiral length", "best fit")
        self.commands: dict[str, Any] = {}
        self._offered: dict[str, Correction] = {}
        self._bars = [self._toolbar(_VALUES), self._toolbar(_SHAPES)]
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        self._grid.setColumnStretch(2, 1)
        for row, bar in enumerate(self._bars):
            self._grid.addWidget(bar, row, 0)
        self._side_by_side = False
        self.radius.entered.connect(lambda: self._request("Fix radius"))
        self.length.entered.connect(
            lambda: self._request("Fix length" if "Fix length" in self._offered else "Add spirals")
        )
        self.offer(None, None, Selection())

    def resizeEvent(self, event: Any) -> None:
        roomy = self.width() >= sum(bar.sizeHint().width() for bar in self._bars)
        if roomy != self._side_by_side:
            self._side_by_side = roomy
            self._grid.removeWidget(self._bars[1])
            self._grid.addWidget(self._bars[1], *((0, 1) if roomy else (1, 0)))

    def _toolbar(self, commands: tuple[tuple[str, str, str], ...]) -> QToolBar:
        bar = QToolBar("Corrections")
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
        headings = {"Fix radius": "Radius", "Fix length": "Spirals", "Exclude points": "Points"}
        boxes = {"Fix radius": self.radius, "Fix length": self.length}
        for title, word, tip in commands:
            if bar.actions() and (title in headings or title in ("Release", "Split")):
                bar.addSeparator()
            if title in headings:
                bar.addWidget(heading(headings[title]))
            if title in boxes:
                bar.addWidget(boxes[title])
            self.commands[title] = action = bar.addAction(title)
            action.setIconText(word)
            action.setToolTip(tip)
            action.triggered.connect(lambda _, title=title: self._request(title))
        return bar

    def offer(self, stored: StoredRoute | None, fit: EditableFit | None, selection: Selection) -> None:
        """`fit` is None where the route cannot be corrected."""
        self._offered = self._corrections(stored, fit, selection) if stored and fit else {}
        for title, action in self.commands.items():
            action.setEnabled(title in self._offered)
        self.radius.setEnabled("Fix radius" in self._offered)
        self.length.setEnabled("Fix length" in self._offered or "Add spirals" in self._offered)
        for box in (self.radius, self.length):
            if not box.isEnabled():
                box.setValue(0)

    def _request(self, title: str) -> None:
        if title in self._offered:
            for box in (self.radius, self.length):
                box.interpretText()
            self.requested.emit(title, self._offered[title])

    def _corrections(self, stored: StoredRoute, fit: EditableFit, selection: Selection) -> dict[str, Correction]:
        parts, unit, stretch = fit.parts(), stored.units.metres, selection.stretch or (0.0, 0.0)
        chosen = range(0) if selection.of_points else selection.elements
        curves, spirals = element_edits.of_kind(parts, chosen, Kind.CURVE), element_edits.spirals_of(parts, chosen)
        for box in (self.radius, self.length):
            box.setSuffix(f" {stored.units.value}")
        self.radius.setValue(1 / abs(parts[curves[0]].k0) / unit if curves else 0)
        self.length.setValue(parts[spirals[0]].length / unit if spirals else 0)

        reasons = stored.route.points.reasons
        used = [point for point in selection.points if not reasons[point]]
        # A track's spikes and stops come back only if nothing here was excluded by hand.
        unused = [point for point in selection.points if reasons[point] == EXCLUDED]
        unused = unused or [point for point in selection.points if reasons[point]]
        roundable = curves if chosen else element_edits.of_kind(parts, range(len(parts)), Kind.CURVE)
        held = fit.held.intersection([*curves, *spirals])
        splittable = len(chosen) == 1 and parts[chosen[0]].kind is not Kind.SPIRAL
        possible: dict[str, tuple[object, Correction]] = {
            "Fix radius": (curves, lambda fit: fit.fix_radius(curves, self.radius.value() * unit)),
            "Round radii": (set(roundable) - fit.held, lambda fit: fit.round_radii(roundable, unit)),
            "Fix length": (spirals, lambda fit: fit.fix_spiral_length(chosen, self.length.value() * unit)),
            "Add spirals": (
                element_edits.bare_joints(parts, chosen),
                lambda fit: fit.add_spirals(chosen, self.length.value() * unit or None),
            ),
            "Remove spirals": (spirals, lambda fit: fit.remove_spirals(chosen)),
            "Release": (held, lambda fit: fit.release(sorted(held))),
            "Split": (splittable, lambda fit: fit.split(chosen[0], _split_station(selection))),
            "Merge": (len(curves) > 1, lambda fit: fit.merge(curves)),
            "Straighten": (chosen and (curves or spirals), lambda fit: fit.straighten(*stretch)),
            "Exclude points": (used, lambda fit: fit.exclude(used)),
            "Restore points": (unused, lambda fit: fit.include(unused)),
        }
        return {title: correction for title, (suits, correction) in possible.items() if suits}


def _split_station(selection: Selection) -> float | None:
    if selection.station is None or selection.stretch is None:
        return None
    start, end = selection.stretch
    return (
        selection.station if _SPLIT_MARGIN < (selection.station - start) / (end - start) < 1 - _SPLIT_MARGIN else None
    )
