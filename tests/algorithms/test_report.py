"""The report, through real QGIS and read back with an HTML parser."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis.core import QgsProcessingException
from reviewed import BANKED, CANTED, CREST, HOSTILE, ROAD, Page, crossfall_layer, profile_layer
from roads import ORIGIN, chained_profile, random_road, surveyed
from running import TEMPORARY, Log, line_layer, point_layer, table_layer
from stored import element_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import Post, StationEquation
from alignfit.core.report import document
from alignfit.core.report.figures import Figures
from alignfit.core.report.markup import tag
from alignfit.core.report.subject import Subject
from alignfit.core.tables.schema import Units


@pytest.fixture
def report(run):
    def call(routes=None, **parameters):
        results = run("report", **{"ALIGNMENT": element_layer(routes or {"A": ROAD}), **parameters})
        page = Page(Path(results["OUTPUT"]).read_text(encoding="utf-8"))
        assert not re.search(r"\b(nan|inf|None)\b(?![.:])", page.html)
        page.warnings = results.log.warnings
        return page

    return call


def offsets_layer(route, offsets, reasons=None):
    count, reasons = len(offsets), reasons or [None] * len(offsets)
    columns = {"station": np.linspace(0, 1300, count), "offset": np.array(offsets, float), "reason": reasons}
    return table_layer(route=[route] * count, outlier=[bool(reason) for reason in reasons], **columns)


def test_a_design_has_its_sketch_diagrams_and_tables(report):
    page = report(PROFILE=profile_layer({"A": CREST}))
    assert page.values("aria-label") == ["Plan sketch", "Diagrams"]
    assert {"Heading (°)", "Curvature (1/km)", "Profile (m)", "TS", "SC"} <= set(page.texts)
    assert page.row("C1") == [
        *("C1", "spiralled", "left", "0+500.00", "0+615.40", "0+700.00"),
        *("100.00", "80.214", "200.00", "60.00", "60.00", ""),
    ]
    assert page.row("V1") == [
        *("V1", "crest", "symmetric", "0+675.00", "127.000", "+4.00", "−3.00"),
        *("75.00", "75.00", "21.43", "0+685.71", "125.714"),
    ]
    assert page.after("Quality of the fit").startswith("Not known")
    assert "Summary" not in page.texts


def test_a_fit_is_reported_as_its_layers_have_it(run, report):
    line = line_layer([surveyed(random_road(1200, 3)).points], "EPSG:32632")
    fit = run("fitalignment", INPUT=line, OFFSETS=TEMPORARY, ROUTES=TEMPORARY)
    layers = {"ALIGNMENT": fit["OUTPUT"], "OFFSETS": fit["OFFSETS"], "ROUTES": fit["ROUTES"]}
    page, (route,) = report(**layers), fit.rows("ROUTES")
    assert not page.warnings
    assert (page.after("Status"), page.after("RMS slew")) == ("ok", f"{route['rms']:.3f} m")
    assert int(page.after("Points used")) == route["points"] - route["outliers"]
    printed = [tuple(map(float, text.split(" ± "))) for text in page.texts if re.fullmatch(r"\S+ ± \S+", text)]
    arcs = [row for row in fit.rows() if row["type"] == "curve"]
    assert len(printed) == len(arcs) > 1
    for curve, (radius, deviation) in zip(arcs, printed):
        assert radius == pytest.approx(curve["radius"], abs=deviation / 10)
        assert deviation == pytest.approx(curve["radius_sd"], rel=0.1)

    other = run("fitalignment", INPUT=line, START_STATION="50", OFFSETS=TEMPORARY)
    mixed = report(**{**layers, "OFFSETS": other["OFFSETS"]})
    assert "another fit" in mixed.warnings[0]
    assert mixed.warnings[0] in mixed.texts
    assert "Slew (m)" not in mixed.texts


def test_a_network_opens_with_the_routes_that_need_a_look(report):
    routes = table_layer(
        route=["good", "far", "bad", "lost"],
        status=["ok", "ok", "poor", "skipped"],
        message=[None, None, "It strays.", "The geometry is empty."],
    )
    network = {"good": random_road(3000), "far": ROAD, "bad": ROAD}
    page = report(network, ROUTES=routes, OFFSETS=offsets_layer("far", [0, 0.1, -7, 0, 0]), MAX_ROUTES=2)
    assert page.texts.index("Summary") < page.texts.index("Routes that need a look") < page.texts.index("Route ")
    assert [(row[1], row[3]) for row in page.rows if len(row) == 4] == [
        ("bad", "Poor. It strays."),
        ("lost", "Skipped. The geometry is empty."),
        ("far", "A point lies 7.00 m off at 0+650."),
    ]
    assert page.values("id") == ["route-2", "route-3"]
    assert set(page.values("href")) == {"#route-2", "#route-3"}
    assert page.row("good")[1] == "ok"
    assert {"bad (poor fit)", "far"} <= {row[1] for row in page.rows if len(row) == 11}


@pytest.mark.parametrize(("reason", "concerned"), [("spike", True), ("repeat", False)])
def test_many_rejected_points_are_a_concern_unless_they_are_repeats(report, reason, concerned):
    page = report(OFFSETS=offsets_layer("A", [0, 40, 0.1, 40, 0], [None, reason, None, reason, None]))
    assert (page.after("Left out"), page.after("Largest slew")) == (f"2 {reason}", "0.10 m at 0+650")
    assert ("2 of 5 points were rejected." in page.texts) == concerned


def test_names_titles_and_messages_stay_text(report):
    def page_of(names):
        routes = table_layer(route=names, status=["poor"] * len(names), message=names)
        points = offsets_layer(names[0], [0, 0, 0], [None, names[1], None])
        return report(dict.fromkeys(names, ROAD), ROUTES=routes, OFFSETS=points, TITLE=names[2])

    hostile, plain = page_of(HOSTILE), page_of(list("abcdef"))
    assert (hostile.tags, hostile.attributes) == (plain.tags, plain.attributes)
    assert set(HOSTILE) <= set(hostile.texts)
    assert not {"script", "link", "img"} & set(hostile.tags)
    assert not re.search(r"https?:|url\(|@import", hostile.html)


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_can_be_written_and_adds_no_markup(text):
    page = Page(tag("p", text, title=text).encode("utf-8").decode("utf-8"))
    assert (page.tags, len(page.attributes), len("".join(page.texts))) == (["p"], 1, len(text))


def test_feet_and_station_equations(report):
    page = report({"A": replace(ROAD, equations=(StationEquation(304.8, 3048),))}, UNITS=1)
    assert page.row("10+00.00") == ["10+00.00", "100+00.00"]
    assert (page.row("C1")[3], page.row("C1")[6]) == ("106+40.42", "328.08")
    assert {"5+00", "EQ", "110+00"} <= set(page.texts)
    assert "15+00" not in page.texts


@pytest.mark.parametrize(
    "rows", [[(0.02, 0, 0)], [(50_000, 0, 0)], [(200 * np.pi, 0.01, 0.01)], [(40, 0, 0.01), (40, 0.01, 0)]]
)
@pytest.mark.parametrize("heading", [0, np.pi / 2])
def test_odd_routes_are_drawn_on_the_page(report, rows, heading):
    road = Alignment.chained(ORIGIN, heading, rows, start_station=-20)
    page = report({"": road}, PROFILE=profile_layer({"": chained_profile([(10, 0.0, 0.0)], station=-20)}))
    drawn = np.array(re.findall(r"-?[\d.]+", " ".join(page.values("d"))), float)
    assert 0 <= drawn.min() < drawn.max() <= 720
    assert "(no name)" in page.texts


def test_a_long_route_is_cut_into_sheets(report):
    assert report(SHEET_LENGTH=500).values("aria-label").count("Diagrams") == 3
    assert report(SHEET_LENGTH=0.001).values("aria-label").count("Diagrams") == 60


@pytest.mark.parametrize(
    ("station", "text"), [(6480.314, "6+480.31"), (999.999, "1+000.00"), (-5, "−0+005.00"), (-0.001, "0+000.00")]
)
def test_stations_round_before_they_are_split(station, text):
    assert Figures(Units.METRES).station(station) == text


def test_stations_are_marked_from_kilometre_posts():
    posts = StationEquation(100, 41_000, Post.numbered("41A")), StationEquation(1102, 42_000, Post.numbered("42"))
    plan = replace(ROAD, equations=posts)
    rows = [dict.fromkeys(("radius", "radius_sd", "max_offset", "rms", "length"))] * len(plan.elements)
    page = Page(document.report([Subject("A", plan, rows=rows, profile=CREST)], document.Options()))
    assert (page.row("C1")[3], page.row("V1")[3]) == ("41A+400.00", "41A+575.00")
    assert page.row("C2")[3:6] == ["41A+1000.00", "41A+1101.36", "42+198.00"]
    assert page.row("41A+1002.00") == ["41A+1002.00", "42+000.00"]
    assert {"41A+200", "41A+1000"} <= set(page.texts)


def test_a_road_has_its_speed_profile_and_ratings_and_a_railway_has_none(report):
    page = report(CRASHES=point_layer(ROAD.point([590, 610]), "EPSG:32632"))
    assert {"V85 (km/h)", "−26"} <= set(page.texts)
    assert {"trace forward-line", "trace backward-line", "band poor"} <= set(page.values("class"))
    assert page.rows[-2] == ["C1", "0+500", "100", "80", "102", "102", "76", "26.2", "both", "poor", "2.21", "2"]
    in_miles = report(SPEED_UNITS=1)
    assert "47" in in_miles.rows[-2]
    assert "good up to 6.2 mph, fair up to 12.4 mph" in in_miles.html
    assert "60" in report(V85="100 - 4000 / radius").rows[-2]
    assert "V85" not in report(MODE=1).html


def test_a_network_opens_with_its_worst_bends(report):
    def bend(radius):
        return Alignment.chained(
            ORIGIN + 20j * radius, 0, [(900, 0, 0), (60, 1 / radius, 1 / radius), (2 * radius, 0, 0)]
        )

    page = report({"good": bend(400), "fair": bend(150), "poor": bend(25)}, MAX_ROUTES=1)
    assert page.texts.index("Least consistent bends") < page.texts.index("Routes that need a look")
    assert page.row("1") == ["1", "poor", "C1", "0+900", "25", "138", "27", "74.9", "forward", "poor", "14.88"]
    assert [row[1] for row in page.rows if len(row) == 11 and row[0].isdigit()] == ["poor", "fair"]
    assert {"#1", "#2"} <= set(page.texts)
    assert page.values("id") == ["route-3"]


@pytest.mark.parametrize(
    ("crossfall", "title", "cells"),
    [(BANKED, "Cross-fall (%)", ["7.0", "adverse −2.5"]), (CANTED, "Cant (mm)", ["90", "0"])],
)
def test_cross_fall_is_drawn_beneath_the_curvature(report, crossfall, title, cells):
    page = report(CROSSFALL=crossfall_layer({"A": crossfall}))
    titles = [text for text in page.texts if text in ("Curvature (1/km)", title, "V85 (km/h)")]
    assert titles[:2] == ["Curvature (1/km)", title]
    assert ("V85 (km/h)" in titles) != crossfall.is_railway
    assert [page.row(name)[7] for name in ("C1", "C2")] == cells


def test_a_fitted_profile_is_reported_with_no_plan(run, report):
    stations = np.arange(0.0, 1301, 20)
    heights = CREST.height(stations) + np.random.default_rng(1).normal(0, 0.01, len(stations)) + 5 * (stations == 200)

    def fitted(lift):
        table = table_layer(station=stations, z=heights + lift)
        return run(
            "fitprofile", INPUT=table, STATION_FIELD="station", HEIGHT_FIELD="z", ROUTES=TEMPORARY, RESIDUALS=TEMPORARY
        )

    fit = fitted(0)
    layers = {"ALIGNMENT": None, "PROFILE": fit["OUTPUT"], "ROUTES": fit["ROUTES"]}
    page, (route,) = report(OFFSETS=fit["RESIDUALS"], **layers), fit.rows("ROUTES")
    assert not page.warnings
    assert page.values("aria-label") == ["Diagrams"]
    assert {"Profile (m)", "Grade (%)", "Residual (m)", "PVC", "0+600"} <= set(page.texts)
    assert (page.after("Points used"), page.after("Left out")) == ("65", "1 spike")
    assert page.after("Height RMS") == report(**layers).after("Height RMS") == f"{route['rms']:.3f} m"
    assert page.row("V1")[1] == "crest"
    assert "another fit" in report(OFFSETS=fitted(1)["RESIDUALS"], **layers).warnings[0]


def test_several_designed_profiles_have_a_summary_and_a_chart_each(report):
    page = report(ALIGNMENT=None, PROFILE=profile_layer({"A": CREST, "B": CREST.shifted(6000)}), UNITS=1)
    assert page.values("aria-label") == ["Diagrams", "Diagrams"]
    assert page.row("B") == ["B", "", "4265", "1", "4.0", ""]
    with pytest.raises(QgsProcessingException, match="nothing to report"):
        report(ALIGNMENT=None)


def test_wrong_layers_and_paths_are_named(report, tmp_path):
    with pytest.raises(QgsProcessingException, match="lacks the fields station, offset"):
        report(OFFSETS=element_layer({"A": ROAD}))
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        report(OUTPUT=tmp_path / "no such folder" / "report.html")


def test_cancelling_leaves_an_earlier_report_alone(run, tmp_path):
    path, log = tmp_path / "report.html", Log()
    path.write_text("earlier")
    log.progressChanged.connect(log.cancel)
    run("report", log, ALIGNMENT=element_layer({"A": ROAD, "B": ROAD}), OUTPUT=path)
    assert path.read_text() == "earlier"
