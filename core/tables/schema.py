"""How a table is declared. Rows hold metres; units are applied when they are written or read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, Union

from numpy.typing import ArrayLike

from ..geometry.element import Element

LONGEST_NAME = 10  # characters; a Shapefile's limit


class Units(Enum):
    """In the order of the UNITS parameter. The symbols are stored in users' layers."""

    METRES = "m"
    FEET = "ft"
    US_FEET = "ftUS"

    @property
    def metres(self) -> float:
        return {"m": 1.0, "ft": 0.3048, "ftUS": 1200 / 3937}[self.value]


class Type(Enum):
    """The values are the words that the manual uses."""

    TEXT = "text"
    INTEGER = "integer"
    FLAG = "true or false"
    REAL = "number"  # written as given: degrees, percent, speeds
    LENGTH = "length"  # metres in a row, UNITS in a layer; also stations, heights and length per percent
    COORDINATE = "coordinate"  # metres in a row, the working CRS's own unit in a layer


class Geometry(Enum):
    NONE = "no geometry"
    POINT = "point"
    LINE = "line"


class Field(NamedTuple):
    name: str
    type: Type
    alias: str
    meaning: str = ""  # what the manual adds to the alias


@dataclass(frozen=True)
class Table:
    title: str  # the output's label, and so the loaded layer's name
    row: str  # completes "One row per"
    geometry: Geometry
    fields: tuple[Field, ...]

    def __post_init__(self) -> None:
        if len(set(self.names)) < len(self.names) or max(map(len, self.names)) > LONGEST_NAME:
            raise ValueError(f"{self.title}: field names must differ and have at most {LONGEST_NAME} characters")

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]


class Vertices(NamedTuple):
    """A point or a polyline in the working plane. Z and M are written as given."""

    points: ArrayLike
    z: ArrayLike | None = None
    m: ArrayLike | None = None


# A point, vertices, elements end to end, or WKB that is already in the layer's CRS.
Shape = Union[complex, Vertices, Sequence[Element], bytes, None]


class Row(NamedTuple):
    """A missing, None or non-finite value is NULL. Values of fields that the table lacks are ignored."""

    values: Mapping[str, Any]
    shape: Shape = None


ROUTE = Field("route", Type.TEXT, "Route")
# These two are filled in by the writer.
UNITS = Field("units", Type.TEXT, "Units", "Of this row's lengths: `m`, `ft` or `ftUS`")
WORK_CRS = Field(
    "work_crs", Type.TEXT, "Working CRS", "A code, a PROJ string, or `plane:` and the metres in a unit if there is none"
)
