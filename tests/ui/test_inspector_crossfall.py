"""A fitted cross-fall in the real panel, through a correction."""

import numpy as np
import pytest
from banked import Road, placed
from desktop import contents, desktop_fixture, settle  # noqa: F401
from roads import surveyed
from running import TEMPORARY, line_layer, load, point_layer, rows

ROAD = Road(1, 1800)


@pytest.mark.parametrize(("units", "metres"), [(0, 1.0), (1, 0.3048)])
def test_cross_fall_stays_on_its_ground_through_a_correction_and_its_undo(desktop, units, metres):
    plan, shots = desktop.fit(line_layer([surveyed(ROAD.plan).points], "EPSG:32632"))["OUTPUT"], ROAD.sections()
    points = point_layer(placed(ROAD.plan, shots), "EPSG:32632", shots.heights)
    table = load("fitcrossfall", ALIGNMENT=plan, POINTS=points, UNITS=units, OUTPUT=TEMPORARY)["OUTPUT"]
    settle()
    assert "crossfall" in [lane.diagram.key for lane in desktop.plots.lanes()]

    def ends():
        return np.array([row["sta_end"] for row in rows(table)]) * metres

    before, stations, line = contents({"table": table}), ends(), desktop.view.stored.alignment
    curve = next(row for row in desktop.elements if row["type"] == "curve")
    desktop.fix_radius(curve["sta_start"], f"{0.6 * curve['radius']:.0f}")
    corrected, beyond = desktop.view.stored.alignment, stations > line.length - 600
    assert abs(corrected.length - line.length) > 0.05 and ends().max() == pytest.approx(corrected.end_station)
    assert np.abs(corrected.point(ends()) - line.point(stations))[beyond].max() < 0.005
    assert [row["length"] for row in rows(table)] == pytest.approx([r["sta_end"] - r["sta_start"] for r in rows(table)])
    desktop.press("Undo")
    assert contents({"table": table}) == before
    table.rollBack()
    assert table.setSubsetString("sta_start < 0")
    desktop.panel._load()
    assert "Clear its filter" in desktop.view.stored.why_not_correctable()
