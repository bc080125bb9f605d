"""The inspector's panel: chooses a layer and a route, keeps up with the project, and makes corrections."""

from __future__ import annotations

import html
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEvent, QSize, Qt, QTimer
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import (
    QApplication,
    QLabel,
    QSizePolicy,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from ..core.editing.corrections import EditableFit
from ..core.errors import AlignfitError
from ..core.network.corrected import corrected, editable
from ..processing_provider.fit_layers import ORIGIN_PROPERTY, leading_layers, output_held, sibling
from . import doubts, heights, keeping, sheets
from .connections import Connections
from .correction_bar import Correction, CorrectionBar, is_history_key
from .history import History, Step
from .profile_view import LoneProfile, ProfileView
from .route_rows import Rows, route_names
from .route_view import RouteView
from .selection import Selection
from .stored_route import read_route
from .tool_bar import ToolBar
from .welcome import Welcome
from .writing import layers_to_write, write_route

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
        self._tools = ToolBar(iface.iconSize(True) or QSize(16, 16))
        self.layers, self.routes, self.commands = self._tools.layers, self._tools.routes, self._tools.commands
        self.status, self.readout = _label(), _label()
        self.profile_view = ProfileView()
        self._doubt: doubts.Doubt | None = None  # the curve that was last stepped to
        self._doubted_layer = ""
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
        return QSize(900, 29 * self.fontMetrics().height())

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def hideEvent(self, event: Any) -> None:
        self.view.map.clear()

    def event(self, event: Any) -> bool:
        """QGIS's own Undo would act on whichever layer is active."""
        if event.type() == QEvent.Type.ShortcutOverride and is_history_key(event):
            event.accept()
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: Any) -> None:
        if is_history_key(event):
            self.commands["Undo" if event.matches(QKeySequence.StandardKey.Undo) else "Redo"].trigger()
        else:
            super().keyPressEvent(event)

    def refresh(self, route: str | None = None) -> None:
        """Read the project again. A hidden panel costs nothing, and catches up when it is shown."""
        self._timer.stop()
        if not self.isVisible():
            return
        found = leading_layers()
        self.setCurrentIndex(int(bool(found)))
        self.layers.clear()
        titles = [str(layer.customProperty(ORIGIN_PROPERTY) or layer.name()) for layer in found]
        for number, (title, layer) in enumerate(zip(titles, found)):
            older = titles[number + 1 :].count(title)
            self.layers.addItem(title + (f" ({older + 1})" if older else ""), layer.id())
        self.layers.setCurrentIndex(max(self.layers.findData(self._wanted_layer), 0))
        self._wanted_layer = self.layers.currentData() or ""
        self._doubt = self._doubt if self._wanted_layer == self._doubted_layer else None
        self._doubted_layer = self._wanted_layer
        route = self.routes.itemText(self.routes.currentIndex()) if route is None else route
        self.routes.clear()
        self.routes.addItems(route_names(layer) if (layer := self._layer()) is not None else [])
        self.routes.setCurrentIndex(max(self.routes.findText(route), 0))
        self._load()

    def _lay_out(self) -> None:
        commands: dict[str, Callable[[], None]] = {
            "Select on the map": self._select_on_map,
            "Zoom to the route": self._zoom_to_route,
            "Zoom to the selection": self.view.zoom_to_selection,
            "Clear the selection": lambda: self.view.select(Selection()),
            "Back to a less certain curve": lambda: self._step(forward=False),
            "Next least certain curve": lambda: self._step(forward=True),
            "Undo": lambda: self._turn(self.history.to_undo),
            "Redo": lambda: self._turn(self.history.to_redo),
            "Save the corrections": self._save,
            "Save fit…": self._save_fit,
            "Open a fit…": self._open_fit,
            "Report on this fit…": self._report,
        }
        for title, command in commands.items():
            self.commands[title].triggered.connect(lambda _, command=command: command())
        self.status.setWordWrap(True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(2, 0, 2, 2)
        layout.setSpacing(1)
        for widget in (self._tools, self.bar, self.view, self.profile_view, self.readout, self.status):
            layout.addWidget(widget, int(widget in (self.view, self.profile_view)))
        self.profile_view.hide()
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
        self.welcome.open_button.clicked.connect(self._open_fit)
        self.profile_view.read_out.connect(self.readout.setText)
        self.view.selected.connect(self._offer)
        self.view.read_out.connect(self.readout.setText)
        self.bar.requested.connect(self._correct)
        self.history.changed.connect(self._refresh_soon)
        self.history.failed.connect(self._warn)

    def _layer(self) -> QgsVectorLayer | None:
        return QgsProject.instance().mapLayer(self._wanted_layer)

    def _shown_layers(self) -> dict[str, QgsVectorLayer]:
        shown = self.view.stored or self.profile_view.shown
        return {output: rows.layer for output, rows in shown.rows.items()} if shown else {}

    def _refresh_soon(self, *_: object) -> None:
        self._timer.start(0)

    def _layers_added(self, added: list[Any]) -> None:
        self._wanted_layer = next((each.id() for each in leading_layers() if each in added), self._wanted_layer)
        self._refresh_soon()

    def _layers_leaving(self, leaving: list[str]) -> None:
        if any(layer.id() in leaving for layer in self._shown_layers().values()):
            self.profile_view.show_profile(None)
            self._to_layers.clear()
            self._fit = None
            self.view.show_route(None)

    def _layer_activated(self, layer: Any) -> None:
        if layer in leading_layers() and layer.id() != self._wanted_layer:
            self._wanted_layer = layer.id()
            self._refresh_soon()

    def _layer_chosen(self) -> None:
        self._wanted_layer = self.layers.currentData()
        self.refresh()

    def _route_chosen(self) -> None:
        self._load()
        self._zoom_to_route()

    def _zoom_to_route(self) -> None:
        self.profile_view.plots.show_all()
        self.view.zoom_to_route()

    def _show_example(self) -> None:
        self.refresh()
        self._iface.setActiveLayer(self._layer())
        self.view.zoom_to_route()

    def _load(self, offsets: Rows | None = None) -> None:
        layer, name, before = self._layer(), self.routes.itemText(self.routes.currentIndex()), self.view.stored
        stored, lone, self._fit = None, None, None
        planless = layer is not None and output_held(layer) == "PROFILE"
        try:
            with _waiting():
                if planless:
                    lone = LoneProfile.read(layer, name) if name else None
                elif layer is not None:
                    stored = read_route(layer, name, offsets)
        except AlignfitError as error:
            self._say(str(error))
        for widget, wanted in ((self.view, not planless), (self.bar, not planless), (self.profile_view, planless)):
            widget.setVisible(wanted)
        self.profile_view.show_profile(lone)
        if lone:
            self._say(lone.summary())
        if stored:
            self._fit = None if stored.why_not_correctable() else editable(stored.route)
            self._say(sheets.summary(stored))
            names = sorted(html.escape(rows.layer.name()) for rows in stored.rows.values())
            self.layers.setToolTip(f"<b>Layers of this fit</b><br>{'<br>'.join(names)}")
        self.view.show_route(stored, bool(before and before.layer is layer and before.route.name == name))
        self._watch(list(self._shown_layers().values()) or ([] if layer is None else [layer]))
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
        if self.view.selecting or self._timer.isActive() or not self.view.isVisible():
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
        shown = self._shown_layers()
        self.commands["Save fit…"].setEnabled(bool(shown) and not keeping.is_packaged(shown))
        for title in ("Select on the map", "Back to a less certain curve", "Next least certain curve"):
            self.commands[title].setEnabled(self.profile_view.shown is None)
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
                route, of_profile = heights.with_profile(stored, corrected(stored.route, after))
                with self.history.step(title, route.name, layers_to_write(stored)):
                    offsets = write_route(stored, route, after.change.stretch, after.change.focus)
        except AlignfitError as error:
            self._say(f"{title}: {error}", alarming=True)
            return
        self._timer.stop()
        self._load(offsets)
        change, former = after.change, stored
        if (stored := self.view.stored) is not None:
            self.view.show_former(sheets.former_diagrams(before, after, change))
            if (after.fit.outliers != before.fit.outliers).any():
                self.view.select(Selection.of(stored, list(selection.points)))
            else:
                self.view.select(Selection.of_elements(stored, change.focus) if selection.stretch else Selection())
            outcome = sheets.outcome(title, change, former, stored, after.fit.strays)
            self._say(f"{outcome} {of_profile}".strip(), alarming=after.fit.strays)
            self.view.plots.setFocus()  # a number box may have been disabled, and Ctrl+Z must still reach the panel

    def _step(self, forward: bool) -> None:
        if (layer := self._layer()) is None:
            return
        ranked = doubts.doubts(layer)
        rank = doubts.step(ranked, self._doubt, forward)
        if rank is None:
            self._say("There is no further curve." if ranked else "No radius here has a standard deviation.")
            self._doubt = None
            return
        self._doubt = doubt = ranked[rank]
        if self.view.stored is None or self.view.stored.route.name != doubt.route:
            self.routes.setCurrentIndex(self.routes.findText(doubt.route))
            self._load()
        if stored := self.view.stored:
            rows = stored.rows["OUTPUT"]
            index = [feature.id() for feature in rows.features].index(doubt.feature_id)
            self.view.select(Selection.of_elements(stored, range(index, index + 1)))
            self.view.zoom_to_selection()
            radius, deviation = (rows.values[index][name] / stored.units.metres for name in ("radius", "radius_sd"))
            self._say(
                f"Least certain curves, {rank + 1} of {len(ranked)}: "
                f"R {radius:.1f} ± {deviation:.1f} {stored.units.value}. {sheets.summary(stored)}"
            )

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
            self._say("Saved." + " These layers are temporary: press Save fit to keep them." * temporary)

    def _save_fit(self) -> None:
        layer, layers = self._layer(), self._shown_layers()
        if layer is None or not (file := keeping.ask_where_to_save(self, layer)):
            return
        if (crossfall := sibling(layer, "CROSSFALL")) is not None:
            layers["CROSSFALL"] = crossfall
        try:
            with _waiting():
                path = keeping.save_fit(layers, file)
        except AlignfitError as error:
            self._say(f"Save fit: {error}", alarming=True)
            return
        self.refresh()
        self._say(f"The fit is kept in {path}.")

    def _open_fit(self) -> None:
        if file := keeping.ask_which_to_open(self):
            try:
                self._wanted_layer = keeping.open_fit(file).id()
            except AlignfitError as error:
                self._warn(str(error))
                return
            self.refresh()
            self._zoom_to_route()

    def _report(self) -> None:
        import processing

        layers = {"OFFSETS" if name == "RESIDUALS" else name: layer for name, layer in self._shown_layers().items()}
        given = {name: layers[name].id() for name in layers.keys() & {"PROFILE", "OFFSETS", "ROUTES"}}
        plan = None if self.profile_view.shown else self._wanted_layer
        processing.execAlgorithmDialog("alignfit:report", {"ALIGNMENT": plan, **given})

    def _say(self, text: str, alarming: bool = False) -> None:
        font = self.status.font()
        font.setBold(bool(alarming))
        self.status.setFont(font)
        self.status.setText(text)

    def _warn(self, text: str) -> None:
        self._iface.messageBar().pushWarning("Alignfit", html.escape(text))
