"""The unit in which each length is typed, by its parameter's name."""

from __future__ import annotations

from ..core.observations.crs.projection import crs_facts
from ..core.tables.schema import Units

_LENGTHS = (
    "ACCURACY APPROACH CRASH_DISTANCE DENSIFY EYE_HEIGHT HEIGHT_ACCURACY INTERVAL LANE_WIDTH MAX_DISTANCE "
    "OBJECT_HEIGHT RADIUS SEPARATION SHEET_LENGTH SIDE_OFFSETS SPACING SPIRAL_LENGTH START_STATION TOLERANCE WIDTH"
)
# In metric and in imperial units.
_SYMBOLS = {
    **dict.fromkeys(_LENGTHS.split(), ("m", "ft")),
    **dict.fromkeys(("CANT", "CANT_DEFICIENCY", "RAIL_CENTRES", "GAUGE"), ("mm", "in")),
    "DECELERATION": ("m/s²", "ft/s²"),
}
NAMES = {Units.METRES: "metres", Units.FEET: "international feet", Units.US_FEET: "US survey feet"}


def symbol(name: str, units: Units) -> str:
    """Empty for a parameter that UNITS does not change."""
    return _SYMBOLS[name][units is not Units.METRES] if name in _SYMBOLS else ""


def units_of_crs(crs: str) -> Units | None:
    """None for degrees, for no CRS, and for a unit that UNITS does not offer."""
    facts = crs_facts(crs) if crs else None
    if facts is None or facts.kind == "geographic":
        return None
    return next((units for units in Units if abs(units.metres - facts.unit) < 1e-9), None)
