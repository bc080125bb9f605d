"""What QGIS loads: registers the Processing provider and, on the desktop, the inspector."""

from __future__ import annotations

import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

LIBRARIES = ("numpy", "scipy", "shapely", "pyproj")


def how_to_install(missing: list[str], platform: str = sys.platform, program: str = sys.executable) -> str:
    names = " ".join(missing)
    packages = " ".join(f"python3-{name}" for name in missing)
    cures = {
        "win32": f"Run OSGeo4W Setup and add {packages}, or in the OSGeo4W Shell run: python -m pip install {names}",
        "darwin": f"In a terminal run: {_macos_python(program)} -m pip install {names}",
    }
    cure = cures.get(platform, f"On Debian or Ubuntu run: sudo apt install {packages} (on Fedora, dnf)")
    return f"Alignfit needs {', '.join(missing)}, which this QGIS lacks. {cure}. Then restart QGIS."


def _macos_python(program: str) -> str:
    """Current bundles have a wrapper in Contents/MacOS; older ones have the program itself in its bin folder."""
    bundles = [folder for folder in Path(program or "").parents if folder.suffix == ".app"]
    folder = (bundles[-1] if bundles else Path("/Applications/QGIS.app")) / "Contents" / "MacOS"
    older = folder / "bin" / "python3"
    return shlex.quote((older if older.is_file() else folder / "python").as_posix())


class AlignfitPlugin:
    def __init__(self, iface: Any) -> None:
        if missing := [name for name in LIBRARIES if find_spec(name) is None]:
            raise ImportError(how_to_install(missing))
        self.iface = iface
        self.provider: Any = None
        self.inspector: Any = None

    def initProcessing(self) -> None:
        from .processing_provider.provider import AlignfitProvider

        if self.provider is None:
            self.provider = AlignfitProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .ui.inspector import Inspector

        self.initProcessing()
        self.inspector = Inspector(self.iface)

    def unload(self) -> None:
        if self.inspector is not None:
            self.inspector.unload()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.inspector = None
