"""How a table's values are shown to a reader. What is stored is never rounded."""

from __future__ import annotations

import math
import re

from .schema import Field, Type

LOOSE_RADIUS = 0.2  # a standard deviation of more than this share makes a radius a guess
WHOLE_RADIUS = 100  # from here up, a radius is labelled without a decimal

_STATION = re.compile(r"station|sta_\w+|\w+_sta|\w+_station")
# The first pattern that a field's name matches gives its decimals.
_DECIMALS = {
    r"lon|lat": 8,
    r"curvature|\w+_curv": 6,
    r"azimuth|az_\w+|\w+_az|deflection|degree": 4,
    r"radius_sd|k_sd": 2,
    r"z|z_\w+|\w+_z|\w*offset|rms|accuracy|drift|sd|drift_sd|shift|spread": 3,
    r"sigma0|v_\w+|sd_\w+|m_\w+|measure|objective|grade\w*": 3,
    r"speed\w*|v85\w*|drop_\w+|appr_\w+|super|cant\w*|def_rate|gauge|ccr|passes|hdop|sight\w*|required": 1,
}


def is_station(field: Field) -> bool:
    return field.type is Type.LENGTH and bool(_STATION.fullmatch(field.name))


def decimals(field: Field) -> int | None:
    """None for a field that holds no real number."""
    if field.type in (Type.TEXT, Type.INTEGER, Type.FLAG):
        return None
    if field.type is Type.COORDINATE:
        return 3
    return next((count for names, count in _DECIMALS.items() if re.fullmatch(names, field.name)), 2)


def is_loose(radius: float, deviation: float | None) -> bool:
    return deviation is not None and deviation > LOOSE_RADIUS * radius


def radius_label(radius: float, deviation: float | None) -> str:
    """`R 148`, or `R ≈ 150?` to two figures if it is a guess. The map's labels are the same."""
    if is_loose(radius, deviation):
        return f"R ≈ {round(radius, 1 - math.floor(math.log10(radius))):.10g}?"
    return f"R {round(radius, int(radius < WHOLE_RADIUS)):.10g}"
