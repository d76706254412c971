import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motorloop import PID
from support.oracle import FloatPID


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@st.composite
def controllers(draw):
    in_span, out_span, dt = draw(decades(-3, 5)), draw(decades(-2, 4)), draw(decades(-4, 0))
    low, out_low = in_span * draw(st.floats(-1, 1)), out_span * draw(st.floats(-1, 0.5))
    unit = out_span / in_span
    d_filter = dt * draw(st.just(0) | decades(-1, 3))
    return PID(
        kp=unit * draw(st.just(0) | decades(-3, 1.5)),
        ki=unit / dt * draw(st.just(0) | decades(-6, 0)),
        kd=unit * (dt + d_filter) * draw(st.just(0) | decades(-3, 1.5)),
        dt=dt,
        in_range=(low, low + in_span),
        out_range=(out_low, out_low + out_span),
        d_filter=d_filter,
        p_weight=draw(st.just(1) | st.floats(0, 1)),
        d_weight=draw(st.sampled_from([0, 1]) | st.floats(0, 1)),
        spline=draw(st.booleans()),
        spline_floor=draw(st.floats(0.03, 0.5)),
        d_window=draw(st.just(1) | st.integers(1, 32)),
        input_filter=dt * draw(st.just(0) | decades(-1, 3)),
        anti_windup=draw(st.booleans()),
        integral_range=draw(st.none() | st.just((-out_span / 3, out_span / 2))),
        reverse=draw(st.booleans()),
        wrap=draw(st.booleans()),
    )


@settings(max_examples=400)
@given(controllers(), st.integers(0, 1000), decades(-3, 0))
def test_within_0_05_percent_of_the_float_oracle(pid, seed, wander):
    oracle, noise = FloatPID(pid), random.Random(seed)
    low, high = pid.in_range
    span, out_span = high - low, pid.out_range[1] - pid.out_range[0]
    setpoint = measured = noise.uniform(low, high)
    for sample in range(120):
        if sample % 40 == 1:
            setpoint += noise.uniform(-span, span) * wander
        measured += (setpoint - measured) * 0.1 + noise.uniform(-span, span) * wander / 3
        feedforward = sum(pid.out_range) / 2 + noise.uniform(-0.3, 0.3) * out_span
        expected = oracle.update(setpoint, measured, feedforward)
        if oracle.margin < 0.0005 * out_span:
            break  # on the rule's very edge, either choice is within tolerance
        assert pid.update(setpoint, measured, feedforward) == pytest.approx(
            expected, abs=0.0005 * out_span
        )


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_nothing_wraps_at_the_largest_gains_and_inputs(seed, wrap):
    pick = random.Random(seed).choice
    d_filter = pick([0, 0.001, 10])
    pid = PID(
        2048, 2048 / 0.001, 2047.9 * (0.001 + d_filter), in_range=(-0.2, 0.8), out_range=(0, 1),
        d_filter=d_filter, p_weight=pick([0, 1]), d_weight=pick([0, 0.5, 1]),
        spline=pick([True, False]), spline_floor=0.001, d_window=pick([1, 32]),
        input_filter=pick([0, 0.001]), anti_windup=pick([True, False]),
        reverse=pick([True, False]), wrap=wrap,
    )  # fmt: skip
    extremes = [-(2**30), -(2**24), -(2**23), 0, 2**23, 2**24, 2**30 - 1]
    for round_ in range(40):
        inputs = pick(extremes), pick(extremes), pick(extremes)
        for _ in range(pick([1, 35])):
            assert 0 <= pid.step(*inputs) <= 2**16
        if round_ % 7 == 0:
            pid.kd = pick([1e-7, 2047.9 * (0.001 + d_filter)])
        if round_ % 11 == 0:
            pid.reset(1)
        if round_ % 13 == 12:
            pid.tune(reverse=pick([True, False]), wrap=pick([True, False]))


@pytest.mark.parametrize("ki_dt", [0.004, 0.3])
def test_the_smallest_error_is_integrated_exactly_and_alike_both_ways(ki_dt):
    ends = []
    for error in (1, -1):
        pid = PID(0, ki_dt * 1000, in_range=(-1, 1), out_range=(-1, 1))
        ends.append([pid.step(error, 0, 0) for _ in range(10_000)][-1])
    exact = round(10_000 * ki_dt / 256)
    assert ends == [exact, -exact]


def test_a_tiny_ki_still_adds_up():
    pid = PID(0, 0.0001, in_range=(-1, 1), out_range=(-1, 1))
    outputs = [pid.update(1, -1) for _ in range(10_000)]
    assert outputs[-1] == pytest.approx(0.002, abs=2**-16)


def test_equals_the_incremental_form():
    kp, ki, kd, dt = 0.7, 5.7, 0.008, 0.01
    pid = PID(kp, ki, kd, dt, out_range=(-50, 50), d_weight=1)
    noise, errors, output = random.Random(1), [0, 0], 0
    for _ in range(200):
        errors.append(noise.uniform(-5, 5))
        e2, e1, e = errors[-3:]
        output += kp * (e - e1) + ki * dt * e + kd / dt * (e - 2 * e1 + e2)
        assert pid.update(20, 20 - e) == pytest.approx(output, abs=0.005)
