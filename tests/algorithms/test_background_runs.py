"""Runs as the toolbox makes them, each in a thread of Qt's. pyproj 3.7.0 to 3.7.2 can crash on the second."""

import os
import subprocess
import sys

from fixtures import PLUGINS

# In a process of its own, so that no earlier test has used pyproj and a crash fails only this test.
SCRIPT = """
from qgis.core import *
from qgis.PyQt.QtCore import QEventLoop
from qgis.testing import start_app
start_app()
import alignfit
plugin = alignfit.classFactory(None)
plugin.initProcessing()
for crs, line in (("4326", "2 42, 2.01 42"), ("3857", "0 5e6, 900 5e6"), ("4230", "3 43, 3.01 43")):
    layer, feature = QgsVectorLayer("LineString?crs=EPSG:" + crs, "road", "memory"), QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt(f"LineString({line})"))
    layer.dataProvider().addFeatures([feature])
    algorithm = QgsApplication.processingRegistry().algorithmById("alignfit:fitalignment")
    context, feedback, loop = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop()
    task = QgsProcessingAlgRunnerTask(algorithm, {"INPUT": layer, "OUTPUT": "memory:"}, context, feedback)
    task.executed.connect(lambda succeeded, results: (print("fitted", results.get("OK"), flush=True), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
plugin.unload()
print("unloaded", QgsApplication.processingRegistry().providerById("alignfit"), flush=True)
"""


def test_background_runs_one_after_another():
    env = os.environ | {"PYTHONPATH": str(PLUGINS)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True, timeout=300)
    assert done.stdout.count("fitted 1") == 3 and "unloaded None" in done.stdout, done.stderr
    assert done.returncode == 0, done.stderr
