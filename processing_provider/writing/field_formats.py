"""Rounded numbers and marked stations in attribute tables. Forms show, and layers keep, the exact values.

QGIS can round only through its Range widget, which cannot mark a station and writes the rounded value back when a
form is saved. So a layer uses this plugin's format while it is open, and a read-only Range wherever it is stored,
which QGIS can show without the plugin.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsEditorWidgetSetup, QgsFieldFormatter, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QLocale, Qt

from ...core.geometry.stationing import marked
from ...core.tables.display import decimals, is_station
from ...core.tables.schema import Table, Units
from .. import fit_layers

FORMAT = "AlignfitNumber"
_MARK = "AlignfitStationUnit"  # in a field's configuration: the metres in a station's unit, or 0 for any other number
_LARGEST = 1e15


class _Formatter(QgsFieldFormatter):
    def id(self) -> str:
        return FORMAT

    def representValue(self, layer: Any, index: int, config: dict[str, Any], cache: Any, value: Any) -> str:
        if not isinstance(value, (int, float)):
            return str(super().representValue(layer, index, config, cache, value))
        places, unit = int(config.get("Precision", 3)), float(config.get(_MARK, 0))
        if unit:
            return marked(value * unit, (), unit, places)
        return f"{round(value, places) + 0.0:.{places}f}".replace(".", QLocale().decimalPoint())

    def alignmentFlag(self, layer: Any, index: int, config: dict[str, Any]) -> Any:
        return Qt.AlignmentFlag.AlignRight


def register() -> None:
    """Once, and for good: QGIS cannot take a widget back, and open tables keep pointers to their formats."""
    formatters = QgsApplication.fieldFormatterRegistry()
    if formatters.fieldFormatter(FORMAT).id() == FORMAT:
        return
    from qgis.gui import QgsEditorWidgetFactory, QgsGui

    widgets = QgsGui.editorWidgetRegistry()

    class Editor(QgsEditorWidgetFactory):
        def create(self, *arguments: Any) -> Any:
            return widgets.factory("TextEdit").create(*arguments)

        def configWidget(self, *arguments: Any) -> Any:
            return widgets.factory("Range").configWidget(*arguments)

        def fieldScore(self, layer: Any, index: int) -> int:
            return int(layer.editorWidgetSetup(index).type() == FORMAT)

    formatters.addFieldFormatter(_Formatter())
    widgets.registerWidget(FORMAT, Editor("Alignfit number"))
    QgsProject.instance().writeMapLayer.connect(lambda layer, element, document: make_portable(element))


def set_formats(layer: QgsVectorLayer, table: Table) -> None:
    """They show once `register` has been called, and can be stored without it."""
    unit = (fit_layers.units_of(layer) or Units.METRES).metres
    for field in table.fields:
        index, places = layer.fields().lookupField(field.name), decimals(field)
        if index >= 0 and places is not None:
            config = {"Precision": places, _MARK: unit if is_station(field) else 0.0, "AllowNull": True}
            limits = {"Min": -_LARGEST, "Max": _LARGEST, "Style": "SpinBox"}
            layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup(FORMAT, config | limits))


def revive(layer: QgsVectorLayer) -> None:
    """Give a layer that was stored its formats back."""
    form = layer.editFormConfig()
    stored = [n for n, field in enumerate(layer.fields()) if _MARK in field.editorWidgetSetup().config()]
    for index in stored:
        register()
        layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup(FORMAT, layer.editorWidgetSetup(index).config()))
        form.setReadOnly(index, False)
    if stored:
        layer.setEditFormConfig(form)


def make_portable(style: Any) -> None:
    """In the XML element of a layer or of its style."""
    widgets, names = style.elementsByTagName("editWidget"), set()
    for widget in [widgets.at(n).toElement() for n in range(widgets.count())]:
        if widget.attribute("type") == FORMAT:
            widget.setAttribute("type", "Range")
            names.add(widget.parentNode().toElement().attribute("name"))
    flags = style.firstChildElement("editable")
    for flag in [flags.childNodes().at(n).toElement() for n in range(flags.childNodes().count())]:
        if flag.attribute("name") in names:
            flags.removeChild(flag)
    for name in sorted(names):
        flag = flags.appendChild(style.ownerDocument().createElement("field")).toElement()
        flag.setAttribute("name", name)
        flag.setAttribute("editable", "0")
