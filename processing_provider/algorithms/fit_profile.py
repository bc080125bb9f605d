from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterString,
)

from ...core.errors import AlignfitError
from ...core.fitting.profile import HeightFit, Heights, fit_heights
from ...core.fitting.wireframe.fit import parse_layout
from ...core.observations.text.level_table import LevelRows, read_level_table
from ...core.tables.profile_fit import PROFILE_ROUTES, RESIDUALS, residual_rows, route_row
from .. import compat
from ..base import Algorithm, Group
from ..job import Job
from ..profile_layers import ProfileSinks, add_profile_outputs

BATCH_ROWS = 20_000  # enough to share the fitter's fixed cost, and few enough for the progress bar to move
ROUTES_WARNED = 20


class FitProfile(Algorithm):
    ID = "fitprofile"
    TITLE = "Fit profile"
    GROUP = Group.FIT
    TAGS = ("vertical", "grade", "crest", "sag", "pvi", "levels", "elevation", "chainage")
    HELP = """
        Finds the grades and vertical curves in a table of stations and heights.

        With no layout, the number, place and form of the curves come from the data, and wild heights are left out.
        With a layout, the result is the best profile with exactly those curves, and every height counts.

        Rows may be in any order. Numbers may be text, with decimal commas, and stations may be written as 6+480.314,
        K6+480 or 64+80.31. Rows that cannot be used are named in the log and in Routes.
        """

    def define(self) -> None:
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Table", [QgsProcessing.SourceType.TypeVector]))
        for name, label, help in (
            ("STATION_FIELD", "Station field", "Distance along the road, as a number or as text."),
            ("HEIGHT_FIELD", "Height field", "In the same unit as the stations."),
            ("ID_FIELD", "Route field", "Groups the rows into profiles. Without it they are all one."),
        ):
            self.add(QgsProcessingParameterField(name, label, None, "INPUT", optional=name == "ID_FIELD"), help)
        help = "Standard deviation of the heights. It is estimated for each route if it is not set."
        self.add_number("ACCURACY", "Accuracy", help, minimum=0)
        criteria = ["Least squares", "Least absolute deviations"]
        self.add_choice("CRITERION", "Criterion", criteria, "Absolute deviations give less weight to bad heights.")
        self.add(
            QgsProcessingParameterString("LAYOUT", "Layout", optional=True),
            "The curves in order, such as traditional,symmetric. Each is symmetric, traditional, equal-arc, reverse "
            "or best. Leave it empty to have them found.",
        )
        self.add_units()
        add_profile_outputs(self)
        self.add_table("ROUTES", PROFILE_ROUTES, optional=True)
        self.add_table("RESIDUALS", RESIDUALS, optional=True, by_default=False)

    def execute(self, job: Job) -> None:
        layout, least_absolute = parse_layout(job.text("LAYOUT")), job.choice("CRITERION") == 1
        accuracy, metres = job.length("ACCURACY") or None, job.units.metres
        tables = _read(job, job.source())
        profiles, routes, residuals = ProfileSinks(job), job.sink("ROUTES"), job.sink("RESIDUALS")
        remarks, fitted, done = [], 0, 0
        for batch in _batches(tables, 1 if layout else BATCH_ROWS):
            series = [Heights(one.stations * metres, one.heights, unit=metres, station_unit=metres) for one in batch]
            for table, fit in zip(batch, fit_heights(series, accuracy, job.checkpoint, least_absolute, layout)):
                row = route_row(table, fit, least_absolute, job.units)
                if row.values["message"]:
                    remarks.append("Route {route} ({status}): {message}".format_map(row.values))
                if isinstance(fit, HeightFit):
                    fitted += 1
                    profiles.write(table.name, fit.profile, fit.k_sd)
                if routes:
                    routes.write([row])
                if residuals:
                    residuals.write(residual_rows(table, fit, job.units))
            done += len(batch)
            job.progress(done, len(tables))
        if not fitted and not routes:  # no output would say why
            raise AlignfitError(f"No profile could be fitted. {' '.join(remarks[:3])}")
        for remark in remarks[:ROUTES_WARNED]:
            job.warn(remark)
        if len(remarks) > ROUTES_WARNED:
            job.warn(f"{len(remarks) - ROUTES_WARNED} more routes have a message, which the Routes output gives.")
        job.info(f"Profiles fitted: {fitted} of {len(tables)}.")


def _read(job: Job, source: Any) -> list[LevelRows]:
    station, height, route = (job.field(name, source) for name in ("STATION_FIELD", "HEIGHT_FIELD", "ID_FIELD"))
    if station is None or height is None or station == height:
        raise AlignfitError("Choose one field for the stations and another for the heights.")
    rows = {feature.id(): feature.attributes() for feature in job.features(source)}

    def column(index: int) -> list[object]:
        return [compat.plain(cells[index]) for cells in rows.values()]

    ids = None if route is None else column(route)
    tables, units = read_level_table(list(rows), column(station), column(height), ids)
    if not tables:
        raise AlignfitError("The table has no rows with a station or a height. Check the two fields.")
    if other := units - {job.units.value[:2]}:
        raise AlignfitError(f"Cells are written in {other.pop()}, but UNITS is {job.units.value}. Make them agree.")
    return tables


def _batches(tables: list[LevelRows], size: int) -> Iterator[list[LevelRows]]:
    first = rows = 0
    for last, table in enumerate(tables, 1):
        rows += len(table.rows)
        if rows >= size or last == len(tables):
            yield tables[first:last]
            first, rows = last, 0
