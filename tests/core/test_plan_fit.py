"""The plan fitter against roads of known design."""

import numpy as np
import pytest
from roads import MOUNTAINS, ORIGIN, digitised, driven, mapped, random_road, surveyed

from alignfit.core.errors import AlignfitError, Cancelled
from alignfit.core.fitting.plan import fit_traces
from alignfit.core.fitting.results import Trace
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Kind
from alignfit.core.geometry.nearest import locate


def tangent(length):
    return length, 0.0, 0.0


def arc(length, radius):
    return length, 1 / radius, 1 / radius


def spiral(length, start, end):
    return length, 1 / start if start else 0.0, 1 / end if end else 0.0


def eased(entry, length, radius, leaving):
    return [spiral(entry, 0, radius), arc(length, radius), spiral(leaving, radius, 0)]


LAYOUTS = {
    "straight": [tangent(1500)],
    "one arc": [arc(600, 400)],
    "simple": [tangent(150), arc(200, 250), tangent(150)],
    "equal spirals": [tangent(150), *eased(60, 120, 300, 60), tangent(150)],
    "unequal spirals": [tangent(150), *eased(40, 120, 200, 90), tangent(150)],
    "reverse": [tangent(100), arc(120, 200), arc(120, -250), tangent(100)],
    "reverse with spirals": [tangent(100), *eased(50, 100, 200, 50), *eased(60, 100, -250, 60), tangent(100)],
    "broken back": [tangent(100), arc(120, 200), tangent(40), arc(120, 250), tangent(100)],
    "compound": [tangent(100), arc(150, 500), arc(150, 200), tangent(100)],
    "compound with a spiral": [tangent(100), arc(150, 600), spiral(70, 600, 200), arc(150, 200), tangent(100)],
    "five centres": [tangent(100), *(arc(28, radius) for radius in (110, 75, 50, 75, 110)), tangent(100)],
    "hairpin": [tangent(100), arc(50, -60), arc(55, 15), arc(45, -60), tangent(100)],
    "loop": [tangent(100), *eased(40, 400, 45, 40), tangent(100)],
    "ends in arcs": [arc(100, 300), tangent(200), arc(100, -200)],
    "ends in spirals": [spiral(50, 600, 300), arc(100, 300), spiral(80, 300, 0), tangent(100), spiral(60, 0, -300)],
    "flat": [tangent(500), arc(150, 8000), tangent(500)],
    "no arc": [tangent(100), spiral(90, 0, 200), spiral(90, 200, 0), tangent(100)],
}
DESIGNS = {name: Alignment.chained(ORIGIN, 0.3, rows) for name, rows in LAYOUTS.items()}


def fit(trace, **options):
    return fit_traces([trace], **options)[0]


def kinds(alignment):
    return [element.kind for element in alignment.elements]


def radii(alignment):
    return [1 / element.k0 for element in alignment.elements if element.kind is Kind.CURVE]


def stroked(road, sag=0.01):
    """As CAD writes a line: vertices along the curves, and none along a straight."""
    stations = [0.0]
    for element, start in zip(road.elements, road.knots):
        sharpest = max(abs(element.k0), abs(element.k1))
        count = max(1, int(np.ceil(element.length * np.sqrt(sharpest / (8 * sag)))))
        stations += list(start + element.length * np.arange(1, count + 1) / count)
    return Trace(road.point(np.array(stations)))


OBSERVERS = {
    "exact": lambda road, seed: surveyed(road, seed, spacing=5, error=0),
    "surveyed": lambda road, seed: surveyed(road, seed, spacing=5, error=0.003),
    "stroked": lambda road, seed: stroked(road),
}


@pytest.fixture(scope="module", params=OBSERVERS)
def layout_fits(request):
    traces = [OBSERVERS[request.param](road, seed) for seed, road in enumerate(DESIGNS.values())]
    return dict(zip(DESIGNS, fit_traces(traces)))


@pytest.mark.parametrize("name", DESIGNS)
def test_every_layout_comes_back(layout_fits, name):
    design, found = DESIGNS[name], layout_fits[name]
    assert kinds(found.alignment) == kinds(design)
    assert radii(found.alignment) == pytest.approx(radii(design), rel=0.01)
    assert found.alignment.knots == pytest.approx(design.knots, abs=3)
    assert not found.strays


def errors_in_deviations(road, found):
    """For each true arc, the fitted radius's error at its middle over the stated standard deviation."""
    arcs = np.array([i for i, element in enumerate(road.elements) if element.kind is Kind.CURVE])
    middles = (road.knots[arcs] + road.knots[arcs + 1]) / 2
    stations = locate(found.alignment, road.point(middles)).station
    with np.errstate(divide="ignore"):
        errors = 1 / found.alignment.curvature(stations) - 1 / road.curvature(middles)
    return errors / found.radius_sd[found.alignment.index_at(stations)]


@pytest.mark.parametrize("observe", [surveyed, digitised, driven])
def test_standard_deviations_are_honest(observe):
    roads = [random_road(seed=seed, curves=25) for seed in range(4)]
    fits = fit_traces([observe(road, seed) for seed, road in enumerate(roads)])
    scores = np.abs(np.concatenate([errors_in_deviations(*pair) for pair in zip(roads, fits)]))
    assert np.mean(scores < 1.96) > 0.87
    assert np.nanmedian(scores) > 0.3  # nor needlessly wide


def test_noise_and_drift_are_told_apart():
    road = random_road(8000, seed=1)
    drifting, steady = fit_traces([driven(road), driven(road, drift=0.0)])
    assert (drifting.accuracy, steady.accuracy) == pytest.approx((0.3, 0.3), rel=0.15)
    assert drifting.drift == pytest.approx(1.5, rel=0.4)
    assert steady.drift < 0.5


def test_drift_is_not_fitted_as_curves():
    fits = fit_traces([driven(DESIGNS["straight"], seed) for seed in range(30)])
    assert np.mean([kinds(found.alignment) == [Kind.TANGENT] for found in fits]) >= 0.9


def test_a_stated_accuracy_is_used():
    assert fit(surveyed(DESIGNS["simple"]), accuracy=0.1).accuracy == 0.1


def test_noise_as_large_as_the_spacing():
    found = fit(Trace(surveyed(DESIGNS["simple"], spacing=0.5, error=0.5).points, measured=True))
    assert radii(found.alignment) == pytest.approx([250], rel=0.03)
    assert found.alignment.length == pytest.approx(500, abs=3)


def test_spikes_are_flagged_and_ignored():
    points = surveyed(DESIGNS["simple"], spacing=5).points
    points[[20, 55]] += 0.6j
    found = fit(Trace(points, measured=True))
    assert np.flatnonzero(found.outliers).tolist() == [20, 55]
    assert radii(found.alignment) == pytest.approx([250], rel=0.002)
    assert not found.strays


def test_a_vehicles_wander_is_not_the_design():
    road = DESIGNS["simple"]
    stations = np.arange(0, 500, 4.0)
    path = road.point(stations) + 0.15j * np.sin(stations / 11) * np.exp(1j * road.heading(stations))
    for logged in (True, False):
        found = fit(Trace(path, measured=True, logged=logged))
        assert radii(found.alignment) == pytest.approx([250], rel=0.02)
        assert found.drift > 0.1
        assert any("smooth path" in note for note in found.notes) == logged  # otherwise it was measured, not supposed


def test_a_surveyed_bend_in_a_computed_line_is_one_curve():
    road = Alignment.chained(ORIGIN, 0.0, [*LAYOUTS["equal spirals"] * 6, arc(300, -290), tangent(200)])
    line = surveyed(road, spacing=3, error=0.002).points
    stations = np.linspace(0, road.length, len(line))
    along = stations - road.knots[-3]
    sway = 0.03 * np.sin(along / 6) * np.sin(np.pi * np.clip(along / 300, 0, 1))
    found = fit(Trace(line + 1j * sway * np.exp(1j * road.heading(stations))))
    assert radii(found.alignment) == pytest.approx([300] * 6 + [-290], rel=0.005)
    assert not found.strays


def test_stations_and_offsets_are_those_of_the_points():
    points = np.repeat(digitised(random_road(1500, 2, MOUNTAINS)).points, 2)
    for line in (points, points[::-1]):
        found = fit(Trace(line))
        feet, across = found.alignment.point(found.stations), 1j * np.exp(1j * found.alignment.heading(found.stations))
        assert np.abs(feet + found.offsets * across - line).max() < 1e-3


def test_the_reversed_line_gives_the_same_radii():
    points = digitised(random_road(3000, 3, MOUNTAINS)).points
    there, back = fit_traces([Trace(points), Trace(points[::-1])])
    assert radii(there.alignment) == pytest.approx([-radius for radius in radii(back.alignment)[::-1]], rel=1e-6)


def test_a_grids_scale_factor_only_scales_the_radii():
    lines = [mapped(random_road(1500, seed, MOUNTAINS), seed).points for seed in range(8)]
    on_ground, in_grid = (fit_traces([Trace(line * factor) for line in lines]) for factor in (1, 0.9996 * np.exp(0.4j)))
    same = [
        np.divide(radii(scaled.alignment), 0.9996) == pytest.approx(radii(true.alignment), rel=1e-4)
        for true, scaled in zip(on_ground, in_grid)
    ]
    # One line in a hundred falls between two standard sizes, and then agrees only within its uncertainty.
    assert sum(same) >= len(lines) - 1


def test_a_fit_does_not_depend_on_its_companions():
    traces = [digitised(random_road(2000, seed), seed) for seed in range(4)]
    assert radii(fit(traces[2]).alignment) == pytest.approx(radii(fit_traces(traces)[2].alignment), rel=1e-4)


def test_no_transitions_when_none_are_wanted():
    found = fit(surveyed(DESIGNS["equal spirals"], error=0.1), transition=None)
    assert Kind.SPIRAL not in kinds(found.alignment)
    assert not found.strays


@pytest.mark.parametrize("rows", [[arc(40 * np.pi, 20)], [tangent(200), arc(80 * np.pi, 80)] * 2])
def test_a_ring_closes(rows):
    points = surveyed(Alignment.chained(ORIGIN, 1.0, rows), spacing=8, error=0.1).points
    points[-1] = points[0]
    ring = fit(Trace(points)).alignment
    assert abs(ring.elements[-1].end - ring.elements[0].start) < 1e-4
    assert ring.elements[-1].end_heading - ring.elements[0].start_heading == pytest.approx(2 * np.pi, abs=1e-6)


def test_a_circle_drawn_in_another_projection_is_one_arc():
    angles = np.linspace(0, 2 * np.pi, 19)
    assert radii(fit(Trace(12 * np.cos(angles) + 11.95j * np.sin(angles))).alignment) == pytest.approx(
        [11.98], abs=0.03
    )


def test_a_long_chord_holds_the_line():
    points = np.array([0, 400, 412 + 1j, 423 + 5j, 433 + 12j, 441 + 21j, 640 + 320j])
    found = fit(Trace(points))
    along_chords = np.concatenate([np.linspace(a, b, 20) for a, b in zip(points, points[1:])])
    assert np.abs(locate(found.alignment, along_chords).offset).max() < 1.5


def test_two_vertices_are_a_tangent():
    (element,) = fit(Trace(np.array([ORIGIN, ORIGIN + 30 + 40j]))).alignment.elements
    assert (element.kind, element.length, element.start) == (Kind.TANGENT, pytest.approx(50), pytest.approx(ORIGIN))


def test_a_cloud_is_not_passed_off_as_a_line():
    found = fit(Trace(np.random.default_rng(0).normal(0, 5, (100, 2)) @ [1, 1j], measured=True))
    assert found.strays


def test_a_bad_trace_does_not_spoil_its_batch():
    good = surveyed(DESIGNS["simple"])
    first, same_place, not_finite, last = fit_traces([good, Trace(np.zeros(5)), Trace(np.array([0, np.nan])), good])
    assert isinstance(same_place, AlignfitError) and "one place" in str(same_place)
    assert isinstance(not_finite, AlignfitError) and "not finite" in str(not_finite)
    assert radii(first.alignment) == pytest.approx([250], rel=0.002)
    assert radii(last.alignment) == pytest.approx([250], rel=0.002)


def test_a_checkpoint_cancels():
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        fit(surveyed(DESIGNS["simple"]), checkpoint=cancel)
