"""A main window with a real map, in place of the desktop program's."""

from qgis.core import QgsCoordinateReferenceSystem, QgsLayerTreeModel, QgsProject
from qgis.gui import QgsLayerTreeView, QgsMapCanvas, QgsMapToolPan, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QSize, pyqtSignal
from qgis.PyQt.QtWidgets import QAction, QMainWindow


class Interface(QObject):
    """The part of QGIS's interface that the inspector uses. QGIS's own exists only in the desktop program."""

    currentLayerChanged = pyqtSignal(object)

    def __init__(self):
        super().__init__()
        self.window, self.canvas, self.messages = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1500, 900)
        self.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
        self.tool = QgsMapToolPan(self.canvas)
        self.canvas.setMapTool(self.tool)
        self.toolbar, self.menu = self.window.addToolBar("Plugins"), self.window.menuBar().addMenu("Vector")
        self.select_action, self.active = QAction("Select"), None
        self.select_action.setCheckable(True)
        self.addDockWidget, self.removeDockWidget = self.window.addDockWidget, self.window.removeDockWidget
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.tree = QgsLayerTreeView()
        self.tree.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), self.tree))
        self.window.show()

    def layerTreeView(self):
        return self.tree

    def mainWindow(self):
        return self.window

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.messages

    def iconSize(self, docked):
        return QSize(16, 16)

    def actionSelect(self):
        return self.select_action

    def setActiveLayer(self, layer):
        self.active = layer
        self.currentLayerChanged.emit(layer)

    def addPluginToVectorMenu(self, name, action):
        self.menu.addAction(action)

    def removePluginVectorMenu(self, name, action):
        self.menu.removeAction(action)

    def close(self):
        self.canvas.unsetMapTool(self.tool)
        for part in (self.tree, self.tool, self.window, self.messages):
            sip.delete(part)
