"""A CSV file's columns as an algorithm takes them: which hold coordinates, and whether their units agree."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ...core.errors import AlignfitError
from ...core.observations.text.columns import Places, find_places, length_unit
from ...core.observations.text.table import TextTable, name_key
from ...core.observations.text.typed import read_numbers
from ...core.tables.schema import Units

# Field parameters whose values are only compared with one another.
_UNITLESS = ("ID_FIELD", "ORDER_FIELD", "NAME_FIELD", "TANGENT_FIELD")
_MEASURES = ("STATION_FIELD", "END_FIELD")  # with BY_MEASURE, in whatever unit the fitted line had


def degree_columns(path: Path, table: TextTable, narrowed: bool) -> Places:
    """Of a table that was given as points. Raises AlignfitError unless they are plainly longitude and latitude."""
    if not table.rows:
        raise AlignfitError(f"{path.name} has no rows under its header.")
    places = find_places(table.names)
    if places is None:
        doubt = f"None of its columns is named as coordinates are. They are: {', '.join(table.names)[:300]}."
    elif not places.in_degrees:
        doubt = f"Its columns '{places.x}' and '{places.y}' look like coordinates, but it does not say in which CRS."
    elif not places.plain:
        doubt = f"'{places.x}' and '{places.y}' may be its position, but their names leave that or the CRS in doubt."
    elif not (_is_within(table.column(places.x), 360) and _is_within(table.column(places.y), 90)):
        doubt = f"'{places.x}' and '{places.y}' are not decimal degrees of longitude and latitude, or are swapped."
    elif narrowed:
        doubt = "Its selection, filter or edits would be lost if it were read again as points."
    else:
        return places
    x, y = (quote(places.x), quote(places.y)) if places else ("EAST", "NORTH")
    crs = "EPSG:4326" if places and places.in_degrees else "EPSG:CODE"
    raise AlignfitError(
        f"{path.name} has no lines or points. {doubt} Load it with Layer > Add Layer > Add Delimited Text Layer, "
        "choosing its CRS, the easting or longitude as X and the northing or latitude as Y. Or give as the input: "
        f"delimitedtext://{path.absolute().as_uri()}?type=csv&xField={x}&yField={y}&crs={crs} "
        "(leave out the crs for a site grid)."
    )


def _is_within(cells: list[str], most: float) -> bool:
    values = read_numbers(cells, largest=most).values
    return bool(np.count_nonzero(np.abs(values) <= most) > np.count_nonzero(cells) / 2)


def check_units(
    algorithm: Any, parameters: dict[str, Any], context: Any, table: TextTable, fields: dict[str, str]
) -> None:
    """A row of units must not contradict the run. `fields` are the names of columns, by their parameters."""
    has = algorithm.parameterDefinition
    if not has("UNITS"):
        return
    by_measure = has("BY_MEASURE") and algorithm.parameterAsBoolean(parameters, "BY_MEASURE", context)
    unchecked = _UNITLESS + (_MEASURES if by_measure else ())
    written = {name_key(name): length_unit(unit) for name, unit in zip(table.names, table.units)}
    for parameter, name in fields.items():
        unit = written.get(name_key(name))
        if not unit or parameter in unchecked or (unit == "km" and any("+" in cell for cell in table.column(name))):
            continue
        said = f"The row of units says that '{name}' is in {unit}"
        if unit not in ("m", "ft"):
            cure = ", or set BY_MEASURE if these are the fitted line's own measures"
            raise AlignfitError(f"{said}. Convert it to metres or feet{cure * bool(has('BY_MEASURE'))}.")
        setting = cure = "UNITS"
        choice = algorithm.parameterAsEnum(parameters, "UNITS", context)
        if parameter == "HEIGHT_FIELD" and has("HEIGHT_UNITS"):
            cure = "HEIGHT_UNITS"
            if own := algorithm.parameterAsEnum(parameters, "HEIGHT_UNITS", context):  # else they go by UNITS
                setting, choice = "HEIGHT_UNITS", own - 1
        if (unit == "m") != (list(Units)[choice] is Units.METRES):
            raise AlignfitError(f"{said}, but {setting} is {list(Units)[choice].value}. Set {cure}.")
