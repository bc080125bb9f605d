"""Fitted routes as Python's users look at them: GeoJSON, GeoDataFrames, matplotlib and notebooks."""

from __future__ import annotations

import importlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import AlignfitError, carry_on
from ..geometry.densify import polyline
from ..geometry.element import Kind
from ..geometry.stationing import marked
from ..observations.crs.projection import crs_facts
from ..palette import COLOURS
from ..report.markup import Markup, label, table, tag
from ..tables.display import radius_label
from ..tables.fit import TABLES, RouteRenderer
from ..tables.rendering import Record, Renderer
from ..tables.schema import Table, Type
from .roads import Route, Status

_DTYPES = {Type.TEXT: object, Type.INTEGER: "Int64", Type.FLAG: "boolean"}
_MOST_ROWS = 60  # of a table in a notebook
_FINENESS = 5e-6  # of a route's length; how closely it is drawn
_WIDTH, _TALLEST, _MARGIN = 720, 360, 40  # pixels
_LABEL_WIDTH, _LABEL_HEIGHT = 1 / 7, 1 / 26  # of the plan's longer side
_CURVE_HEADINGS = ("Route", "Curve", "Kind", "Turn", "Start", "End", "Radius, m", "± SD", "Deflection, °")


class Shown(NamedTuple):
    key: Any  # the input's label
    route: Route
    height_unit: float

    def records(self, output: str, drawn: bool = False) -> list[Record]:
        z = drawn and output in ("PROFILE", "PVIS")
        render = RouteRenderer({output: Renderer(_table(output), z=z)}, self.height_unit)
        return render(self.route, carry_on).records[output]


class Views:
    """Part of the public API, as methods of `Fit` and `Network`."""

    def _shown(self) -> Sequence[Shown]:
        raise NotImplementedError

    def _frame_facts(self) -> tuple[str, tuple[Any, ...]]:
        """The input's CRS, and the names of its index."""
        raise NotImplementedError

    def table(self, output: str = "OUTPUT") -> list[dict[str, Any]]:
        """The rows of one of `fitalignment`'s outputs, without their geometry."""
        names = _table(output).names
        return [dict(zip(names, record.attributes)) for one in self._shown() for record in one.records(output)]

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The elements as a FeatureCollection, in the input's CRS."""
        names = _table("OUTPUT").names
        features = [
            {
                "type": "Feature",
                "properties": dict(zip(names, record.attributes)),
                "geometry": _geometry(record).__geo_interface__,
            }
            for one in self._shown()
            for record in one.records("OUTPUT")
        ]
        return {"type": "FeatureCollection", "features": features}

    def to_geodataframe(self, output: str = "OUTPUT") -> Any:
        """One of `fitalignment`'s outputs in the input's CRS. Each row has the index label of its input."""
        geopandas, pandas = _optional("geopandas"), _optional("pandas")
        fields, (crs, index_names) = _table(output).fields, self._frame_facts()
        found = [(one.key, record) for one in self._shown() for record in one.records(output, drawn=True)]
        columns = {
            name: pandas.Series([record.attributes[n] for _, record in found], dtype=_DTYPES.get(kind, float))
            for n, (name, kind, *_) in enumerate(fields)
        }
        shapes = geopandas.GeoSeries([_geometry(record) for _, record in found], crs=crs or None)
        frame, keys = geopandas.GeoDataFrame(columns, geometry=shapes), [key for key, _ in found]
        # An index that is named like a column could be neither grouped by nor saved.
        names = [None if name in columns else name for name in index_names]
        if len(names) > 1 and all(isinstance(key, tuple) for key in keys):
            frame.index = pandas.MultiIndex.from_tuples(keys, names=names)
        else:
            frame.index = pandas.Index(keys, name=names[0] if names else None, tupleize_cols=False)
        return frame

    def plot(self, ax: Any = None, *, labels: bool = True) -> Any:
        """Draw the plan with matplotlib in the input's CRS, and return the axes."""
        ax = ax or _optional("matplotlib.pyplot").subplots()[1]
        plan = _Plan.of(self._shown(), self._frame_facts()[0])
        for kind, runs in plan.runs.items():
            line = np.concatenate([np.append(run, complex(math.nan, math.nan)) for run in runs])
            ax.plot(line.real, line.imag, color=COLOURS[kind], label=kind, linewidth=2)
        for text, place in plan.radii if labels else ():
            ax.annotate(text, (place.real, place.imag), (4, 4), textcoords="offset points", fontsize="small")
        ax.set_aspect(1 / plan.squeeze, adjustable="datalim")
        if plan.runs:
            ax.legend()
        return ax

    def _repr_html_(self) -> str:
        shown = self._shown()
        routes = [one.route for one in shown]
        length = sum(route.plan.alignment.length for route in routes if route.plan)
        statuses = ", ".join(f"{count} {name}" for name, count in Counter(r.status.value for r in routes).items())
        title = f"Route {routes[0].name}: {routes[0].status.value}" if len(routes) == 1 else f"Routes: {statuses or 0}"
        remarks = [[r.name, r.status.value, r.message] for r in routes if r.status is not Status.OK or r.warnings]
        return str(
            tag(
                "div",
                tag("p", tag("b", title), f", {length / 1000:,.2f} km"),
                _Plan.of(shown, self._frame_facts()[0]).svg(),
                *_listed(("Route", "Status", "Message"), remarks, "ROUTES"),
                *_listed(_CURVE_HEADINGS, [_curve_cells(row) for row in self.table("CURVES")], "CURVES"),
            )
        )


class _Plan(NamedTuple):
    """In the input's CRS."""

    runs: dict[str, list[np.ndarray]]  # by the kind of element
    radii: list[tuple[str, complex]]  # those that there is room for
    squeeze: float  # the ground length of a unit of X over that of a unit of Y

    @classmethod
    def of(cls, shown: Sequence[Shown], crs: str) -> _Plan:
        runs: dict[str, list[np.ndarray]] = {}
        radii = []
        for route in (one.route for one in shown):
            if route.plan is None:
                continue
            alignment = route.plan.alignment
            lines = [polyline(element, alignment.length * _FINENESS) for element in alignment.elements]
            middles = alignment.point((alignment.knots[:-1] + alignment.knots[1:]) / 2)
            cuts = np.cumsum([len(line) for line in lines])
            *lines, middles = np.split(route.frame.from_plane(np.concatenate([*lines, middles])), cuts)
            for element, line, middle, deviation in zip(alignment.elements, lines, middles, route.plan.radius_sd):
                runs.setdefault(element.kind.value, []).append(line)
                if element.kind is Kind.CURVE:
                    radii.append((1 / abs(element.k0), float(deviation), complex(middle)))
        squeeze = 1.0
        if runs and crs and crs_facts(crs).kind == "geographic":
            squeeze = math.cos(math.radians(np.median([run[0].imag for each in runs.values() for run in each])))
        return cls(runs, _uncrowded(sorted(radii, key=lambda found: found[0]), runs, squeeze), squeeze)

    def svg(self) -> Markup | None:
        """It sets no style sheet, which would reach the rest of the notebook."""
        if not self.runs:
            return None
        points = np.concatenate([run for runs in self.runs.values() for run in runs])
        across, up = np.ptp(points.real) * self.squeeze, np.ptp(points.imag)
        scale = 1 / max(across / (_WIDTH - 3 * _MARGIN), up / _TALLEST)

        def on_page(places: Any) -> Any:
            x, y = (places.real - points.real.min()) * self.squeeze, points.imag.max() - places.imag
            return (x + 1j * y) * scale + _MARGIN * (1 + 1j)

        lines = [
            tag("path", d="".join(_stroke(on_page(run)) for run in runs), stroke=COLOURS[kind])
            for kind, runs in self.runs.items()
        ]
        written = [label(text, complex(on_page(place)) + 6 - 6j) for text, place in self.radii]
        return tag(
            "svg",
            tag("g", *lines, fill="none", stroke_width=2.5),
            tag("g", *written, fill="currentColor", font_size=11),
            viewBox=f"0 0 {_WIDTH} {up * scale + 2 * _MARGIN:.0f}",
            style=f"width: 100%; max-width: {_WIDTH}px",
            role="img",
            aria_label="Plan",
        )


def _uncrowded(
    radii: list[tuple[float, float, complex]], runs: dict[str, list[np.ndarray]], squeeze: float
) -> list[tuple[str, complex]]:
    """A label for each radius in turn, unless it would overlap an earlier one."""
    if not radii:
        return []
    points = np.concatenate([run for each in runs.values() for run in each])
    side = max(np.ptp(points.real) * squeeze, np.ptp(points.imag))
    across, up = _LABEL_WIDTH * side / squeeze, _LABEL_HEIGHT * side
    labels: list[tuple[str, complex]] = []
    for radius, deviation, place in radii:
        if all(abs((place - other).real) > across or abs((place - other).imag) > up for _, other in labels):
            labels.append((radius_label(radius, deviation), place))
    return labels


def _stroke(places: np.ndarray) -> str:
    return "M" + " ".join(dict.fromkeys(f"{place.real:.1f},{place.imag:.1f}" for place in places.tolist()))


def _curve_cells(row: dict[str, Any]) -> list[str]:
    numbers = ("" if row[name] is None else f"{row[name]:.2f}" for name in ("radius", "radius_sd", "deflection"))
    stations = (marked(row[name]) for name in ("sta_start", "sta_end"))
    return [row["route"], str(row["curve"]), row["kind"], row["turn"], *stations, *numbers]


def _listed(headings: Sequence[str], rows: list[list[str]], output: str) -> Iterator[Markup]:
    if rows:
        yield table(headings, rows[:_MOST_ROWS])
    if rows[_MOST_ROWS:]:
        yield tag("p", f'And {len(rows) - _MOST_ROWS:,} more, which table("{output}") lists.')


def _table(output: str) -> Table:
    if output not in TABLES:
        raise AlignfitError(f"There is no output {output!r}. Choose from {', '.join(TABLES)}.")
    return TABLES[output]


def _geometry(record: Record) -> Any:
    from shapely import wkb

    return wkb.loads(record.wkb) if record.wkb else None


def _optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"This needs {package}. Install it with: python -m pip install {package}") from error
