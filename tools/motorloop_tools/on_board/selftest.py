"""The board's half of `motorloop selftest`. It follows `stand_in.py`."""

import motorloop.axis as axis

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop_tools.on_board.stand_in import StandIn


def kernels(mode: str, start: "list[list[int]] | None") -> "tuple[list[list[int]], ...]":
    """Run whole ticks from a given state. Returns every block before and after.

    The board starts from the host's blocks, since its floats would round the settings otherwise.
    """
    with StandIn() as motor:
        motor._board.ticker.stop()
        motor.gains(kd=2e-5, spline=True, friction=0.02)
        motor._servo()
        if mode == "speed":
            motor.speed(-170)
        else:
            motor.move_by(40, wait=False)
        motor._board.ticker.supervisor.rest()
        parts: Any = motor._axis.parts
        blocks = [part for part in parts if type(part) is type(parts[0])]
        blocks += [motor._axis.pid._state, motor._mover._path, motor._axis.encoder.state[0]]
        for words, values in zip(blocks, start or ()):  # noqa: B905
            for i, value in enumerate(values):
                words[i] = value
        before = [list(words) for words in blocks]
        for i in range(400):
            axis.tick(parts, 1 if i % 50 else 3, i % 7 * 40 - 120)
        return before, [list(words) for words in blocks]


def timing(milliseconds: int) -> "tuple[int, ...]":
    """The rate, the overruns, and the longest tick and period in microseconds."""
    with StandIn() as motor:
        motor.speed(100)
        ticker = motor._board.ticker
        ticker.start(motor._units.period_us)
        ticker.chip.sleep_ms(milliseconds)
        return (motor.rate,) + ticker.timing()
