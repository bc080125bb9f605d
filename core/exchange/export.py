"""What every export shares: one grid for the whole file, and writing it whole or not at all. It needs no QGIS."""

from __future__ import annotations

import math
import os
import uuid
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from ..observations.crs.projection import SCALE_TOLERANCE, Frame, crs_facts, crs_proj, crs_wkt, frame_of, frame_on
from ..survey.degrees import grid_near, is_local
from ..tables.schema import Units
from .regrid import regridded
from .route import Grid, Route

TOLERANCE = 0.01  # m: how far a change of grid may leave a route from its place on the ground
_EXACT = 0.001  # m: a change of grid that does less than this is not worth a warning
_ORIGIN_STEP = 1000  # grid units

Say = Callable[[str], None]


class Placed(NamedTuple):
    """A route that has a plan, and the frame of that plan."""

    route: Route
    frame: Frame


class Format(NamedTuple):
    wkt_version: str
    keeps_hand: bool = False  # a mirrored grid is written as eastings and northings, not as its own x and y


LANDXML, IFC, OPENDRIVE = Format("WKT1_GDAL"), Format("WKT2_2019"), Format("WKT2_2019", keeps_hand=True)


def on_one_grid(
    placed: Sequence[Placed], crs: str, kind: Format, warn: Say, info: Say, checkpoint: Checkpoint = carry_on
) -> tuple[list[Route], Grid | None]:
    """On `crs`, or else on the working CRS of most of their length. A route with no CRS is taken to be on it."""
    crs = crs or _commonest_crs(placed)
    if not crs:
        warn("The alignment has no CRS, so the file has none. Give its CRS if you know it.")
        return [route for route, _ in placed], None
    grid, routes, problems = _grid(crs, placed[0].frame.crs, kind), [], []
    moved, worst_miss, worst_change, worst_scale = 0, 0.0, 0.0, 0.0
    for old, frame in placed:
        checkpoint()
        target = (
            (frame_on if kind.keeps_hand else frame_of)(frame.crs or frame.grid, crs) if frame.georeferenced else frame
        )
        if target.work_crs == frame.work_crs:
            routes.append(old)
            continue
        try:
            route, miss = regridded(old, partial(_across, frame, target))
        except AlignfitError as error:
            problems.append(f"Route '{old.name}' is left out. {error}")
            continue
        if miss > TOLERANCE:
            raise AlignfitError(
                f"In {grid.name}, route '{old.name}' would lie up to {miss:.3f} m from its place, and {TOLERANCE:g} m "
                "is allowed: that grid bends its lines and arcs. Choose a grid made for the area, export distant "
                "routes separately, or fit with the file's CRS as the working CRS."
            )
        routes.append(route)
        if route.plan and old.plan and target.grid != frame.grid:  # not just a mirrored grid's own axes
            change = abs(route.plan.length - old.plan.length)
            moved, worst_miss, worst_change = moved + 1, max(worst_miss, miss), max(worst_change, change)
            worst_scale = max(worst_scale, change / old.plan.length)
    if not routes:
        raise AlignfitError(problems[0])
    for problem in problems:
        warn(problem)
    if moved:
        (warn if max(worst_miss, worst_change) > _EXACT else info)(
            f"Routes moved from their working CRS to the file's: {moved}. They lie within {worst_miss:.4f} m of their "
            f"place on the ground, and their lengths changed by up to {worst_change:.3f} m. To keep the stations, "
            "fit with the file's CRS as the working CRS."
        )
    if worst_scale > SCALE_TOLERANCE:
        warn(f"The file's CRS is {worst_scale:.1%} off scale here. Choose a local grid, or export fewer routes.")
    if is_local(crs) and (plan := placed[0].route.plan):
        warn(
            "The file is in a local projection, which no drawing or survey uses. Set its CRS to your project's grid, "
            f"or to {grid_near(placed[0].frame, plan.elements[0].start)}."
        )
    return routes, grid


def local_origin(routes: Iterable[Route], grid: Grid) -> complex:
    """A point with round coordinates near the middle of the routes, in metres."""
    ends = np.array([element.start for route in routes if route.plan for element in route.plan.elements])
    step = _ORIGIN_STEP * grid.unit
    return complex(*(round(float(np.median(part)) / step) * step for part in (ends.real, ends.imag)))


def feet_of(grid: Grid | None) -> Units | None:
    return next((feet for feet in (Units.FEET, Units.US_FEET) if grid and math.isclose(feet.metres, grid.unit)), None)


def save(path: Path, lines: Iterable[str]) -> None:
    """Through a file beside it, so that a failed or cancelled run leaves any earlier export as it was."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(scratch, "w", encoding="utf-8", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
        os.replace(scratch, path)
    except OSError as error:
        raise AlignfitError(
            f"{path} cannot be written: {error.strerror}. Close it in other programs, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _grid(crs: str, layer_crs: str, kind: Format) -> Grid:
    facts = crs_facts(crs)
    if facts.kind != "projected":
        raise AlignfitError(f"CRS: {facts.name} is not projected. Choose a projected CRS, or leave it empty.")
    short = frame_of(crs, crs).work_crs
    name = short if facts.name == "unknown" else facts.name
    epsg = short.removeprefix("EPSG:") if short.startswith("EPSG:") else ""
    # A stored working CRS is kept short, and may have lost its datum. The layer's own is whole.
    on_a_grid = bool(layer_crs) and crs_facts(layer_crs).kind == "projected"
    whole = layer_crs if on_a_grid and frame_of(layer_crs, layer_crs).work_crs == short else crs
    wkt = crs_wkt(whole, layer_crs, kind.wkt_version)
    return Grid(name, wkt, epsg, facts.unit, crs_proj(wkt) if kind is OPENDRIVE else "")


def _commonest_crs(placed: Sequence[Placed]) -> str:
    lengths: Counter[str] = Counter()
    for route, frame in placed:
        if frame.georeferenced and route.plan:
            lengths[frame.grid] += math.ceil(route.plan.length)
    return lengths.most_common(1)[0][0] if lengths else ""


def _across(source: Frame, target: Frame, points: np.ndarray) -> np.ndarray:
    return target.to_plane(source.from_plane(points))
