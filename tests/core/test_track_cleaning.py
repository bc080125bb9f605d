import numpy as np
import pytest
from dirt import dirtied, scatter
from roads import MOUNTAINS, ORIGIN, digitised, driven, mapped, random_road, surveyed

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import locate
from alignfit.core.observations.tracks.breaks import Chords
from alignfit.core.observations.tracks.cleaning import clean_track
from alignfit.core.observations.tracks.ordering import order_by_key
from alignfit.core.observations.tracks.provenance import is_raw_track

ROAD = random_road(3000, 1)
FIXES = driven(ROAD).points


def clean_timed(points):
    return clean_track(points, np.arange(len(points), dtype=float))


def spans(track):
    return [(stretch[0], stretch[-1]) for stretch in track.stretches]


def laid(*rows, spacing=5.0, error=0.05):
    return surveyed(Alignment.chained(ORIGIN, 0.3, rows), spacing=spacing, error=error).points


def arc(radius, degrees):
    return abs(radius) * np.radians(degrees), 1 / radius, 1 / radius


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("observe", [driven, surveyed, digitised, lambda road, seed: driven(road, seed, 1.0, 1.0)])
def test_clean_data_is_left_whole(observe, seed):
    points = observe(random_road(4000, seed, MOUNTAINS), seed).points
    track = clean_track(points, may_reorder=True)
    assert [stretch.tolist() for stretch in track.stretches] == [list(range(len(points)))]
    assert not track.notes


@pytest.mark.parametrize(("spacing", "error", "cloud"), [(12, 0.3, 2), (12, 0.02, 0.3), (12, 0.3, 5), (1, 1, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_repeats_stops_and_spikes_are_flagged(spacing, error, cloud, seed):
    dirty = dirtied(driven(ROAD, seed, spacing, error, drift=0).points, seed, cloud=cloud)
    track = clean_track(dirty.points, dirty.times)
    (kept,) = track.stretches
    assert np.array_equal(kept, np.flatnonzero(track.reasons == ""))
    assert (track.reasons[dirty.kinds == "repeat"] == "repeat").all()
    assert (track.reasons[dirty.kinds == "spike"] != "").all()
    assert (track.reasons[dirty.kinds == "stop"] != "").mean() > 0.8
    assert (track.reasons[dirty.kinds == ""] == "").mean() > 0.96
    assert np.abs(locate(ROAD, dirty.points[kept]).offset).max() < max(5 * error, 3)


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("size", [30j, 400, 5e6 + 1e6j])
def test_a_burst_of_displaced_fixes_is_bridged(count, size):
    points = FIXES.copy()
    points[100 : 100 + count] += size
    track = clean_timed(points)
    assert len(track.stretches) == 1
    assert np.flatnonzero(track.reasons != "").tolist() == list(range(100, 100 + count))


@pytest.mark.parametrize("where", [0, 50, -1])
@pytest.mark.parametrize("stray", [0, np.nan, np.inf, 1e300])
def test_a_stray_position_is_left_out(where, stray):
    points = FIXES.copy()
    points[where] = stray
    track = clean_timed(points)
    assert len(track.stretches) == 1
    assert np.flatnonzero(track.reasons != "").tolist() == [where % len(points)]


@pytest.mark.parametrize("timed", [True, False])
def test_a_tunnel_breaks_the_track(timed):
    heard = np.r_[0:100, 140 : len(FIXES)]
    track = clean_track(FIXES[heard], heard.astype(float) if timed else None)
    assert spans(track) == [(0, 99), (100, len(heard) - 1)]
    assert track.owners.tolist() == [0] * 100 + [1] * (len(heard) - 100)
    assert track.notes == ("The track is broken at 1 gap.",)


@pytest.mark.parametrize("size", [20, 80, 3000])
def test_a_lasting_jump_breaks_the_track(size):
    points = FIXES.copy()
    points[120:] += size * 1j * np.exp(1j * ROAD.heading(120 * 12))
    track = clean_timed(points)
    assert spans(track) == [(0, 119), (120, len(points) - 1)]
    assert size < 80 or "may have drifted" in track.notes[-1]


def test_a_tangent_surveyed_at_its_ends_is_no_gap():
    road = Alignment.chained(ORIGIN, 0, [arc(200, 40), (400, 0, 0), arc(-300, 30)])
    stations = np.r_[np.linspace(0, road.knots[1], 15), np.linspace(*road.knots[2:], 15)]
    assert spans(clean_track(road.point(stations))) == [(0, 29)]


def test_dead_reckoning_is_a_gap():
    reckoned = np.zeros(len(FIXES), bool)
    reckoned[100:180] = True
    reckoned[130:136] = False
    track = clean_track(FIXES, reckoned=reckoned)
    assert spans(track) == [(0, 99), (192, len(FIXES) - 1)]
    assert track.reasons[100:192].tolist() == ["no fix"] * 80 + ["settling"] * 12


def test_reckoning_between_every_two_fixes_is_no_outage():
    points = driven(ROAD, spacing=1.0, error=0.02).points
    assert len(clean_track(points, reckoned=np.arange(len(points)) % 10 > 0).stretches) == 1


@pytest.mark.parametrize(
    "points",
    [
        np.r_[FIXES[:100], driven(ROAD, 5).points[99::-1]],
        laid((500, 0, 0), arc(3, 180), (500, 0, 0)),
        laid((500, 0, 0), arc(-15, 60), arc(15, 300), arc(-15, 60), (500, 0, 0)),
    ],
    ids=["on the spot", "across the road", "round a loop"],
)
def test_a_u_turn_breaks_the_track(points):
    track = clean_timed(points)
    assert len(track.stretches) == 2
    assert "1 U-turn." in track.notes[-1]


@pytest.mark.parametrize(("radius", "degrees", "stretches"), [(0.1, 90, 2), (9, 90, 2), (22, 90, 1), (7, 180, 1)])
def test_a_street_corner_is_a_break_but_a_bend_is_not(radius, degrees, stretches):
    assert len(clean_timed(laid((300, 0, 0), arc(radius, degrees), (300, 0, 0))).stretches) == stretches


@pytest.mark.parametrize("times", [np.zeros(len(FIXES)), np.arange(len(FIXES)) % 90.0, np.full(len(FIXES), np.nan)])
def test_a_bad_clock_changes_nothing(times):
    assert spans(clean_track(FIXES, times)) == [(0, len(FIXES) - 1)]


@pytest.mark.parametrize("points", [[], [ORIGIN] * 50, ORIGIN + scatter(np.random.default_rng(0), 500, 2.0)])
def test_standing_still_is_no_route(points):
    with pytest.raises(AlignfitError, match="two different positions|do not follow a road"):
        clean_track(np.array(points, complex))


def test_scattered_points_and_interleaved_vehicles_are_no_route():
    for points in (
        scatter(np.random.default_rng(0), 5000, 1000.0),
        np.column_stack([FIXES, FIXES[::-1] + 900]).ravel(),
    ):
        with pytest.raises(AlignfitError, match="do not follow a road.*names each route"):
            clean_track(points)


@pytest.mark.parametrize("seed", range(3))
def test_raw_tracks_are_told_from_drawn_lines(seed):
    road = random_road(3000, seed, MOUNTAINS)
    drawn = [observe(road, seed).points for observe in (surveyed, digitised, mapped)]
    densified = np.interp(np.arange(0, len(drawn[2]) - 1, 0.1), np.arange(len(drawn[2])), drawn[2])
    ways = zip(drawn[2], drawn[2][1:])
    every_20_m = np.concatenate([np.linspace(a, b, int(abs(b - a) // 20) + 1, endpoint=False) for a, b in ways])
    assert not any(map(is_raw_track, [*drawn, densified, every_20_m, every_20_m.round(2), np.repeat(drawn[1], 3)]))
    logged = [driven(road, seed, spacing, error).points for spacing, error in ((12, 0.3), (1, 1), (12, 3))]
    assert all(map(is_raw_track, [*logged, dirtied(drawn[0], logged=1).points, np.repeat(drawn[0], 10)]))


@pytest.mark.parametrize(
    "points",
    [
        surveyed(random_road(3000, 2, MOUNTAINS)).points,
        digitised(ROAD).points,
        FIXES,
        ORIGIN + np.arange(0, 500, 10.0),
        laid((100, 0, 0), arc(10, 180), (100, 0, 0)),
    ],
    ids=["survey", "uneven", "gps", "straight", "hairpin"],
)
def test_shuffled_points_are_ordered_along_the_road(points):
    shuffle = np.random.default_rng(1).permutation(len(points))
    track = clean_track(points[shuffle], may_reorder=True)
    (found,) = track.stretches
    assert shuffle[found].tolist() in (list(range(len(points))), list(range(len(points)))[::-1])
    assert "ordered along the road" in track.notes[0]


@pytest.mark.parametrize(
    ("angles", "order"), [((0, 0.8, 0.4), [0, 2, 1]), ((0.4, 0, 0.8), [1, 0, 2]), ((0, 2.3, 4.6), [0, 1, 2])]
)
def test_the_middle_of_three_shots_may_come_first_or_last(angles, order):
    (stretch,) = clean_track(300 * np.exp(1j * np.array(angles)), may_reorder=True).stretches
    assert stretch.tolist() == order


def test_shots_added_afterwards_take_their_places():
    points = surveyed(ROAD).points
    sequence = np.r_[0:100:2, 100 : len(points), 1:100:2]
    (found,) = clean_track(points[sequence], may_reorder=True).stretches
    assert sequence[found].tolist() == list(range(len(points)))


@pytest.mark.parametrize(
    "points",
    [
        np.r_[np.arange(-300, 300, 10.0), 1j * np.arange(10, 300, 10.0)],
        np.r_[np.arange(0, 600, 5.0), np.arange(0, 600, 5.0) + 7j],
        np.r_[np.arange(0, 600, 20.0), np.arange(3, 600, 20.0) + 7j],
        scatter(np.random.default_rng(0), 200, 100.0),
    ],
    ids=["junction", "two edges", "cross-sections", "scatter"],
)
def test_shuffled_points_with_no_one_order_are_refused(points):
    with pytest.raises(AlignfitError, match="in no order.*Choose a field"):
        clean_track(ORIGIN + np.random.default_rng(1).permutation(points), may_reorder=True)


def test_a_vehicles_path_is_told_from_a_survey():
    shots, ticks = surveyed(ROAD).points, np.arange(len(surveyed(ROAD).points), dtype=float)
    waits = np.random.default_rng(0).uniform(1, 4, len(shots))
    speeding = ROAD.point(np.cumsum(10 + 5 * np.sin(ticks[:250] / 10)))
    logs = [(shots, ticks), (shots, np.cumsum(waits)), (np.repeat(shots, 10), None), (speeding, None)]
    surveys = [(shots, None), (shots, np.cumsum(20 * waits)), (shots, 0 * ticks), (digitised(ROAD).points, None)]
    assert [clean_track(*given).logged for given in logs + surveys] == [True] * 4 + [False] * 4


def test_a_journey_there_and_back_is_not_reordered():
    points = np.r_[FIXES, driven(ROAD, 5).points[::-1]]
    assert all((np.diff(stretch) > 0).all() for stretch in clean_track(points, may_reorder=True).stretches)


def test_a_key_orders_points_unless_it_is_a_clock_that_was_reset():
    count = len(FIXES)
    shuffle, every = np.random.default_rng(0).permutation(count), np.arange(count)
    order, overruled = order_by_key(shuffle.astype(float), FIXES[shuffle])
    assert np.array_equal(shuffle[order], every) and not overruled
    order, overruled = order_by_key(every % 150.0, FIXES)
    assert np.array_equal(order, every) and overruled
    order, overruled = order_by_key((every // 10.0)[::-1], FIXES[::-1])
    assert np.array_equal(order, every[::-1]) and not overruled


@pytest.mark.parametrize("seed", range(3))
def test_an_agencys_stroked_arcs_and_long_tangents_are_no_raw_track(seed):
    road, rng = random_road(20_000, seed), np.random.default_rng(seed)
    counts = [rng.integers(4, 9) if element.k0 or element.k1 else 1 for element in road.elements]
    stations = np.concatenate([np.linspace(*ends, n, False) for *ends, n in zip(road.knots, road.knots[1:], counts)])
    assert not is_raw_track(road.point(stations) + scatter(rng, len(stations), 0.3))


def test_a_log_that_loses_one_fix_in_ten_is_a_raw_track():
    assert is_raw_track(FIXES[np.random.default_rng(0).random(len(FIXES)) > 0.1])


@pytest.mark.parametrize(("hidden", "stretches"), [((600, 0, 0), 1), (arc(500, 69), 2)])
def test_only_a_kink_makes_a_lines_long_chord_an_outage(hidden, stretches):
    points = laid((600, 0, 0), hidden, (600, 0, 0), spacing=12, error=0.2)
    assert len(clean_track(np.r_[points[:50], points[-50:]], chords=Chords.IN_LINE).stretches) == stretches


@pytest.mark.parametrize("end", [0, -1])
@pytest.mark.parametrize("size", [15j, -30j, 20 + 20j, 60])
def test_a_small_spike_at_an_end_is_no_curve(end, size):
    points = FIXES.copy()
    points[end] += size * (1 if end else -1) * np.exp(1j * ROAD.heading(ROAD.knots[end]))
    assert np.flatnonzero(clean_timed(points).reasons != "").tolist() == [end % len(points)]
