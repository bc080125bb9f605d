"""An alignment from its rows of the element table.

Every row is placed by its own start point and azimuth, so an imported kink survives. The table says
most things twice, which is how a row that was edited by hand is told from one that we wrote.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.element import Element, Kind
from ..geometry.stationing import StationEquation, equations_from_text, in_force, posted, posts_from_text
from ..geometry.transitions import Family
from .plan import FORMAT

Values = Mapping[str, Any]

# GeoJSON and some databases leave out a field that is NULL in every row, so only these are demanded.
NEEDED = ("route", "seq", "type", "length", "east", "north", "az_start", "sta_start", "sta_inner", "work_crs")
WIDEST_GAP = 0.02  # m; design software leaves up to a centimetre between elements
_SAME_LENGTH = 0.001  # m
_SAME_ANGLE = 1e-5  # radians; a millimetre in 100 m
# No road comes near these, and within them nothing overflows or is sampled without end.
_LARGEST = 1e9  # m
_LONGEST = 1e7  # m
_MOST_TURNS = 100
_CURE = "Undo the edit, or write the layer again; to change a fit, use the inspector."


def alignment_from_rows(rows: Sequence[Values], unit: float = 1.0) -> Alignment:
    """One route's rows, by `seq`, with lengths in metres and coordinates in a unit of so many metres.

    They may be any unbroken run of the route's elements.
    """
    _check_route(rows)
    elements: list[Element] = []
    for row in rows:
        try:
            elements.append(_element(row, unit, elements[-1] if elements else None))
        except AlignfitError as error:
            raise _damaged(row, str(error)) from None
    found: list[StationEquation] = []
    for row in (row for row in rows if row["sta_equs"]):
        found += equations_from_text(row["sta_equs"], posts_from_text(row.get("km_posts"))[1:])
    equations = tuple(sorted(found))
    inner, start, post = rows[0]["sta_inner"], rows[0]["sta_start"], posts_from_text(rows[0].get("km_posts"))[0]
    if abs(posted(inner, equations) - start) > _SAME_LENGTH or in_force(inner, equations).post != post:
        # An equation on an element that was left out still counts.
        earlier = bisect_right(equations, (inner, math.inf))
        equations = (*equations[:earlier], StationEquation(inner, start, post), *equations[earlier:])
    alignment = Alignment(tuple(elements), inner, equations)
    _check_stations(alignment, rows)
    return alignment


def _check_route(rows: Sequence[Values]) -> None:
    if any((row["format"] or FORMAT) > FORMAT for row in rows):
        raise AlignfitError("It was written by a newer Alignfit. Update the plugin.")
    numbers = [row["seq"] for row in rows]
    if None in numbers:
        raise AlignfitError("A row has no `seq`, so it was added or edited by hand. Delete it, or undo the edit.")
    for before, after in zip(numbers, numbers[1:]):
        if before == after:
            raise AlignfitError(
                f"Element {after} occurs twice. Undo any split or copy; if layers were merged, give each "
                "alignment its own name in `route`."
            )
    for before, after in zip(numbers, numbers[1:]):
        if after > before + 1:
            which = f"Element {after - 1} is" if after == before + 2 else f"Elements {before + 1} to {after - 1} are"
            raise AlignfitError(f"{which} missing. Clear the layer's filter or selection, or restore what was deleted.")
    if len({row["work_crs"] for row in rows}) > 1:
        raise AlignfitError(f"Its rows differ in `work_crs`. {_CURE}")


def _element(row: Values, unit: float, before: Element | None) -> Element:
    for name in NEEDED[2:]:
        if row[name] is None:
            raise AlignfitError(f"Its `{name}` is empty.")
        if isinstance(row[name], float) and abs(row[name]) > _LARGEST:
            raise AlignfitError(f"Its `{name}` is impossibly large.")
    k0, k1 = _curvatures(row)
    length = row["length"]
    if not 0 < length <= _LONGEST or max(abs(k0), abs(k1)) * length > _MOST_TURNS * math.tau:
        raise AlignfitError("Its length or radius is impossible.")
    heading = math.radians(90 - row["az_start"])
    if before:
        heading = before.end_heading + math.remainder(heading - before.end_heading, math.tau)
    element = Element(complex(row["east"], row["north"]) * unit, heading, length, k0, k1, _family(row, k0 != k1))
    if element.kind.value != row["type"]:
        raise AlignfitError(f"Its `type` is '{row['type']}', but its radii are those of a {element.kind.value}.")
    if element.kind is Kind.CURVE and abs((row["radius"] or row["rad_start"]) - row["rad_start"]) > _SAME_LENGTH:
        raise AlignfitError("Its `radius` differs from its `rad_start`.")
    if row["az_end"] is not None:
        miss = math.remainder(math.radians(90 - row["az_end"]) - element.end_heading, math.tau)
        if abs(miss) > _SAME_ANGLE:
            raise AlignfitError("Its length and radii do not turn it from `az_start` to `az_end`.")
    if before and (gap := abs(element.start - before.end)) > WIDEST_GAP:
        raise AlignfitError(f"It starts {gap:.3f} m from the end of element {row['seq'] - 1}, which may be the cause.")
    return element


def _curvatures(row: Values) -> tuple[float, float]:
    radii = row["rad_start"], row["rad_end"]
    if any(radius is not None and radius < 0 for radius in radii):
        raise AlignfitError("A radius is negative; `turn` gives the hand.")
    if any(radii) and row["turn"] not in ("left", "right"):
        raise AlignfitError("Its `turn` is neither 'left' nor 'right'.")
    # Programs with no NULL write 0 in its place.
    k0, k1 = ((1 if row["turn"] == "left" else -1) / radius if radius else 0.0 for radius in radii)
    return k0, k1


def _family(row: Values, is_spiral: bool) -> Family:
    try:
        return Family(row["spiral"]) if is_spiral and row["type"] == Kind.SPIRAL.value else Family.CLOTHOID
    except ValueError:
        raise AlignfitError(f"Its `spiral` is none of: {', '.join(family.value for family in Family)}.") from None


def _check_stations(alignment: Alignment, rows: Sequence[Values]) -> None:
    """Posted stations are compared on either side of an equation, which rounding may put just off a knot."""
    knots, equations = alignment.knots, alignment.equations
    back, ahead = (
        (posted(knots + shift, equations) - shift).tolist() for shift in (-_SAME_LENGTH / 2, _SAME_LENGTH / 2)
    )
    for n, row in enumerate(rows):
        expected = {"sta_inner": [knots[n]], "sta_start": [back[n], ahead[n]], "sta_end": [back[n + 1], ahead[n + 1]]}
        for name, stations in expected.items():
            if row[name] is not None and all(abs(row[name] - station) > _SAME_LENGTH for station in stations):
                raise _damaged(row, f"Its `{name}` does not follow from the lengths.")


def _damaged(row: Values, cause: str) -> AlignfitError:
    return AlignfitError(f"Element {row['seq']} was edited or damaged. {cause} {_CURE}")
