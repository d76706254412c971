import numpy as np
import pytest

from motorloop import Group, Motor
from motorloop.loop.signals import RAMP

WIRINGS = [{"pwm": (4 + 2 * i, 5 + 2 * i), "encoder": (14 + 2 * i, 15 + 2 * i)} for i in range(4)]


def test_four_motors_share_one_timer_with_their_own_settings_and_faults(bench):
    rigs = [bench(**wiring) for wiring in WIRINGS]
    assert len(rigs[0].board.timers) == 1
    rigs[0].motor.kp = 0.003
    rigs[3].plant.blocked = True
    for rig, rpm in zip(rigs, (50, -100, 150, 200), strict=True):
        rig.motor.speed(rpm)
    rigs[0].run(1)
    assert [rig.plant.rpm for rig in rigs] == pytest.approx([50, -100, 150, 0], abs=2)
    assert [rig.motor.fault for rig in rigs] == [None, None, None, "stall"]
    assert rigs[1].motor.kp != 0.003
    with pytest.raises(ValueError, match="4 motors at most"):
        Motor(pwm=(0, 1), encoder=(26, 27))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pwm": (8, 9), "rate": 500}, "one timer"),
        ({"pwm": (18, 19)}, "share a PWM channel"),
    ],
)
def test_a_second_motor_must_fit_beside_the_first(bench, keywords, message):
    bench()
    with pytest.raises(ValueError, match=message):
        Motor(encoder=(10, 11), **keywords)


@pytest.mark.parametrize("degrees", [(720, -180, 30), (20, 45, 0)])
def test_a_group_starts_on_one_tick_and_ends_together(int32, bench, degrees):
    rigs = [
        bench(**wiring, max_rpm=rpm) for wiring, rpm in zip(WIRINGS, (250, 100, 400), strict=False)
    ]
    group = Group(*(rig.motor for rig in rigs))
    group.move_by(*degrees, wait=False)
    moving = [rig for rig, each in zip(rigs, degrees, strict=True) if each]
    speeds = rigs[0].trace(1.5, lambda: [rig.motor._axis.signals[RAMP] for rig in moving])
    first, last = np.array([np.flatnonzero(column)[[0, -1]] for column in speeds.T]).T
    assert np.ptp(first) == 0 and np.ptp(last) <= 4
    assert group.done
    assert all(abs(rig.error_counts(each)) <= 1 for rig, each in zip(rigs, degrees, strict=True))


@pytest.mark.parametrize("blocked", [0, 1])
@pytest.mark.parametrize("command", ["move_by(3600, 3600, wait=False)", "speed(100, -100)"])
def test_a_fault_in_one_member_stops_all_within_a_tick(int32, bench, blocked, command):
    rigs = [bench(**wiring) for wiring in WIRINGS[:3]]
    group = Group(rigs[0].motor, rigs[1].motor)
    rigs[2].motor.speed(50)
    rigs[blocked].plant.blocked = True
    eval(f"group.{command}", {"group": group})
    off = rigs[0].trace(0.6, lambda: [rig.off for rig in rigs])
    assert (off[:, 0] == off[:, 1]).all() and off[-1].tolist() == [True, True, False]
    assert [rigs[i].motor.fault for i in (blocked, 1 - blocked)] == ["stall", "group"]
    rigs[blocked].plant.blocked = False
    group.clear()
    group.move_to(0, 0)
    assert abs(rigs[1 - blocked].plant.counts) <= 1


def test_one_bad_value_moves_no_member(bench):
    rigs = [bench(**WIRINGS[0]), bench(**WIRINGS[1], limits=(0, 10))]
    group = Group(*(rig.motor for rig in rigs))
    for command in (
        lambda: group.move_to(90, 90),
        lambda: group.move_by(5),
        lambda: group.speed(5, 999),
    ):
        with pytest.raises(ValueError):
            command()
    assert rigs[0].trace(0.01, lambda: rigs[0].off and rigs[1].off).all()
