"""What the inspector shows while the project has no fit."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessing, QgsProject
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from ..processing_provider.example import example_layer

_FIT = "alignfit:fitalignment"
_ADVICE = (
    "There is no fit in this project yet.\n"
    "Run Alignfit ▸ Fit alignment on a layer of centrelines or points, or open one that was saved."
)


class Welcome(QWidget):
    example_fitted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.advice = QLabel(_ADVICE)
        self.advice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.advice.setWordWrap(True)
        self.fit_button, self.example_button = QPushButton("Fit a layer…"), QPushButton("Try the example road")
        self.open_button = QPushButton("Open a fit…")
        self.fit_button.clicked.connect(self._open_dialog)
        self.example_button.clicked.connect(self._fit_example)
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        buttons.addStretch()
        buttons.addWidget(self.fit_button)
        buttons.addWidget(self.open_button)
        buttons.addWidget(self.example_button)
        buttons.addStretch()
        layout.addStretch()
        layout.addWidget(self.advice)
        layout.addLayout(buttons)
        layout.addStretch()

    def _open_dialog(self) -> None:
        import processing

        processing.execAlgorithmDialog(_FIT)

    def _fit_example(self) -> None:
        import processing

        road = QgsProject.instance().addMapLayer(example_layer())
        possible = QgsApplication.processingRegistry().algorithmById(_FIT).destinationParameterDefinitions()
        outputs = {each.name(): QgsProcessing.TEMPORARY_OUTPUT for each in possible if each.createByDefault()}
        processing.runAndLoadResults(_FIT, {"INPUT": road, "ID_FIELD": "name", **outputs})
        self.example_fitted.emit()
