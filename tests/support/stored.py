"""Element layers of known alignments, written as the algorithms write them."""

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsVectorFileWriter, QgsVectorLayer

from alignfit.core.geometry.measures import Measures
from alignfit.core.observations.crs.projection import frame_of
from alignfit.core.tables.plan import ELEMENTS, PlanRows
from alignfit.core.tables.rendering import Renderer
from alignfit.core.tables.schema import Units
from alignfit.processing_provider.layers import features_from, table_fields


def element_layer(routes, crs="EPSG:32632", work_crs=None, units=Units.METRES, measures=None):
    """A memory layer of {name: Alignment}. `work_crs` is one for all routes, or a dict by name, as `measures` is."""
    layer = QgsVectorLayer("LineString", "elements", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    layer.dataProvider().addAttributes(table_fields(ELEMENTS).toList())
    layer.updateFields()
    for name, alignment in routes.items():
        frame = frame_of(crs, work_crs[name] if isinstance(work_crs, dict) else work_crs or crs or "plane:1")
        rows = PlanRows(name, alignment, measures=(measures or {}).get(name, Measures()))
        records = Renderer(ELEMENTS, units).render(rows.elements(), frame)
        assert layer.dataProvider().addFeatures(features_from(records, layer.fields()))[0]
    return layer


def saved(layer, path):
    """The layer as "Save Features As" leaves it, opened again."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = QgsVectorFileWriter.driverForExtension(path.suffix), "UTF-8"
    error = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), QgsCoordinateTransformContext(), options)
    assert error[0] == QgsVectorFileWriter.WriterError.NoError, error
    return QgsVectorLayer(str(path), path.stem)
