"""The board's half of `motorloop selftest`. It follows `pinless_chip.py`."""

from motorloop.loop.signals import CLOCK, CLOCK_LATENESS, CLOCK_TICKS
from motorloop.loop.tick import tick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from motorloop_tools.on_board.pinless_chip import StandIn


def kernels(mode: str, start: "list[list[int]] | None") -> "tuple[list[list[int]], ...]":
    """Run whole ticks from a given state. Returns every block before and after.

    The board starts from the host's blocks, since its floats would round the settings otherwise.
    """
    with StandIn() as chip:
        motor = chip.motor(rate=1000, kd=2e-5, spline=True, friction=0.02)
        ticker, pipeline = chip.axis.board.ticker, chip.axis.pipeline
        ticker.stop()
        motor.move_by(40, False)
        if mode == "speed":
            motor.speed(-170)
        chip.axis.board.supervisor.rest()  # or it would find the timer stopped

        # Addresses differ, so leave out the words that hold them, such as each block's first.
        signals = memoryview(pipeline.signals)
        blocks = [signals[:CLOCK], signals[CLOCK + 1 :]]
        blocks += [memoryview(stage.block)[1:] for stage in pipeline.stages]
        for words, values in zip(blocks, start or ()):  # noqa: B905
            for i, value in enumerate(values):
                words[i] = value
        before = [list(words) for words in blocks]
        for i in range(400):
            ticker.clock[CLOCK_TICKS] = 1 if i % 50 else 3
            ticker.clock[CLOCK_LATENESS] = i % 7 * 40 - 120
            tick(pipeline.parts)
        return before, [list(words) for words in blocks]


def timing(milliseconds: int) -> "tuple[int, ...]":
    """The rate, the overruns, and the longest tick and period in microseconds."""
    with StandIn() as chip:
        motor = chip.motor()
        motor.speed(100)
        ticker = chip.axis.board.ticker
        ticker.start(chip.axis.units.period_us)
        chip.sleep_ms(milliseconds)
        return (motor.rate,) + ticker.timing()
