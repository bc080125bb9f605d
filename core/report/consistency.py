"""The report's tables of design consistency: a route's bends, and the worst of a network's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Callable

from ..screening.consistency import FAIR_DROP, GOOD_DROP, BendSpeed, Rating, rating_of, worst_first
from ..screening.crashes import modification_factor
from ..tables.display import LOOSE_RADIUS
from .figures import Figures, counted, number
from .markup import Markup, facts, joined, table, tag
from .subject import Subject

# About a page.
MOST_BENDS = 25
_UNREACHED = "\N{DAGGER}"
_WORDS = ("Direction", "Rating")

RankedBend = tuple[int, BendSpeed]  # with the index of its subject


def worst_bends(subjects: Sequence[Subject], most: int) -> list[RankedBend]:
    """Those that are not good, the worst first."""
    every = [(n, speed) for n, subject in enumerate(subjects) for speed in subject.speeds]
    ranked = (every[index] for index in worst_first([speed for _, speed in every])[:most])
    return [(n, speed) for n, speed in ranked if speed.rating is not Rating.GOOD]


def network_consistency(
    subjects: Sequence[Subject], worst: Sequence[RankedBend], link: Callable[[int], Markup], figures: Figures
) -> list[Markup]:
    roads = [subject for subject in subjects if subject.speeds]
    if not roads:
        return []
    parts = [tag("h2", "Least consistent bends"), _totals(roads)]
    if not worst:
        return [*parts, tag("p", "No bend is rated fair or poor."), _caveat(roads[0], figures)]
    measured, crashed = any(subjects[n].measures for n, _ in worst), any(subject.crashes for subject in roads)
    rows = [
        [
            rank,
            joined(link(n), _poor_fit(subjects[n])),
            *_place(subjects[n], speed, measured, figures),
            *_verdict(subjects[n], speed, crashed, figures),
        ]
        for rank, (n, speed) in enumerate(worst, 1)
    ]
    headings = ["Rank", "Route", *_place_headings(measured), *_verdict_headings(crashed, figures)]
    listed = table(headings, rows, words=(1, 2, *map(headings.index, _WORDS)))
    return [*parts, listed, *_notes([speed for _, speed in worst]), _caveat(roads[0], figures)]


def route_consistency(subject: Subject, figures: Figures) -> list[Markup]:
    if not subject.speeds:
        return []
    measured, crashed = bool(subject.measures), bool(subject.crashes)
    rows = [
        [
            *_place(subject, speed, measured, figures),
            *(figures.speed(passage.approach) for passage in (speed.forward, speed.backward)),
            *_verdict(subject, speed, crashed, figures),
        ]
        for speed in subject.speeds
    ]
    approaches = "Approach, forward", "Approach, backward"
    headings = [*_place_headings(measured), *approaches, *_verdict_headings(crashed, figures)]
    listed = table(headings, rows, words=(0, *map(headings.index, _WORDS)))
    return [tag("h3", "Consistency"), _totals([subject]), listed, *_notes(subject.speeds), _caveat(subject, figures)]


def _poor_fit(subject: Subject) -> Markup | None:
    return tag("b", " (poor fit)") if subject.summary.get("status") == "poor" else None


def _totals(roads: Sequence[Subject]) -> Markup:
    ratings = Counter(speed.rating for subject in roads for speed in subject.speeds)
    crashes = sum(sum(subject.crashes) for subject in roads) if any(subject.crashes for subject in roads) else None
    return facts(
        [
            *((rating.value.capitalize(), counted(ratings[rating], "bend")) for rating in reversed(Rating)),
            ("Not rated", ratings[None] or None),
            ("Crashes at bends", crashes),
        ]
    )


def _place_headings(measured: bool) -> list[str]:
    return ["Curve", "Start", *["Start measure"] * measured, "Least radius", "Deflection (°)"]


def _place(subject: Subject, speed: BendSpeed, measured: bool, figures: Figures) -> list[object]:
    start, radius = speed.bend.start_station, speed.bend.radius
    return [
        f"C{speed.number}",
        figures.station(start, 0, subject.equations),
        *[number(subject.measures.at(start), 3)] * measured,
        tag("span", figures.length(radius, 0), class_="loose" if speed.radius_sd > LOOSE_RADIUS * radius else None),
        number(abs(math.degrees(speed.bend.deflection)), 0),
    ]


def _verdict_headings(crashed: bool, figures: Figures) -> list[str]:
    unit = figures.speed_unit
    return [f"V85 ({unit})", f"Drop ({unit})", "Direction", "Rating", "CMF", *["Crashes"] * crashed]


def _verdict(subject: Subject, speed: BendSpeed, crashed: bool, figures: Figures) -> list[object]:
    passages = {"forward": speed.forward, "backward": speed.backward}
    ways = [way for way, passage in passages.items() if figures.speed(passage.drop) == figures.speed(speed.drop)]
    rating = speed.rating and tag(
        "span", speed.rating.value, "?" if speed.doubtful else None, class_=speed.rating.value
    )
    reachable = f" {_UNREACHED} {figures.speed(speed.reachable_drop)}" if _is_unreached(speed) else None
    return [
        figures.speed(speed.speed),
        figures.speed(speed.drop, 1),
        None if speed.rating in (None, Rating.GOOD) else "both" if ways[1:] else ways[0],
        tag("span", joined(rating, reachable), class_="rating"),
        number(modification_factor(speed.bend)),
        *[subject.crashes[speed.number - 1] if subject.crashes else None] * crashed,
    ]


def _is_unreached(speed: BendSpeed) -> bool:
    return rating_of(speed.reachable_drop) is not speed.rating


def _notes(speeds: Sequence[BendSpeed]) -> list[Markup]:
    notes = []
    if any(speed.doubtful for speed in speeds):
        notes.append(
            "? The uncertainty of the radii could change this rating. "
            "A poor bend that may even be good ranks last of the poor."
        )
    if any(map(_is_unreached, speeds)):
        notes.append(
            f"{_UNREACHED} A car may not have room to reach the approach speed, after a slower bend or the route's "
            "end. The figure is the drop from the speed that it can reach."
        )
    return [tag("p", note, class_="quiet") for note in notes]


def _caveat(subject: Subject, figures: Figures) -> Markup:
    good, fair = (f"{float(figures.speed(limit, 1)):g} {figures.speed_unit}" for limit in (GOOD_DROP, FAIR_DROP))
    return tag(
        "p",
        f"V85 is the speed that 85 % of cars keep under, by {subject.model and subject.model.name}. A drop from the "
        f"approach is good up to {good}, fair up to {fair}, and otherwise poor (Lamm). CMF is the Highway Safety "
        "Manual's crash modification factor. Both were made for two-lane rural roads, and do not suit motorways, "
        "streets or railways. This is screening, not design.",
        class_="quiet",
    )
