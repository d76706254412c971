"""The one-write bridge of the RP2040, at the pins."""

import pytest


@pytest.mark.parametrize(
    ("pins", "options"),
    [((2, 3), {}), ((9, 8), {"pwm_hz": 2000}), ((4, 21), {"invert_motor": True}), ((3, 4), {})],
)
def test_levels_for_each_command(by_hand, pins, options):
    board, _ = by_hand(pwm=pins, **options)
    for command, levels in [
        ("duty(0.3)", [1, 0.7]), ("duty(-0.6)", [0.4, 1]), ("duty(1)", [1, 0]),
        ("duty(-1)", [0, 1]), ("stop()", [0, 0]), ("duty(0)", [1, 1]), ("stop()", [0, 0]),
        ("brake()", [1, 1]),
    ]:  # fmt: skip
        board.exec(f"motor.{command}; time.sleep_ms(2)")
        seen = [board.level(pin) for pin in pins][:: -1 if "invert_motor" in options else 1]
        assert seen == pytest.approx(levels, abs=0 if set(levels) <= {0, 1} else 0.0002)
