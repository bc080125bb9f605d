"""Fits any number of roads as a stream, in batches, here or on an executor.

A batch is cut by its number of points alone, so the results do not depend on where or how it is run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Callable

from ..blas import one_blas_thread
from ..errors import Checkpoint, carry_on
from ..fitting.profile import Ground
from ..geometry.alignment import Alignment
from ..observations.crs.projection import Frame
from .ordered import ordered_map
from .plans import fit_plans
from .profiles import fit_profiles
from .roads import Road, Route, Settings

# Enough to spread a call's fixed cost thinly; few enough to share a town among workers and to show progress.
BATCH_POINTS = 4000
_ROAD_POINTS = 4  # what a road costs beyond its points, so that empty ones fill a batch too

Finish = Callable[[Route, Checkpoint], Any]
Terrain = Callable[[Alignment, Frame], Ground]


def fit_network(
    roads: Iterable[Road],
    settings: Settings,
    executor: Executor | None = None,
    checkpoint: Checkpoint = carry_on,
    warn: Callable[[str], None] | None = None,
    finish: Finish | None = None,
    terrain: Terrain | None = None,
) -> Iterator[list[Any]]:
    """For each road in turn, its routes; or what `finish` makes of each, in the worker that fitted it.

    `terrain` is called here, between plan and profile, because workers may be unable to read the DEM.
    """
    work = _Work(settings, finish)
    if terrain and settings.profiles:
        planned = ordered_map(work.plans, _batches(roads), executor, checkpoint, warn)
        grounded = ([[_on_ground(r, terrain, checkpoint) for r in routes] for routes in batch] for batch in planned)
        done = ordered_map(work.rest, grounded, executor, checkpoint, warn)
    else:
        done = ordered_map(work.whole, _batches(roads), executor, checkpoint, warn)
    for batch in done:
        yield from batch


def _on_ground(route: Route, terrain: Terrain, checkpoint: Checkpoint) -> Route:
    checkpoint()
    return replace(route, heights=None, ground=terrain(route.plan.alignment, route.frame)) if route.plan else route


def _batches(roads: Iterable[Road]) -> Iterator[list[Road]]:
    batch, size = [], 0
    for road in roads:
        batch.append(road)
        size += _ROAD_POINTS + sum(len(part.coordinates) for part in road.parts)
        if size >= BATCH_POINTS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


@dataclass(frozen=True)
class _Work:
    settings: Settings
    finish: Finish | None

    def whole(self, roads: list[Road], checkpoint: Checkpoint) -> list[list[Any]]:
        return self.rest(self.plans(roads, checkpoint), checkpoint)

    @one_blas_thread()
    def plans(self, roads: list[Road], checkpoint: Checkpoint) -> list[list[Route]]:
        return fit_plans(roads, self.settings, checkpoint)

    @one_blas_thread()
    def rest(self, planned: list[list[Route]], checkpoint: Checkpoint) -> list[list[Any]]:
        fitted = fit_profiles(planned, self.settings, checkpoint) if self.settings.profiles else planned
        if self.finish is None:
            return fitted
        return [[self.finish(route, checkpoint) for route in routes] for routes in fitted]
