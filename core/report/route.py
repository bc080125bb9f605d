"""One route's part of the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..diagrams import Diagram
from ..errors import Checkpoint
from ..geometry.alignment import Alignment
from ..geometry.profile import Profile
from ..geometry.vertical_curve import vertical_curves
from ..screening.traces import Traces
from .charts import lanes_of, sheets
from .consistency import route_consistency
from .figures import Figures, number
from .geometry_tables import curve_table, equation_table, pvi_table
from .markup import Markup, facts, joined, tag
from .sketch import route_sketch
from .subject import Subject

_TRACE_NAMES = {
    "forward": "V85 forward",
    "backward": "V85 backward",
    "left": "left side",
    "right": "right side",
    "cant": "cant, right rail higher",
}


def route_parts(
    subject: Subject, extent: Alignment | Profile, figures: Figures, sheet_length: float | None, checkpoint: Checkpoint
) -> Markup:
    alignment, span = subject.alignment, (extent.start_station, extent.end_station)
    first, last = (figures.station(end, 2, subject.equations, back) for end, back in zip(span, (False, True)))
    parts = [_outline(subject, f"{first} to {last}", figures)]
    if alignment:
        sketch = route_sketch(alignment, subject.bends, (first, last), figures)
        parts.append(tag("figure", sketch, key("tangent", "curve", "spiral")))
    parts += _quality(subject, figures)
    if subject.equations:
        parts += tag("h3", "Station equations"), equation_table(subject.equations, figures)
    lanes = lanes_of(subject, figures)
    parts += tag("h3", "Diagrams"), _diagram_key(subject, lanes)
    for sheet in sheets(subject, lanes, span, figures, sheet_length):
        checkpoint()
        parts.append(tag("figure", sheet))
    if alignment:
        parts += tag("h3", "Curves"), curve_table(subject, alignment, figures), *route_consistency(subject, figures)
    if subject.profile:
        parts += tag("h3", "PVIs"), pvi_table(subject, subject.profile, figures)
    return joined(*parts)


def key(*kinds: str, **labels: str) -> Markup:
    """A legend. A kind is its own label unless it is given one."""
    entries = {**dict(zip(kinds, kinds)), **labels}
    return tag("p", *(tag("span", text, class_=kind) for kind, text in entries.items()), class_="key")


def _outline(subject: Subject, stations: str, figures: Figures) -> Markup:
    radius = min((bend.radius for bend in subject.bends), default=None)
    plan, measures = subject.alignment, None
    if plan and subject.measures:
        ends = subject.measures.at(plan.start_station), subject.measures.at(plan.end_station, back=True)
        measures = " to ".join(number(end, 3) or "not known" for end in ends)
    work_crs = subject.frame.work_crs
    if work_crs.startswith("+") or not subject.frame.georeferenced:
        work_crs = "local projection" if subject.frame.georeferenced else "none"
    return facts(
        [
            ("Length", figures.distance(subject.length)),
            ("Stations", stations),
            ("Measures", measures),
            ("Curves", len(subject.bends) if plan else None),
            ("Vertical curves", len(vertical_curves(subject.profile)) if subject.profile and not plan else None),
            ("Least radius", radius and f"{figures.length(radius, 1)} {figures.units.value}"),
            ("Steepest grade", f"{100 * subject.steepest:.1f} %" if subject.profile else None),
            ("Working CRS", work_crs if plan else None),
        ]
    )


def _quality(subject: Subject, figures: Figures) -> list[Markup]:
    stated = _plan_quality(subject, figures) if subject.alignment else _profile_quality(subject, figures)
    parts = [tag("h3", "Quality of the fit")]
    if all(value is None for _, value in stated):
        parts.append(tag("p", "Not known: no points were given, as when it is designed or imported."))
    else:
        parts.append(facts(stated))
    parts += (tag("p", concern.text, class_="concern") for concern in subject.concerns(figures))
    if subject.summary.get("status") == "ok" and subject.summary.get("message"):
        parts.append(tag("p", subject.summary["message"]))
    return parts


def _left_out(subject: Subject) -> str | None:
    counts = ", ".join(f"{count} {reason}" for reason, count in sorted(subject.left_out.items()))
    return (counts or "none") if subject.residuals else None


def _profile_quality(subject: Subject, figures: Figures) -> list[tuple[str, object]]:
    used = len(subject.residuals.stations) - sum(subject.left_out.values()) if subject.residuals else None
    return [
        ("Status", subject.summary.get("status")),
        ("Points used", subject.summary.get("points") if used is None else used),
        ("Left out", _left_out(subject)),
        ("Accuracy", figures.offset(subject.summary.get("accuracy"))),
        ("Height RMS", figures.offset(subject.height_rms)),
    ]


def _plan_quality(subject: Subject, figures: Figures) -> list[tuple[str, object]]:
    offsets = subject.used[1]
    errors = subject.radius_errors[np.isfinite(subject.radius_errors)]
    largest = figures.offset(subject.largest_offset)
    if len(offsets):
        largest = f"{largest} at {subject.farthest(figures)}"
    return [
        ("Status", subject.summary.get("status")),
        ("Points used", len(offsets) if subject.residuals else None),
        ("Left out", _left_out(subject)),
        ("Accuracy", figures.offset(subject.summary.get("accuracy"))),
        ("RMS slew", figures.offset(subject.rms)),
        ("95 % within", figures.offset(float(np.percentile(np.abs(offsets), 95))) if len(offsets) else None),
        ("Largest slew", largest),
        ("Median radius SD", f"{100 * np.median(errors):.2f} %" if len(errors) else None),
        ("Height RMS", figures.offset(subject.height_rms)),
    ]


def _diagram_key(subject: Subject, lanes: Sequence[Diagram | Traces]) -> Markup:
    kinds = {"tangent": "tangent", "curve": "curve", "spiral": "spiral"}
    if subject.alignment is None:
        kinds = {"grade": "grade", "crest": "crest", "sag": "sag"}
    elif subject.profile:
        kinds = {"tangent": "tangent, grade", "curve": "curve, crest", "spiral": "spiral, sag"}
    if subject.residuals:
        kinds |= {"dot": "from the points", "rejected": "left out"}
    for lane in lanes:
        if isinstance(lane, Traces):
            kinds |= {f"{trace.name}-line": _TRACE_NAMES[trace.name] for trace in lane.traces}
    return key(**kinds, **({"fair": "fair drop", "poor": "poor drop"} if subject.speeds else {}))
