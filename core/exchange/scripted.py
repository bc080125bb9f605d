"""Exports for scripts: the format comes from the file's suffix, and what the log would say becomes warnings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..errors import AlignfitError
from ..tables.schema import Units
from . import ifc_writer, opendrive_writer
from .export import IFC, LANDXML, OPENDRIVE, Placed, feet_of, on_one_grid, save
from .landxml_values import same_but_for_the_foot
from .landxml_writer import landxml_lines
from .route import Header, gaps_in_cant

_FORMATS = {".xml": LANDXML, ".landxml": LANDXML, ".ifc": IFC, ".xodr": OPENDRIVE}


def write_file(
    placed: Sequence[Placed],
    path: str | os.PathLike[str],
    crs: str = "",
    units: str | None = None,
    lanes: opendrive_writer.Lanes | None = None,
    version: str = "",
) -> None:
    path, symbols = Path(path), [unit.value for unit in Units]
    notes: list[str] = []
    kind, lanes = _FORMATS.get(path.suffix.lower()), lanes or opendrive_writer.Lanes()
    if kind is None:
        raise AlignfitError(f"The format of '{path.name}' is not known. End it with .xml, .ifc or .xodr.")
    if units is not None and units not in symbols:
        raise AlignfitError(f"There are no units {units!r}. Choose from {', '.join(symbols)}.")
    limits = {"These routes have no alignment, and are left out": [route.name for route, _ in placed if not route.plan]}
    if not (placed := [each for each in placed if each.route.plan]):
        raise AlignfitError("There is no alignment to write. See each fit's status and message.")
    routes, grid = on_one_grid(placed, crs, kind, notes.append, lambda _: None)
    feet, chosen = feet_of(grid), Units(units or "m")
    header = Header(
        path.stem,
        feet if feet and (not units or same_but_for_the_foot(feet.metres, chosen.metres)) else chosen,
        grid,
        version,
    )
    if kind is OPENDRIVE:
        limits |= opendrive_writer.limits_met(routes, lanes)
        save(path, opendrive_writer.opendrive_lines(routes, header, lanes))
    elif kind is IFC:
        limits |= ifc_writer.limits_met(routes)
        save(path, ifc_writer.ifc_lines(routes, header))
    else:
        limits |= gaps_in_cant(routes)
        save(path, landxml_lines(routes, header))
    for note in [*notes, *(f"{limit}: {', '.join(map(repr, names))}." for limit, names in limits.items() if names)]:
        warnings.warn(note, stacklevel=3)
