import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motorloop import spline_error
from support import oracle

SEGMENTS = {
    0.125: ((0.5, -5.5, 0, 96), (0.13703, -1.19679, 0.83965, -0.27988)),
    0.25: ((0.5, -2.5, 0, 8), (0.29630, -1.38889, 0.88889, -0.29630)),
    0.5: ((0.5, -1, 0, 0), (0.5, -1, 0, 0)),
    0.75: ((0.5, -0.5, 0, -0.29630), (-6, 21.5, -24, 8)),
    0.875: ((0.5, -0.35714, 0, -0.27988), (-91, 282.5, -288, 96)),
}


@pytest.mark.parametrize("setpoint", SEGMENTS)
def test_matches_the_cubic_segments(setpoint):
    for measured in np.linspace(0, 1, 101):
        cubic = np.polynomial.Polynomial(SEGMENTS[setpoint][int(measured > setpoint)])
        assert spline_error(setpoint, measured) == pytest.approx(cubic(measured), abs=1.5e-5)


@given(st.floats(-0.5, 1.5), st.floats(-0.5, 1.5), st.floats(0.02, 0.5))
def test_matches_the_closed_form(setpoint, measured, floor):
    expected = oracle.spline(setpoint, measured, floor)
    assert spline_error(setpoint, measured, floor) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("setpoint", [0, 0.01, 0.3, 1])
def test_falls_strictly_and_no_steeper_than_the_floor_allows(setpoint):
    errors = [spline_error(setpoint, measured) for measured in np.linspace(-0.5, 1.5, 2001)]
    slopes = np.diff(errors) / 0.001
    assert -11.51 < slopes.min() and slopes.max() < -0.2


@pytest.mark.parametrize("arguments", [(float("nan"), 0), (0.5, "1"), (0.5, 0.5, 0)])
def test_bad_input_is_refused(arguments):
    with pytest.raises(ValueError, match="must be a number from"):
        spline_error(*arguments)
