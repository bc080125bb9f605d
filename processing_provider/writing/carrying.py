"""Writing many rows that each carry the attributes of their own input feature."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...core.tables.rendering import Record
from .. import compat
from ..job import Job
from ..layers import TableSink

_ROWS_AT_ONCE = 2000  # between looks at the Cancel button


def write_carrying(
    job: Job, sink: TableSink, source: Any, rows: Iterator[tuple[Record, list[Any]]], count: int
) -> None:
    """Lists, maps and bytes must be converted row by row, which is slower."""
    awkward = any(field.type() in (*compat.NESTED, compat.BINARY) for field in source.fields())
    done = 0
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        job.progress(done, count)
        done += len(batch)
        if awkward:
            for record, carried in batch:
                sink.add([record], carried)
        else:
            sink.add(Record(record.attributes + carried, record.wkb) for record, carried in batch)
