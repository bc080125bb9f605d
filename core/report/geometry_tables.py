"""A route's tables of curves, PVIs and station equations."""

from __future__ import annotations

from collections.abc import Sequence

from ..geometry.alignment import Alignment
from ..geometry.bends import Bend
from ..geometry.element import Kind
from ..geometry.profile import Profile
from ..geometry.stationing import StationEquation, in_force
from ..screening.banking import bank_of
from ..tables.display import LOOSE_RADIUS
from ..tables.plan import PlanRows
from ..tables.profile import ProfileRows
from .figures import Figures, known, number
from .markup import Markup, joined, table, tag
from .subject import Subject


def equation_table(equations: Sequence[StationEquation], figures: Figures) -> Markup:
    rows = [[figures.station(internal, 2, equations, back) for back in (True, False)] for internal, _ in equations]
    return table(["Back", "Ahead"], rows, words=(0, 1))


def curve_table(subject: Subject, alignment: Alignment, figures: Figures) -> Markup:
    if not subject.bends:
        return tag("p", "None: the route is straight.")
    rows: list[dict[str, object]] = []
    equations = alignment.equations
    for bend, (values, _) in zip(subject.bends, PlanRows(subject.name, alignment).curves()):
        mine = range(bend.first, bend.first + len(bend.elements))
        arcs = [n for n in mine if alignment.elements[n].kind is Kind.CURVE]
        radii = [
            tag(
                "div",
                figures.uncertain(1 / abs(alignment.elements[n].k0), subject.radius_sd[n]),
                class_="loose" if subject.radius_errors[n] > LOOSE_RADIUS else None,
            )
            for n in arcs
        ]
        slews = [slew for n in mine if known(slew := subject.rows[n]["max_offset"])]
        start, end, lengths = bend.start_station, bend.start_station + bend.length, bend.tangent_lengths
        rows.append(
            {
                "Curve": f"C{values['curve']}",
                "Kind": values["kind"],
                "Turn": values["turn"],
                "Start": figures.station(start, 2, equations),
                # A PI is stationed along the back tangent, which no later equation reaches.
                "PI": lengths and figures.station(start + lengths[0], 2, _up_to(start, equations)),
                "End": figures.station(end, 2, equations, back=True),
                **_measures(subject, start, end),
                "Radius": joined(*radii) or figures.length(bend.radius),
                **_banks(subject, alignment, bend, arcs),
                "Deflection (°)": number(values["deflection"], 3),
                "Length": figures.length(values["length"]),
                "Spiral in": figures.length(values["spiral_in"]),
                "Spiral out": figures.length(values["spiral_out"]),
                "Largest slew": figures.length(max(slews, default=None), 3),
                **({"Crashes": subject.crashes[len(rows)]} if subject.crashes and not subject.speeds else {}),
            }
        )
    return table(list(rows[0]), (list(row.values()) for row in rows), words=(0, 1, 2))


def _up_to(station: float, equations: Sequence[StationEquation]) -> list[StationEquation]:
    equation = in_force(station, equations)
    return [equation] if equation in equations else []


def _measures(subject: Subject, start: float, end: float) -> dict[str, Markup]:
    if not subject.measures:
        return {}
    ends = subject.measures.at(start), subject.measures.at(end, back=True)
    return {"Measures": joined(*(tag("div", number(measure, 3) or "\N{EN DASH}") for measure in ends))}


def _banks(subject: Subject, alignment: Alignment, bend: Bend, arcs: Sequence[int]) -> dict[str, Markup]:
    """Beside each radius."""
    if not subject.crossfall:
        return {}
    railway, cells = subject.crossfall.is_railway, []
    for n in arcs or [bend.sharpest]:
        element = alignment.elements[n]
        bank = bank_of(subject.crossfall, alignment, n, max(element.k0, element.k1, key=abs))
        text = (
            "\N{EN DASH}" if bank is None else number(1000 * bank.value, 0) if railway else number(100 * bank.value, 1)
        )
        cells.append(tag("div", tag("b", f"adverse {text}") if bank and bank.adverse else text))
    return {"Cant (mm)" if railway else "Super (%)": joined(*cells)}


def pvi_table(subject: Subject, profile: Profile, figures: Figures) -> Markup:
    # With no plan, the rows' stations are internal.
    rows = [
        [
            f"V{values['curve']}" if values.get("curve") else "break",
            values["type"],
            getattr(values.get("form"), "value", values.get("form")),
            figures.station(values["station"], 2, subject.equations),
            figures.length(values["z"], 3),
            *(number(values[name], 2, "+") for name in ("grade_in", "grade_out")),
            *(figures.length(values.get(name)) for name in ("length_in", "length_out")),
            figures.uncertain(values.get("k_value"), values.get("k_sd")),
            figures.station(values.get("turn_sta"), 2, subject.equations),
            figures.length(values.get("turn_z"), 3),
        ]
        for values, _ in ProfileRows("", profile, subject.k_sd).pvis()
    ]
    if not rows:
        return tag("p", f"None: the profile is one grade of {number(100 * profile.elements[0].grade_in)} %.")
    headings = ["PVI", "Type", "Form", "Station", "Height", "Grade in (%)", "Grade out (%)", "Length in", "Length out"]
    return table([*headings, "K", "High or low point", "Its height"], rows, words=(0, 1, 2))
