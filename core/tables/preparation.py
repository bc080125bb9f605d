"""The layers that are made ready for fitting: joined routes, averaged passes and imported fixes."""

from __future__ import annotations

from ..observations.text.nmea import QUALITIES
from .schema import ROUTE, UNITS, Field, Geometry, Table, Type

BUILT_ROUTES = Table(
    "Joined routes",
    "route",
    Geometry.LINE,
    (
        ROUTE,
        Field("length", Type.LENGTH, "Length"),
        Field("ways", Type.INTEGER, "Ways joined"),
        Field("sources", Type.TEXT, "Source features", "Their ids in order along the route, between commas"),
        Field("roundabout", Type.FLAG, "Roundabout", "By its tags or its shape"),
        UNITS,
    ),
)

CENTRELINES = Table(
    "Averaged centrelines",
    "centreline",
    Geometry.LINE,
    (
        ROUTE,
        Field("length", Type.LENGTH, "Length"),
        Field("passes", Type.REAL, "Passes", "The mean number over its length; every lap and direction counts"),
        Field("spread", Type.LENGTH, "Spread", "RMS distance of the passes from it; half the width between two edges"),
        Field("sources", Type.TEXT, "Source passes", "Their names, between commas"),
        UNITS,
        Field("source", Type.TEXT, "Source", "Of the passes: `drawn line`, `survey` or `track`. The fit follows it"),
    ),
)

FIXES = Table(
    "Fixes",
    "fix in the log",
    Geometry.POINT,
    (
        Field("seq", Type.INTEGER, "Sequence", "From 1, in the order of the log"),
        Field("time", Type.TEXT, "Time", "ISO 8601, UTC; with the date if the log has RMC or ZDA sentences"),
        Field("quality", Type.TEXT, "Fix quality", ", ".join(f"`{quality}`" for quality in QUALITIES[1:])),
        Field("satellites", Type.INTEGER, "Satellites"),
        Field("hdop", Type.REAL, "HDOP", "Horizontal dilution of precision"),
    ),
)
