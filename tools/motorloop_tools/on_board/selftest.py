"""The board's half of `motorloop selftest`. It follows `stand_in.py`."""

import motorloop.axis as axis

TYPE_CHECKING = False
if TYPE_CHECKING:
    from motorloop_tools.on_board.stand_in import StandIn


def kernels(mode: str, start: "list[list[int]] | None") -> "tuple[list[list[int]], ...]":
    """Run whole ticks from a given state. Returns every block before and after.

    The board starts from the host's blocks, since its floats would round the settings otherwise.
    """
    with StandIn() as chip:
        motor = chip.motor(rate=1000, kd=2e-5, spline=True, friction=0.02)
        ticker, parts = motor._board.ticker, motor._axis
        ticker.stop()
        servo = motor._servo()
        edits = parts.speed_edits(-90000)
        if mode == "position":
            edits = servo.edits(servo.by(40), servo.pace(None, None))
        ticker.commit(edits)

        # Addresses differ, so leave out the words that hold them.
        blocks = [
            memoryview(parts.state)[:-3],
            memoryview(servo._path)[2:],
            memoryview(parts.pid._state),
        ]
        blocks += [memoryview(words)[1:] for words in (parts._observer, parts.shaper, parts._guard)]
        for words, values in zip(blocks, start or ()):  # noqa: B905
            for i, value in enumerate(values):
                words[i] = value
        before = [list(words) for words in blocks]
        for i in range(400):
            ticker.state[1] = 1 if i % 50 else 3  # periods since the last tick
            ticker.state[2] = i % 7 * 40 - 120  # lateness
            axis.tick(parts.parts)
        return before, [list(words) for words in blocks]


def timing(milliseconds: int) -> "tuple[int, ...]":
    """The rate, the overruns, and the longest tick and period in microseconds."""
    with StandIn() as chip:
        motor = chip.motor()
        motor.speed(100)
        ticker = motor._board.ticker
        ticker.start(motor._units.period_us)
        chip.sleep_ms(milliseconds)
        return (motor.rate,) + ticker.timing()
