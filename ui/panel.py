"""The inspector's panel: chooses a layer and a route, keeps up with the project, and makes corrections."""

from __future__ import annotations

import html
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QCompleter,
    QLabel,
    QSizePolicy,
    QStackedWidget,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from ..core.editing.corrections import EditableFit
from ..core.errors import AlignfitError
from ..core.network.corrected import corrected, editable
from ..processing_provider.fit_layers import layers_of
from . import sheets
from .connections import Connections
from .correction_bar import Correction, CorrectionBar, heading
from .history import History, Step
from .route_rows import Rows, route_names
from .route_view import RouteView
from .selection import Selection
from .stored_route import read_route
from .welcome import Welcome
from .writing import outputs_to_write, write_route

_LAYER_CHANGES = ("afterCommitChanges", "subsetStringChanged", "dataSourceChanged", "rendererChanged", "nameChanged")


@contextmanager
def _waiting() -> Iterator[None]:
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()


def _label() -> QLabel:
    """Plain text, since it shows users' names, and never a reason for the panel to grow wider."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    label.setMinimumWidth(1)
    return label


class Panel(QStackedWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self._fit: EditableFit | None = None
        self._wanted_layer = ""  # its id
        self._to_project, self._to_layers = Connections(), Connections()
        self.history = History()
        self.welcome, self.view, self.bar = Welcome(), RouteView(iface.mapCanvas()), CorrectionBar()
        self.layers, self.routes, self.status, self.readout = QComboBox(), QComboBox(), _label(), _label()
        self.commands: dict[str, Any] = {}
        # Layers come and change in bursts, which one refresh serves.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        self._lay_out()
        self._connect()

    def close_down(self) -> None:
        self._timer.stop()
        for part in (self._to_project.clear, self._to_layers.clear, self.history.close, self.view.map.close):
            part()

    def sizeHint(self) -> QSize:
        return QSize(900, 27 * self.fontMetrics().height())

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def hideEvent(self, event: Any) -> None:
        self.view.map.clear()

    def refresh(self, route: str | None = None) -> None:
        """Read the project again. A hidden panel costs nothing, and catches up when it is shown."""
        self._timer.stop()
        if not self.isVisible():
            return
        found = layers_of("OUTPUT")
        self.setCurrentIndex(int(bool(found)))
        self.layers.clear()
        for number, layer in enumerate(found):
            namesakes = sum(other.name() == layer.name() for other in found[:number])
            self.layers.addItem(layer.name() + (f" ({namesakes + 1})" if namesakes else ""), layer.id())
        self.layers.setCurrentIndex(max(self.layers.findData(self._wanted_layer), 0))
        self._wanted_layer = self.layers.currentData() or ""
        route = self.routes.itemText(self.routes.currentIndex()) if route is None else route
        self.routes.clear()
        self.routes.addItems(route_names(layer) if (layer := self._layer()) is not None else [])
        self.routes.setCurrentIndex(max(self.routes.findText(route), 0))
        self._load()

    def _lay_out(self) -> None:
        tools = QToolBar("Inspector")
        tools.setIconSize(self._iface.iconSize(True) or QSize(16, 16))
        self.routes.setEditable(True)
        self.routes.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.routes.completer().setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
        self.routes.completer().setFilterMode(Qt.MatchFlag.MatchContains)
        for box, name in ((self.layers, "Layer"), (self.routes, "Route")):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(10)
            box.setAccessibleName(name)
            tools.addWidget(heading(name))
            tools.addWidget(box)
        commands: tuple[tuple[str, str, Callable[[], None]], ...] = (
            ("Select on the map", "mActionSelectRectangle", self._select_on_map),
            ("Zoom to the route", "mActionZoomFullExtent", self.view.zoom_to_route),
            ("Zoom to the selection", "mActionZoomToSelected", self.view.zoom_to_selection),
            ("Clear the selection", "mActionDeselectAll", lambda: self.view.select(Selection())),
            ("Undo", "mActionUndo", lambda: self._turn(self.history.to_undo)),
            ("Redo", "mActionRedo", lambda: self._turn(self.history.to_redo)),
            ("Save the corrections", "mActionSaveAllEdits", self._save),
            ("Report on this fit…", "mActionFilePrint", self._report),
        )
        for title, icon, command in commands:
            if title in ("Select on the map", "Undo"):
                tools.addSeparator()
            self.commands[title] = tools.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), title)
            self.commands[title].triggered.connect(lambda _, command=command: command())
        self.readout.setIndent(8)
        tools.addWidget(self.readout)
        self.status.setWordWrap(True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(2, 0, 2, 2)
        layout.setSpacing(1)
        for widget in (tools, self.bar, self.view, self.status):
            layout.addWidget(widget, int(widget is self.view))
        self.addWidget(self.welcome)
        self.addWidget(page)

    def _connect(self) -> None:
        project = QgsProject.instance()
        self._to_project.add(project, "layersAdded", self._layers_added)
        self._to_project.add(project, "layersWillBeRemoved", self._layers_leaving)
        self._to_project.add(project, "layersRemoved", self._refresh_soon)
        self._to_project.add(self._iface, "currentLayerChanged", self._layer_activated)
        self.layers.activated.connect(self._layer_chosen)
        self.routes.activated.connect(self._route_chosen)
        self.welcome.example_fitted.connect(self._show_example)
        self.view.selected.connect(self._offer)
        self.view.read_out.connect(self.readout.setText)
        self.bar.requested.connect(self._correct)
        self.history.changed.connect(self._refresh_soon)
        self.history.failed.connect(self._warn)

    def _layer(self) -> QgsVectorLayer | None:
        return QgsProject.instance().mapLayer(self._wanted_layer)

    def _refresh_soon(self, *_: object) -> None:
        self._timer.start(0)

    def _layers_added(self, added: list[Any]) -> None:
        self._wanted_layer = next((each.id() for each in layers_of("OUTPUT") if each in added), self._wanted_layer)
        self._refresh_soon()

    def _layers_leaving(self, leaving: list[str]) -> None:
        if self.view.stored and any(rows.layer.id() in leaving for rows in self.view.stored.rows.values()):
            self._to_layers.clear()
            self._fit = None
            self.view.show_route(None)

    def _layer_activated(self, layer: Any) -> None:
        if layer in layers_of("OUTPUT") and layer.id() != self._wanted_layer:
            self._wanted_layer = layer.id()
            self._refresh_soon()

    def _layer_chosen(self) -> None:
        self._wanted_layer = self.layers.currentData()
        self.refresh()

    def _route_chosen(self) -> None:
        self._load()
        self.view.zoom_to_route()

    def _show_example(self) -> None:
        self.refresh()
        self._iface.setActiveLayer(self._layer())
        self.view.zoom_to_route()

    def _load(self, offsets: Rows | None = None) -> None:
        layer, name, before = self._layer(), self.routes.itemText(self.routes.currentIndex()), self.view.stored
        stored, self._fit = None, None
        try:
            with _waiting():
                stored = None if layer is None else read_route(layer, name, offsets)
        except AlignfitError as error:
            self._say(str(error))
        if stored:
            self._fit = None if stored.why_not_correctable() else editable(stored.route)
            self._say(sheets.summary(stored))
            names = sorted(html.escape(rows.layer.name()) for rows in stored.rows.values())
            self.layers.setToolTip(f"<b>Layers of this fit</b><br>{'<br>'.join(names)}")
        self.view.show_route(stored, bool(before and before.layer is layer and before.route.name == name))
        self._watch([rows.layer for rows in stored.rows.values()] if stored else [] if layer is None else [layer])
        self.view.select(self._selected_in("OUTPUT") or self._selected_in("OFFSETS") or Selection(), in_layers=False)

    def _watch(self, layers: list[QgsVectorLayer]) -> None:
        self._to_layers.clear()
        for layer in layers:
            self._to_layers.add(layer.undoStack(), "indexChanged", self._refresh_soon)
            for signal in _LAYER_CHANGES:
                self._to_layers.add(layer, signal, self._refresh_soon)
            self._to_layers.add(layer, "selectionChanged", lambda *_, layer=layer: self._follow_selection(layer))

    def _selected_in(self, output: str) -> Selection | None:
        stored = self.view.stored
        if not (stored and (rows := stored.rows.get(output))):
            return None
        ids = set(rows.layer.selectedFeatureIds())
        if not (chosen := [index for index, feature in enumerate(rows.features) if feature.id() in ids]):
            return None
        if output == "OFFSETS":
            return Selection.of(stored, chosen)
        return Selection.of_elements(stored, range(chosen[0], chosen[-1] + 1))

    def _follow_selection(self, layer: QgsVectorLayer) -> None:
        """Show what was selected on the map or in an attribute table, on whichever route it is."""
        if self.view.selecting or self._timer.isActive() or not self.isVisible():
            return
        stored = self.view.stored
        output = next((name for name, rows in stored.rows.items() if rows.layer is layer), "") if stored else "OUTPUT"
        ids, mine = layer.selectedFeatureIds(), stored.rows[output].features if stored else []
        elsewhere = ids and set(ids).isdisjoint(feature.id() for feature in mine)
        if elsewhere and (index := self.routes.findText(str(layer.getFeature(min(ids))["route"]))) >= 0:
            self.routes.setCurrentIndex(index)
            self._load()
        if output in ("OUTPUT", "OFFSETS"):
            self.view.select(self._selected_in(output) or Selection(), in_layers=False)
            if self.view.selection.stretch:
                self.view.plots.reveal(self.view.selection.stretch)

    def _select_on_map(self) -> None:
        self._iface.setActiveLayer(self._layer())
        self._iface.actionSelect().trigger()

    def _offer(self) -> None:
        layer, selected = self._layer(), bool(self.view.selection.stretch)
        self.bar.offer(self.view.stored, self._fit, self.view.selection)
        self.commands["Zoom to the selection"].setEnabled(selected)
        self.commands["Clear the selection"].setEnabled(selected)
        self.commands["Save the corrections"].setEnabled(layer is not None and self.history.unsaved(layer))
        for title, find in (("Undo", self.history.to_undo), ("Redo", self.history.to_redo)):
            step = None if layer is None else find(layer)
            self.commands[title].setEnabled(step is not None)
            self.commands[title].setToolTip(f"{title}: {step.text}" if step else title)

    def _correct(self, title: str, correction: Correction) -> None:
        stored, before, selection = self.view.stored, self._fit, self.view.selection
        if not (stored and before):
            return
        try:
            with _waiting():
                after = correction(before)
                route, layers = corrected(stored.route, after), [stored.rows[o].layer for o in outputs_to_write(stored)]
                with self.history.step(title, route.name, layers):
                    offsets = write_route(stored, route, after.change.stretch, after.change.focus)
        except AlignfitError as error:
            self._say(f"{title}: {error}", alarming=True)
            return
        self._timer.stop()
        self._load(offsets)
        change = after.change
        if (stored := self.view.stored) is not None:
            self.view.show_former(sheets.former_diagrams(before, after, change))
            if (after.fit.outliers != before.fit.outliers).any():
                self.view.select(Selection.of(stored, list(selection.points)))
            else:
                self.view.select(Selection.of_elements(stored, change.focus) if selection.stretch else Selection())
            self._say(sheets.outcome(title, change, stored.units, after.fit.strays), alarming=after.fit.strays)

    def _turn(self, find: Callable[[QgsVectorLayer], Step | None]) -> None:
        if step := find(self._layer()):
            with _waiting():
                self.history.turn(step)
            self.refresh(step.route)
            self._say(f"{step.text}: {'redone' if step.done else 'undone'}. {self.status.text()}")

    def _save(self) -> None:
        if (layer := self._layer()) is None:
            return
        with _waiting():
            saved = self.history.save(layer)
        self.refresh()
        if saved:
            temporary = layer.providerType() == "memory"
            self._say("Saved." + " These layers are temporary: make them permanent to keep them." * temporary)

    def _report(self) -> None:
        import processing

        rows = self.view.stored.rows if self.view.stored else {}
        layers = {name: rows[name].layer.id() for name in rows.keys() & {"PROFILE", "OFFSETS", "ROUTES"}}
        processing.execAlgorithmDialog("alignfit:report", {"ALIGNMENT": self._wanted_layer, **layers})

    def _say(self, text: str, alarming: bool = False) -> None:
        font = self.status.font()
        font.setBold(alarming)
        self.status.setFont(font)
        self.status.setText(text)

    def _warn(self, text: str) -> None:
        self._iface.messageBar().pushWarning("Alignfit", html.escape(text))
