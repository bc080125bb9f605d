from __future__ import annotations

import numpy as np
from qgis.core import QgsProcessing, QgsVectorLayer

from ...core.observations.crs.projection import Frame
from ...core.palette import BLUE, GREEN, GREY, VERMILION
from ...core.survey.adjustment import TOLERANCE, Tangent, fit_tangent, traverse, unit_error
from ...core.tables.schema import Row
from ...core.tables.survey import ADJUSTED, INTERSECTIONS, adjusted_rows, intersection_rows
from ..base import Algorithm, Group
from ..job import Job
from ..reading.point_layers import naturally
from ..reading.typed_rows import TypedRows, add_field, add_input
from ..writing import styles


def _adjusted_style(layer: QgsVectorLayer) -> None:
    colours = {"within": GREEN, "outside": VERMILION, "not adjusted": GREY}
    styles.colour_by(layer, """if("within" is null, 'not adjusted', if("within", 'within', 'outside'))""", colours)


def _intersection_style(layer: QgsVectorLayer) -> None:
    styles.colour_by(layer, "label", {"POB": GREY, "PI": BLUE, "POE": GREY})
    styles.label_with(layer, '"name"')


class AdjustTangents(Algorithm):
    ID = "adjusttangents"
    TITLE = "Adjust tangents"
    GROUP = Group.SURVEY
    TAGS = ("least squares", "condition adjustment", "intersection", "PI", "straight")
    HELP = """
        Moves points onto their tangents by least squares, and intersects the tangents.

        Each tangent needs three or more points. The result gives every point's corrections and accuracy, and
        checks the accuracy against the tolerance. One σ0 is estimated from all the tangents of a route.

        Tangents follow one another by the order field. Without one, numbered names are sorted (T2 before T10)
        and other names are taken as they come.

        Intersections holds the route's start, PIs and end, ready for Design alignment from PIs.
    """

    def define(self) -> None:
        add_input(self, "Points", QgsProcessing.SourceType.TypeVectorPoint, "Scaled or surveyed points on tangents.")
        add_field(self, "TANGENT_FIELD", "Tangent field", "Has the same value at all the points of one tangent.")
        add_field(self, "ORDER_FIELD", "Order field", "Orders the points along the route.")
        add_field(self, "ID_FIELD", "Route field", "Groups the tangents into routes.")
        help = "The greatest standard deviation allowed in an adjusted position. 7.07 cm if it is not set."
        self.add_number("TOLERANCE", "Tolerance", help, minimum=0)
        self.add_units()
        self.add_work_crs()
        self.add_table("OUTPUT", ADJUSTED, style=_adjusted_style)
        self.add_table("INTERSECTIONS", INTERSECTIONS, optional=True, style=_intersection_style)

    def execute(self, job: Job) -> None:
        table = TypedRows(job)
        projector, names, keys = job.projector(table.source), table.texts("TANGENT_FIELD"), table.order_keys()
        routes = table.routes(keys)
        # By input row. One that is not adjusted stays where it was.
        adjusted: dict[int, tuple[Row, Frame]] = {}
        excuses: dict[int, str] = {}
        corners = []
        for route, rows in routes.items():
            with table.attempt(route):
                groups = _groups(job, dict(zip(rows, table.positions(rows))), names, keys, excuses)
                used = [row for own in groups.values() for row in own]
                frame, points = table.project(projector, table.positions(used or rows))
                places = dict(zip(used, points))
                tangents = [fit_tangent(name, [places[row] for row in own]) for name, own in groups.items()]
                route_rows, route_corners = _adjust(job, route, tangents)
                adjusted |= {row: (new, frame) for row, new in zip(used, route_rows)}
                corners.append((route_corners, frame))
        table.report(len(corners))

        sink = job.output("OUTPUT", table.source.sourceCrs(), table.source.fields())
        for route, rows in routes.items():
            for row, place in zip(rows, table.positions(rows).tolist()):
                job.checkpoint()
                values = {"route": route, "message": excuses.get(row, "Its route could not be adjusted; see the log.")}
                unmoved = Row(values, place if np.isfinite(place) else None), Frame(work_crs="")
                new, frame = adjusted.get(row, unmoved)
                sink.write([new], frame, table.features[row].attributes())
        if intersections := job.sink("INTERSECTIONS", table.source.sourceCrs()):
            for route_corners, frame in corners:
                intersections.write(route_corners, frame)


def _groups(
    job: Job, points: dict[int, complex], names: list[str | None], keys: np.ndarray | None, excuses: dict[int, str]
) -> dict[str, list[int]]:
    """The rows of each of a route's tangents, in order. Why any other row is left out goes in `excuses`."""
    members: dict[str, list[int]] = {}
    for row, point in points.items():
        if (name := names[row]) and np.isfinite(point):
            members.setdefault(name, []).append(row)
        else:
            excuses[row] = "It has no position." if name else "It has no tangent."
    if strays := len(points) - sum(map(len, members.values())):
        job.warn(f"{strays} points have no tangent or no position, and are not adjusted.")
    for name in [name for name, rows in members.items() if len({points[row] for row in rows}) < 2]:
        excuse = f"Tangent '{name}' has only one point, so it has no direction."
        job.warn(f"{excuse} It is left out of the intersections.")
        excuses |= dict.fromkeys(members.pop(name), excuse)
    numbered = all(any(map(str.isdigit, name)) for name in members)
    order = sorted(members, key=naturally) if numbered else list(members)
    if keys is not None:
        order.sort(key=lambda name: keys[members[name][0]])
    return {name: members[name] for name in order}


def _adjust(job: Job, route: str, tangents: list[Tangent]) -> tuple[list[Row], list[Row]]:
    """The rows of the tangents' points, and of their intersections."""
    sigma0, tolerance = unit_error(tangents), job.length("TOLERANCE")
    limit = TOLERANCE if tolerance is None else tolerance
    rows = [row for tangent in tangents for row in adjusted_rows(route, tangent, sigma0, limit)]
    corners = traverse(tangents, sigma0)
    names = ", ".join(tangent.name for tangent in tangents)
    job.info(f"Route '{route}': tangents {names}; σ0 is {sigma0 / job.units.metres:.4f} {job.units.value}.")
    warnings = [corner.message for corner in corners if corner.message]
    for tangent in tangents:
        if not tangent.conditions:
            warnings.append(f"Tangent '{tangent.name}' has only two points, so it is used unadjusted. Add a third.")
        elif tangent.scattered:
            warnings.append(f"The points of tangent '{tangent.name}' are far from any one line. Check which are on it.")
    if outside := sum(not row.values.get("within", True) for row in rows):
        warnings.append(f"{outside} points are outside the tolerance.")
    for warning in warnings:
        job.warn(f"Route '{route}': {warning}")
    return rows, list(intersection_rows(route, tangents, corners))
