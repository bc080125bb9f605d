from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsProcessing

from ...core.errors import AlignfitError
from ...core.geometry.transitions import Family
from ...core.observations.text.typed import Column
from ...core.survey.design import Pi, design_alignment
from ..base import Algorithm, Group
from ..job import Job
from ..reading.start_station import StartStation, add_start_station
from ..reading.typed_rows import TypedRows, add_field, add_input, cell
from ..writing.plan_outputs import PlanSinks, add_plan_outputs

_PI_PREFIX = re.compile(r"^PI[\s_-]*(?=\d)", re.IGNORECASE)  # messages say "PI" themselves


class DesignAlignment(Algorithm):
    ID = "designalignment"
    TITLE = "Design alignment from PIs"
    GROUP = Group.SURVEY
    TAGS = ("layout", "curve", "spiral", "transition", "intersection points", "cogo")
    HELP = """
        Lays out tangents, transitions and arcs from points of intersection (PIs).

        The first and last points of a route are its ends. Every other needs a radius, or 0 for an angle
        point, and may have an entry and an exit transition. The default radius and transition length
        fill empty cells, so the Intersections of Adjust tangents can be used as they are.

        A route whose curves overlap is refused, with the two PIs and the shortfall. A cubic parabola longer
        than 0.69 of its radius does not exist, and is refused too.
    """

    def define(self) -> None:
        add_input(self, "PIs", QgsProcessing.SourceType.TypeVectorPoint, "Each route's start, PIs and end, in order.")
        add_field(self, "RADIUS_FIELD", "Radius field", "Always positive.")
        add_field(self, "SPIRAL_IN_FIELD", "Entry transition field", "Its length; 0 for none.")
        add_field(self, "SPIRAL_OUT_FIELD", "Exit transition field", "With no such field, exits equal entries.")
        self.add_number("RADIUS", "Default radius", "For PIs that have none.", minimum=0)
        self.add_number("SPIRAL_LENGTH", "Default transition length", "For curves that have none.", minimum=0)
        self.add_transition()
        add_field(self, "ID_FIELD", "Route field", "Groups the PIs into routes.")
        add_field(self, "ORDER_FIELD", "Order field", "Orders the PIs, which otherwise keep the layer's order.")
        add_field(self, "NAME_FIELD", "PI name field", "Names the PIs in messages.")
        add_start_station(self)
        self.add_units()
        self.add_work_crs()
        add_plan_outputs(self)

    def execute(self, job: Job) -> None:
        table = TypedRows(job)
        projector, names, keys = job.projector(table.source), table.texts("NAME_FIELD"), table.order_keys()
        radius, spiral_in, spiral_out = table.lengths("RADIUS_FIELD", "SPIRAL_IN_FIELD", "SPIRAL_OUT_FIELD")
        if table.field("SPIRAL_OUT_FIELD") is None:
            spiral_out = spiral_in
        _report_fields(job, table)
        if not job.transition and (job.length("SPIRAL_LENGTH") or np.nansum([spiral_in.values, spiral_out.values])):
            job.warn("TRANSITION is None, so the transition lengths are not used.")
        designs, starts = [], StartStation(job, table.source)
        for route, rows in table.routes(keys).items():
            with table.attempt(route):
                if keys is not None and len(set(keys[rows])) < len(rows):
                    raise AlignfitError("Two PIs have the same place in the order. Renumber them, or set ID_FIELD.")
                frame, points = table.project(projector, table.positions(rows))
                pis = list(_pis(job, rows, points, names, (radius, spiral_in, spiral_out)))
                start, doubt = starts.of(table.features[rows[0]])
                alignment, notes = design_alignment(pis, job.transition or Family.CLOTHOID, start, job.units.metres)
                designs.append((route, alignment, frame))
                for note in filter(None, (doubt, *notes)):
                    job.warn(f"Route '{route}': {note}")
        table.report(len(designs))
        sinks = PlanSinks(job, table.source.sourceCrs(), all(frame.native for *_, frame in designs))
        for done, design in enumerate(designs):
            job.progress(done, len(designs))
            sinks.write(*design)


def _pis(
    job: Job, rows: list[int], points: np.ndarray, names: list[str | None], columns: tuple[Column, ...]
) -> Iterator[Pi]:
    for number, (row, point) in enumerate(zip(rows, points.tolist()), 1):
        name = _PI_PREFIX.sub("", names[row] or str(number))
        radius, *spirals = (
            cell(column, row, f"PI {name}", what)
            for column, what in zip(columns, ("radius", "entry transition", "exit transition"))
        )
        if radius is None and 1 < number < len(rows):
            radius = job.length("RADIUS")
        usual = (job.length("SPIRAL_LENGTH") or 0.0) if radius else 0.0
        entry, leaving = (0.0 if not job.transition else usual if given is None else given for given in spirals)
        yield Pi(point, radius, entry, leaving, name)


def _report_fields(job: Job, table: TypedRows) -> None:
    """A column of transition lengths under another name would otherwise be passed over in silence."""
    if job.transition and not job.given("SPIRAL_LENGTH") and table.field("SPIRAL_IN_FIELD") is None:
        job.warn("No field of entry transitions was chosen or found, so curves have none. Set SPIRAL_IN_FIELD.")
