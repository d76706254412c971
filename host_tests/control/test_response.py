import numpy as np
import pytest

from motorloop.console.response import figures

TIMES_S = np.linspace(0, 1, 1001)


@pytest.mark.parametrize(("start", "target"), [(0, 100), (50, -20)])
def test_first_order_response(start, target):
    values = target + (start - target) * np.exp(-TIMES_S / 0.05)
    expected = 0.05 * np.log(9), 0, 0.05 * np.log(1 / 0.03), 0
    assert figures(TIMES_S, values, target) == pytest.approx(expected, abs=0.001)


def test_overshoot_of_a_second_order_response():
    values = 1 - np.exp(-10 * TIMES_S) * (np.cos(20 * TIMES_S) + np.sin(20 * TIMES_S) / 2)
    assert figures(TIMES_S, values, 1)[1] == pytest.approx(np.exp(-np.pi / 2), abs=0.001)


def test_a_response_that_falls_short_has_no_rise_or_settling_time():
    values = 80 * (1 - np.exp(-TIMES_S / 0.02))
    assert figures(TIMES_S, values, 100) == (None, 0, None, pytest.approx(20))


def test_a_lasting_oscillation_has_not_settled():
    assert figures(TIMES_S, 1 - np.cos(14.5 * np.pi * TIMES_S), 1)[2] is None
