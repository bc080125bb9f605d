"""What the imports share: their parameters, the file's CRS, and the way from its routes to layers."""

from __future__ import annotations

from typing import ClassVar, Union

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterCrs, QgsProcessingParameterFile

from ...core.errors import AlignfitError
from ...core.exchange.ifc_reader import IfcFile
from ...core.exchange.landxml_reader import LandXmlFile
from ...core.exchange.regrid import regridded
from ...core.exchange.route import Route
from ...core.observations.crs.projection import Frame, Projector, crs_facts, frame_on
from .. import compat
from ..base import Algorithm, Group
from ..crossfall_layers import add_crossfall_output, write_crossfall
from ..job import Job
from ..profile_layers import ProfileSinks, add_profile_outputs
from ..writing.plan_outputs import PlanSinks, add_plan_outputs

File = Union[LandXmlFile, IfcFile]


class Import(Algorithm):
    GROUP = Group.EXCHANGE
    FILE_LABEL: ClassVar[str]
    FILE_FILTER: ClassVar[str]

    def define_options(self) -> None:
        """Any parameters of the format's own."""

    def define(self) -> None:
        self.add(QgsProcessingParameterFile("INPUT", self.FILE_LABEL, fileFilter=self.FILE_FILTER))
        self.add(
            QgsProcessingParameterCrs("CRS", "CRS of the file", optional=True),
            "The projected CRS that the file's coordinates are in. By default it is the one that the file names.",
        )
        self.add_units()
        self.define_options()
        add_plan_outputs(self)
        add_profile_outputs(self, along_plan=True)
        add_crossfall_output(self)


def crs_of(job: Job, file: File, plane_unit: float) -> tuple[QgsCoordinateReferenceSystem, Frame]:
    """The layers' CRS and their frame. With no CRS, their coordinates are in `plane_unit` metres."""
    crs = _crs(job, file)
    text = compat.crs_text(crs)
    return crs, frame_on(text, text) if text else Projector(plane_unit=plane_unit).frame([])


def write_routes(job: Job, file: File, routes: list[Route], crs: QgsCoordinateReferenceSystem, frame: Frame) -> None:
    if frame.axes:  # the file holds a mirrored grid's own x and y
        routes = [regridded(route, lambda points: frame.to_plane(points / frame.unit))[0] for route in routes]
    for warning in file.warnings:
        job.warn(warning)
    if file.not_imported:
        job.warn(f"Only plans, design profiles and cross-falls are imported. The file also has: {file.not_imported}.")
    plans, profiles, crossfalls = PlanSinks(job, crs, frame.native), ProfileSinks(job, crs), job.sink("CROSSFALL")
    for done, route in enumerate(routes):
        job.progress(done, len(routes))
        if route.plan:
            plans.write(route.name, route.plan, frame)
        if route.profile:
            profiles.write(route.name, route.profile, plan=route.plan, frame=frame)
        if route.crossfall and crossfalls:
            write_crossfall(crossfalls, route.name, route.crossfall, route.plan)
    with_profile, tilted = sum(bool(route.profile) for route in routes), sum(bool(route.crossfall) for route in routes)
    job.info(f"Routes read: {len(routes)}; with a profile: {with_profile}; with a cross-fall: {tilted}.")
    if with_profile and not profiles.elements:
        job.info("Ask for the PROFILE output to keep the profiles.")
    if tilted and not crossfalls:
        job.info("Ask for the CROSSFALL output to keep the cant or superelevation.")
    if not tilted:
        job.keep_off_the_map("CROSSFALL")


def _crs(job: Job, file: File) -> QgsCoordinateReferenceSystem:
    named = next((crs for crs in map(_parsed, file.crs_definitions) if _is_projected(crs)), None)
    if given := job.crs("CRS"):
        chosen = job.get("Crs", "CRS")
        if not _is_projected(chosen):
            raise AlignfitError(
                f"CRS: {crs_facts(given).name} is not projected, and the file holds grid coordinates. "
                "Choose the CRS that the file is in, and reproject the layers afterwards."
            )
        if named is not None and named != chosen:
            job.warn(f"The file says that it is in {named.userFriendlyIdentifier()}, but the CRS given was used.")
        return chosen
    if named is None:
        cause = (
            "The file's CRS is not a known projected one"
            if file.crs_definitions
            else "The file has no EPSG code or WKT"
        )
        hint = f" (it says '{file.crs_name}')" if file.crs_name else ""
        job.warn(f"{cause}{hint}, so the layers have no CRS. Give the CRS to place them on the map.")
    return QgsCoordinateReferenceSystem() if named is None else named


def _parsed(definition: str) -> QgsCoordinateReferenceSystem:
    if definition.startswith("EPSG:"):
        return QgsCoordinateReferenceSystem(definition)
    return QgsCoordinateReferenceSystem.fromWkt(definition)


def _is_projected(crs: QgsCoordinateReferenceSystem) -> bool:
    try:
        return bool(crs.isValid()) and crs_facts(compat.crs_text(crs)).kind == "projected"
    except AlignfitError:
        return False
