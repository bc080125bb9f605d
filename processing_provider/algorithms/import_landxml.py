"""alignfit:importlandxml"""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
)

from ...core.errors import AlignfitError
from ...core.exchange.landxml_reader import LandXmlFile
from ...core.observations.crs.projection import Projector, crs_facts, frame_of
from .. import compat
from ..base import Algorithm, Group
from ..job import Job
from ..profile_layers import ProfileSinks, add_profile_outputs
from ..writing.plan_outputs import PlanSinks, add_plan_outputs


class ImportLandXml(Algorithm):
    ID = "importlandxml"
    TITLE = "Import LandXML"
    GROUP = Group.EXCHANGE
    TAGS = ("landxml", "inframodel", "cad", "civil 3d", "openroads", "import")
    HELP = """
        Reads the alignments of a LandXML file, with their profiles and station equations.

        The layers are those of a fit, ready to be staked out, screened or exported. Their coordinates are the
        file's own.

        The log names everything that was left out, changed or found to disagree.
    """

    def define(self) -> None:
        file_filter = "LandXML files (*.xml *.XML *.landxml);;All files (*.*)"
        self.add(QgsProcessingParameterFile("INPUT", "LandXML file", fileFilter=file_filter))
        self.add(
            QgsProcessingParameterCrs("CRS", "CRS of the file", optional=True),
            "The projected CRS that the file's coordinates are in. By default it is the one that the file names.",
        )
        self.add_units()
        self.add(
            QgsProcessingParameterBoolean("EASTING_FIRST", "The file gives eastings first", False),
            "LandXML gives northings first. Tick this if the alignment comes in mirrored.",
            advanced=True,
        )
        add_plan_outputs(self)
        add_profile_outputs(self, along_plan=True)

    def execute(self, job: Job) -> None:
        file = LandXmlFile(job.get("File", "INPUT"), job.checkpoint)
        layer_crs = _crs(job, file)
        crs = compat.crs_text(layer_crs)
        frame = frame_of(crs, crs) if crs else Projector(plane_unit=file.unit).frame([])
        routes = file.routes(frame.unit, job.get("Boolean", "EASTING_FIRST"))
        for warning in file.warnings:
            job.warn(warning)
        if file.not_imported:
            job.warn(f"Only plans and design profiles are imported. The file also has: {file.not_imported}.")

        plans, profiles = PlanSinks(job, layer_crs, frame.native), ProfileSinks(job, layer_crs)
        for done, route in enumerate(routes):
            job.progress(done, len(routes))
            if route.plan:
                plans.write(route.name, route.plan, frame)
            if route.profile:
                profiles.write(route.name, route.profile, plan=route.plan, frame=frame)
        with_profile = sum(route.profile is not None for route in routes)
        job.info(f"Routes read: {len(routes)}; with a profile: {with_profile}.")
        if with_profile and not profiles.elements:
            job.info("Ask for the PROFILE output to keep the profiles.")


def _crs(job: Job, file: LandXmlFile) -> QgsCoordinateReferenceSystem:
    named = next((crs for crs in map(_parsed, file.crs_definitions) if _is_projected(crs)), None)
    if given := job.crs("CRS"):
        chosen = job.get("Crs", "CRS")
        if not _is_projected(chosen):
            raise AlignfitError(
                f"CRS: {crs_facts(given).name} is not projected, and LandXML holds grid coordinates. "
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
