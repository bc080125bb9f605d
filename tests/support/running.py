"""Making layers, running algorithms and reading their outputs, all through real QGIS."""

import atexit
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
from checkout import ROOT, QgisProcess  # noqa: F401
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSink,
    QgsProject,
    QgsVectorLayer,
)

from alignfit.processing_provider import compat

SHARED = ROOT.parent / "shared"  # for checks/ only
TEMPORARY = "TEMPORARY_OUTPUT"
_TYPES = {str: compat.TEXT, int: compat.INTEGER, float: compat.REAL, bool: compat.BOOLEAN}


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.infos, self.warnings = [], []

    def pushInfo(self, text):
        self.infos.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)


class Results(dict):
    """Outputs by name, with sinks opened as layers."""

    log: Log

    def rows(self, name="OUTPUT"):
        return rows(self[name])


def shared_copy(path):
    """QGIS changes a GeoPackage's journal when it opens one, which can lock out a reader in another process."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return shutil.copy(SHARED / path, folder)


def run(algorithm, feedback=None, **parameters):
    """OUTPUT is temporary unless it is given. A refusal raises QgsProcessingException."""
    import processing

    name = algorithm if ":" in algorithm else f"alignfit:{algorithm}"
    given = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    log = feedback or Log()
    results = Results(processing.run(name, {"OUTPUT": TEMPORARY, **given}, feedback=log))
    results.log = log
    definition = QgsApplication.processingRegistry().algorithmById(name).parameterDefinition
    for key, value in results.items():
        if isinstance(value, str) and isinstance(definition(key), QgsProcessingParameterFeatureSink):
            results[key] = QgsVectorLayer(value, key)
    return results


def load(algorithm, feedback=None, **parameters):
    """As the toolbox runs it. Gives the layers that came into the project, by output."""
    import processing
    from processing.gui import Postprocessing

    project = QgsProject.instance()
    known = set(project.mapLayers())
    # Newer QGIS asks the interface for its layer tree, which pytest-qgis's stand-in lacks.
    iface = getattr(Postprocessing, "iface", None)
    with patch.object(Postprocessing, "iface", iface if hasattr(iface, "layerTreeView") else None, create=True):
        processing.runAndLoadResults(f"alignfit:{algorithm}", parameters, feedback=feedback or Log())
    loaded = [layer for key, layer in project.mapLayers().items() if key not in known]
    return {layer.customProperty("alignfit/table"): layer for layer in loaded}


def rows(layer):
    """Each feature as a dict, with None for NULL and the QgsGeometry under "geometry"."""
    names = layer.fields().names()
    return [
        {**dict(zip(names, map(compat.plain, feature.attributes()))), "geometry": feature.geometry()}
        for feature in layer.getFeatures()
    ]


def vertices(geometry):
    return np.array([complex(vertex.x(), vertex.y()) for vertex in geometry.vertices()])


def make_layer(kind, shapes, crs="EPSG:32631", **columns):
    """A memory layer of WKT shapes (or None), with a list of values for each field."""
    layer = QgsVectorLayer(kind, "input", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    columns = {name: [v.item() if isinstance(v, np.generic) else v for v in column] for name, column in columns.items()}
    kinds = {name: next((type(v) for v in column if v is not None), str) for name, column in columns.items()}
    layer.dataProvider().addAttributes([QgsField(name, _TYPES[kind]) for name, kind in kinds.items()])
    layer.updateFields()
    features = []
    for n, shape in enumerate(shapes):
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes([column[n] for column in columns.values()])
        if shape is not None:
            features[-1].setGeometry(QgsGeometry.fromWkt(shape))
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def _coordinates(points, z):
    heights = [""] * len(points) if z is None else [f" {float(height)!r}" for height in z]
    return [f"{p.real!r} {p.imag!r}{height}" for p, height in zip(map(complex, points), heights)]


def line_layer(lines, crs="EPSG:32631", z=None, **columns):
    """Lines of complex vertices; `z` has an array for each line."""
    kind = "LineString" if z is None else "LineStringZ"
    shapes = [f"{kind}({','.join(_coordinates(line, None if z is None else z[n]))})" for n, line in enumerate(lines)]
    return make_layer(kind, shapes, crs, **columns)


def point_layer(points, crs="EPSG:32631", z=None, **columns):
    kind = "Point" if z is None else "PointZ"
    return make_layer(kind, [f"{kind}({text})" for text in _coordinates(points, z)], crs, **columns)


def table_layer(**columns):
    return make_layer("None", [None] * len(next(iter(columns.values()))), None, **columns)
