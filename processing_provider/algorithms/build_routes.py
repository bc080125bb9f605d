"""A network's ways joined into long routes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsWkbTypes,
)

from ...core.errors import AlignfitError
from ...core.network.names import RouteNames
from ...core.network.roads import Part
from ...core.observations.crs.diagnosis import check_coordinates
from ...core.observations.crs.projection import Projector
from ...core.observations.lines.joining import SNAP, Chain, Way, join_ways, joined_vertices
from ...core.tables.preparation import BUILT_ROUTES
from ...core.tables.schema import Row, Vertices
from .. import compat
from ..base import Algorithm, Group
from ..job import Job
from ..reading.line_layers import Lines
from ..reading.point_layers import holds_points, name_of

_OSM_TAGS = ("junction", "highway", "fclass", "oneway")  # fclass is `highway` in Geofabrik's Shapefiles
_ONE_WAY = ("yes", "true", "1", "-1", "f", "t")
_MOST_WARNINGS = 20


class _Source(NamedTuple):
    feature_id: int
    attributes: list[Any]
    part: Part


class BuildRoutes(Algorithm):
    ID = "buildroutes"
    TITLE = "Build routes"
    GROUP = Group.PREPARE
    TAGS = ("network", "merge", "join", "osm", "ways", "strokes")
    HELP = """
        Joins the short ways of a network into long routes, so that curves which were cut at bridges and junctions are
        fitted whole.

        Ways that meet end to end are joined to their best continuation, whichever way they were drawn. With an id
        field, only ways with the same id are joined, and those with none are joined among themselves. Roundabouts,
        ramps and the two carriageways of a divided road stay apart. OpenStreetMap's highway, junction and oneway
        fields are used if the layer has them.

        Every line is in exactly one route, with its Z and M. A route lists its source features, and keeps the
        attributes on which they all agree. Give the result to Fit alignment, with route as the id field.
    """

    def define(self) -> None:
        lines = [QgsProcessing.SourceType.TypeVectorLine]
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Network", lines), "The centrelines of the ways.")
        self.add(
            QgsProcessingParameterField("ID_FIELD", "Route id", parentLayerParameterName="INPUT", optional=True),
            "A road number or name. Ways with different ids are never joined.",
        )
        help = f"Ends that are this close are taken to meet, and are moved together. {SNAP} m if it is not set."
        self.add_number("TOLERANCE", "Snapping tolerance", help, minimum=0)
        self.add(
            QgsProcessingParameterField(
                "APART_FIELDS", "Keep apart by", parentLayerParameterName="INPUT", allowMultiple=True, optional=True
            ),
            "Ways that differ in any of these fields are never joined: a class of road, or a flag for ramps.",
            advanced=True,
        )
        self.add_units()
        self.add_table("OUTPUT", BUILT_ROUTES)

    def execute(self, job: Job) -> None:
        source = job.source()
        if holds_points(job, source):
            raise AlignfitError(f"'{source.sourceName()}' holds points. Build routes joins lines.")
        projector, tolerance = job.projector(source), job.length("TOLERANCE")
        sources = _read(job, source)
        ways = _ways(job, source, projector, sources)
        chains = join_ways(ways, SNAP if tolerance is None else tolerance, job.checkpoint)

        has_z, has_m = QgsWkbTypes.hasZ(source.wkbType()), QgsWkbTypes.hasM(source.wkbType())
        output = job.output("OUTPUT", source.sourceCrs(), source.fields(), z=has_z, m=has_m)
        vertices = [_vertices(each.part) for each in sources]
        for done, (chain, name) in enumerate(zip(chains, _names(chains, ways, sources))):
            job.progress(done, len(chains))
            x, y, z, m = joined_vertices(chain, vertices).T
            members = [sources[way] for way, _ in chain.ways]
            line = x + 1j * y
            values = {
                "route": name,
                "length": np.abs(np.diff(projector.frame(line).to_plane(line))).sum(),
                "ways": len(members),
                "sources": ",".join(dict.fromkeys(str(member.feature_id) for member in members)),
                "roundabout": chain.roundabout,
            }
            columns = zip(*(member.attributes for member in members))
            agreed = [column[0] if column.count(column[0]) == len(column) else None for column in columns]
            output.write([Row(values, Vertices(line, z, m))], carried=agreed)
        job.info(f"Joined {len(ways):,} ways into {len(chains):,} routes.")


def _read(job: Job, source: Any) -> list[_Source]:
    sources, faults = [], []
    lines = Lines(job, source)
    for feature in lines:
        attributes = [compat.plain(value) for value in feature.attributes()]
        try:
            parts = lines.parts(feature)
        except AlignfitError as error:
            faults.append(f"Feature {feature.id()} is left out. {error}")
            continue
        usable = [p for p in parts if np.isfinite(p.coordinates).all() and (p.coordinates != p.coordinates[0]).any()]
        sources += [_Source(feature.id(), attributes, part) for part in usable]
        if len(usable) < len(parts) or not parts:
            what = "A part of feature" if usable else "Feature"
            faults.append(f"{what} {feature.id()} is left out. It has no length, or a coordinate that is not finite.")
    for fault in faults[:_MOST_WARNINGS]:
        job.warn(fault)
    if len(faults) > _MOST_WARNINGS:
        job.warn(f"{len(faults) - _MOST_WARNINGS:,} more features are left out likewise.")
    return sources


def _ways(job: Job, source: Any, projector: Projector, sources: list[_Source]) -> list[Way]:
    if not sources:
        return []
    coordinates = np.concatenate([each.part.coordinates for each in sources])
    for warning in check_coordinates(coordinates, projector.crs):
        job.warn(warning)
    # One conformal plane serves the whole network, since only angles and short distances are compared.
    plane = projector.frame(coordinates).to_plane(coordinates)
    lines = np.split(plane, np.cumsum([len(each.part.coordinates) for each in sources])[:-1])
    fields, id_field = source.fields(), job.field("ID_FIELD", source)
    kind_of_list = "Strings" if hasattr(job.algorithm, "parameterAsStrings") else "Fields"  # renamed in QGIS 3.32
    apart = {name: fields.lookupField(name) for name in job.get(kind_of_list, "APART_FIELDS")}
    if unknown := [name for name, index in apart.items() if index < 0]:
        raise AlignfitError(f"APART_FIELDS: '{source.sourceName()}' has no field '{unknown[0]}'.")
    tagged = [fields.lookupField(tag) for tag in _OSM_TAGS]
    ways = []
    for (feature_id, attributes, _), line in zip(sources, lines):
        if not np.isfinite(line).all():
            raise AlignfitError(f"Feature {feature_id} has a vertex outside the layer's CRS. Delete or move it.")
        junction, highway, fclass, one_way = (str(attributes[index]).lower() if index >= 0 else "" for index in tagged)
        ramp = highway.endswith("_link") or fclass.endswith("_link")
        kind: Hashable = (ramp, *(name_of(attributes[index]) for index in apart.values()))
        name = None if id_field is None else name_of(attributes[id_field])
        ways.append(Way(line, name, kind, junction in ("roundabout", "circular"), one_way in _ONE_WAY))
    return ways


def _vertices(part: Part) -> np.ndarray:
    unknown = np.full(len(part.coordinates), np.nan)
    z, m = (unknown if values is None else values for values in (part.heights, part.measures))
    return np.column_stack([part.coordinates.real, part.coordinates.imag, z, m])


def _names(chains: list[Chain], ways: list[Way], sources: list[_Source]) -> list[str]:
    """The id; else the least feature id, marked if some other route has that number as its id."""
    ids = {way.name for way in ways}
    names = []
    for chain in chains:
        number = str(min(sources[way].feature_id for way, _ in chain.ways))
        names.append(ways[chain.ways[0][0]].name or (f"way {number}" if number in ids else number))
    numbering = RouteNames(names)
    return [numbering.next(name, 1)[0] for name in names]
