"""What the columns of a table hold, by their names and by the row of units that may follow the header."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_LENGTHS = {
    "m": "m meter meters metre metres metro metros mts masl",
    "ft": "ft feet foot usft ftus sft ift '",
    "km": "km kilometer kilometers kilometre kilometres",
    "mi": "mi mile miles",
    "cm": "cm",
    "mm": "mm",
}
_LENGTH_OF = {word: symbol for symbol, words in _LENGTHS.items() for word in words.split()}
_OTHER_UNITS = re.compile(
    r"°[ne]?|deg(ree)?s?(_(north|east))?|dd|gon|grad|rad|%|‰|s|sec|ms|utc|km/h|kph|mph|m/s|kn|km\+m|(yyyy|hh)[-/:.].*"
)
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_LONGITUDE = {"lon", "long", "lng", "longitude", "longitud", "longitudine", "längengrad", "经度", "経度", "долгота"}
_LATITUDE = {"lat", "latitude", "latitud", "latitudine", "breitengrad", "纬度", "緯度", "широта"}
_EASTING = {"x", "e", "east", "easting", "rechtswert"}
_NORTHING = {"y", "n", "north", "northing", "hochwert"}
# Words beside "latitude" that leave no doubt of what it is.
_NEUTRAL = {"deg", "degree", "degrees", "dd", "dec", "decimal", "wgs", "84", "gps", "gnss", "position", "pos", "n", "e"}


class Places(NamedTuple):
    """The two columns that seem to hold coordinates."""

    x: str
    y: str
    in_degrees: bool
    plain: bool  # they are longitude and latitude, and nothing else could be


def length_unit(cell: str) -> str:
    """m, ft, km, mi, cm or mm, if that is what a cell of a units row says; otherwise empty."""
    words = cell.casefold().strip("[]() .").split()
    return next((_LENGTH_OF[word] for word in words if word in _LENGTH_OF), "") if len(words) <= 3 else ""


def is_units_row(cells: Sequence[str]) -> bool:
    """It has no number, and most of its cells are units or dashes. A row of data has a number somewhere."""
    filled = [cell for cell in cells if cell.strip("-–— ")]
    if any(re.search(r"\d", cell) and not _BRACKETED.fullmatch(cell) for cell in filled):
        return False
    units = [cell for cell in filled if length_unit(cell) or _OTHER_UNITS.fullmatch(cell.casefold().strip("[]() "))]
    return 2 * len(units) >= len(filled) or all(_BRACKETED.fullmatch(cell) for cell in filled)


def find_places(names: Sequence[str]) -> Places | None:
    words = {name: _words(name) for name in names}
    for in_degrees, axes in ((True, (_LONGITUDE, _LATITUDE)), (False, (_EASTING, _NORTHING))):
        likely = [[name for name in names if words[name] & axis] for axis in axes]
        plain = [[name for name in own if words[name] <= axis | _NEUTRAL] for own, axis in zip(likely, axes)]
        if all(likely):
            x, y = ((sure or own)[0] for sure, own in zip(plain, likely))
            return Places(x, y, in_degrees, in_degrees and all(len(sure) == 1 for sure in plain))
    return None


def _words(name: str) -> set[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=GPS)(?=L)", " ", unicodedata.normalize("NFKC", name))
    return set(re.findall(r"[^\W\d_]+|\d+", parted.casefold()))
