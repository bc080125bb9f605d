"""Alignfit for scripts: coordinates in, alignments out. It needs no QGIS.

The names in `__all__` are the whole public API, and later releases keep them working. Lengths are in metres.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import ItemsView, Iterator, Sequence, Sized
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import __version__
from .core.blas import one_blas_thread
from .core.errors import AlignfitError, carry_on
from .core.exchange import route as _exchanged
from .core.exchange.export import Placed
from .core.exchange.opendrive_writer import Lanes
from .core.exchange.scripted import write_file
from .core.fitting.profile import HeightFit, Heights, fit_heights
from .core.fitting.wireframe.fit import parse_layout
from .core.geometry.alignment import Alignment
from .core.geometry.element import Element
from .core.geometry.profile import Profile, VerticalElement
from .core.geometry.transitions import Family
from .core.network import fit as _network
from .core.network.corrections import Corrections
from .core.network.names import RouteNames
from .core.network.roads import Origin, Part, Road, Route, Settings, checked_spacing
from .core.network.views import Shown, Views
from .core.observations import geo_objects
from .core.observations.crs.projection import Frame, Projector, crs_facts
from .core.observations.tracks.provenance import Source

__all__ = [
    "AlignfitError",
    "Alignment",
    "Element",
    "Fit",
    "HeightFit",
    "Network",
    "Profile",
    "VerticalElement",
    "export",
    "fit_alignment",
    "fit_network",
    "fit_profile",
]

_ORIGINS = {"line": Origin.LINE, "track": Origin.POINTS, "points": Origin.UNORDERED_POINTS}
_TRANSITIONS = (Family.CLOTHOID, Family.CUBIC, Family.HALF_SINE, Family.BLOSS)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Corrections, Views):
    """One route, as `fitalignment` would write it."""

    _route: Route
    _height_unit: float
    _key: Any = None  # the input's label
    _facts: tuple[str, tuple[Any, ...]] = ("", ())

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

    def _shown(self) -> Sequence[Shown]:
        return [Shown(self._key, self._route, self._height_unit)]

    def _frame_facts(self) -> tuple[str, tuple[Any, ...]]:
        return self._facts

    def __repr__(self) -> str:
        return f"<Fit {self.name!r}: {self.status}, {len(self.alignment.elements) if self.alignment else 0} elements>"


class Network(Views, Iterator[Fit]):
    """An iterator of a network's routes, which are fitted as they are needed. Its other methods cover them all."""

    def __init__(self, fits: Iterator[Fit], facts: tuple[str, tuple[Any, ...]], keep: bool) -> None:
        self._fits, self._facts, self._keep = fits, facts, keep
        self._kept: list[Fit] = []
        self._given = 0

    def __next__(self) -> Fit:
        if self._given < len(self._kept):
            fit = self._kept[self._given]
        else:
            fit = next(self._fits)
            if self._keep:
                self._kept.append(fit)
        self._given += 1
        return fit

    def close(self) -> None:
        """Fit no more roads."""
        self._fits.close()  # type: ignore[attr-defined]

    @property
    def fits(self) -> list[Fit]:
        """Every route, whether or not it has been iterated over."""
        if self._given > len(self._kept):
            raise AlignfitError("The routes of a stream are not kept. Give the roads as a list, or ask before looping.")
        self._keep = True
        self._kept.extend(self._fits)
        return list(self._kept)

    def _shown(self) -> Sequence[Shown]:
        return [one for fit in self.fits for one in fit._shown()]

    def _frame_facts(self) -> tuple[str, tuple[Any, ...]]:
        return self._facts

    def __repr__(self) -> str:
        return f"<Network: {max(self._given, len(self._kept))} routes fitted so far>"


def fit_alignment(coordinates: Any, crs: Any = None, **options: Any) -> Fit:
    """Fit one unbroken road: rows of X, Y and optionally Z, or a geometry. The options are those of `fit_network`."""
    first, *others = fit_network({"1": coordinates}, _own_crs(coordinates, crs), **options)
    if others:
        raise AlignfitError(
            f"Corners or gaps break this road into {1 + len(others)} routes. Use fit_network, which returns them all."
        )
    if first.alignment is None:
        raise AlignfitError(first.message)
    return first


def fit_network(
    roads: Any,
    crs: Any = None,
    *,
    kind: str = "line",
    source: str | None = None,
    accuracy: float | str | None = None,
    transition: str | None = "clothoid",
    start_station: float = 0.0,
    run_on: bool = False,
    reverse: bool = False,
    angle_points: bool = False,
    spacing: float | None = None,
    work_crs: Any = None,
    executor: Executor | None = None,
) -> Network:
    """Fit roads, by name or index, as a stream. A road that cannot be fitted yields a Fit that says why."""
    if kind not in _ORIGINS:
        raise AlignfitError(f"There is no kind {kind!r}. Choose from {', '.join(_ORIGINS)}.")
    if transition is not None and transition not in _TRANSITIONS:
        known = ", ".join(family.value for family in _TRANSITIONS)
        raise AlignfitError(f"There is no transition {transition!r}. Choose from {known}, or None.")
    if source is not None and source not in list(Source):
        known = ", ".join(each.value for each in Source)
        raise AlignfitError(f"There is no source {source!r}. Choose from {known}, or None.")
    if not math.isfinite(start_station):
        raise AlignfitError(f"The start station is {start_station}. Give a finite number.")
    projector = Projector(_crs_text(_own_crs(roads, crs)), _crs_text(work_crs))
    projector.check()
    family = None if transition is None else Family(transition)
    column = accuracy if isinstance(accuracy, str) else ""
    settings = Settings(
        projector,
        None if isinstance(accuracy, str) else _checked_accuracy(accuracy),
        family,
        profiles=True,
        height_unit=_height_unit(projector),
        source=Source(source) if source else None,
        spacing=checked_spacing(spacing),
        angle_points=angle_points,
        run_on=run_on,
    )
    pairs = geo_objects.labelled(roads, column)
    labels = roads if isinstance(pairs, ItemsView) else [key for key, _ in pairs] if isinstance(pairs, Sized) else ()
    names, keys = RouteNames(map(str, labels)), deque[Any]()
    facts = projector.crs, tuple(getattr(getattr(roads, "index", None), "names", ()))

    def read() -> Iterator[Road]:
        for key, road in pairs:
            keys.append(key)
            yield _road(str(key), geo_objects.shape_of(road, column), _ORIGINS[kind], start_station, reverse)

    def fits() -> Iterator[Fit]:
        for routes in _network.fit_network(read(), settings, executor):
            key = keys.popleft()
            for name, route in zip(names.next(str(key), len(routes)), routes):
                yield Fit(replace(route, name=name), settings.height_unit, key, facts)

    return Network(fits(), facts, keep=isinstance(pairs, list))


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


def export(
    routes: Any,
    path: str | os.PathLike[str],
    crs: Any = None,
    *,
    units: str | None = None,
    lanes: int = 1,
    lane_width: float = 3.5,
    keep_left: bool = False,
) -> None:
    """Write a Fit or an Alignment, or several, as LandXML (.xml), IFC 4.3 (.ifc) or OpenDRIVE (.xodr)."""
    if isinstance(routes, (Fit, Alignment)):
        routes = [routes]
    placed = [
        Placed(_exchanged.Route(each.name, each.alignment, each.profile), each._route.frame)
        if isinstance(each, Fit)
        else Placed(_exchanged.Route(str(number), each), Frame())
        for number, each in enumerate(routes.fits if isinstance(routes, Network) and routes._keep else routes, 1)
    ]
    write_file(placed, path, _crs_text(crs), units, Lanes(lanes, lane_width, keep_left), __version__)


def _own_crs(roads: Any, crs: Any) -> Any:
    """The CRS that the roads carry. One that is given as well must be the same."""
    own = geo_objects.crs_of(roads)
    if own is None:
        return crs
    if crs is not None and crs_facts(_crs_text(crs))[:3] != crs_facts(_crs_text(own))[:3]:
        raise AlignfitError(
            f"The roads are in {crs_facts(_crs_text(own)).name}, but crs is {crs_facts(_crs_text(crs)).name}. "
            "Leave crs out; to measure in another CRS, give work_crs."
        )
    return own


def _crs_text(crs: Any) -> str:
    return f"EPSG:{crs}" if isinstance(crs, Integral) else str(crs or "")


def _height_unit(projector: Projector) -> float:
    """Z is taken to be in the unit of X and Y, unless those are degrees."""
    facts = crs_facts(projector.crs) if projector.crs else None
    return facts.unit if facts and facts.kind != "geographic" else 1.0


def _checked_accuracy(accuracy: float | None) -> float | None:
    if accuracy is not None and not 0 < accuracy < math.inf:
        raise AlignfitError(f"The accuracy is {accuracy}. Give a positive length, or None to have it estimated.")
    return accuracy


def _road(name: str, shape: geo_objects.Shape, origin: Origin, start_station: float, reverse: bool) -> Road:
    parts, first = [], 0
    for rows in shape.parts:
        stated = None if shape.accuracies is None else shape.accuracies[first : first + len(rows)]
        heights = rows[:, 2] if rows.shape[1] == 3 else None
        parts.append(Part(rows[:, :2].copy().view(complex)[:, 0], heights, accuracies=stated))
        first += len(rows)
    origin = Origin.UNORDERED_POINTS if shape.scattered and origin is Origin.LINE else origin
    return Road(name, tuple(parts), origin, start_station, fault=shape.fault, reverse=reverse)
