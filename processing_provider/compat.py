"""Everything that differs between QGIS 3.22 and 4.x."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..core.observations.crs.projection import stated_crs

# Fields take QMetaType from 3.38, and warn about QVariant from then on.
if Qgis.QGIS_VERSION_INT >= 33800:
    _TYPES, _NAMES = QMetaType.Type, "QString Int Double Bool QByteArray QVariantList QStringList QVariantMap"
else:
    _TYPES, _NAMES = QVariant, "String Int Double Bool ByteArray List StringList Map"
TEXT, INTEGER, REAL, BOOLEAN, BINARY, *NESTED = (getattr(_TYPES, name) for name in _NAMES.split())

# The endings of `parameterAs…` methods that have a newer name.
RENAMED_GETTERS = {"Fields": "Strings"} if Qgis.QGIS_VERSION_INT >= 33200 else {}

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
SKIP_VALIDITY_CHECKS = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
REGENERATE_PRIMARY_KEY = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
FAST_INSERT = QgsFeatureSink.Flag.FastInsert


def plain(value: Any) -> Any:
    """An attribute with None for NULL, which is a QVariant under Qt 5."""
    return None if isinstance(value, QVariant) and value.isNull() else value


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """A CRS as core takes it: an EPSG code or WKT, and empty for none."""
    if not crs.isValid():
        return ""
    if crs.authid().startswith("EPSG:"):
        return str(crs.authid())
    return stated_crs(str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)))
