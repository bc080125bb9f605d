"""Loads, unloads and reloads the plugin with QGIS's own machinery, which needs a process of its own."""

import subprocess
import sys
from pathlib import Path

SESSION = """
import sys
from qgis import utils
from qgis.core import QgsApplication
from qgis.gui import QgsDockWidget

application = QgsApplication([], True)
application.initQgis()
sys.path[:0] = sys.argv[1:]
sys.path.append(application.pkgDataPath() + "/python/plugins")
from desktop_interface import Interface

utils.iface, utils.plugin_paths = Interface(), sys.argv[1:2]
utils.showException = lambda kind, error, *_, **__: print("raised", repr(error))
utils.updateAvailablePlugins()


def report():
    provider = QgsApplication.processingRegistry().providerById("alignfit")
    # QGIS keeps the packages that were only passed through; they hold no code.
    modules = [name for name, module in sys.modules.items() if "alignfit." in name and not hasattr(module, "__path__")]
    docks = utils.iface.window.findChildren(QgsDockWidget)
    print(len(provider.algorithms()) if provider else 0, len(docks), bool(modules) if provider else modules, flush=True)


for _ in range(2):
    utils.loadPlugin("alignfit")
    utils.startPlugin("alignfit")
    utils.iface.menu.actions()[0].trigger()
    application.processEvents()
    report()
    utils.unloadPlugin("alignfit")
    report()
utils.iface.close()
"""


def test_an_upgrade_leaves_nothing_behind_and_brings_everything_back(provider, tmp_path):
    tests = Path(__file__).resolve().parents[1] / "support"
    (tmp_path / "alignfit").symlink_to(tests.parents[1])
    done = subprocess.run([sys.executable, "-c", SESSION, str(tmp_path), str(tests)], capture_output=True, text=True)
    assert done.stdout.splitlines() == [f"{len(provider.algorithms())} 1 True", "0 0 []"] * 2, done.stderr
