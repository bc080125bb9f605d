"""Alignfit recovers the design of a road or railway from its centreline.

Scripts use `alignfit.api`. Nothing is imported here, so that the package loads with or without QGIS.
"""

__version__ = "0.2.0"


def classFactory(iface):  # type: ignore[no-untyped-def]
    from .plugin import AlignfitPlugin

    return AlignfitPlugin(iface)
