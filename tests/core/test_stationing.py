import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.stationing import (
    Post,
    StationEquation,
    equations_from_text,
    internal_stations,
    marked,
    posted,
    posts_from_text,
    posts_to_text,
)

EQUATIONS = (StationEquation(100.0, 250.0), StationEquation(300.0, -20.125))


def test_posted_stations_jump_at_each_equation():
    assert posted([0, 100, 150, 300, 310], EQUATIONS).tolist() == [0, 250, 300, -20.125, -10.125]
    assert posted([100, 300], EQUATIONS, back=True).tolist() == [100, 450]


def test_the_stored_form_comes_back():
    assert equations_from_text("300=-20.125;100 = 250;") == EQUATIONS
    assert equations_from_text(None) == ()


@pytest.mark.parametrize("text", ["100", "a=b", "1=2=3", "nan=1"])
def test_a_mistyped_equation_is_quoted(text):
    with pytest.raises(AlignfitError, match=text):
        equations_from_text(text)


POSTS = (
    StationEquation(600.0, 41600.0, Post.numbered("41")),
    StationEquation(1003.0, 42000.0, Post.numbered("42")),
    StationEquation(1998.0, 42995.0, Post("42A", 42995.0)),
)


@pytest.mark.parametrize(
    ("station", "equations", "unit", "text"),
    [
        (6480.314, (), 1, "6+480.31"),
        (999.999, (), 1, "1+000.00"),
        (-20.5, (), 1, "-0+020.50"),
        (-0.001, (), 1, "0+000.00"),
        (1234.56 * 0.3048, (), 0.3048, "12+34.56"),
        (150, EQUATIONS, 1, "0+300.00"),
        (700, POSTS, 1, "41+700.00"),
        (1002, POSTS, 1, "41+1002.00"),
        (1005, POSTS, 0.3048, "42+002.00"),
        (2000, POSTS, 1, "42A+002.00"),
    ],
)
def test_a_station_is_marked_and_read_back(station, equations, unit, text):
    assert marked(station, equations, unit) == text
    assert pytest.approx(station, abs=0.005) in internal_stations(text, equations, unit=unit)


def test_at_a_post_the_mark_is_the_one_ahead_unless_asked():
    assert [marked(1003, POSTS, decimals=0, back=back) for back in (False, True)] == ["42+000", "41+1003"]


def test_a_posted_station_occurs_never_once_or_twice():
    assert internal_stations(200, EQUATIONS, 0, 400) == []
    assert internal_stations(260, EQUATIONS, 0, 400) == [110]
    assert internal_stations(50, EQUATIONS, 0, 400) == [50, 370.125]
    assert internal_stations(42002, POSTS) == [1002, 1005]
    assert internal_stations("KM 042+002", POSTS) == [1005]
    assert internal_stations("42+996", POSTS) == internal_stations("43+100", POSTS) == []
    with pytest.raises(AlignfitError, match="'soon' is not a station"):
        internal_stations("soon")


@given(st.floats(0, 3000))
def test_the_inverse_finds_every_station(station):
    for equations in (EQUATIONS, POSTS):
        assert pytest.approx(station, abs=1e-3) in internal_stations(float(posted(station, equations)), equations)
    assert internal_stations(marked(station, POSTS, decimals=4), POSTS) == [pytest.approx(station, abs=1e-3)]


def test_posts_are_stored_and_pickled_and_an_equation_is_still_a_pair():
    posts = [None, *(equation.post for equation in POSTS)]
    assert posts_to_text(posts) == ";41;42;42A@42995.0" and posts_from_text(posts_to_text(posts)) == posts
    assert pickle.loads(pickle.dumps(POSTS[2])).post == posts[3] and POSTS[0] == (600, 41600)  # noqa: S301
