"""Each wiring against its drivers' truth tables."""

import pytest

from motorloop import Motor

pytestmark = pytest.mark.usefixtures("int32")

# What the motor's terminals do, for the inputs in the order of the pins below.
TWO_INPUTS = {(0, 0): "coast", (1, 0): "forwards", (0, 1): "backwards", (1, 1): "brake"}
DRIVERS = {
    "DRV8833, DRV8871, MX1508": ({"pwm": (2, 3)}, lambda a, b: TWO_INPUTS[a, b]),
    "fast decay": ({"pwm": (2, 3), "decay": "fast"}, lambda a, b: TWO_INPUTS[a, b]),
    "DRV8833 with nSLEEP": (
        {"pwm": (2, 3), "enable": 4},
        lambda a, b, awake: TWO_INPUTS[a, b] if awake else "coast",
    ),
    "L298N with PWM on its inputs": (
        {"pwm": (2, 3), "enable": 4},
        lambda a, b, enabled: "coast" if not enabled else "brake" if a == b else TWO_INPUTS[a, b],
    ),
    "MD10C": (
        {"pwm": 2, "direction": 3},
        lambda pwm, direction: "brake" if not pwm else "forwards" if direction else "backwards",
    ),
    "L298N": (
        {"pwm": 2, "direction": (3, 4)},
        lambda pwm, a, b: "coast" if not pwm else "brake" if a == b else TWO_INPUTS[a, b],
    ),
    "TB6612": (
        {"pwm": 2, "direction": (3, 4), "enable": 5},
        lambda pwm, a, b, awake: (
            "coast" if not awake or a == b == 0 else TWO_INPUTS[a, b] if pwm else "brake"
        ),
    ),
}
COASTS_BETWEEN_PULSES = ("fast decay", "L298N")


def shares(board, driver):
    """The share of a PWM period that the motor spends in each state."""
    table = DRIVERS[driver][1]
    levels = [board.level(2 + i) for i in range(table.__code__.co_argcount)]
    states = [table(*(int((i + 0.5) / 100 < level) for level in levels)) for i in range(100)]
    return {state: states.count(state) for state in set(states)}


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("inverted", [False, True])
def test_duty_stop_and_brake(board, driver, inverted):
    motor = Motor(**DRIVERS[driver][0], invert_motor=inverted)
    off = {"brake": 100} if driver == "MD10C" else {"coast": 100}
    between = "coast" if driver in COASTS_BETWEEN_PULSES else "brake"
    ahead, astern = ("backwards", "forwards") if inverted else ("forwards", "backwards")
    assert shares(board, driver) == off
    for duty, expected in [
        (0.3, {ahead: 30, between: 70}), (-0.6, {astern: 60, between: 40}),
        (1, {ahead: 100}), (-1, {astern: 100}), (0, {between: 100}),
    ]:  # fmt: skip
        for end, after in ((motor.brake, {"brake": 100}), (motor.stop, off)):
            motor.duty(duty)
            board.run(0.003)
            assert shares(board, driver) == expected
            end()
            assert shares(board, driver) == after


@pytest.mark.parametrize("driver", ["MD10C", "L298N"])
def test_direction_pins_change_only_after_a_tick_at_zero(board, driver):
    motor = Motor(**DRIVERS[driver][0])
    motor.duty(1)
    board.run(0.002)
    motor.duty(-1)
    seen = []
    for _ in range(2):
        board.run(0.001)
        seen.append((board.level(2), board.level(3)))
    assert seen == [(0, 1), (1, 0)]


def test_a_shared_enable_pin_stays_high_while_either_motor_needs_it(board):
    first = Motor(enable=4)
    first.duty(0.1)
    board.run(0.002)
    second = Motor((8, 9), (10, 11), enable=4)
    levels = [board.level(4)]
    for action in (second.brake, first.close, second.stop):
        action()
        levels.append(board.level(4))
    assert levels == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("keywords", "coasts"),
    [
        ({"decay": "fast"}, False),
        ({"pwm": 2, "direction": 3}, False),
        ({"pwm": 2, "direction": (3, 4)}, True),
    ],
)
def test_the_loop_closes_through_each_wiring(bench, keywords, coasts):
    rig = bench(**keywords)
    rig.hookup.coasts_between_pulses = coasts
    rig.motor.speed(-100)
    rig.run(1)
    assert rig.mean_rpm(0.3) == pytest.approx(-100, rel=0.01)
    rig.motor.move_to(90)
    assert abs(rig.error_counts(90)) <= 1
