"""Angles, reversed plants, and a range that was never given."""

import pytest

from motorloop import PID

SHAPED = {"d_filter": 0.01, "d_window": 4, "input_filter": 0.005, "p_weight": 0.5, "d_weight": 0.5}


def compass(*gains, **options):
    return PID(*gains, in_range=(0, 360), out_range=(-400, 400), wrap=True, **options)


@pytest.mark.parametrize("turns", [0, 1, -3, 1000])
def test_an_angle_is_reached_the_short_way(turns):
    assert compass(1).update(359, 1 + 360 * turns) == pytest.approx(-2, abs=0.02)
    assert compass(1, reverse=True).update(359 + 360 * turns, 1) == pytest.approx(2, abs=0.02)


def test_an_endless_angle_is_refused():
    with pytest.raises(ValueError, match="measured must be a number"):
        compass(1).update(0, float("inf"))


def test_the_seam_does_not_show_in_any_term_through_retunes_and_resets():
    here, there = (compass(2, 5, 0.01, **SHAPED) for _ in range(2))
    for sample in range(600):
        for pid, start in ((here, 0), (there, 137)):
            pid.update((start + sample * 2) % 360, (start + sample * 2 - 7) % 360)
            if sample == 183:
                pid.tune(kp=1, kd=0.02)
            if sample == 361:
                pid.reset(30)
        assert here.terms == pytest.approx(there.terms, abs=0.1)
    assert here.terms[::2] == pytest.approx((17, -20), abs=0.1)  # the filter lags by 10 degrees


@pytest.mark.parametrize("options", [{"reverse": True}, {"wrap": True}])
@pytest.mark.parametrize("change", [{"kp": 3}, {"p_weight": 1}, {"reverse": False, "wrap": False}])
def test_reset_and_retuning_do_not_kick(options, change):
    pid = PID(1, 0, 0.01, in_range=(0, 360), out_range=(10, 90), **SHAPED, **options)
    pid.reset(40)
    assert pid.update(350, 5, 3) == pytest.approx(40, abs=0.01)
    pid.tune(**change)
    assert pid.update(350, 5, 3) == pytest.approx(40, abs=0.01)


def test_a_cooler_runs_when_too_warm_and_does_not_wind_up():
    pid = PID(0.1, 1, in_range=(0, 50), out_range=(0, 1), reverse=True)
    assert [pid.update(20, 10) for _ in range(500)][-1] == 0
    assert pid.update(20, 25) == pytest.approx(0.505, abs=0.001)


def test_a_range_never_given_grows_and_one_given_saturates():
    assert PID(1).update(200, 190) == pytest.approx(10, abs=0.001)
    assert PID(1).update(-5000, -4990) == pytest.approx(-10, abs=0.002)
    assert PID(1, in_range=(0, 50)).update(200, 190) == 0


@pytest.mark.parametrize("options", [{}, {**SHAPED, "p_weight": 0.99, "reverse": True}])
def test_growing_the_range_does_not_show_in_the_output(options):
    grown, given = PID(1, 2, 0.002, **options), PID(1, 2, 0.002, in_range=(0, 500), **options)
    grown.out_range = given.out_range = (-11, 11)
    for level in range(450):
        expected = given.update(level + 1, level)
        assert grown.update(level + 1, level) == pytest.approx(expected, abs=0.005)
    assert grown.out_range == (-11, 11)


@pytest.mark.parametrize(
    ("options", "value"),
    [({"spline": True}, 200), ({"wrap": True}, 359), ({"kd": 0.9}, 200), ({}, 1e9)],
)
def test_a_range_that_cannot_grow_is_asked_for(options, value):
    pid = PID(1, **options)
    with pytest.raises(ValueError, match="in_range"):
        pid.update(value, 1)
    assert (pid.in_range, pid.terms) == ((0, 50), (0, 0, 0))
