from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingParameterBoolean, QgsProcessingParameterField

from ...core.observations.crs.projection import Frame
from ...core.survey.events import Piece
from ...core.tables.events import PLACED, PLACED_LINES, LineRows, placed_rows
from ...core.tables.rendering import Record
from ...core.tables.schema import Row
from ..base import Algorithm, Group
from ..job import Job
from ..layers import TableSink
from ..reading.alignment_layers import add_alignment, alignments_of
from ..reading.event_rows import Events
from ..reading.pairing import add_profile, profiles_for
from ..reading.typed_rows import add_field, add_input
from ..writing import event_styles
from ..writing.carrying import write_carrying

_ROWS_AT_ONCE = 5000  # between looks at the Cancel button
_MOST_WARNINGS = 5
_NOWHERE = Frame(work_crs="")


class PlacePoints(Algorithm):
    ID = "placepoints"
    TITLE = "Place points by station and offset"
    GROUP = Group.SURVEY
    TAGS = ("linear referencing", "events", "milepost", "chainage", "measure", "dynamic segmentation")
    HELP = """
        Turns a table of stations or measures, with offsets, into points, and its from-to rows into lines.

        Stations may be numbers, or be typed as 6+480.31, or from a kilometre post as 41+1002. Measures are the M
        values of the line that was fitted, such as mileposts. Offsets are positive to the left.

        Every row is kept, in order and with its attributes. One whose station is not on its route, or is there
        twice, has no geometry, and its message says why.
    """

    def define(self) -> None:
        add_alignment(self)
        add_input(self, "Table", QgsProcessing.SourceType.TypeVector, "Signs, crashes, culverts, lengths of barrier.")
        add_profile(self, "It gives the points and lines their heights.")
        add_field(self, "ID_FIELD", "Route", "Not needed if the alignment has one route.")
        add_field(self, "STATION_FIELD", "Station or measure", "Where the point is, or the line starts.")
        add_field(self, "OFFSET_FIELD", "Offset (left positive)", "An empty cell is on the centreline.")
        self.add(
            QgsProcessingParameterField(
                "END_FIELD", "End station or measure", parentLayerParameterName="INPUT", optional=True
            ),
            "A row that has one also becomes a line.",
        )
        self.add(
            QgsProcessingParameterBoolean("BY_MEASURE", "The table holds measures", False),
            "In the unit of the fitted line's own M values, whatever Units is.",
        )
        self.add_units()
        self.add_table("OUTPUT", PLACED, style=event_styles.placed_points)
        self.add_table("LINES", PLACED_LINES, optional=True, style=event_styles.placed_lines)

    def execute(self, job: Job) -> None:
        plans = alignments_of(job)
        pieces = [
            Piece(plan.name, plan.alignment, plan.measures, stored.profile if stored else None)
            for plan, stored in zip(plans, profiles_for(job, plans))
        ]
        frames, events = [plan.frame for plan in plans], Events(job, pieces)
        layer = job.source("ALIGNMENT").sourceCrs(), events.table.source.fields()
        points = job.output("OUTPUT", *layer, z=job.given("PROFILE"))
        lines = job.sink("LINES", *layer, z=job.given("PROFILE"))
        _write(job, points, events, _points(job, points, events, pieces, frames))
        if lines and events.stretches:
            _write(job, lines, events, _lines(job, lines, events, pieces, frames))
        elif lines and not job.keep_off_the_map("LINES"):
            job.info("No row has an end station, so LINES is empty. END_FIELD names the field that holds them.")
        _report(job, events)


def _points(
    job: Job, sink: TableSink, events: Events, pieces: list[Piece], frames: list[Frame]
) -> dict[int, list[Record]]:
    found: dict[int, list[Record]] = {}
    for piece, mine in _batches(job, events.piece):
        if piece < 0:
            rows, frame = [Row({})] * len(mine), _NOWHERE
        else:
            frame = frames[piece]
            rows = placed_rows(pieces[piece], events.station[mine], events.offset[mine], job.units, frame)
        told = (
            row._replace(values={**row.values, "message": events.messages[n]}) if n in events.messages else row
            for n, row in zip(mine.tolist(), rows)
        )
        found.update((n, [record]) for n, record in zip(mine.tolist(), sink.renderer.render(told, frame)))
    return found


def _lines(
    job: Job, sink: TableSink, events: Events, pieces: list[Piece], frames: list[Frame]
) -> dict[int, list[Record]]:
    flat = [(row, *stretch) for row, own in events.stretches.items() for stretch in own]
    rows, owners, starts, ends = np.reshape(flat, (-1, 4)).T
    records: dict[int, Record] = {}
    for piece, mine in _batches(job, owners.astype(int)):
        offsets = events.offset[rows[mine].astype(int)]
        drawn = LineRows(pieces[piece], frames[piece]).rows(starts[mine], ends[mine], offsets)
        records.update(zip(mine.tolist(), sink.renderer.render(drawn, frames[piece])))
    in_order = (records[n] for n in range(len(flat)))
    found = {row: list(islice(in_order, len(own))) for row, own in events.stretches.items()}
    failed = [row for row, own in found.items() if not own]
    blanks = sink.renderer.render((Row({"message": events.messages[row]}) for row in failed), _NOWHERE)
    return found | {row: [record] for row, record in zip(failed, blanks)}


def _batches(job: Job, owners: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Indices that share a piece."""
    order = np.argsort(owners, kind="stable")
    pieces, firsts = np.unique(owners[order], return_index=True)
    for piece, mine in zip(pieces.tolist(), np.split(order, firsts[1:])):
        for first in range(0, len(mine), _ROWS_AT_ONCE):
            job.checkpoint()
            yield piece, mine[first : first + _ROWS_AT_ONCE]


def _write(job: Job, sink: TableSink, events: Events, records: dict[int, list[Record]]) -> None:
    carried = events.table.attributes
    rows = ((record, carried[row]) for row in sorted(records) for record in records[row])
    write_carrying(job, sink, events.table.source, rows, len(records))


def _report(job: Job, events: Events) -> None:
    job.info(f"Placed {(events.piece >= 0).sum():,} of {len(events.piece):,} rows.")
    for row in sorted(events.messages)[:_MOST_WARNINGS]:
        job.warn(f"Feature {events.table.features[row].id()}: {events.messages[row]}")
    if len(events.messages) > _MOST_WARNINGS:
        job.warn(f"{len(events.messages) - _MOST_WARNINGS:,} more rows have a `message`.")
