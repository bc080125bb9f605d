"""Japan's plane rectangular zones, which its LandXML files name in words: JGD2011 and `9(X,Y)`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

# The EPSG code of zone 1. JGD2024 changed only the heights.
_FIRST_CODES = {"JGD2011": 6669, "JGD2024": 6669, "JGD2000": 2443}
_ROMAN = "I II III IV V VI VII VIII IX X XI XII XIII XIV XV XVI XVII XVIII XIX".split()  # noqa: SIM905
_NUMBER = r"(\d{1,2}|[IVX]{1,5})"
_ZONE = re.compile(
    rf"(?<![A-Z\d]){_NUMBER}\s*(?:\(\s*X\s*,\s*Y\s*\)|系)|(?:\bCS|\bZONE|JGD20\d\d\s*[-_/])\s*{_NUMBER}(?![A-Z\d])"
)


def japanese_zone(words: Iterable[str]) -> str:
    """The EPSG code that a CoordinateSystem's attributes name, or nothing."""
    text = unicodedata.normalize("NFKC", " | ".join(words)).upper().replace("JGD ", "JGD")
    first, zone = next((code for datum, code in _FIRST_CODES.items() if datum in text), 0), _ZONE.search(text)
    if not first or not zone or "UTM" in text:
        return ""
    name = zone[1] or zone[2]
    number = int(name) if name.isdigit() else _ROMAN.index(name) + 1 if name in _ROMAN else 0
    return f"EPSG:{first + number - 1}" if 1 <= number <= len(_ROMAN) else ""
