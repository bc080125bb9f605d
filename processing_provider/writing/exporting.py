"""What the exports share: their parameters, and the way from layers to a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
)

from ... import __version__
from ...core.exchange.export import Format, Placed, feet_of, local_origin, on_one_grid, save
from ...core.exchange.landxml_values import same_but_for_the_foot
from ...core.exchange.route import Grid, Header, Route
from ...core.tables.schema import Units
from ..base import Algorithm, Group, tr
from ..crossfall_layers import add_crossfall, crossfalls_for
from ..job import Job
from ..reading.alignment_layers import add_alignment, alignments_of
from ..reading.pairing import add_profile, profiles_for, some_of


class Export(Algorithm):
    """A subclass sets the constants, and turns routes into the lines of its file."""

    GROUP = Group.EXCHANGE
    FILE_LABEL: ClassVar[str]
    FILE_FILTER: ClassVar[str]
    FORMAT: ClassVar[Format]
    HAS_UNITS: ClassVar[bool] = True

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
        if self.HAS_UNITS:
            options = [tr(option) for option in ("Metres", "International feet", "US survey feet")]
            self.add(
                QgsProcessingParameterEnum("UNITS", "Units of the file", options, optional=True),
                "By default the CRS's feet if it is in feet, and otherwise the units of the alignment's layer.",
            )
        self.define_options()
        add_crossfall(self)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", self.FILE_LABEL, self.FILE_FILTER))

    def execute(self, job: Job) -> None:
        stored = alignments_of(job)
        placed = [
            Placed(Route(plan.name, plan.alignment, heights.profile if heights else None, crossfall), plan.frame)
            for plan, heights, crossfall in zip(stored, profiles_for(job, stored), crossfalls_for(job, stored))
        ]
        routes, grid = on_one_grid(placed, job.crs("CRS"), self.FORMAT, job.warn, job.info, job.checkpoint)
        path = Path(job.get("FileOutput", "OUTPUT"))
        units = _units(job, grid, stored[0].units) if self.HAS_UNITS else Units.METRES
        save(path, self.lines(job, routes, Header(path.stem, units, grid, __version__)))
        job.results["OUTPUT"] = str(path)
        with_profile = sum(route.profile is not None for route in routes)
        job.info(f"Alignments written: {len(routes)}; with a profile: {with_profile}; unit: {units.value}.")


def counted(job: Job, routes: list[Route]) -> Iterator[Route]:
    for done, route in enumerate(routes):
        job.progress(done, len(routes))
        yield route


def warn_of(job: Job, limits: dict[str, list[str]]) -> None:
    for limit, names in limits.items():
        job.warn(f"{limit}: {some_of(names)}.")


def add_local_origin(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBoolean("LOCAL_ORIGIN", "Measure from a nearby origin", False),
        "For programs that cannot draw large coordinates. The georeferencing then holds the offset. "
        "Otherwise the model is in map coordinates.",
    )


def origin_of(job: Job, routes: list[Route], header: Header) -> complex:
    if not job.get("Boolean", "LOCAL_ORIGIN"):
        return 0j
    if header.grid:
        return local_origin(routes, header.grid)
    job.warn("With no CRS the file cannot record an origin, so the coordinates are left as they are.")
    return 0j


def _units(job: Job, grid: Grid | None, of_layer: Units) -> Units:
    of_grid = feet_of(grid)
    if not job.given("UNITS"):
        return of_grid or of_layer
    if of_grid and of_grid is not job.units and same_but_for_the_foot(of_grid.metres, job.units.metres):
        job.warn(f"The file is in the CRS's own feet ({of_grid.value}). The other foot would shift it on the map.")
        return of_grid
    return job.units
