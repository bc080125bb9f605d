"""QGIS with the checkout's provider, outside pytest. As a script it runs a JSON list of [algorithm, parameters]."""

import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def started_qgis():
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
    import checkout

    checkout.link()
    from qgis.core import QgsApplication

    from alignfit.plugin import AlignfitPlugin

    QgsApplication.setPrefixPath(os.environ.get("QGIS_PREFIX_PATH", "/usr"), True)
    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    plugin = AlignfitPlugin(None)
    plugin.initProcessing()
    try:
        yield
    finally:
        plugin.unload()


if __name__ == "__main__":
    with started_qgis():
        from running import run

        for algorithm, parameters in json.loads(sys.argv[1]):
            run(algorithm, **parameters)
