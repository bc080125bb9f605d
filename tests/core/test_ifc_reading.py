"""IFC as we write it, as IfcOpenShell and a person write it, and damaged."""

import cmath
import math
import re
from dataclasses import replace

import ifcopenshell
import ifcopenshell.api.alignment as layouts
import ifcopenshell.api.root
import ifcopenshell.api.unit
import numpy as np
import pytest
from exchanged import (
    HOSTILE_NAMES,
    MILLIMETRE,
    START,
    difference,
    kinked_plan,
    looping_plan,
    route_of,
    save,
    tilt_difference,
    track_of,
    with_posts,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ifc_judge import miss
from roads import ORIGIN
from scipy.integrate import cumulative_trapezoid

from alignfit.core.errors import AlignfitError, Cancelled
from alignfit.core.exchange import step_reading
from alignfit.core.exchange.ifc_reader import IfcFile
from alignfit.core.exchange.ifc_writer import ifc_lines
from alignfit.core.exchange.route import Grid, Header, Route
from alignfit.core.geometry.crossfall import Pivot
from alignfit.core.geometry.stationing import marked
from alignfit.core.geometry.transitions import Family
from alignfit.core.tables.schema import Units

UTM = Grid("WGS 84 / UTM zone 32N", "unused", "32632")
EAST = "0.,0.,0.,100.,$,.LINE."


def model(*segments, more="", prefix="$", placement="$", cant=""):
    """A segment is its start and the rest of its attributes."""
    nested = ",".join(f"#{n}00" for n in range(1, len(segments) + 1))
    lines = [
        "ISO-10303-21;HEADER;FILE_SCHEMA(('IFC4X3_ADD2'));ENDSEC;DATA;",
        f"#1=IFCPROJECT('',$,$,$,$,$,$,$,#2);#2=IFCUNITASSIGNMENT((#3));#3=IFCSIUNIT(*,.LENGTHUNIT.,{prefix},.METRE.);",
        f"#4=IFCALIGNMENT('',$,'A',$,$,{placement},$,$);#5=IFCALIGNMENTHORIZONTAL('',$,$,$,$,$,$);",
        f"#6=IFCRELNESTS('',$,$,$,#4,(#5));#7=IFCRELNESTS('',$,$,$,#5,({nested}));",
    ]
    for n, (start, rest) in enumerate(segments, 1):
        lines.append(f"#{n}00=IFCALIGNMENTSEGMENT('',$,$,$,$,$,$,#{n}01);#{n}02=IFCCARTESIANPOINT(({start}));")
        lines.append(f"#{n}01=IFCALIGNMENTHORIZONTALSEGMENT($,$,#{n}02,{rest});")
    if cant:
        lines.append("#20=IFCALIGNMENTCANT('',$,$,$,$,$,$,1.5);#21=IFCRELNESTS('',$,$,$,#4,(#20));")
        lines.append("#22=IFCRELNESTS('',$,$,$,#20,(#23));#23=IFCALIGNMENTSEGMENT('',$,$,$,$,$,$,#24);")
        lines.append(f"#24=IFCALIGNMENTCANTSEGMENT($,$,{cant});")
    return "\n".join([*lines, more, "ENDSEC;END-ISO-10303-21;"])


def written(routes, units=Units.METRES, grid=UTM, origin=0j):
    return "\n".join(ifc_lines(routes, Header("p", units, grid), origin))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ifc") / "file.ifc"

    def read_text(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        file = IfcFile(path, **options)
        return file.routes(), " ".join(file.warnings)

    return read_text


@pytest.mark.parametrize("units", Units)
def test_every_family_form_and_unit_comes_back(read, units):
    routes = [
        *(route_of(family, family.value) for family in Family),
        Route("k", kinked_plan()),
        Route("l", looping_plan()),
    ]
    back, warnings = read(written(routes, units, UTM, ORIGIN - 20))
    assert max(difference(*pair) for pair in zip(routes, back)) < MILLIMETRE / 100 and not warnings
    assert [route.name for route in back] == [route.name for route in routes]


@pytest.mark.parametrize("units", [Units.METRES, Units.FEET])
@pytest.mark.parametrize("pivot", Pivot)
def test_cant_survives_a_round_trip(read, pivot, units):
    track = track_of(pivot, 1.524)
    (back, bare), warnings = read(
        written([replace(route_of(), crossfall=track), Route("b", route_of().plan, None, track)], units)
    )
    assert max(tilt_difference(track, route.crossfall) for route in (back, bare)) < MILLIMETRE / 1000 and not warnings
    assert (back.crossfall.pivot, back.crossfall.gauge) == (pivot, pytest.approx(1.524))


@pytest.mark.parametrize("run_on", [False, True])
def test_posts_survive_a_round_trip(read, run_on):
    (back,), _ = read(written([Route("x", with_posts(route_of().plan, run_on))], Units.FEET))
    texts = [marked(back.plan.start_station + along, back.plan.equations, decimals=0) for along in (100, 500, 710)]
    assert texts == ["41+100" if run_on else "41+700", "42+097", "42A+010"]


def test_hostile_names_come_back(read):
    back, _ = read(written([Route(name, kinked_plan()) for name in HOSTILE_NAMES]))
    assert [route.name for route in back] == HOSTILE_NAMES


def test_a_file_that_ifcopenshell_lays_out(read):
    file = ifcopenshell.file(schema="IFC4X3_ADD2")
    ifcopenshell.api.root.create_entity(file, "IfcProject")
    ifcopenshell.api.unit.assign_unit(file, [ifcopenshell.api.unit.add_conversion_based_unit(file, "foot")])
    plan, profile = (
        [(500.0, 2500.0), (3340.0, 660.0), (4340.0, 5000.0)],
        [(0.0, 100.0), (2000.0, 135.0), (5000.0, 105.0)],
    )
    alignment = layouts.create_by_pi_method(file, "E", plan, [1000.0], profile, [1600.0])
    (route,), warnings = read(file.to_string())
    assert 1 / route.plan.elements[1].k0 == pytest.approx(304.8) and not warnings
    assert miss(file, alignment, route, 40) < MILLIMETRE


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", " /* a; 'b */ ,\n ").replace("=", " = "),
        lambda text: text.replace("IFCALIGNMENT", "IfcAlignment").replace("100.", "+1.E2").replace("0.,", "0,"),
        lambda text: text.replace("DATA;", "DATA;#90=(A(1)B('x'));#91=IFCWALL(((((((((((((((((((1)))))))))))))))))));"),
    ],
)
def test_the_ways_that_step_is_written(read, change):
    (route,), warnings = read(change(model(("5.,7.", EAST))))
    assert route.plan.elements[0].end == 105 + 7j and not warnings


@pytest.mark.parametrize(
    "name", [rb"M\X\FCller", rb"M\S\|ller", rb"M\X2\00FC\X0\ller", b"M\xfcller", "Müller".encode()]
)
def test_names_in_any_encoding(read, name):
    assert read(model(("0.,0.", EAST)).encode().replace(b"'A'", b"'%s'" % name))[0][0].name == "Müller"


def conversion(scale, unit="#32"):
    return (
        "#29=IFCGEOMETRICREPRESENTATIONCONTEXT($,$,3,$,$,$);#32=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);"
        f"#30=IFCMAPCONVERSION(#29,#31,500000.,5000000.,10.,0.,2.,{scale});#31=IFCPROJECTEDCRS('EPSG:32632',$,$,$,$,$,{unit});"
        "#40=IFCLOCALPLACEMENT(#41,#42);#41=IFCLOCALPLACEMENT($,#42);#42=IFCAXIS2PLACEMENT3D(#43,$,#44);"
        "#43=IFCCARTESIANPOINT((1000.,0.,0.));#44=IFCDIRECTION((0.,1.,0.));"
    )


@pytest.mark.parametrize(
    ("scale", "unit", "factor"), [("0.001", "#32", 1), ("$", "#32", 1), ("1.", "$", 1), ("0.0009996", "#32", 0.9996)]
)
def test_millimetres_placements_and_a_turned_map(read, scale, unit, factor):
    text = model(
        ("2000.,0.", "0.,0.,0.,100000.,$,.LINE."), more=conversion(scale, unit), prefix=".MILLI.", placement="#40"
    )
    (route,), warnings = read(text)
    ends = 1j * (1 + 1j * (1 + 1j * np.array([2, 102])))
    assert route.plan.point(route.plan.knots) - (500_000 + 5_000_000j) == pytest.approx(factor * ends, abs=1e-6)
    assert ("0.400 m in a kilometre" in warnings) if factor < 1 else not warnings


@pytest.mark.parametrize("kind", ["SINECURVE", "HELMERTCURVE", "VIENNESEBEND"])
def test_other_transitions_are_followed_and_named(read, kind):
    text = model(("0.,0.", f"0.,0.,300.,100.,1.8,.{kind}."), cant=f"0.,100.,0.,0.,0.,0.15,.{kind}.")
    (route,), warnings = read(text)
    t = np.linspace(0, 1, 20001)
    share = {
        "SINECURVE": t - np.sin(2 * np.pi * t) / (2 * np.pi),
        "HELMERTCURVE": np.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2),
        "VIENNESEBEND": 35 * t**4 - 84 * t**5 + 70 * t**6 - 20 * t**7,
    }[kind]
    swing = 1.8 * 0.1 * np.gradient(np.gradient(share, 100 * t), 100 * t) if kind == "VIENNESEBEND" else 0
    points = cumulative_trapezoid(
        np.exp(1j * cumulative_trapezoid(share / 300 - swing, 100 * t, initial=0)), 100 * t, initial=0
    )
    assert np.abs(route.plan.point(100 * t[::200]) - points[::200]).max() < MILLIMETRE
    assert np.abs(route.crossfall.cant.value(100 * t) - 0.15 * share).max() < MILLIMETRE / 4
    assert f"#101 is a {kind}" in warnings


def test_a_rail_that_is_plainly_in_millimetres(read):
    (route,), warnings = read(model(("0.,0.", EAST), cant="0.,100.,0.05,0.,0.,120.,.LINEARTRANSITION."))
    assert route.crossfall.cant.value([0, 100]) == pytest.approx([-0.05, 0.12]) and "right rail" in warnings


def test_a_segment_that_cannot_be_held_is_named_and_keeps_its_stations(read):
    routes, warnings = read(model(("0.,0.", EAST), ("100.,0.", "0.,0.,50.,20.,$,.LEMNISCATE."), ("120.,1.", EAST)))
    assert [(route.name, route.plan.start_station) for route in routes] == [("A#1", 0), ("A#2", 120)]
    assert "#201 is of the type 'LEMNISCATE'" in warnings


def test_a_child_alignment_borrows_its_parents_plan_and_stations(read):
    text = written([route_of()])
    parent, vertical = (re.search(rf"(#\d+)=IFCALIGNMENT{kind}\(", text)[1] for kind in ("", "VERTICAL"))
    child = f"#9000=IFCALIGNMENT('',$,'kerb',$,$,$,$,$);#9001=IFCRELAGGREGATES('',$,$,$,{parent},(#9000));"
    child += f"#9002=IFCRELNESTS('',$,$,$,#9000,({vertical}));"
    routes = {route.name: route for route in read(text.replace("DATA;", "DATA;" + child))[0]}
    assert routes["kerb"].plan.start_station == START and difference(route_of(), routes["kerb"]) < 1e-6


def test_referents_that_only_mark_stations_make_no_equations(read):
    lines = []
    for n, (along, station) in enumerate([(60, 900), (20, 120), (60, 160), (80, 920.004)], 50):
        lines.append(f"#{n}0=IFCREFERENT('',$,$,$,$,#{n}1,$,.STATION.);#{n}1=IFCLINEARPLACEMENT($,#{n}2,$);")
        lines.append(f"#{n}2=IFCAXIS2PLACEMENTLINEAR(#{n}3,$,$);#{n}7=IFCRELNESTS('',$,$,$,#4,(#{n}0));")
        lines.append(f"#{n}3=IFCPOINTBYDISTANCEEXPRESSION(IFCLENGTHMEASURE({along}),$,$,$,$);")
        lines.append(f"#{n}4=IFCPROPERTYSINGLEVALUE('Station',$,IFCLENGTHMEASURE({station}),$);")
        lines.append(
            f"#{n}5=IFCPROPERTYSET('',$,'',$,(#{n}4));#{n}6=IFCRELDEFINESBYPROPERTIES('',$,$,$,(#{n}0),#{n}5);"
        )
    (route,), _ = read(model(("0.,0.", EAST), more="".join(lines)))
    assert (route.plan.start_station, route.plan.equations) == (100, ((160, 900),))


def test_a_rigid_operation_and_a_code_in_the_datums_place(tmp_path):
    more = conversion("1.").replace("'EPSG:32632',$,$", "'UTM 32N',$,'EPSG:32632'")
    more = re.sub(
        r"IFCMAPCONVERSION.*?;", "IFCRIGIDOPERATION(#29,#31,IFCLENGTHMEASURE(7.),IFCLENGTHMEASURE(8.),$);", more
    )
    file = IfcFile(save(tmp_path / "a.ifc", [model(("0.,0.", EAST), more=more)]))
    assert file.crs_definitions == ["EPSG:32632"] and file.routes()[0].plan.elements[0].start == 7 + 8j


PLAIN = model(("0.,0.", EAST))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not IFC"),
        (b"PK\x03\x04", "Unpack it"),
        (PLAIN.replace("IFC4X3_ADD2", "IFC2X3"), "schema is IFC2X3"),
        (PLAIN[:300], "ends too soon"),
        (PLAIN.replace("#4=IFCALIGNMENT(", "#4=IFCWALL("), "no IfcAlignment"),
        (PLAIN.replace("#5=", "#4="), "#4 is defined twice"),
        (PLAIN.replace("(#5)", "()"), "no horizontal layout"),
        (PLAIN.replace("(#3)", "()"), "unit of length"),
        (PLAIN.replace("#102=", "#103="), "#102 is referred to"),
        (PLAIN.replace("(0.,0.)", "(" * 100_000), "more than 16 deep"),
        (PLAIN.replace("100.", "1.E999"), "needs a number"),
        (PLAIN.replace("DATA;", "DATA;/*" + "* " * 100_000), "not closed"),
        (
            model(("0.,0.", EAST), placement="#40", more=conversion("1.").replace("T($,#42)", "T(#40,#42)")),
            "in a circle",
        ),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(AlignfitError, match=cause):
        read(content)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 100), ("MAX_ENTITIES", 8), ("MAX_ENTITY_BYTES", 22)])
def test_limits(read, monkeypatch, limit, value):
    monkeypatch.setattr(step_reading, limit, value)
    with pytest.raises(AlignfitError, match=r"limit is|over"):
        read(PLAIN)


def test_reading_can_be_cancelled(read):
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        read(PLAIN, checkpoint=cancel)


WHOLE = written([replace(route_of(), plan=with_posts(route_of().plan), crossfall=track_of())], Units.FEET, UTM, ORIGIN)
_READ = r"IFC(ALIGNMENT\w+SEGMENT|ALIGNMENTCANT|MAPCONVERSION|PROPERTYSINGLEVALUE|RELNESTS|\w+UNIT|LOCALPLACEMENT)\(.*"
VALUES = [
    (line.start() + value.start(), line.start() + value.end())
    for line in re.finditer(_READ, WHOLE)
    for value in re.finditer(r"(?<=[(,])[^(),]+", line[0])
]
DAMAGE = [
    "$",
    "0.",
    "-1.",
    "1.E-7",
    "1.E7",
    "1.E308",
    "-1.E300",
    "#1",
    "#7",
    "#99999",
    "''",
    "()",
    ".CUBIC.",
    ".VIENNESEBEND.",
    "'",
    "/*",
]


def assert_usable_or_refused(read, content):
    try:
        routes, _ = read(content)
    except AlignfitError as error:
        assert str(error).endswith(".")
        return
    for route in routes:
        assert all(cmath.isfinite(element.end) and element.length > 0 for element in route.plan.elements)
        assert not route.profile or math.isfinite(route.profile.height(route.profile.knots).sum())
        assert not route.crossfall or np.isfinite(route.crossfall.cant.value(route.crossfall.cant.knots)).all()


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from(VALUES), st.sampled_from(DAMAGE)), min_size=1, max_size=4, unique_by=lambda c: c[0]
    )
)
def test_damaged_values_never_crash(read, changes):
    text = WHOLE
    for (first, last), damage in sorted(changes, reverse=True):
        text = text[:first] + damage + text[last:]
    assert_usable_or_refused(read, text)


@settings(max_examples=100)
@given(st.integers(0, len(WHOLE)), st.integers(0, 300), st.binary(max_size=6))
def test_damaged_bytes_never_crash(read, place, lost, noise):
    assert_usable_or_refused(read, WHOLE[:place].encode() + noise + WHOLE[place + lost :].encode())
