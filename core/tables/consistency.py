"""The table of bends, with their operating speeds, ratings and crashes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ..geometry.bends import bends
from ..screening.consistency import BendSpeed, worst_first
from ..screening.crashes import modification_factor
from ..screening.posted_speed import SPEED_UNITS
from .plan import DEFLECTION, LENGTH, RADIUS_SD, STA_END, STA_START, TURN
from .schema import ROUTE, UNITS, Field, Geometry, Row, Table, Type
from .screening import MEASURES, SPEED_CHECKED, SPEED_UNIT, ScreeningRows

CONSISTENCY = Table(
    "Consistency",
    "whole bend, with the drop in operating speed on coming to it",
    Geometry.LINE,
    (
        ROUTE,
        Field("curve", Type.INTEGER, "Curve number", "From 1 along the route, as in Curves and the report"),
        Field(
            "rank",
            Type.INTEGER,
            "Rank",
            "Over all routes, by `v85_drop`; a poor bend that may be good is put last of the poor",
        ),
        STA_START,
        STA_END,
        *MEASURES,
        LENGTH,
        TURN,
        Field("radius", Type.LENGTH, "Least radius"),
        RADIUS_SD,
        DEFLECTION,
        Field("v85", Type.REAL, "V85", "Operating speed in the bend; the lower of the two directions"),
        Field("v85_drop", Type.REAL, "Drop in V85", "The greater of the two directions"),
        Field("rating", Type.TEXT, "Rating", "Of the drop: `good` to 10 km/h, `fair` to 20 km/h, else `poor`"),
        Field("doubtful", Type.FLAG, "Rating in doubt", "The 95 % interval of the drop reaches another rating"),
        Field("drop_low", Type.REAL, "Least drop", "That interval, from the uncertainty of the radii"),
        Field("drop_high", Type.REAL, "Greatest drop"),
        Field("appr_fwd", Type.REAL, "Approach speed, forward", "NULL within 75 m of the route's start"),
        Field("appr_back", Type.REAL, "Approach speed, backward", "Likewise, travelling against the stations"),
        Field("drop_fwd", Type.REAL, "Drop, forward"),
        Field("drop_back", Type.REAL, "Drop, backward"),
        Field("drop_reach", Type.REAL, "Reachable drop", "From a speed that a car has had the room to reach"),
        Field("cmf", Type.REAL, "Crash modification factor", "The Highway Safety Manual's, for rural two-lane roads"),
        Field("crashes", Type.INTEGER, "Crashes", "On the bend and its approaches; NULL without `CRASHES`"),
        SPEED_CHECKED,
        SPEED_UNIT,
        UNITS,
    ),
)


@dataclass(frozen=True)
class ConsistencyRows:
    """One route's rows. A railway has no `speeds`, and so nothing from a road's models."""

    route: ScreeningRows
    speeds: Sequence[BendSpeed] = ()
    crashes: Sequence[int] = ()

    def rows(self, ranks: Sequence[int | None]) -> Iterator[Row]:
        route = self.route
        for n, bend in enumerate(bends(route.alignment)):
            values = route.stretch(bend.start_station, bend.start_station + bend.length) | {
                "curve": n + 1,
                "turn": "left" if bend.deflection > 0 else "right",
                "radius": bend.radius,
                "radius_sd": route.radius_sd[bend.sharpest],
                "deflection": abs(math.degrees(bend.deflection)),
                "crashes": self.crashes[n] if self.crashes else None,
                "speed_set": route.criteria.speed,
                "speed_unit": route.criteria.speed_unit,
            }
            if self.speeds:
                values |= {"rank": ranks[n], **self._road_values(self.speeds[n])}
            yield Row(values, bend.elements)

    def _road_values(self, judged: BendSpeed) -> dict[str, object]:
        speeds = {
            "v85": judged.speed,
            "v85_drop": judged.drop,
            "drop_low": judged.drop_interval[0],
            "drop_high": judged.drop_interval[1],
            "appr_fwd": judged.forward.approach,
            "appr_back": judged.backward.approach,
            "drop_fwd": judged.forward.drop,
            "drop_back": judged.backward.drop,
            "drop_reach": judged.reachable_drop,
        }
        per_unit = SPEED_UNITS[self.route.criteria.speed_unit]
        verdict = {"rating": judged.rating, "doubtful": judged.doubtful, "cmf": modification_factor(judged.bend)}
        return {**verdict, **{name: speed / per_unit for name, speed in speeds.items()}}


def ranks_of(routes: Sequence[ConsistencyRows]) -> list[list[int | None]]:
    """For each route, its bends' places among all of them."""
    speeds = [speed for route in routes for speed in route.speeds]
    places = {n: rank for rank, n in enumerate(worst_first(speeds), 1)}
    ranks = map(places.get, range(len(speeds)))
    return [list(islice(ranks, len(route.speeds))) for route in routes]
