import pytest

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.stationing import StationEquation, equations_from_text, posted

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
