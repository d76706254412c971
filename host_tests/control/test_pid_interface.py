import copy
import gc
import pickle
import subprocess
import sys

import pytest

from motorloop import PID
from support.int32 import LIBRARY


def running(**options):
    pid = PID(0.7, 5.7, 0.008, d_filter=0.02, **options)
    for sample in range(100):
        output = pid.update(10, 6 + sample * 0.01)
    return pid, output


def test_pid_alone_loads_no_motor_or_hardware_code():
    code = "import sys; from motorloop import PID; PID(1); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=LIBRARY.parent, text=True)
    ours = [name for name in loaded.split() if name.startswith("motorloop.")]
    assert ours and all(name.startswith(("motorloop.control", "motorloop.pid")) for name in ours)


def test_terms_add_up_to_the_output():
    pid, output = running()
    assert sum(pid.terms) == pytest.approx(output)
    assert pid.terms[0] == pytest.approx(0.7 * 3.01, abs=0.001)
    assert pid.terms[2] == pytest.approx(-0.08, abs=0.002)


@pytest.mark.parametrize("after_reset", [False, True])
def test_the_integral_can_be_set(after_reset):
    pid = PID(1, 0)
    if after_reset:
        pid.reset(5)
    pid.integral = 3
    assert pid.integral == pytest.approx(3, abs=0.001)
    assert pid.update(2, 1) == pytest.approx(4, abs=0.001)


@pytest.mark.parametrize(
    "change",
    [
        {"kp": 2.5}, {"kp": 0}, {"ki": 20}, {"ki": 0}, {"kd": 0.03}, {"d_filter": 0.1},
        {"p_weight": 0.3}, {"d_weight": 1}, {"spline": True}, {"d_window": 8},
        {"input_filter": 0.01}, {"dt": 0.002}, {"kp": 2, "ki": 1, "kd": 0.001},
        {"reverse": True}, {"wrap": True}, {"wrap": True, "reverse": True, "p_weight": 0.5},
    ],
    ids=str,
)  # fmt: skip
def test_retuning_does_not_kick(change):
    pid, before = running()
    pid.tune(**change)
    assert pid.update(10, 7) == pytest.approx(before, abs=0.12)
    assert all(getattr(pid, name) == value for name, value in change.items())


def test_a_step_just_after_retuning_gets_the_new_gain():
    pid = PID(1)
    pid.update(5, 5)
    pid.kp = 3
    assert pid.update(7, 5) == pytest.approx(6, abs=0.001)


@pytest.mark.parametrize("options", [{}, {"p_weight": 0.2, "d_weight": 1}, {"spline": True}])
def test_reset_continues_from_the_output_given(options):
    pid, _ = running(**options)
    pid.reset(4.8)
    assert pid.update(30, 28, feedforward=3) == pytest.approx(4.8, abs=0.02)


def test_the_first_sample_does_not_kick_the_derivative():
    assert PID(0, 0, 0.1).update(25, 20) == 0


def test_the_integral_unwinds_after_an_unreachable_set_point():
    pid = PID(0, 2)
    assert [pid.update(60, 42) for _ in range(1000)][-1] == 12
    assert [pid.update(10, 42) for _ in range(100)][-1] < 6


def test_inputs_beyond_half_a_span_saturate():
    outputs = [PID(0.1, in_range=(0, 50)).update(0, y) for y in (74, 75, 1e30, float("inf"))]
    assert outputs == pytest.approx([-7.4, -7.5, -7.5, -7.5], abs=0.001)


def test_the_limits_are_returned_exactly():
    pid = PID(100, out_range=(1000.1, 2000.3))
    assert (pid.update(50, 0), pid.update(0, 50)) == (2000.3, 1000.1)


@pytest.mark.parametrize("value", [0.0001, 0.5, 0.8, 1.5, 900])
def test_a_gain_acts_as_it_reads(value):
    pid = PID(1)
    pid.kp = value
    error = min(50, 10 / value)
    assert pid.kp == value
    assert pid.update(error, 0) == pytest.approx(value * error, rel=0.001, abs=24 / 2**16)


@pytest.mark.parametrize("name", ["kp", "ki", "kd", "d_filter", "p_weight", "dt", "integral"])
@pytest.mark.parametrize("value", [float("nan"), float("inf"), "3", None, True, -1e9, 1e12])
def test_a_bad_value_is_refused_with_the_range_and_changes_nothing(name, value):
    pid, twin = running()[0], running()[0]
    with pytest.raises(ValueError, match=f"{name} must be a number from .* to "):
        setattr(pid, name, value)
    assert (repr(pid), pid.update(10, 7)) == (repr(twin), twin.update(10, 7))


@pytest.mark.parametrize(
    "options",
    [
        {"kp": 40000}, {"ki": 1e-12}, {"in_range": (5, 5)}, {"out_range": (1, -1)},
        {"in_range": 50}, {"d_window": 2.5}, {"spline": "yes"}, {"spline_floor": 0},
        {"integral_range": (1,)}, {"reverse": -1}, {"wrap": 360},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        PID(**{"kp": 1, **options})


@pytest.mark.parametrize(
    "inputs", [(float("nan"), 0), (0, "1"), (0, 0, float("nan")), (0, 0, None)]
)
def test_a_bad_sample_is_refused_and_changes_nothing(inputs):
    pid, _ = running()
    before = pid.terms
    with pytest.raises(ValueError, match="must be a number"):
        pid.update(*inputs)
    assert pid.terms == before


@pytest.mark.parametrize("name", ["Kp", "setpoint", "in_range", "terms"])
def test_a_slip_of_the_name_raises(name):
    with pytest.raises(AttributeError, match=f"cannot set {name}"):
        setattr(PID(1), name, 1)


def test_repr_rebuilds_the_controller():
    pid = PID(0.7, 5.7, 0.008, d_window=4, integral_range=(-1, 2))
    assert repr(pid).startswith("PID(kp=0.7, ki=5.7, kd=0.008, dt=0.001")
    assert repr(eval(repr(pid))) == repr(pid)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda pid: pickle.loads(pickle.dumps(pid))]
)
def test_a_copy_runs_on_by_itself(duplicate):
    pid, twin = running()[0], running()[0]
    copied = duplicate(pid)
    assert [copied.update(10, 7) for _ in range(5)] == [twin.update(10, 7) for _ in range(5)]
    assert pid.terms == running()[0].terms


class Halved(PID):
    def step(self, setpoint, measured, feedforward):
        return super().step(setpoint, measured, feedforward) // 2


def test_a_subclass_can_wrap_step():
    for pid in (Halved(1), copy.copy(Halved(1))):
        assert pid.update(4, 0) == pytest.approx(2, abs=0.001)
    assert PID.step(PID(1), 100_000, 0, 0) == PID(1).step(100_000, 0, 0) > 0


def test_in_range_reads_back_as_a_tuple():
    assert PID(1, in_range=[0, 5]).in_range == (0, 5)


def test_step_outlives_its_pid():
    step = PID(1, in_range=(0, 1), out_range=(-0.5, 0.5)).step
    gc.collect()
    assert step(2**22, 0, 0) == 2**14


class Doubled(PID):
    def update(self, setpoint, measured, feedforward=0.0):
        return 2 * super().update(setpoint, measured, feedforward)


def test_a_subclass_can_wrap_update():
    for pid in (Doubled(1), copy.copy(Doubled(1))):
        assert pid.update(204, 200) == pytest.approx(8, abs=0.002)


def test_a_kept_update_follows_the_range_and_the_gains():
    pid = PID(1)
    update = pid.update
    assert update(measured=200, setpoint=200) == 0
    pid.kp = 2
    assert update(3, 1) == pytest.approx(4, abs=0.002) == pid.terms[0]
