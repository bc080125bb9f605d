"""Any finite input gives a valid continuous alignment, or a stated reason."""

import numpy as np
import pytest
from dirt import scatter
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.network.fit import fit_network
from alignfit.core.network.roads import Origin, Part, Road, Settings, Status
from alignfit.core.observations import limits
from alignfit.core.observations.crs.projection import Projector
from alignfit.core.observations.passes.averaging import Pass, average_passes
from alignfit.core.observations.tracks.cleaning import clean_track

# Work is bounded by counting checkpoints, which long loops must pass, since a clock would make the test flaky.
MOST_CHECKPOINTS = 20_000
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-500, 500) | st.integers(-3, 3)


@st.composite
def journeys(draw):
    """Legs of every sort end to end, at any scale."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    steps = [np.zeros(1)]
    for _ in range(draw(st.integers(1, 4))):
        count, kind = int(rng.integers(1, 40)), rng.integers(7)
        step = 10 * np.exp(2j * np.pi * rng.random() * (rng.random() < 0.4))
        steps.append(
            [
                np.full(count, step),
                step * np.exp(1j * np.arange(count) * rng.normal(0, 0.3)),
                np.zeros(count),
                scatter(rng, count, 10),
                np.diff(scatter(rng, count + 1, 3)),
                np.array([step * 10 ** rng.uniform(0, 6)]),
                -np.concatenate(steps)[::-1][:count],
            ][kind]
        )
    points = np.cumsum(np.concatenate(steps)) * draw(st.sampled_from([1, 1, 1, 1e-4, 0.1, 300]))
    return 1000 + points + scatter(rng, len(points), draw(st.sampled_from([0, 0.02, 1])))


LINES = journeys() | st.lists(st.builds(complex, NUMBERS, NUMBERS), max_size=12).map(lambda v: np.array(v, complex))


def counter():
    calls = iter(range(MOST_CHECKPOINTS + 1))

    def checkpoint():
        assert next(calls, MOST_CHECKPOINTS) < MOST_CHECKPOINTS

    return checkpoint


def check_route(route):
    if route.plan is None:
        assert route.status in (Status.SKIPPED, Status.FAILED)
        assert route.message.endswith(".") and "Error(" not in route.message
        return
    elements = route.plan.alignment.elements
    assert np.isfinite([[e.start, e.start_heading, e.length, e.k0, e.k1] for e in elements]).all()
    assert all(element.length > 0 and element.k0 * element.k1 >= 0 for element in elements)
    for before, after in zip(elements, elements[1:]):
        assert abs(after.start - before.end) < 0.002
        assert abs(np.exp(1j * after.start_heading) - np.exp(1j * before.end_heading)) < 1e-5
    assert np.isfinite(route.points.offsets[route.points.reasons == ""]).all()
    assert route.status is Status.OK or route.message


@pytest.mark.parametrize("origin", Origin)
@given(lines=st.lists(LINES, min_size=1, max_size=2), crs=st.sampled_from(["", "", "", "EPSG:4326", "EPSG:3857"]))
def test_an_alignment_or_a_reason(origin, lines, crs):
    roads = [Road("road", (Part(line / (1e5 if crs == "EPSG:4326" else 1)),), origin) for line in lines]
    for line, routes in zip(lines, fit_network(roads, Settings(Projector(crs)), checkpoint=counter())):
        assert routes
        assert sorted(np.concatenate([route.points.numbers for route in routes])) == list(range(1, len(line) + 1))
        for route in routes:
            check_route(route)


@given(line=LINES, may_reorder=st.booleans(), timed=st.booleans())
def test_cleaning_keeps_each_point_once_or_says_why_not(line, may_reorder, timed):
    try:
        track = clean_track(line, np.arange(len(line), dtype=float) if timed else None, may_reorder=may_reorder)
    except AlignfitError as error:
        assert str(error).endswith(".")
        return
    assert sorted(np.concatenate(track.stretches)) == np.flatnonzero(track.reasons == "").tolist()
    for number, stretch in enumerate(track.stretches):
        assert len(stretch) > 1 and (track.owners[stretch] == number).all()


@given(lines=st.lists(journeys(), min_size=1, max_size=3), twice=st.booleans(), measured=st.booleans())
def test_averaging_ends_and_stays_among_the_passes(lines, twice, measured):
    lines = [line for line in lines if np.abs(np.diff(line)).sum() < limits.LONGEST_ROUTE / 100]
    lines += [line[::-1] + 2 for line in lines] * twice
    centrelines, _ = average_passes([Pass("pass", line, None, measured) for line in lines], checkpoint=counter())
    for centreline in centrelines:
        reach = 100 + 2 * max(np.abs(line - 1000).max() for line in lines)
        assert len(centreline.points) > 1 and np.abs(centreline.points - 1000).max() < reach
