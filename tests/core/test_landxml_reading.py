"""LandXML as other programs write it, as people damage it, and as an attacker would."""

import cmath
import math
import re
import tracemalloc

import numpy as np
import pytest
from exchanged import MILLIMETRE, route_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from alignfit.core.errors import AlignfitError, Cancelled
from alignfit.core.exchange import xml_reading
from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.route import Header
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.transitions import Family

METRIC = '<Units><Metric linearUnit="meter"/></Units>'
EAST = "<Line><Start>0 0</Start><End>0 100</End></Line>"
QUARTER = "<Start>0 100</Start><Center>50 100</Center><End>50 150</End>"  # to the left, after EAST


def alignment(geometry=EAST, more="", attributes='name="A"'):
    return f"<Alignment {attributes}><CoordGeom>{geometry}</CoordGeom>{more}</Alignment>"


def document(alignments=alignment(), before=METRIC, after=""):  # noqa: B008 (text)
    return f"<LandXML>{before}<Alignments>{alignments}</Alignments>{after}</LandXML>"


def profile(*pvis, name="P"):
    tagged = "".join(pvi if "<" in pvi else f"<PVI>{pvi}</PVI>" for pvi in pvis)
    return f'<Profile><ProfAlign name="{name}">{tagged}</ProfAlign></Profile>'


def spiral(kind, length, radius, end, deflection):
    """From the origin, eastwards and to the left."""
    corner = end.real - end.imag / math.tan(deflection)
    return (
        f'<Spiral spiType="{kind}" rot="ccw" length="{length}" radiusStart="INF" radiusEnd="{radius}">'
        f"<Start>0 0</Start><PI>0 {corner}</PI><End>{end.imag} {end.real}</End></Spiral>"
    )


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("landxml") / "file.xml"

    def open_text(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return LandXmlFile(path, **options)

    return open_text


@pytest.fixture(scope="module")
def read(opened):
    def read_text(content, **options):
        file = opened(document(content) if content[:11] == "<Alignment " else content)
        return file.routes(**options), " ".join(file.warnings)

    return read_text


@pytest.mark.parametrize(
    "curve",
    [
        f'<Curve rot="ccw">{QUARTER}</Curve>',
        f'<Curve rot="CCW" radius="-50." length="78.5398" dirStart="12.3456" delta="-100">{QUARTER}</Curve>',
        '<Curve rot="ccw" radius="50"><End>50 150 NaN</End><Start>\n 0\t1e2 0 </Start></Curve>',
    ],
)
def test_dialects_of_one_curve(read, curve):
    (route,), warnings = read(alignment(EAST + curve))
    arc = route.plan.elements[1]
    assert (arc.k0, arc.length, arc.end) == pytest.approx((1 / 50, 25 * math.pi, 150 + 50j), abs=1e-4)
    assert not warnings


@pytest.mark.parametrize("infinite", ["INF", "0", "0.000", "Infinity", "1e30", "1.#INF", ""])
def test_spellings_of_an_infinite_radius(read, infinite):
    truth = Element(0j, 0.0, 80.0, 0.0, 1 / 250)
    text = spiral("clothoid", 80, 250, truth.end, truth.deflection).replace("INF", infinite)
    (route,), warnings = read(alignment(text))
    assert (route.plan.elements[0].k0, route.plan.elements[0].k1, warnings) == (0, 1 / 250, "")


def test_a_spiral_without_length_or_pi_is_solved_from_its_chord(read):
    truth = Element(0j, 0.0, 80.0, 0.0, 1 / 60)
    text = re.sub('length="80"|<PI>.*</PI>', "", spiral("clothoid", 80, 60, truth.end, truth.deflection))
    (element,) = read(alignment(text))[0][0].plan.elements
    assert (element.length, element.start_heading) == pytest.approx((80, 0), abs=1e-5)


@pytest.mark.parametrize(
    "end, slope, family",
    [(99.2450 + 9.1724j, 0.27726659, Family.CUBIC), (99.3998 + 8.1842j, 0.247008, Family.CUBIC_UNCORRECTED)],
)
def test_the_coordinates_tell_the_two_cubic_parabolas_apart(read, end, slope, family):
    (route,), warnings = read(alignment(spiral("cubicParabola", 100, 200, end, math.atan(slope))))
    assert route.plan.elements[0].family is family and not warnings


def test_a_cubic_measured_along_its_tangent_keeps_its_ends_and_is_named(read):
    end = 60 + 60**2 / (6 * 300) * 1j
    (route,), warnings = read(alignment(spiral("japaneseCubic", 60, 300, end, math.atan(0.1))))
    x = np.linspace(0, 60.05, 30)
    points = route.plan.point(x)
    assert np.abs(points.imag - points.real**3 / (6 * 300 * 60)).max() < MILLIMETRE
    assert abs(route.plan.elements[0].end - end) < 1e-5 and "make it 60.060" in warnings


@pytest.mark.parametrize(
    "kind, turned",
    [
        ("sinusoid", lambda t: t * t / 2 + (math.cos(math.tau * t) - 1) / math.tau**2),
        ("biquadratic", lambda t: 2 * t**3 / 3 if t < 0.5 else t - 0.5 + 2 * (1 - t) ** 3 / 3),
    ],
)
def test_other_transitions_are_followed_by_clothoids_and_named(read, kind, turned):
    def point(t):
        parts = (quad(lambda u, f=f: f(turned(u) * 100 / 300), 0, t)[0] for f in (math.cos, math.sin))
        return 100 * complex(*parts)

    (route,), warnings = read(alignment(spiral(kind, 100, 300, point(1), 1 / 6)))
    assert max(abs(route.plan.point(100 * t) - point(t)) for t in np.linspace(0, 1, 21)) < MILLIMETRE
    assert f"'{kind}'" in warnings and "clothoids" in warnings


def test_an_unknown_transition_becomes_the_nearest_and_is_named(read):
    truth = Element(0j, 0.0, 100.0, 0.0, 1 / 300, Family.BLOSS)
    (route,), warnings = read(alignment(spiral("weinerBogen", 100, 300, truth.end, truth.deflection)))
    assert route.plan.elements[0].family is Family.BLOSS and "'weinerBogen'" in warnings


def test_a_full_circle_is_told_from_a_point_by_its_length(read):
    ring = '<Curve rot="ccw" length="{}"><Start>0 100</Start><Center>50 100</Center><End>0 100</End></Curve>'
    assert read(alignment(EAST + ring.format(314.159)))[0][0].plan.length == pytest.approx(414.159)
    (route,), warnings = read(alignment(EAST + ring.format(0)))
    assert route.plan.length == 100 and "has no length" in warnings


def test_named_points_chains_and_irregular_lines(read):
    points = '<CgPoints><CgPoint name="a">0 0</CgPoint><CgPoints><CgPoint name="b">0 30 7</CgPoint></CgPoints>'
    points += '<CgPoint name="c">40 30</CgPoint></CgPoints>'
    geometry = '<Line><Start pntRef="a"/><End pntRef="b"/></Line><Chain>b c</Chain><IrregularLine><Start pntRef="c"/>'
    geometry += "<End>50 50</End><PntList3D>40 30 1 40 50 1 50 50 1</PntList3D></IrregularLine>"
    (route,), _ = read(document(alignment(geometry), after=points))
    assert route.plan.point(route.plan.knots) == pytest.approx([0, 30, 30 + 40j, 50 + 40j, 50 + 50j])


def test_a_very_short_line_makes_no_kinks(read):
    stub = "<Line><Start>0 100</Start><End>0.000001 100.0001</End></Line>"
    (route,), _ = read(alignment(EAST + stub))
    assert route.plan.elements[1].start_heading == 0


def test_a_gap_breaks_an_alignment_and_its_profile(read):
    beyond = '<Line staStart="150"><Start>0 150</Start><End>0 200</End></Line>'
    routes, warnings = read(alignment(EAST + beyond, profile("0 10", "200 20")))
    assert [(r.name, r.plan.start_station, r.profile.start_station) for r in routes] == [
        ("A#1", 0, 0),
        ("A#2", 150, 150),
    ]
    assert routes[1].profile.height(200) == pytest.approx(20) and "gap of 50.000" in warnings


def test_further_profiles_and_repeated_names_become_routes(read):
    two = alignment(more=profile("0 1", "100 2") + profile("0 5", "100 6", name="ditch"))
    routes, warnings = read(two + alignment() + alignment("", profile("0 1", "9 2"), 'name=""'))
    assert [route.name for route in routes] == ["A", "A/ditch", "A#2", "alignment 3"]
    assert routes[1].profile.height(0) == 5 and routes[1].plan == routes[0].plan and routes[3].plan is None
    assert all(word in warnings for word in ("'ditch'", "repeated", "only its profile"))


@pytest.mark.parametrize("equation", ['staInternal="-20" staAhead="500"', 'staBack="-20" staAhead="500"'])
@pytest.mark.parametrize("pvis", [("-50 0", "0 5", "50 0"), ("-50 0", "520 5", "570 0")], ids=["internal", "posted"])
def test_station_equations(read, equation, pvis):
    (route,), warnings = read(alignment(EAST, f"<StaEquation {equation}/>" + profile(*pvis), 'name="A" staStart="-50"'))
    assert route.plan.equations == ((-20, 500),) and route.profile.knots.tolist() == [-50, 0, 50]
    assert ("posted" in warnings) == ("520 5" in pvis)


@pytest.mark.parametrize("radius", ['radius="1000" length="79.957"', 'radius="-1000" length="0"', 'length="79.936"'])
def test_a_circular_vertical_curve_of_either_sign(read, radius):
    (route,), warnings = read(alignment(more=profile("0 0", f"<CircCurve {radius}>50 2</CircCurve>", "100 0")))
    assert route.profile.height(50) == pytest.approx(2 - 1000 * (math.hypot(1, 0.04) - 1), abs=1e-4)
    assert not warnings


def test_overlapping_vertical_curves_are_shortened_and_named(read):
    curves = '<ParaCurve length="40">40 2</ParaCurve>', '<ParaCurve length="40">60 0</ParaCurve>'
    (route,), warnings = read(alignment(more=profile("0 0", "0 0", *curves, "100 1")))
    assert route.profile.knots == pytest.approx([0, 30, 50, 70, 100])
    assert "40.000 and 60.000 overlap by 20.000" in warnings


@pytest.mark.parametrize(
    "content, words",
    [
        (alignment(EAST.replace("<Line>", '<Line length="101">')), "says that it is 101.000 long"),
        (alignment(attributes='name="A" length="140"'), "add up to 100.000"),
        (alignment(EAST + f'<Curve rot="ccw" radius="60">{QUARTER}</Curve>'), "radius is 60.000"),
        (alignment(EAST + f'<Curve rot="ccw" staStart="130">{QUARTER}</Curve>'), "starts at station 130.000"),
        (alignment(more='<StaEquation staInternal="5" staAhead="9" staIncrement="decreasing"/>'), "decrease"),
        (alignment(more='<StaEquation staInternal="5" staAhead="9" staBack="7"/>'), "staBack of 7.000"),
        (alignment(more=profile("0 0", "50 1", "50 2", "100 0")), "vertical step of 1.000"),
        (alignment(more=profile("0 0", "50 1", "40 2")), "goes back"),
        (alignment(more=profile("0 0", '<CircCurve radius="90">50 9e7</CircCurve>', "99 0")), "over 1,000%"),
        (alignment(more=profile("0 0")), "fewer than two"),
        (alignment(more=profile("0 0", '<ParaCurve length="9">50 1</ParaCurve>')), "only one grade"),
        (alignment(more=profile("0 0", '<CircCurve radius="900" length="9">50 2</CircCurve>', "99 0")), "9.000 long"),
        (document(before='<Units><Imperial linearUnit="foot" elevationUnit="meter"/></Units>'), "elevationUnit"),
    ],
)
def test_what_is_doubtful_is_named_and_the_plan_still_comes(read, content, words):
    (route,), warnings = read(content)
    assert words in warnings and route.plan.elements


@pytest.mark.parametrize(
    "geometry, words",
    [
        (EAST.replace("0 100", "0,0 100,0"), "decimal points"),
        (EAST.replace("0 100", "0 nan"), "in place of a number"),
        (EAST.replace("0 100", "0 1e300"), "too large"),
        (EAST.replace("0 100", "100"), "northing and an easting"),
        (EAST.replace("<End>0 100</End>", '<End pntRef="z"/>'), "point 'z'"),
        (f"<Curve>{QUARTER}</Curve>", "needs a rot"),
        (f'<Curve rot="cw" length="78.54">{QUARTER}</Curve>', "turn the other way"),
        (f'<Curve rot="cw">{QUARTER.replace("50 150", "50 160")}</Curve>', "not on one circle"),
        (spiral("clothoid", 80, 250, 50 + 4j, 0.16), "do not lead"),
        (spiral("clothoid", 1e7, 0.01, 50 + 4j, 0.16), "laps"),
    ],
)
def test_a_bad_alignment_is_named_and_the_others_still_come(read, geometry, words):
    (route,), warnings = read(alignment(geometry, attributes='name="bad"') + "\n" + alignment())
    assert route.name == "A" and "'bad': left out" in warnings and "line 1" in warnings and words in warnings


def test_eastings_first_is_noticed_and_can_be_asked_for(read):
    text = "\n".join(landxml_lines([route_of()], Header("p")))
    swapped = re.sub(r"<(Start|End|Center|PI)>(\S+) (\S+?)<", r"<\1>\3 \2<", text)
    with pytest.raises(AlignfitError, match="eastings first"):
        read(swapped)
    (route,), _ = read(swapped, easting_first=True)
    assert cmath.isclose(route.plan.elements[-1].end, route_of().plan.elements[-1].end, abs_tol=1e-6, rel_tol=0)


@pytest.mark.parametrize(
    "unit, grid, metres",
    [("foot", None, 0.3048), ("foot", 1200 / 3937, 1200 / 3937), ("foot", 1, 0.3048), ("millimeter", 1, 0.001)],
)
def test_units_and_the_two_feet(read, unit, grid, metres):
    (route,), warnings = read(document(before=f'<Units><Imperial linearUnit="{unit}"/></Units>'), grid_unit=grid)
    assert route.plan.length == pytest.approx(100 * metres, rel=1e-12)
    assert ("US survey feet" in warnings) == (grid == 1200 / 3937)


def test_other_content_is_listed(opened):
    file = opened(document(alignment(more="<Cant/><Profile><ProfSurf/><ProfSurf/></Profile>"), after="<Parcels/>"))
    assert file.not_imported == "Parcels (1), ProfSurf (2)"


@pytest.mark.parametrize(
    "declared, encoding, name",
    [
        ("UTF-8", "utf-8-sig", "Töölö"),
        ("UTF-8", "utf-16", "Töölö"),
        ("UTF-16", "utf-16-be", "Töölö"),
        ("UTF-16", "utf-8", "Töölö"),
        ("UTF-32", "utf-32", "Töölö"),
        ("ISO-8859-1", "latin-1", "Töölö"),
        ("Shift_JIS", "shift_jis", "国道"),
        ("UTF-8", "cp1252", "Töölö"),
    ],
)
def test_encodings(read, declared, encoding, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + document(alignment(attributes=f'name="{name}"'))
    (route,), warnings = read(text.encode(encoding))
    assert route.name == name and ("windows-1252" in warnings) == (encoding == "cp1252")


def test_prefixes_comments_and_blank_lines_before_the_declaration(read):
    text = re.sub(r"<(/?)(?=[A-Z])", r"<\1lx:", document()).replace("0 100", "0 <!-- x -->1<![CDATA[00]]>")
    assert read('\r\n\n<?xml version="1.0"?><!DOCTYPE LandXML>' + text)[0][0].plan.length == 100


@pytest.mark.parametrize(
    "content, words",
    [
        ('<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>' + document(after="&b;"), "declares entities"),
        ('<!DOCTYPE a [<!ENTITY a SYSTEM "beside.txt">]>' + document(after="&a;"), "declares entities"),
        ('<!DOCTYPE a [<!ENTITY % a "">]>' + document(), "declares entities"),
        ('<!DOCTYPE a SYSTEM "beside.dtd">' + document(after="&a;"), "declares entities"),
        (('<!DOCTYPE a [<!ENTITY a "">]>' + document()).encode("utf-16"), "declares entities"),
        (document(after="<a>" * 64 + "</a>" * 64), "more than 64 deep"),
        (document()[:-30], "ends too soon"),
        (document(after="\n\n<a></b>"), "line 3: mismatched tag"),
        ("", "is empty"),
        ("station,height", "not well-formed"),
        ("<gpx/>", "first element is <gpx>"),
        (b"PK\x03\x04....", "Unpack"),
        ('<?xml version="1.0" encoding="zlib"?><LandXML/>', "encoding, zlib"),
        (document().encode("utf-16")[:-1], "damaged"),
        (f"<LandXML>{METRIC}<Surfaces/></LandXML>", "no alignments, only: Surfaces"),
        (document(before=""), "does not state its unit"),
        (document(before=METRIC.replace("meter", "furlong")), "'furlong'"),
    ],
)
def test_refusals_name_the_cause(opened, content, words):
    with pytest.raises(AlignfitError, match=words):
        opened(content)


@pytest.mark.parametrize(
    "limit, words",
    [
        ("MAX_BYTES", "GB"),
        ("MAX_KEPT_NODES", "several files"),
        ("MAX_KEPT_CHARACTERS", "several"),
        ("MAX_TAG_BYTES", "comment"),
    ],
)
def test_files_past_a_limit_are_refused(opened, monkeypatch, limit, words):
    monkeypatch.setattr(xml_reading, limit, 5)
    with pytest.raises(AlignfitError, match=words):
        opened(document(after=f"<!--{'x' * 600_000}-->"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(AlignfitError, match="absent.xml cannot be read"):
        LandXmlFile(tmp_path / "absent.xml")


def test_a_large_surface_is_streamed_past_and_can_be_cancelled(opened):
    points = "<PntList3D>" + "5200000.123 500000.456 600.789 " * 600_000 + "</PntList3D>" + "<P>1 2 3</P>\n" * 30_000
    content = document(before=f"{METRIC}<Surfaces>{points}</Surfaces>").encode()
    tracemalloc.start()
    try:
        file = opened(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(content) / 3 and file.routes()[0].plan.length == 100

    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        opened(content, checkpoint=cancel)


SOUND = {family: "\n".join(landxml_lines([route_of(family)], Header("p"))) for family in (Family.BLOSS, Family.CUBIC)}
WILD = st.sampled_from(["", "0", "-1", "1e-300", "1e-7", "0.003", "9e7", "-9e7", "1e999", "INF", "x"])


@settings(max_examples=150)
@given(st.sampled_from(list(SOUND.values())), st.lists(st.tuples(st.integers(0, 999), WILD), min_size=1, max_size=2))
def test_any_damaged_number_gives_finite_geometry_or_a_reason(read, text, damage):
    for place, wild in damage:
        numbers = list(re.finditer(r'(?<=[ ">])-?[\d.]+(?=[ "<])', text))
        number = numbers[place % len(numbers)]
        text = text[: number.start()] + wild + text[number.end() :]
    try:
        routes, _ = read(text)
    except AlignfitError as error:
        assert "line" in str(error)
        return
    for route in routes:
        assert np.isfinite(route.plan.point(route.plan.knots)).all()
        assert route.profile is None or np.isfinite(route.profile.height(route.profile.knots)).all()
