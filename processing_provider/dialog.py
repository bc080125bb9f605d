"""QGIS's own dialog for an algorithm, with likely values preselected and the unit beside each length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis import utils
from qgis.core import QgsCoordinateReferenceSystem, QgsMapLayer, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QComboBox

from ..core.tables.schema import Units
from . import fit_layers, parameter_units, preselection
from .reading.stand_ins import layer_given


def dialog_for(algorithm: Any, parent: Any) -> Any:
    """None leaves the dialog to QGIS."""
    active = utils.iface.activeLayer() if utils.iface else None
    layers = preselection.first_layers(algorithm, active)
    if (residuals := algorithm.parameterDefinition("RESIDUALS")) is not None and residuals.isDestination():
        residuals.setCreateByDefault(True)  # they are the dots of a profile's chart
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        # The class is not in QGIS's stable API. Without it, values are offered once and do not follow the layer.
        for name, value in (preselection.following(algorithm, layers) | layers).items():
            algorithm.parameterDefinition(name).setGuiDefaultValueOverride(_plain(value))
        return None
    dialog = AlgorithmDialog(algorithm, parent=utils.iface.mainWindow() if utils.iface else parent)
    dialog.guide = _Guide(dialog, algorithm, layers)
    return dialog


def _plain(value: Any) -> Any:
    return value.id() if isinstance(value, QgsMapLayer) else value


class _Guide(QObject):
    """Keeps the preselected values in step with the chosen layer, until the user changes them."""

    def __init__(self, dialog: Any, algorithm: Any, layers: Mapping[str, Any]) -> None:
        super().__init__(dialog)
        self._algorithm, self._wrappers = algorithm, dialog.mainWidget().wrappers
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())
        self._leading = [name for name in preselection.LEADING if name in preselection.sources(algorithm)]
        self._offered = {name: self._value(name) for name in self._wrappers}
        self._labels = {
            name: (label, label.text())
            for name, wrapper in self._wrappers.items()
            if parameter_units.symbol(name, Units.METRES) and (label := wrapper.wrappedLabel()) is not None
        }
        self._offering = False
        self._offer(layers)
        self._follow()
        for name in self._leading:
            self._wrappers[name].widgetValueHasChanged.connect(self._follow)
        if "UNITS" in self._wrappers:
            self._wrappers["UNITS"].widgetValueHasChanged.connect(self._show_units)

    def _value(self, name: str) -> Any:
        value = self._wrappers[name].parameterValue()
        return value.toWkt() if isinstance(value, QgsCoordinateReferenceSystem) else _plain(value)

    def _offer(self, values: Mapping[str, Any]) -> None:
        self._offering = True
        untouched = {name for name in values if self._value(name) == self._offered[name]}
        # A speed means nothing apart from its unit.
        if (values.keys() & {"SPEED", "SPEED_UNITS"}) - untouched:
            untouched -= {"SPEED", "SPEED_UNITS"}
        for name in untouched:
            self._wrappers[name].setParameterValue(_plain(values[name]), self._context)
            if values[name] is None and name in self._leading:
                self._empty(name)
            self._offered[name] = self._value(name)
        self._offering = False

    def _empty(self, name: str) -> None:
        """QGIS would show the first layer in a box that is required, however unsuitable."""
        if (box := self._wrappers[name].wrappedWidget().findChild(QComboBox)) is not None and self._value(name):
            box.setCurrentIndex(-1)

    def _layer(self, name: str) -> Any:
        return layer_given(self._wrappers[name].parameterValue(), self._context) if name in self._leading else None

    def _follow(self, *_: Any) -> None:
        if not self._offering:
            self._offer(preselection.following(self._algorithm, {name: self._layer(name) for name in self._leading}))
            self._show_units()

    def _show_units(self, *_: Any) -> None:
        choice = self._value("UNITS") if "UNITS" in self._wrappers else 0
        if isinstance(choice, int) and choice >= 0:
            units = list(Units)[choice]
        else:
            plan = self._layer("ALIGNMENT")
            units = (None if plan is None else fit_layers.units_of(plan)) or Units.METRES
        for name, (label, text) in self._labels.items():
            description = self._algorithm.parameterDefinition(name).description()
            label.setText(text.replace(description, f"{description}, {parameter_units.symbol(name, units)}", 1))
