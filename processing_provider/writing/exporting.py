"""What the exports share: their parameters, one CRS for the whole file, and writing it whole or not at all."""

from __future__ import annotations

import math
import os
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from qgis.core import (
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
)

from ... import __version__
from ...core.errors import AlignfitError
from ...core.exchange.landxml_values import same_but_for_the_foot
from ...core.exchange.regrid import regridded
from ...core.exchange.route import Grid, Header, Route
from ...core.observations.crs.projection import SCALE_TOLERANCE, Frame, crs_facts, crs_wkt, frame_of
from ...core.tables.schema import Units
from ..base import Algorithm, Group, tr
from ..job import Job
from ..reading.alignment_layers import StoredAlignment, add_alignment, alignments_of
from ..reading.pairing import add_profile, profiles_for

_EXACT = 0.001  # m: a change of grid that does less than this is not worth a warning


class Export(Algorithm):
    """A subclass sets the constants, and turns routes into the lines of its file."""

    GROUP = Group.EXCHANGE
    FILE_LABEL: ClassVar[str]
    FILE_FILTER: ClassVar[str]
    WKT_VERSION: ClassVar[str]

    def define_options(self) -> None:
        """Any parameters of the format's own."""

    def lines(self, job: Job, routes: list[Route], header: Header) -> Iterable[str]:
        """Pass the writer `counted(job, routes)`, for progress and cancelling."""
        raise NotImplementedError

    def define(self) -> None:
        add_alignment(self)
        add_profile(self)
        self.add(
            QgsProcessingParameterCrs("CRS", "CRS of the file", optional=True),
            "A projected CRS, such as the project's grid. By default it is the alignment's working CRS. "
            "In any other, lengths and stations change with the grid's scale.",
        )
        options = [tr(option) for option in ("Metres", "International feet", "US survey feet")]
        self.add(
            QgsProcessingParameterEnum("UNITS", "Units of the file", options, optional=True),
            "By default the CRS's feet if it is in feet, and otherwise the units of the alignment's layer.",
        )
        self.define_options()
        self.add(QgsProcessingParameterFileDestination("OUTPUT", self.FILE_LABEL, self.FILE_FILTER))

    def execute(self, job: Job) -> None:
        stored = alignments_of(job)
        crs = job.crs("CRS") or _commonest_crs(stored)
        grid = self._grid(crs, stored[0].frame.crs) if crs else None
        if grid is None:
            job.warn("The alignment has no CRS, so the file has none. Give its CRS if you know it.")
        routes = _on_one_grid(job, stored, crs)
        path = Path(job.get("FileOutput", "OUTPUT"))
        header = Header(path.stem, _units(job, grid, stored[0].units), grid, __version__)
        _save(path, self.lines(job, routes, header))
        job.results["OUTPUT"] = str(path)
        with_profile = sum(route.profile is not None for route in routes)
        job.info(f"Alignments written: {len(routes)}; with a profile: {with_profile}; unit: {header.units.value}.")

    def _grid(self, crs: str, layer_crs: str) -> Grid:
        facts = crs_facts(crs)
        if facts.kind != "projected":
            raise AlignfitError(f"CRS: {facts.name} is not projected. Choose a projected CRS, or leave it empty.")
        short = frame_of(crs, crs).work_crs
        name = short if facts.name == "unknown" else facts.name
        epsg = short.removeprefix("EPSG:") if short.startswith("EPSG:") else ""
        # A stored working CRS is kept short, and may have lost its datum. The layer's own is whole.
        on_a_grid = bool(layer_crs) and crs_facts(layer_crs).kind == "projected"
        whole = layer_crs if on_a_grid and frame_of(layer_crs, layer_crs).work_crs == short else crs
        return Grid(name, crs_wkt(whole, layer_crs, self.WKT_VERSION), epsg, facts.unit)


def counted(job: Job, routes: list[Route]) -> Iterator[Route]:
    for done, route in enumerate(routes):
        job.progress(done, len(routes))
        yield route


def _commonest_crs(stored: list[StoredAlignment]) -> str:
    lengths: Counter[str] = Counter()
    for route in stored:
        if route.frame.georeferenced:
            lengths[route.frame.work_crs] += math.ceil(route.alignment.length)
    return lengths.most_common(1)[0][0] if lengths else ""


def _units(job: Job, grid: Grid | None, of_layer: Units) -> Units:
    of_grid = next((u for u in (Units.FEET, Units.US_FEET) if grid and math.isclose(u.metres, grid.unit)), None)
    if not job.given("UNITS"):
        return of_grid or of_layer
    if of_grid and of_grid is not job.units and same_but_for_the_foot(of_grid.metres, job.units.metres):
        job.warn(f"The file is in the CRS's own feet ({of_grid.value}). The other foot would shift it on the map.")
        return of_grid
    return job.units


def _on_one_grid(job: Job, stored: list[StoredAlignment], crs: str) -> list[Route]:
    """An alignment with no CRS is taken to be on the grid already."""
    routes, problems = [], []
    moved, worst_miss, worst_change, worst_scale = 0, 0.0, 0.0, 0.0
    for each, heights in zip(stored, profiles_for(job, stored)):
        job.checkpoint()
        route, frame = Route(each.name, each.alignment, heights.profile if heights else None), each.frame
        target = frame_of(frame.crs or frame.work_crs, crs) if frame.georeferenced else frame
        if target.work_crs == frame.work_crs:
            routes.append(route)
            continue
        try:
            route, miss = regridded(route, partial(_across, frame, target))
        except AlignfitError as error:
            problems.append(f"Route '{each.name}' is left out. {error}")
            continue
        routes.append(route)
        change = abs(route.plan.length - each.alignment.length) if route.plan else 0.0
        moved, worst_miss, worst_change = moved + 1, max(worst_miss, miss), max(worst_change, change)
        worst_scale = max(worst_scale, change / each.alignment.length)
    if not routes:
        raise AlignfitError(problems[0])
    for problem in problems:
        job.warn(problem)
    if moved:
        (job.warn if max(worst_miss, worst_change) > _EXACT else job.info)(
            f"Routes moved from their working CRS to the file's: {moved}. They lie within {worst_miss:.4f} m of their "
            f"place on the ground, and their lengths changed by up to {worst_change:.3f} m. To keep the stations, "
            "fit with the file's CRS as the working CRS."
        )
    if worst_scale > SCALE_TOLERANCE:
        job.warn(f"The file's CRS is {worst_scale:.1%} off scale here. Choose a local grid, or export fewer routes.")
    return routes


def _across(source: Frame, target: Frame, points: np.ndarray) -> np.ndarray:
    return target.to_plane(source.from_plane(points))


def _save(path: Path, lines: Iterable[str]) -> None:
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
