"""Writing a cross-fall table, and reading one back for every algorithm that takes CROSSFALL."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Callable

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSource

from ..core.errors import AlignfitError
from ..core.geometry.alignment import Alignment
from ..core.geometry.crossfall import CrossFall
from ..core.tables.crossfall import CROSSFALL, NEEDED, crossfall_from_rows, crossfall_rows
from .base import Algorithm
from .job import Job
from .layers import TableSink, read_rows
from .reading.alignment_layers import StoredAlignment
from .reading.pairing import some_of


def add_crossfall_output(algorithm: Algorithm, name: str = "CROSSFALL") -> None:
    """Optional, unless it is the algorithm's OUTPUT."""
    algorithm.add_table(name, CROSSFALL, optional=name != "OUTPUT")


def write_crossfall(sink: TableSink, route: str, crossfall: CrossFall, plan: Alignment | None) -> None:
    sink.write(crossfall_rows(route, crossfall, plan.equations if plan else ()))


def add_crossfall(algorithm: Algorithm, help: str = "") -> None:
    types = [QgsProcessing.SourceType.TypeVector]
    parameter = QgsProcessingParameterFeatureSource("CROSSFALL", "Cross-fall", types, optional=True)
    algorithm.add(parameter, f"The Cross-fall table of a fit or an import, matched by route. {help}".strip())


def crossfalls_for(
    job: Job, plans: Sequence[StoredAlignment], warn: Callable[[str], None] | None = None
) -> list[CrossFall | None]:
    """Each plan's cross-fall, from the CROSSFALL parameter."""
    source, warn = job.source("CROSSFALL"), warn or job.warn
    if source is None:
        return [None] * len(plans)
    found = read_crossfalls(source, {plan.name: plan.alignment for plan in plans}, warn)
    if bare := [plan.name for plan in plans if plan.name not in found]:
        warn(f"These routes have no cross-fall: {some_of(bare)}.")
    return [found.get(plan.name) for plan in plans]


def read_crossfalls(source: Any, plans: Mapping[str, Alignment], warn: Callable[[str], None]) -> dict[str, CrossFall]:
    """By the name of its plan; a single route goes with a single plan. A damaged one is left out with a warning."""
    by_route = defaultdict(list)
    for values, _ in read_rows(source, CROSSFALL, NEEDED):
        by_route[values["route"] or ""].append(values)
    if len(plans) == len(by_route) == 1 and plans.keys() != by_route.keys():
        (name,), (other,) = plans, by_route
        warn(f"Cross-fall '{other}' is used for route '{name}', since there is one of each.")
        by_route[name] = by_route.pop(other)
    if strangers := [name for name in by_route if name not in plans]:
        warn(f"These cross-falls have no alignment of the same route, and are left out: {some_of(strangers)}.")
    found = {}
    for name, plan in plans.items():
        if name not in by_route:
            continue
        try:
            crossfall = crossfall_from_rows(by_route[name], plan.equations)
        except AlignfitError as error:
            warn(f"The cross-fall of route '{name}' is left out. {error}")
            continue
        if crossfall.clipped(plan.start_station, plan.end_station):
            found[name] = crossfall
        else:
            warn(f"Route '{name}' shares no station with its cross-fall. Check where each starts, and their units.")
    return found
