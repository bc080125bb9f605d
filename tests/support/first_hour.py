"""A new user's first hour, and their return. These run inside the QGIS desktop; see tools/real_desktop.py."""

import re

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsLineString, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLineEdit, QTableView

from alignfit.core import example
from alignfit.core.observations.crs.projection import to_degrees
from alignfit.processing_provider import fit_layers

FOOT = 1200 / 3937
# The layer's CRS; then the units, the working CRS, the stake interval and a typed radius that should follow from it.
CASES = {
    "degrees": ("EPSG:4326", "m", "EPSG:32631", 20, 300),
    "feet": ("EPSG:2286", "ftUS", "EPSG:2286", 50, 985),
}
NAMES = ["Elements", "Curves", "Key points", "Offsets", "Routes", "Profile", "PVIs"]


def road(case):
    survey = example.survey()[:115]
    line, z = survey[:, 0] + 1j * survey[:, 1], survey[:, 2]
    if case == "feet":
        line, z = (line - line[0]) / FOOT + 1_600_000 + 700_000j, z / FOOT
    else:
        line = to_degrees(example.CRS, line)
    layer = QgsVectorLayer(f"LineStringZ?crs={CASES[case][0]}", f"Road in {case}", "memory")
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry(QgsLineString(line.real.tolist(), line.imag.tolist(), z.tolist())))
    layer.dataProvider().addFeatures([feature])
    layer.updateExtents()
    return layer


def column(layer, name):
    return [feature[name] for feature in sorted(layer.getFeatures(), key=lambda each: each["seq"])]


def fix_radius(user, curve, radius):
    """Clicks the row of the first or second curve, and types."""
    table, box = user.panel.view.table, user.panel.bar.radius
    row = [n for n, each in enumerate(user.panel.view.stored.rows["OUTPUT"].values) if each["radius"]][curve]
    QApplication.setActiveWindow(user.window)  # there is no window manager to do it
    table.scrollTo(index := table.model().index(row, 1))
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualRect(index).center())
    box.setFocus()
    user.wait(box.hasFocus)
    user.wait()
    QTest.keyClicks(box, str(radius))
    QTest.keyClick(box, Qt.Key.Key_Return)
    user.wait()


def held(layer):
    return [round(radius, 6) for radius, how in zip(column(layer, "radius"), column(layer, "held")) if how]


def check_table(user, elements, units):
    window = user.iface.showAttributeTable(elements)
    model = window.findChild(QTableView, "mTableView").model()
    user.wait(lambda: model.rowCount())
    cells = {
        model.headerData(n, Qt.Orientation.Horizontal): model.index(0, n).data() for n in range(model.columnCount())
    }
    assert re.fullmatch(r"\d+\+\d{3}\.\d\d" if units == "m" else r"\d+\+\d\d\.\d\d", cells["End station"]), cells
    assert re.fullmatch(r"\d+\.\d\d", cells["Length"]), cells
    window.close()
    user.wait()


def check_form_keeps_values(user, elements):
    feature = next(elements.getFeatures())
    elements.startEditing()
    dialog = user.iface.getFeatureForm(elements, feature)
    dialog.attributeForm().changeAttribute("spiral", "typed")
    assert dialog.findChild(QLineEdit, "length").isEnabled() and dialog.attributeForm().save()
    after = elements.getFeature(feature.id())
    assert [name for name in elements.fields().names() if after[name] != feature[name]] == ["spiral"]
    dialog.close()
    elements.rollBack()


def work(user, scratch):
    for case, (crs, units, grid, interval, radius) in CASES.items():
        user.project.clear()
        user.project.setCrs(QgsCoordinateReferenceSystem(crs))
        source, package, root = (
            user.project.addMapLayer(road(case)),
            scratch / f"{case}.gpkg",
            user.project.layerTreeRoot(),
        )

        # Fit. One user names the file in the dialog, and the other saves from the inspector.
        dialog = user.dialog("fitalignment")
        assert (
            dialog.mainWidget()
            .wrappers["ACCURACY"]
            .wrappedLabel()
            .text()
            .startswith(f"Accuracy of the points, {units[:2]}")
        )
        if case == "degrees":
            user.type_file(dialog, "PACKAGE", package)
        user.run(dialog)
        group = root.children()[0]
        assert (found := (group.name(), [node.name() for node in group.children()])) == (source.name(), NAMES), found
        assert [node.isVisible() for node in group.children()] == [True] + [False] * 6
        elements = group.children()[0].layer()
        assert user.iface.activeLayer() is elements
        assert (set(column(elements, "units")), set(column(elements, "work_crs"))) == ({units}, {grid})
        check_table(user, elements, units)
        again = user.dialog("fitalignment")
        assert again.mainWidget().wrappers["INPUT"].parameterValue() == source.id()
        again.close()

        # Look and correct, with the input as the active layer, on which QGIS's own Undo would act.
        user.inspector.dock.setUserVisible(True)
        user.iface.setActiveLayer(source)
        user.wait()
        user.press("Next least certain curve")
        assert user.panel.status.text().startswith("Least certain curves, 1 of 2")
        fix_radius(user, 0, radius)
        assert held(elements) == [radius] and "profile was refitted" in user.panel.status.text()
        QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        user.wait()
        assert held(elements) == []
        user.press("Redo")
        if case == "feet":
            user.choose_file_when_asked(package)
        user.press("Save fit…" if case == "feet" else "Save the corrections")
        assert all(str(package) in node.layer().source() and not node.layer().isEditable() for node in group.children())

        # Every later step needs only Run.
        for algorithm in ("screenalignment", "stakeout"):
            _, log = user.run(user.dialog(algorithm))
            assert "no profile" not in log and "this run's lengths" not in log and "local projection" not in log, log
        stakes = list(root.children()[0].children()[0].layer().getFeatures())
        even = sorted(stake["station"] for stake in stakes if not stake["label"])
        assert np.allclose(np.diff(even)[:5], interval) and all(stake["z"] > 400 for stake in stakes)
        assert {(stake["units"], stake["work_crs"]) for stake in stakes} == {(units, grid)}
        for algorithm, wanted in (
            ("report", [f"{radius}.00", "PVI", "Slew"]),
            ("exportlandxml", [f'epsgCode="{grid[5:]}"', "<ProfAlign", "<Metric" if units == "m" else "USSurveyFoot"]),
            ("exportifc", [grid, "IFCALIGNMENTVERTICAL("]),
        ):
            results, _ = user.run(user.dialog(algorithm))
            with open(results["OUTPUT"], encoding="utf-8") as file:
                text = file.read()
            assert [words for words in wanted if words not in text] == [], algorithm
        user.project.write(str(scratch / f"{case}.qgz"))

    # The shipped model, on the last layer.
    user.run(user.dialog("fitnetwork"))
    group = root.children()[0]
    assert (group.name(), [node.name() for node in group.children()]) == ("Road in feet (2)", NAMES)
    assert set(column(group.children()[0].layer(), "units")) == {"ftUS"}
    assert {node.layer().providerType() for node in group.children()} == {"memory"}
    user.project.clear()


def come_back(user, scratch):
    for case, (_, units, _, _, radius) in CASES.items():
        user.project.clear()
        user.inspector.dock.setUserVisible(True)
        if case == "degrees":
            user.choose_file_when_asked(scratch / f"{case}.gpkg")
            user.click(user.panel.welcome.open_button)
        else:
            for name in NAMES:
                table = name.lower().replace(" ", "")
                user.project.addMapLayer(QgsVectorLayer(f"{scratch / case}.gpkg|layername={table}", table))
        user.wait()
        (elements,) = fit_layers.layers_of("OUTPUT")
        assert user.project.layerTreeRoot().checkedLayers() == [elements] and user.project.count() == 7
        assert (
            elements.renderer().classAttribute() == "type" and elements.labelsEnabled() and held(elements) == [radius]
        )
        check_table(user, elements, units)
        check_form_keeps_values(user, elements)
        user.wait()
        fix_radius(user, 1, radius // 2)
        assert "profile was refitted" in (status := user.panel.status.text()), status
        user.press("Save the corrections")
        assert held(QgsVectorLayer(elements.source())) == [radius, radius // 2]
        results, log = user.run(user.dialog("exportlandxml"))
        assert "no profile" not in log and results["OUTPUT"]

        assert user.project.read(str(scratch / f"{case}.qgz"))
        user.wait()
        (elements,) = fit_layers.layers_of("OUTPUT")
        check_table(user, elements, units)
        assert len(user.panel.view.stored.rows) == 7
