"""Speed limits as road inventories and OpenStreetMap write them."""

from __future__ import annotations

import math
import re

# Metres a second in each unit of speed, in the order of the SPEED_UNITS parameter.
SPEED_UNITS = {"km/h": 1 / 3.6, "mph": 0.44704}
# Inventories write 0, -1 or 999 for a limit that is not known. No train is faster than this, in m/s.
_FASTEST = 170.0
_LIMIT = re.compile(r"(\d+(?:[.,]\d*)?)\s*(?:(mph|mi/h)|(km/?h|kph|km/hr))?", re.IGNORECASE)


def posted_speed(value: object, unit: str) -> float:
    """In `unit`, as a bare number is taken to be. The highest of a list such as `50;70`; NaN if it is no speed."""
    speeds = []
    for part in re.split("[;|]", str(value)):
        if match := _LIMIT.fullmatch(part.strip()):
            written = "mph" if match[2] else "km/h" if match[3] else unit
            speeds.append(float(match[1].replace(",", ".")) * (SPEED_UNITS[written] / SPEED_UNITS[unit]))
    return max((speed for speed in speeds if 0 < speed * SPEED_UNITS[unit] < _FASTEST), default=math.nan)
