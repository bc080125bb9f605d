"""Writes the routes of `fitalignment` as they arrive, names them, and keeps the log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...core.errors import AlignfitError
from ...core.network.names import RouteNames
from ...core.network.roads import Status
from ...core.tables.fit import RenderedRoute
from ..job import Job
from ..layers import TableSink

_MOST_WARNINGS = 20  # routes named in the log; ROUTES has them all
_ROWS_AT_ONCE = 5000  # between checkpoints


class RouteWriter:
    def __init__(self, job: Job, sinks: Mapping[str, TableSink], names: Iterable[str]) -> None:
        self._job, self._sinks, self._names = job, sinks, RouteNames(names)
        self._statuses: Counter[Status] = Counter()
        self._metres = 0.0
        self._warned = self._without_profile = 0
        self._why_no_profile = ""
        self._misplaced = ""

    def write(self, road: str, routes: Sequence[RenderedRoute], attributes: Sequence[Any]) -> None:
        for name, route in zip(self._names.next(road, len(routes)), routes):
            for output, records in route.records.items():
                for record in records:
                    record.attributes[0] = name
                for first in range(0, len(records), _ROWS_AT_ONCE):
                    self._job.checkpoint()
                    carried = attributes if output == "OUTPUT" else ()
                    self._sinks[output].add(records[first : first + _ROWS_AT_ONCE], carried)
            self._log(name, route)

    def finish(self) -> None:
        if self._misplaced and not self._metres:
            raise AlignfitError(self._misplaced)
        if self._warned > _MOST_WARNINGS:
            self._job.warn(f"{self._warned - _MOST_WARNINGS} more routes have warnings. The Routes output lists all.")
        if self._without_profile:
            self._job.warn(f"Routes with a plan but no profile: {self._without_profile}. {self._why_no_profile}")
        counts = ", ".join(f"{self._statuses[status]} {status.value}" for status in Status)
        report = self._job.info if self._metres else self._job.warn
        report(f"Fitted {self._metres / 1000:,.1f} km. Routes: {counts}.")
        self._job.results |= {status.name: self._statuses[status] for status in Status}

    def _log(self, name: str, route: RenderedRoute) -> None:
        self._statuses[route.status] += 1
        self._metres += route.length
        if route.profile_status is Status.SKIPPED:
            self._without_profile += 1
            self._why_no_profile = self._why_no_profile or f"The first is {name}. {route.message}"
        if route.misplaced:
            self._misplaced = self._misplaced or route.message
        if route.status is not Status.OK or route.warnings:
            self._warned += 1
            if self._warned <= _MOST_WARNINGS:
                self._job.warn(f"Route {name} ({route.status.value}): {route.message}")
