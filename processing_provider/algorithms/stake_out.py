from __future__ import annotations

from itertools import islice
from typing import NamedTuple

import numpy as np
from qgis.core import QgsProcessingParameterString, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.geometry.crossfall import CrossFall
from ...core.geometry.profile import Profile
from ...core.observations.crs.projection import Frame
from ...core.survey.degrees import grid_near, is_local
from ...core.survey.stakes import SAME_STAKE, read_side_offsets, stakes
from ...core.tables.schema import Units
from ...core.tables.survey import STAKES, stake_rows
from ..base import Algorithm, Group
from ..crossfall_layers import add_crossfall, crossfalls_for
from ..job import Job
from ..layers import TableSink
from ..profile_layers import read_profiles
from ..reading.alignment_layers import StoredAlignment, add_alignment, alignments_of
from ..reading.pairing import add_profile, profiles_for, some_of
from ..writing import styles

_ROWS_AT_ONCE = 5000  # between looks at the Cancel button
_METRIC_INTERVAL, _IMPERIAL_INTERVAL = 20.0, 50.0  # in UNITS


class _Route(NamedTuple):
    name: str
    plan: StoredAlignment | None
    profile: Profile | None
    crossfall: CrossFall | None = None


class StakeOut(Algorithm):
    ID = "stakeout"
    TITLE = "Stake out"
    GROUP = Group.SURVEY
    TAGS = ("setting out", "chainage", "stations", "offset", "coordinates")
    HELP = """
        Lists even stations and key points with their coordinates, azimuth, height and grade.

        Give an alignment, a profile or both; their routes are paired by name. With a profile alone the
        result is a table of heights. Even stations follow the alignment's station equations.

        Side offsets are positive to the left. Their heights are those of the surface if a cross-fall is
        given, and otherwise those of the profile.
    """

    def define(self) -> None:
        add_alignment(self, optional=True)
        add_profile(self)
        help = "Between even stations. 20 m or 50 ft if it is not set; 0 gives the key points alone."
        self.add_number("INTERVAL", "Interval", help, minimum=0)
        self.add(
            QgsProcessingParameterString("SIDE_OFFSETS", "Side offsets (left positive)", "0", optional=True),
            "Each station is staked at each of these, such as 3.5; 0; -3.5. The centreline is 0.",
        )
        self.add_units()
        add_crossfall(self, "It gives the stakes at side offsets the height of the surface.")
        self.add_table("OUTPUT", STAKES, style=styles.key_points)

    def execute(self, job: Job) -> None:
        plans = alignments_of(job)
        offsets = [offset * job.units.metres for offset in read_side_offsets(job.text("SIDE_OFFSETS"))]
        routes = _along_plans(job, plans) if plans else _along_profiles(job)
        if job.given("CROSSFALL") and not (plans and job.given("PROFILE")):
            job.warn("A cross-fall gives heights only with an alignment and its profile, so it is not used.")
        if plans:
            if local := next((plan for plan in plans if is_local(plan.frame.work_crs)), None):
                grid = grid_near(local.frame, local.alignment.elements[0].start)
                job.warn(
                    "`east`, `north` and `azimuth` are in a local projection, which no survey uses. Use `lon` and "
                    f"`lat`, or fit again with the working CRS set to your survey's grid, or to {grid}."
                )
            sink = job.output("OUTPUT", job.source("ALIGNMENT").sourceCrs(), z=job.given("PROFILE"))
        else:
            sink = job.output("OUTPUT", wkb_type=QgsWkbTypes.Type.NoGeometry)
            if any(offsets):
                job.warn("Side offsets need an alignment, so they are not staked.")
        for done, route in enumerate(routes):
            job.progress(done, len(routes))
            _stake(job, sink, route, offsets)


def _stake(job: Job, sink: TableSink, route: _Route, offsets: list[float]) -> None:
    name, plan, profile, crossfall = route
    interval = job.length("INTERVAL")
    if interval is None:
        interval = (_METRIC_INTERVAL if job.units is Units.METRES else _IMPERIAL_INTERVAL) * job.units.metres
    alignment, frame = (plan.alignment, plan.frame) if plan else (None, Frame(work_crs=""))
    stations = stakes(alignment, profile, interval)
    if plan and (crossed := _past_a_centre(plan, offsets)):
        job.warn(f"Route '{name}': a side offset reaches past the centre of element {crossed}, so its stakes cross.")
    if profile and crossfall and any(np.isnan(crossfall.rise(stations.internal, offset)).any() for offset in offsets):
        job.warn(f"Route '{name}': the cross-fall does not reach every stake, and those beyond it have no height.")
    rows = stake_rows(
        name, stations, alignment, profile, offsets, job.units, frame, crossfall, plan.measures if plan else None
    )
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        job.checkpoint()
        sink.write(batch, frame)


def _past_a_centre(plan: StoredAlignment, offsets: list[float]) -> int | None:
    for row, element in zip(plan.rows, plan.alignment.elements):
        if any(k * offset > 1 for k in (element.k0, element.k1) for offset in offsets):
            return int(row["seq"])
    return None


def _along_plans(job: Job, plans: list[StoredAlignment]) -> list[_Route]:
    routes, uneven = [], []
    for plan, stored, crossfall in zip(plans, profiles_for(job, plans), crossfalls_for(job, plans)):
        routes.append(_Route(plan.name, plan, stored.profile if stored else None, crossfall))
        if stored and abs(stored.profile.knots[[0, -1]] - plan.alignment.knots[[0, -1]]).max() > SAME_STAKE:
            uneven.append(plan.name)
    if uneven:
        job.warn(
            f"These routes and their profiles cover different stations: {some_of(uneven)}. Only the routes are "
            "staked, with heights where the profiles reach."
        )
    return routes


def _along_profiles(job: Job) -> list[_Route]:
    source = job.source("PROFILE")
    if source is None:
        raise AlignfitError("There is nothing to stake out. Give an alignment, a profile or both.")
    profiles = read_profiles(source, job.warn)
    if not profiles:
        raise AlignfitError(f"'{source.sourceName()}' has no profile that can be used. See the log.")
    for name, stored in profiles.items():
        if abs((stored.rows[-1]["sta_end"] or stored.profile.end_station) - stored.profile.end_station) > SAME_STAKE:
            job.warn(f"Route '{name}' has station equations. Give its alignment too, or the stations ignore them.")
    return [_Route(name, None, stored.profile) for name, stored in profiles.items()]
