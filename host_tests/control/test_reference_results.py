"""Known answers for the textbook motor and the saturating sensor."""

import numpy as np
import pytest
import simple_pid

from motorloop import PID
from motorloop_tools.sim.textbook import LinearMotor, exposure


def step_to_10(period_s, seconds):
    pid = PID(0.7, 5.7, 0.008, dt=period_s, d_filter=0.01, d_weight=1)
    return LinearMotor().run(pid, [10] * (round(seconds / period_s) + 1))


@pytest.mark.parametrize(
    ("period_s", "expected"),
    [(0.01, [2.042, 5.087, 9.235, 10.097, 10.020]), (0.02, [2.020, 5.371, 9.882, 10.051, 10.014])],
)
def test_step_response(period_s, expected):
    speeds, _ = step_to_10(period_s, 0.5)
    samples = [round(time_s / period_s) for time_s in (0.02, 0.04, 0.1, 0.2, 0.5)]
    assert speeds[samples] == pytest.approx(expected, abs=0.002)


def test_at_1_ms_it_saturates_briefly_and_settles_on_2_8_volts():
    speeds, volts = step_to_10(0.001, 1)
    assert 0 < np.count_nonzero(volts == 12) < 10
    assert (speeds[-1], volts[-1]) == pytest.approx((10, 2.8), abs=0.002)


def test_at_50_ms_it_peaks_and_at_120_ms_it_is_unstable():
    assert step_to_10(0.05, 1)[0].max() == pytest.approx(12.37, abs=0.005)
    assert np.ptp(step_to_10(0.12, 6)[0][-10:]) > 10


def overshoot_percent(pid):
    return max(0, LinearMotor().run(pid, [30] * 1500)[0].max() / 30 - 1) * 100


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"d_filter": 0.01, "d_weight": 1, "anti_windup": False}, 33.6),
        ({"anti_windup": False, "integral_range": (-12, 12)}, 3.8),
        ({"d_filter": 0.01, "d_weight": 1}, 0.0),
    ],
)
def test_windup(options, expected):
    assert overshoot_percent(PID(4, 40, 0.02, **options)) == pytest.approx(expected, abs=0.05)


def test_the_clamp_figure_is_simple_pids():
    class Peer(simple_pid.PID):
        dt = 0.001

        def update(self, setpoint, measured):
            self.setpoint = setpoint
            return self(measured, dt=self.dt)

    peer = Peer(4, 40, 0.02, sample_time=None, output_limits=(-12, 12))
    assert overshoot_percent(peer) == pytest.approx(3.8, abs=0.05)


def test_integral_only_control_recovers_from_saturation():
    speeds, _ = LinearMotor().run(PID(0, 2), [60] * 1500 + [10] * 5000)
    assert speeds[-1] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    ("setpoint", "spline", "expected"),
    [
        (0.125, False, (4.25, 20.42)), (0.125, True, (6.37, 5.24)),
        (0.2, False, (4.47, 13.15)), (0.2, True, (6.34, 5.50)),
        (0.25, False, (4.64, 10.76)), (0.25, True, (6.31, 5.65)),
    ],
)  # fmt: skip
def test_saturating_sensor(setpoint, spline, expected):
    for light_step, seconds in zip((5, -5), expected, strict=True):
        assert exposure(setpoint, light_step, spline, seconds + 0.3)[1] == pytest.approx(
            seconds, abs=0.01
        )
