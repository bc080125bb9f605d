"""Draws docs/images/example-fit.png: the example road's fit, rendered by QGIS in the plugin's own styles."""

from __future__ import annotations

from checkout import ROOT, link

WIDTH, HEIGHT, DPI = 1500, 620, 130


def main() -> None:
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsProcessingContext, QgsProcessingFeedback
    from qgis.PyQt.QtCore import QSize

    from alignfit.processing_provider.algorithms.fit_alignment import FitAlignment
    from alignfit.processing_provider.example import example_layer
    from alignfit.processing_provider.writing import styles

    context, road = QgsProcessingContext(), example_layer()
    outputs = dict.fromkeys(("KEYPOINTS", "OUTPUT"), "memory:")
    results, _ = FitAlignment().create().run({"INPUT": road, **outputs}, context, QgsProcessingFeedback())
    key_points, elements = (context.getMapLayer(results[name]) for name in outputs)
    styles.elements(elements)
    styles.key_points(key_points)
    key_points.setSubsetString("label <> 'PI'")
    key_points.setLabelsEnabled(False)

    view = QgsMapSettings()
    view.setLayers([key_points, elements])
    view.setDestinationCrs(road.crs())
    view.setExtent(road.extent().buffered(60))
    view.setOutputSize(QSize(WIDTH, HEIGHT))
    view.setOutputDpi(DPI)
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    target = ROOT / "docs" / "images" / "example-fit.png"
    target.parent.mkdir(exist_ok=True)
    job.renderedImage().save(str(target))


if __name__ == "__main__":
    link()
    from qgis.testing import start_app

    start_app()
    main()
