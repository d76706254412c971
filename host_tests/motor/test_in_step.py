"""A group stays in proportion when one member cannot keep up."""

import numpy as np
import pytest

from motorloop import Group

SECOND = {"pwm": (4, 5), "encoder": (8, 9)}


@pytest.fixture
def pair(bench):
    def make(second=None, first=None, keep_ratio=False, **keywords):
        rigs = bench(first, **keywords), bench(second, **SECOND)
        return *rigs, Group(rigs[0].motor, rigs[1].motor, keep_ratio=keep_ratio)

    return make


@pytest.mark.parametrize("degrees", [(1800, 1800), (-900, 1800), (1800, 600)])
@pytest.mark.parametrize("tau_s", [0.05, 0.3])
def test_a_weak_member_holds_the_other_back(int32, pair, degrees, tau_s):
    a, b, group = pair({"top_rpm": 150, "tau_s": tau_s})
    with a.watching(lambda: (a.plant.degrees, b.plant.degrees)) as seen:
        group.move_by(*degrees)
    apart = np.array(seen) @ [degrees[1], -degrees[0]] / 1800
    assert abs(apart).max() <= 5
    assert abs(a.error_counts(degrees[0])) <= 1 >= abs(b.error_counts(degrees[1]))


@pytest.mark.parametrize(("keep_ratio", "ratio"), [(True, 2), (False, 200 / 120)])
def test_speeds_keep_their_ratio_if_asked(int32, pair, keep_ratio, ratio):
    a, b, group = pair({"top_rpm": 200}, keep_ratio=keep_ratio)
    group.speed(120, 240)
    a.run(1)
    first, second = a.trace(1, lambda: (a.plant.rpm, b.plant.rpm)).mean(0)
    assert second / first == pytest.approx(ratio, abs=0.005) and second > 190
    group.speed(-30, 60)
    a.run(1.5)
    assert (a.plant.rpm, b.plant.rpm) == pytest.approx((-30, 60), abs=1)
    group.speed(0, 0)
    a.run(1)
    assert np.ptp(a.trace(1, lambda: a.plant.degrees + b.plant.degrees)) == 0


@pytest.mark.parametrize("rpm", [40, 120])
@pytest.mark.parametrize("command", ["speed({0}, {0})", "move_by(2000, 2000, wait=False, rpm={0})"])
def test_all_wait_for_a_held_member_and_none_lunges(int32, pair, command, rpm):
    a, b, group = pair(keep_ratio=True)
    eval("group." + command.format(rpm), {"group": group})
    a.run(0.5)
    b.plant.blocked = True
    assert a.trace(0.25, lambda: a.plant.degrees - b.plant.degrees).max() < 15
    assert abs(a.plant.rpm) < 10
    b.plant.blocked = False
    speeds = a.trace(1, lambda: (a.plant.rpm, b.plant.rpm))
    assert speeds.max() < 1.1 * rpm + 15 and speeds[-100:].mean() == pytest.approx(rpm, rel=0.03)
    assert abs(a.plant.degrees - b.plant.degrees) < 2


def test_a_blocked_member_is_still_a_stall(pair):
    a, b, group = pair({"blocked": True}, keep_ratio=True)
    group.speed(100, 100)
    a.run(0.5)
    assert (a.motor.fault, b.motor.fault) == ("group", "stall") and a.off and b.off


def test_all_stop_when_the_first_reaches_its_limit(pair):
    a, b, group = pair(keep_ratio=True, limits=(-90, 360))
    group.speed(100, -200)
    assert a.trace(3, lambda: a.plant.degrees).max() <= 360
    assert a.plant.degrees > 355 and b.plant.degrees == pytest.approx(-2 * a.plant.degrees, abs=2)


def test_a_member_may_leave_and_the_timeout_still_applies(pair):
    a, b, group = pair(keep_ratio=True, timeout=0.5)
    group.speed(100, 100)
    a.run(0.3)
    b.motor.speed(-50)
    a.run(0.15)
    assert a.plant.rpm == pytest.approx(100, abs=3) and b.plant.rpm < -40
    a.run(0.1)
    assert a.off and b.off and a.motor.fault is None


def test_motors_and_groups_stop_on_the_way_out(pair):
    a, b, group = pair()
    with pytest.raises(ZeroDivisionError), group as same:
        same.speed(50, 50)
        a.run(0.1)
        raise ZeroDivisionError
    assert a.off and b.off
    with a.motor as motor:
        motor.speed(50)
        a.run(0.1)
        assert not a.off
    assert a.off


def test_keep_ratio_must_be_a_flag(pair):
    with pytest.raises(ValueError, match="keep_ratio must be True or False"):
        pair(keep_ratio="yes")
