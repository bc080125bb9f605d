"""OUTPUT, CURVES and KEYPOINTS, for every algorithm that yields a plan."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsField

from ...core.geometry.alignment import Alignment
from ...core.observations.crs.projection import Frame
from ...core.tables.plan import CURVES, ELEMENTS, KEYPOINTS, PlanRows
from ..base import Algorithm
from ..job import Job
from . import styles


def add_plan_outputs(algorithm: Algorithm) -> None:
    algorithm.add_densify()
    algorithm.add_table("OUTPUT", ELEMENTS, style=styles.elements)
    algorithm.add_table("CURVES", CURVES, optional=True, style=styles.curves)
    algorithm.add_table("KEYPOINTS", KEYPOINTS, optional=True, style=styles.key_points)


class PlanSinks:
    """`arcs` is whether the layer's CRS is the working CRS: pass `frame.native`."""

    def __init__(
        self, job: Job, crs: QgsCoordinateReferenceSystem, arcs: bool, carried: Iterable[QgsField] = ()
    ) -> None:
        self.elements = job.output("OUTPUT", crs, carried, arcs)
        self.curves = job.sink("CURVES", crs, arcs=arcs)
        self.key_points = job.sink("KEYPOINTS", crs)

    def write(self, route: str, alignment: Alignment, frame: Frame, carried: Sequence[Any] = ()) -> None:
        rows = PlanRows(route, alignment, frame=frame)
        self.elements.write(rows.elements(), frame, carried)
        if self.curves:
            self.curves.write(rows.curves(), frame)
        if self.key_points:
            self.key_points.write(rows.key_points(), frame)
