"""Plan sketches: one route by its elements, and a network by its worst bends and the routes that need a look."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..diagrams import ticks
from ..geometry.alignment import Alignment
from ..geometry.bends import Bend
from ..geometry.densify import polyline, vertex_stations
from ..geometry.element import Kind
from ..observations.crs.projection import crs_facts
from ..screening.consistency import Rating
from .consistency import RankedBend
from .figures import Figures
from .markup import Markup, label, path, svg
from .subject import Subject

# Page units, which are about a CSS pixel in print.
WIDTH = 720
_MARGIN = 44 + 30j
# Heights. A route with few curves leaves room on its first page for a sheet of diagrams; any other fills the page.
_LOWEST, _SMALL, _NETWORK, _LARGE = 60, 170, 400, 520
_FEW_CURVES = 15
_MOST_NUMBERED = 50  # routes on a network's sketch
_LETTER = 5.6 + 11j  # the room that one letter of a label takes
# Lines are drawn to this share of the sketch's extent.
_FINENESS = 1 / 4000


class _Page:
    """Fits plane positions on the page with north up, and keeps labels off each other and off the line."""

    def __init__(self, points: np.ndarray, highest: float) -> None:
        low, high = complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())
        size = high - low
        self.scale = 1 / max(size.real / (WIDTH - 4 * _MARGIN.real), size.imag / highest, 1e-9)
        self.height = max(size.imag * self.scale, _LOWEST) + 2 * _MARGIN.imag
        self._centre = (low + high) / 2
        self._taken = np.zeros((WIDTH + 1, int(self.height) + 1), bool)

    def place(self, points: np.ndarray) -> np.ndarray:
        return np.conj(points - self._centre) * self.scale + complex(WIDTH, self.height) / 2

    def reserve(self, places: np.ndarray) -> None:
        self._taken[places.real.astype(int), places.imag.astype(int)] = True

    def beside(self, text: str, place: complex, outwards: complex, style: str = "") -> Markup | None:
        """A label on the first free side of a place, trying `outwards` first; None if there is no room."""
        half = complex(len(text) * _LETTER.real, _LETTER.imag) / 2
        for side in outwards * np.array([1, -1, 1j, -1j]):
            centre = place + side * (abs(side.real) * half.real + abs(side.imag) * half.imag + 5)
            low, high = centre - half, centre + half
            if min(low.real, low.imag) < 0 or high.real > WIDTH or high.imag > self.height:
                continue
            box = self._taken[int(low.real) : int(high.real) + 1, int(low.imag) : int(high.imag) + 1]
            if not box.any():
                box[:] = True
                return label(text, centre + 3.5j, f"middle {style}".strip())
        return None


def route_sketch(alignment: Alignment, bends: Sequence[Bend], ends: tuple[str, str], figures: Figures) -> Markup:
    """`ends` are the first and last stations, as they are to be printed."""
    corners = np.array([element.start for element in alignment.elements])
    extent = max(np.ptp(corners.real), np.ptp(corners.imag), alignment.length / 100)
    runs = [polyline(element, extent * _FINENESS) for element in alignment.elements]
    page = _Page(np.concatenate(runs), _SMALL if len(bends) <= _FEW_CURVES else _LARGE)
    page.reserve(page.place(alignment.point(np.linspace(alignment.start_station, alignment.end_station, 2000))))
    lines = [
        path((page.place(run) for run, e in zip(runs, alignment.elements) if e.kind is kind), f"road {kind.value}")
        for kind in Kind
    ]
    middles = [bend.start_station + bend.length / 2 for bend in bends]
    stations = [alignment.start_station, alignment.end_station, *middles]
    places, ahead = page.place(alignment.point(stations)), np.exp(-1j * alignment.heading(stations))
    labels = [
        page.beside(f"Start {ends[0]}", places[0], -ahead[0], "strong"),
        page.beside(f"End {ends[1]}", places[1], ahead[1], "strong"),
    ]
    # Where labels compete for room, the sharpest curves get it.
    for n in sorted(range(len(bends)), key=lambda n: bends[n].radius):
        outwards = ahead[n + 2] * (1j if bends[n].deflection > 0 else -1j)
        labels.append(page.beside(f"C{n + 1}", places[n + 2], outwards))
    dots = path(places[:2, None], "end")
    return svg(WIDTH, page.height + 14, "Plan sketch", *lines, dots, *labels, *_scale_and_north(page, figures))


def network_sketch(subjects: Sequence[Subject], flagged: Sequence[int], worst: Sequence[RankedBend]) -> Markup:
    """In the layer's CRS, since each route may have a plane of its own. Numbers are places in `flagged` and `worst`."""
    tolerance = max(subject.length for subject in subjects) * _FINENESS
    plans = {n: subject.alignment for n, subject in enumerate(subjects) if subject.alignment}
    runs = {n: subjects[n].frame.from_plane(plan.point(vertex_stations(plan, tolerance))) for n, plan in plans.items()}
    middles = [(n, speed.bend.start_station + speed.bend.length / 2) for n, speed in worst]
    spots = np.array([subjects[n].frame.from_plane(plans[n].point([middle]))[0] for n, middle in middles], complex)
    crs = subjects[min(runs)].frame.crs
    if crs and crs_facts(crs).kind == "geographic":
        first, squeeze = runs[min(runs)][0].real, np.cos(np.radians(np.median([run[0].imag for run in runs.values()])))

        def flat(degrees: np.ndarray) -> np.ndarray:
            return ((degrees.real - first + 180) % 360 - 180) * squeeze + 1j * degrees.imag

        runs, spots = {n: flat(run) for n, run in runs.items()}, flat(spots)
    page = _Page(np.concatenate(list(runs.values())), _NETWORK)
    places, spots = {n: page.place(run) for n, run in runs.items()}, page.place(spots)
    page.reserve(spots)
    suspects = {rank: places.pop(n) for rank, n in enumerate(flagged, 1) if n in places}
    ranks = [page.beside(f"#{rank}", spot, 1, "strong") for rank, spot in enumerate(spots[:_MOST_NUMBERED], 1)]
    numbers = [page.beside(str(rank), run[len(run) // 2], -1j, "strong") for rank, run in suspects.items()]
    lines = path(places.values(), "sound"), path(suspects.values(), "suspect")
    dots = [
        path(spots[[speed.rating is rating for _, speed in worst], None], rating.value)
        for rating in (Rating.FAIR, Rating.POOR)
        if worst
    ]
    return svg(WIDTH, page.height, "Sketch of the network", *lines, *dots, *ranks, *numbers[:_MOST_NUMBERED])


def _scale_and_north(page: _Page, figures: Figures) -> list[Markup | None]:
    per_unit = page.scale * figures.units.metres
    length = ticks(0, WIDTH / per_unit, 12)[1]
    corner, tip = complex(10, page.height + 8), complex(WIDTH - 14, page.height - 8)
    bar = corner + np.array([-4j, 0, length * per_unit, length * per_unit - 4j])
    return [
        path([bar, tip + np.array([20j, 0]), tip + np.array([-4 + 8j, 0, 4 + 8j])], "ink"),
        label(f"{length:.10g} {figures.units.value}", bar[2] + 6),
        label("N", tip - 7 + 18j, "right"),
    ]
