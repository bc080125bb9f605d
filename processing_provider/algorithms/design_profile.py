from __future__ import annotations

import re

from qgis.core import QgsProcessing

from ...core.errors import AlignfitError
from ...core.geometry.profile import Form
from ...core.geometry.pvis import TYPED_ROUNDING, Pvi, profile_from_pvis
from ...core.observations.text.typed import Column
from ..base import Algorithm, Group
from ..job import Job
from ..profile_layers import ProfileSinks, add_profile_outputs
from ..reading.typed_rows import TypedRows, add_field, add_input, cell

_COLUMNS = {
    "STATION_FIELD": "station",
    "HEIGHT_FIELD": "height",
    "LENGTH_FIELD": "length",
    "LENGTH_IN_FIELD": "length in",
    "LENGTH_OUT_FIELD": "length out",
}
# By their letters alone.
_FORMS = {
    "symmetric": Form.SYMMETRIC,
    "symmetrical": Form.SYMMETRIC,
    "traditional": Form.TRADITIONAL,
    "equalarc": Form.EQUAL_ARC,
    "reverse": Form.REVERSE,
    "circular": Form.CIRCULAR,
}


class DesignProfile(Algorithm):
    ID = "designprofile"
    TITLE = "Design profile from PVIs"
    GROUP = Group.SURVEY
    TAGS = ("vertical curve", "parabola", "grade", "crest", "sag", "layout")
    HELP = """
        Lays out grades and vertical curves from points of vertical intersection (PVIs).

        The rows may be in any order; the lowest and highest stations are the profile's ends. Give a curve its
        whole length, or its lengths before and after the PVI. A PVI with no length is a bare grade break.

        The form is symmetric, traditional or equal-arc. If it is empty, equal lengths give a symmetric curve
        and unequal ones a traditional curve. A route whose curves overlap is refused, with the two PVIs and the
        shortfall.
    """

    def define(self) -> None:
        add_input(self, "PVIs", QgsProcessing.SourceType.TypeVector, "Any layer or table; the fields may be text.")
        add_field(self, "STATION_FIELD", "Station field", "Numbers, or text such as 6+480.314.")
        add_field(self, "HEIGHT_FIELD", "Height field", "Of the PVI, not of the curve.")
        add_field(self, "LENGTH_FIELD", "Curve length field", "From the PVC to the PVT.")
        add_field(self, "LENGTH_IN_FIELD", "Length in field", "From the PVC to the PVI, for an asymmetrical curve.")
        add_field(self, "LENGTH_OUT_FIELD", "Length out field", "From the PVI to the PVT.")
        add_field(self, "FORM_FIELD", "Form field", "symmetric, traditional or equal-arc.")
        add_field(self, "ID_FIELD", "Route field", "Groups the PVIs into routes.")
        add_field(self, "NAME_FIELD", "PVI name field", "Names the PVIs in messages.")
        self.add_units()
        add_profile_outputs(self)

    def execute(self, job: Job) -> None:
        table = TypedRows(job, needed=("STATION_FIELD", "HEIGHT_FIELD"))
        if all(table.field(name) is None for name in _COLUMNS if name.startswith("LENGTH")):
            job.warn("No field of curve lengths was found, so every PVI is a bare grade break. Set LENGTH_FIELD.")
        columns, forms, names = table.lengths(*_COLUMNS), table.texts("FORM_FIELD"), table.texts("NAME_FIELD")
        stations = table.texts("STATION_FIELD")
        profiles = {}
        for route, rows in table.routes().items():
            with table.attempt(route):
                pvis = []
                for row in rows:
                    name = names[row] or stations[row] or f"in feature {table.features[row].id()}"
                    pvis.append(_pvi(columns, row, forms[row], name))
                pvis.sort(key=lambda pvi: pvi.station)
                profiles[route] = profile_from_pvis(pvis, unit=job.units.metres)
        table.report(len(profiles))
        sinks = ProfileSinks(job)
        for done, (route, profile) in enumerate(profiles.items()):
            job.progress(done, len(profiles))
            sinks.write(route, profile)


def _pvi(columns: list[Column], row: int, form: str | None, name: str) -> Pvi:
    station, height, whole, before, after = (
        cell(column, row, f"PVI {name}", what) for column, what in zip(columns, _COLUMNS.values())
    )
    if station is None or height is None:
        raise AlignfitError(f"PVI {name} has no {'station' if station is None else 'height'}. Fill it in.")
    if whole:
        before = before or (whole - after if after else whole / 2)
        after = after or whole - before
        if abs(before + after - whole) > TYPED_ROUNDING:
            raise AlignfitError(f"The lengths in and out of PVI {name} do not add up to its length. Clear one.")
    letters = re.sub(r"[\W_]", "", form or "").lower()
    if letters and letters not in _FORMS:
        raise AlignfitError(f"PVI {name} has the form '{form}'. Write symmetric, traditional or equal-arc.")
    return Pvi(station, height, before or 0.0, after or 0.0, _FORMS.get(letters), name)
