"""Alignfit for scripts: coordinates in, alignments out. It needs no QGIS.

The names in `__all__` are the whole public API, and later releases keep them working. Lengths are in metres.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .core.blas import one_blas_thread
from .core.errors import AlignfitError, carry_on
from .core.fitting.profile import HeightFit, Heights, fit_heights
from .core.fitting.wireframe.fit import parse_layout
from .core.geometry.alignment import Alignment
from .core.geometry.element import Element
from .core.geometry.profile import Profile, VerticalElement
from .core.geometry.transitions import Family
from .core.network import fit as _network
from .core.network.corrections import Corrections
from .core.network.names import RouteNames
from .core.network.roads import Origin, Part, Road, Route, Settings
from .core.observations.crs.projection import Projector, crs_facts
from .core.tables.fit import TABLES, RouteRenderer
from .core.tables.rendering import Renderer

__all__ = [
    "AlignfitError",
    "Alignment",
    "Element",
    "Fit",
    "HeightFit",
    "Profile",
    "VerticalElement",
    "fit_alignment",
    "fit_network",
    "fit_profile",
]

_ORIGINS = {"line": Origin.LINE, "track": Origin.POINTS, "points": Origin.UNORDERED_POINTS}
_TRANSITIONS = (Family.CLOTHOID, Family.CUBIC, Family.HALF_SINE, Family.BLOSS)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Corrections):
    """One route, as `fitalignment` would write it."""

    _route: Route
    _height_unit: float

    @property
    def name(self) -> str:
        return self._route.name

    @property
    def status(self) -> str:
        """`ok`, `poor`, `skipped` or `failed`."""
        return self._route.status.value

    @property
    def message(self) -> str:
        return self._route.message

    @property
    def alignment(self) -> Alignment | None:
        """In the plane of the working CRS, in metres. None if the route was skipped or failed."""
        return self._route.plan.alignment if self._route.plan else None

    @property
    def profile(self) -> Profile | None:
        return self._route.vertical.profile if self._route.vertical else None

    def coordinates(self, stations: ArrayLike) -> np.ndarray:
        """X and Y in the input's CRS, along a last axis."""
        if self.alignment is None:
            raise AlignfitError(f"Route {self.name} has no alignment. {self.message}")
        points = self._route.frame.from_plane(self.alignment.point(stations))
        return np.stack([points.real, points.imag], axis=-1)

    def table(self, output: str = "OUTPUT") -> list[dict[str, Any]]:
        """The rows of one of `fitalignment`'s outputs, without their geometry."""
        if output not in TABLES:
            raise AlignfitError(f"There is no output {output!r}. Choose from {', '.join(TABLES)}.")
        render = RouteRenderer({output: Renderer(TABLES[output])}, self._height_unit)
        records = render(self._route, carry_on).records[output]
        return [dict(zip(TABLES[output].names, record.attributes)) for record in records]

    def __repr__(self) -> str:
        return f"<Fit {self.name!r}: {self.status}, {len(self.alignment.elements) if self.alignment else 0} elements>"


def fit_alignment(coordinates: ArrayLike, crs: Any = None, **options: Any) -> Fit:
    """Fit one unbroken road, given as rows of X, Y and optionally Z. The options are those of `fit_network`."""
    first, *others = fit_network({"1": coordinates}, crs, **options)
    if others:
        raise AlignfitError(
            f"Corners or gaps break this road into {1 + len(others)} routes. Use fit_network, which returns them all."
        )
    if first.alignment is None:
        raise AlignfitError(first.message)
    return first


def fit_network(
    roads: Mapping[Any, ArrayLike] | Iterable[tuple[Any, ArrayLike]],
    crs: Any = None,
    *,
    kind: str = "line",
    accuracy: float | None = None,
    transition: str | None = "clothoid",
    start_station: float = 0.0,
    work_crs: Any = None,
    executor: Executor | None = None,
) -> Iterator[Fit]:
    """Fit roads, by name, as a stream. A road that cannot be fitted yields a Fit that says why."""
    if kind not in _ORIGINS:
        raise AlignfitError(f"There is no kind {kind!r}. Choose from {', '.join(_ORIGINS)}.")
    if transition is not None and transition not in _TRANSITIONS:
        known = ", ".join(family.value for family in _TRANSITIONS)
        raise AlignfitError(f"There is no transition {transition!r}. Choose from {known}, or None.")
    if not math.isfinite(start_station):
        raise AlignfitError(f"The start station is {start_station}. Give a finite number.")
    projector = Projector(_crs_text(crs), _crs_text(work_crs))
    projector.check()
    family = None if transition is None else Family(transition)
    settings = Settings(
        projector, _checked_accuracy(accuracy), family, profiles=True, height_unit=_height_unit(projector)
    )
    names = RouteNames(map(str, roads) if isinstance(roads, Mapping) else ())
    pairs = roads.items() if isinstance(roads, Mapping) else roads
    stream = (_road(str(name), coordinates, _ORIGINS[kind], start_station) for name, coordinates in pairs)
    return (
        Fit(replace(route, name=name), settings.height_unit)
        for routes in _network.fit_network(stream, settings, executor)
        for name, route in zip(names.next(routes[0].name, len(routes)), routes)
    )


@one_blas_thread()
def fit_profile(
    stations: ArrayLike,
    heights: ArrayLike,
    *,
    accuracy: float | None = None,
    layout: str = "",
    least_absolute: bool = False,
) -> HeightFit:
    """Fit grades and vertical curves. `layout` is as the LAYOUT of `fitprofile`."""
    along, levels = np.asarray(stations, float), np.asarray(heights, float)
    if along.ndim != 1 or along.shape != levels.shape:
        raise AlignfitError("Give the stations and the heights as two sequences of the same length.")
    series, forms = [Heights(along, levels)], parse_layout(layout)
    (fit,) = fit_heights(series, _checked_accuracy(accuracy), carry_on, least_absolute, forms)
    if isinstance(fit, AlignfitError):
        raise fit
    return fit


def _crs_text(crs: Any) -> str:
    return f"EPSG:{crs}" if isinstance(crs, int) else str(crs or "")


def _height_unit(projector: Projector) -> float:
    """Z is taken to be in the unit of X and Y, unless those are degrees."""
    facts = crs_facts(projector.crs) if projector.crs else None
    return facts.unit if facts and facts.kind != "geographic" else 1.0


def _checked_accuracy(accuracy: float | None) -> float | None:
    if accuracy is not None and not 0 < accuracy < math.inf:
        raise AlignfitError(f"The accuracy is {accuracy}. Give a positive length, or None to have it estimated.")
    return accuracy


def _road(name: str, coordinates: Any, origin: Origin, start_station: float) -> Road:
    try:
        values = np.asarray(getattr(coordinates, "coords", coordinates))  # shapely lines have `coords`
        if values.ndim == 1 and np.iscomplexobj(values):
            values = np.column_stack([values.real, values.imag])
        values = values.astype(float)
    except (TypeError, ValueError, NotImplementedError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        return Road(name, (), fault="The coordinates are not rows of X, Y and optionally Z, all numbers.")
    part = Part(values[:, :2].copy().view(complex)[:, 0], values[:, 2] if values.shape[1] == 3 else None)
    return Road(name, (part,), origin, start_station)
