"""The whole report. One route stands alone; a network opens with its worst bends and doubtful routes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from ..geometry.vertical_curve import vertical_curves
from ..tables.display import LOOSE_RADIUS
from ..tables.schema import Units
from .consistency import MOST_BENDS, RankedBend, network_consistency, worst_bends
from .figures import Figures, counted, number
from .markup import Markup, facts, joined, table, tag
from .route import key, route_parts
from .sketch import network_sketch
from .style import STYLE
from .subject import Concern, Subject

# Some hundreds of pages, and a file that a browser still opens at once.
MOST_ROUTES = 100
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)
_UNIT_NAMES = {Units.METRES: "metres", Units.FEET: "international feet", Units.US_FEET: "US survey feet"}


@dataclass(frozen=True)
class Options:
    title: str = "Alignment report"
    units: Units = Units.METRES
    most_routes: int = MOST_ROUTES  # that are shown in full
    sheet_length: float | None = None  # metres
    speed_unit: str = "km/h"
    most_bends: int = MOST_BENDS  # that are ranked


def report(
    subjects: Sequence[Subject],
    options: Options,
    warnings: Sequence[str] = (),
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> str:
    """The HTML. `warnings` tell the reader what was left out of the inputs. `progress` may raise to cancel."""
    figures = Figures(options.units, options.speed_unit)
    concerns = [subject.concerns(figures) for subject in subjects]
    worst = worst_bends(subjects, options.most_bends)
    best_rank = {n: rank for rank, (n, _) in reversed(list(enumerate(worst)))}

    def need(n: int) -> tuple[float, ...]:
        return min(concerns[n], default=(np.inf,))[0], -subjects[n].length

    by_need = sorted(range(len(subjects)), key=need)
    fitted = sorted((n for n in by_need if subjects[n].extent), key=lambda n: (need(n)[0], best_rank.get(n, np.inf)))
    in_full = set(fitted[: options.most_routes] if len(subjects) > 1 else fitted)
    body = [tag("h1", tag("bdi", options.title)), tag("p", _conventions(subjects, options.units), class_="quiet")]
    body += (tag("p", warning, class_="concern") for warning in warnings)
    if len(subjects) > 1:
        body += _network(subjects, concerns, by_need, worst, in_full, figures)
    for done, n in enumerate(sorted(in_full)):
        if extent := subjects[n].extent:
            checkpoint = partial(progress, done, len(in_full))
            parts = route_parts(subjects[n], extent, figures, options.sheet_length, checkpoint)
            heading = tag("h2", tag("span", "Route ", class_="light"), _name(subjects[n]))
            body.append(tag("section", heading, parts, id=f"route-{n + 1}", class_="page" if subjects[1:] else None))
    progress(1, 1)
    head = tag("head", _HEAD, tag("title", options.title), tag("style", Markup(STYLE)))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', *body), lang='en')}\n"


def _conventions(subjects: Sequence[Subject], units: Units) -> str:
    text = f"Made by Alignfit. Lengths are in {_UNIT_NAMES[units]}. ± is one standard deviation"
    if not any(subject.alignment for subject in subjects):
        return f"{text}."
    text += (
        f", and a radius in italics is uncertain by over {100 * LOOSE_RADIUS:.0f} %. Headings are azimuths from grid "
        "north. Slew is a point's offset from the alignment; it and curvature are positive to the left."
    )
    if any(subject.crossfall and not subject.crossfall.is_railway for subject in subjects):
        text += " Cross-fall is positive where the road rises away from the centreline."
    return text


def _name(subject: Subject) -> Markup:
    # Isolated, so that right-to-left text in a name cannot reorder what stands beside it.
    return tag("bdi", subject.name if subject.name.strip() else "(no name)")


def _network(
    subjects: Sequence[Subject],
    concerns: Sequence[Sequence[Concern]],
    by_need: Sequence[int],
    worst: Sequence[RankedBend],
    in_full: set[int],
    figures: Figures,
) -> list[Markup]:
    def link(n: int) -> Markup:
        return tag("a", _name(subjects[n]), href=f"#route-{n + 1}") if n in in_full else _name(subjects[n])

    fitted = [subject for subject in subjects if subject.extent]
    in_plan = any(subject.alignment for subject in fitted)
    flagged = [n for n in by_need if concerns[n]]
    spreads = [subject.rms for subject in fitted if in_plan and np.isfinite(subject.rms)]
    totals = [
        ("Routes", len(fitted)),
        ("Length", figures.distance(sum(subject.length for subject in fitted))),
        ("Curves", sum(len(subject.bends) for subject in fitted) if in_plan else None),
        ("Median RMS slew", figures.offset(float(np.median(spreads))) if spreads else None),
        ("Need a look", len(flagged)),
        ("Not fitted", len(subjects) - len(fitted) or None),
    ]
    parts = [tag("h2", "Summary"), facts(totals)]
    if in_plan:
        rated = {speed.rating.value: f"{speed.rating.value} bend, by rank" for _, speed in worst if speed.rating}
        legend = key(sound="route", suspect="needs a look", **rated)
        parts.append(tag("figure", network_sketch(subjects, flagged, worst), legend))
    parts += network_consistency(subjects, worst, link, figures)
    looks = [
        (
            rank,
            link(n),
            figures.length(subjects[n].length or None, 0),
            joined(*(tag("div", c.text) for c in concerns[n])),
        )
        for rank, n in enumerate(flagged, 1)
    ]
    parts.append(tag("h2", "Routes that need a look"))
    parts.append(table(["No.", "Route", "Length", "Why"], looks, words=(1, 3)) if looks else tag("p", "None."))
    if not any(subject.summary for subject in subjects):
        parts.append(tag("p", "No Routes layer was given, so poor fits and unfitted inputs may be missing here."))
    parts.append(tag("h2", "All routes"))
    if len(in_full) < len(fitted):
        note = (
            f"Of {counted(len(fitted), 'route')}, {len(in_full)} follow in full: those that most need a look, then "
            "those with the worst bends, then the longest. For others, select them and run the report on the "
            "selection, or raise “Most routes in full”."
        )
        parts.append(tag("p", note))
    figures_of, headings = _profile_figures, ["Vertical curves", "Steepest grade (%)", "Height RMS"]
    if in_plan:
        figures_of, headings = _plan_figures, ["Curves", "Least radius", "RMS slew", "Largest slew"]
    rows = [
        [link(n), subject.summary.get("status"), figures.length(subject.length, 0), *figures_of(subject, figures)]
        for n, subject in enumerate(subjects)
        if subject.extent
    ]
    return [*parts, table(["Route", "Status", "Length", *headings], rows, words=(0, 1))]


def _profile_figures(subject: Subject, figures: Figures) -> list[object]:
    curves = len(vertical_curves(subject.profile)) if subject.profile else 0
    return [curves, number(100 * subject.steepest, 1), figures.length(subject.height_rms, 3)]


def _plan_figures(subject: Subject, figures: Figures) -> list[object]:
    return [
        len(subject.bends),
        figures.length(min((bend.radius for bend in subject.bends), default=None), 1),
        figures.length(subject.rms, 3),
        figures.length(subject.largest_offset, 3),
    ]
