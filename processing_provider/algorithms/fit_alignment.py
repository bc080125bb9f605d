"""alignfit:fitalignment"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ...core.errors import AlignfitError
from ...core.network.fit import fit_network
from ...core.network.roads import Road, Settings, Status, checked_spacing
from ...core.observations.crs.projection import Projector
from ...core.observations.limits import FARTHEST
from ...core.observations.lines.resampling import SPACING
from ...core.observations.tracks.provenance import Source
from ...core.tables.fit import OFFSETS, ROUTES, RouteRenderer
from ...core.tables.headings import HEADINGS
from ..base import Algorithm, Group, tr
from ..execution import add_execution_parameters, executor_of
from ..job import Job
from ..layers import TableSink, features_of
from ..profile_layers import add_profile_outputs
from ..reading.dem import Dem, add_height_parameters, height_unit
from ..reading.reversal import add_reverse
from ..reading.roads import Roads
from ..writing import styles
from ..writing.fit_outputs import RouteWriter
from ..writing.plan_outputs import add_plan_outputs

_FEATURES_SAMPLED = 100  # to choose the type of geometry that is written


class FitAlignment(Algorithm):
    ID = "fitalignment"
    TITLE = "Fit alignment"
    GROUP = Group.FIT
    TAGS = ("curve", "radius", "tangent", "spiral", "clothoid", "centreline", "gps", "track", "grade")
    HELP = """
        Recovers the tangents, curves and spirals of roads or railways from lines or points, and their grades and
        vertical curves wherever there are heights.

        Choose a layer and run it: the accuracy of the points is estimated for each route, and every radius comes
        with its standard deviation. The layer may hold drawn lines, survey points, cross-sections or raw GPS tracks,
        in any CRS.

        Each line, or each group of points with one id, is a route. A junction corner, a gap in a track or a further
        part starts a new route, named name#1, name#2 and so on. Where roads are cut into short ways, run Build routes
        first, so that no curve is cut in two.

        Look at Routes afterwards. Its status is ok, poor (not to be trusted), skipped or failed, and its message says
        why. Offsets shows how far each point lies from the alignment, and which were rejected.
    """

    def define(self) -> None:
        kinds = [QgsProcessing.SourceType.TypeVectorLine, QgsProcessing.SourceType.TypeVectorPoint]
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Lines or points", kinds), "Centrelines, or tracks.")
        self.add(
            QgsProcessingParameterField("ID_FIELD", "Route id field", None, "INPUT", optional=True),
            "Names each line, and groups points into routes. A line with no id is named by its feature id.",
        )
        self.add(
            QgsProcessingParameterField("ORDER_FIELD", "Point order field", None, "INPUT", optional=True),
            "A number or a time that orders the points. By default they are taken in the layer's order.",
        )
        help = "The standard deviation of the points across the road. If it is not set, it is estimated for each route."
        self.add_number("ACCURACY", "Accuracy of the points", help, minimum=0)
        self.add(
            QgsProcessingParameterField("ACCURACY_FIELD", "Accuracy field", None, "INPUT", optional=True),
            "Each point's standard deviation, or each line's. Where it is empty, the accuracy of the points applies.",
            advanced=True,
        )
        help = "What the input is. Automatic tells it from each line or group of points, and Routes says which."
        self.add_choice("SOURCE", "Source", ["Automatic", "Drawn line", "Survey", "Track"], help)
        self.add_transition()
        self.add(
            QgsProcessingParameterBoolean("ANGLE_POINTS", "Allow angle points", False),
            "Lets two tangents meet with no curve, as on a pipeline. A drawn line is then not cut at its corners.",
            advanced=True,
        )
        add_height_parameters(self)
        self.add_units()
        self.add(
            QgsProcessingParameterExpression("START_STATION", "Start station", "0", "INPUT", optional=True),
            "A number, a station such as 6+480.314, or an expression of the input's fields.",
            advanced=True,
        )
        options = ["Each route starts at the start station", "Stations run on across corners and gaps"]
        self.add_choice("STATIONING", "Stationing", options, "Of the routes of one input.", advanced=True)
        add_reverse(self)
        help = f"Of the even resampling that gives the first layout and Headings. {SPACING:g} m if it is not set."
        self.add_number("SPACING", "Resampling spacing", help, minimum=0, advanced=True)
        self.add_work_crs()
        add_execution_parameters(self)
        add_plan_outputs(self)
        self.add_table("OFFSETS", OFFSETS, optional=True, style=styles.offsets)
        self.add_table("ROUTES", ROUTES, optional=True, style=styles.routes)
        add_profile_outputs(self, along_plan=True)
        self.add_table("HEADINGS", HEADINGS, optional=True, by_default=False, style=styles.headings)
        for status in Status:
            self.addOutput(QgsProcessingOutputNumber(status.name, tr(f"Number of {status.value} routes")))
        self.let_models_omit("SOURCE", "ANGLE_POINTS", "STATIONING", "REVERSE")

    def execute(self, job: Job) -> None:
        source = job.source()
        roads = Roads(job, source)
        dem = _dem(job)
        settings = _settings(job, source, has_heights=roads.has_heights or dem is not None)
        names = roads.names()
        waiting: deque[tuple[str, list[Any]]] = deque()  # roads that have been read and not yet written

        def read() -> Iterator[Road]:
            for road, attributes in roads:
                waiting.append((road.name, attributes))
                yield road

        with executor_of(job) as executor:
            sinks = _open_sinks(job, source, settings)
            writer = RouteWriter(job, sinks, names)
            z_unit = None if dem or job.given("HEIGHT_FIELD") else settings.height_unit
            render = RouteRenderer({name: sink.renderer for name, sink in sinks.items()}, settings.height_unit, z_unit)
            terrain = (lambda plan, frame: dem.along(plan, frame.from_plane, source.sourceCrs())) if dem else None
            fitted = fit_network(read(), settings, executor, job.checkpoint, job.warn, render, terrain)
            for done, routes in enumerate(fitted, 1):
                name, attributes = waiting.popleft()
                writer.write(name, routes, attributes)
                job.progress(done, len(names))
        for warning in dem.warnings if dem else ():
            job.warn(warning)
        writer.finish()


def _dem(job: Job) -> Dem | None:
    if not job.given("DEM"):
        return None
    layer = job.get("RasterLayer", "DEM")
    if layer is None:
        raise AlignfitError("The DEM cannot be opened. Choose a raster of heights, such as a GeoTIFF.")
    return Dem(layer, job.get("Int", "DEM_BAND"), job.context.transformContext())


def _settings(job: Job, source: Any, has_heights: bool) -> Settings:
    profiles = has_heights and any(map(job.given, ("PROFILE", "PVIS", "ROUTES", "OFFSETS")))
    return Settings(
        job.projector(source),
        job.length("ACCURACY") or None,
        job.transition,
        profiles,
        job.length("HEIGHT_ACCURACY") or None,
        height_unit(job, source) if profiles else 1.0,
        job.units.metres,
        [None, *Source][job.choice("SOURCE")],
        checked_spacing(job.length("SPACING") or None),
        job.get("Boolean", "ANGLE_POINTS"),
        run_on=job.choice("STATIONING") == 1,
    )


def _open_sinks(job: Job, source: Any, settings: Settings) -> dict[str, TableSink]:
    crs, arcs = source.sourceCrs(), _fits_in_own_crs(source, settings.projector)
    sinks = {
        "OUTPUT": job.output("OUTPUT", crs, source.fields(), arcs),
        "CURVES": job.sink("CURVES", crs, arcs=arcs),
        "KEYPOINTS": job.sink("KEYPOINTS", crs),
        "OFFSETS": job.sink("OFFSETS", crs),
        "ROUTES": job.sink("ROUTES", crs, z=settings.profiles, m=True),
        "PROFILE": job.sink("PROFILE", crs, z=True),
        "PVIS": job.sink("PVIS", crs, z=True),
        "HEADINGS": job.sink("HEADINGS", crs),
    }
    empty = [] if settings.profiles else [name for name in ("PROFILE", "PVIS") if sinks[name]]
    hidden = [name for name in empty if job.keep_off_the_map(name)]
    if hidden != empty:
        job.warn("There are no heights, so the profile is empty. Give a layer with Z, a height field or a DEM.")
    return {name: sink for name, sink in sinks.items() if sink}


def _fits_in_own_crs(source: Any, projector: Projector) -> bool:
    """Whether any route is likely to have true arcs. A layer that can hold them holds densified lines too."""
    for feature in features_of(source, QgsFeatureRequest().setLimit(_FEATURES_SAMPLED)):
        first = feature.geometry().vertexAt(0)
        place = complex(first.x(), first.y())
        with suppress(AlignfitError):  # it is reported with each route that it concerns
            if abs(place) < FARTHEST and projector.frame([place]).native:
                return True
    return False
