"""The foreground's side of one motor's loop: orders go in, and readings come out."""

from motorloop.control.compat import const, handle, tidy_heap
from motorloop.errors import MotorError
from motorloop.loop.pipeline import Pipeline
from motorloop.loop.units import scaler

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.config.settings import Settings
    from motorloop.config.wiring import Wiring
    from motorloop.control.compat import Values, object
    from motorloop.hardware.protocols import Bridge, Feedback
    from motorloop.loop.board import Board
    from motorloop.loop.units import Units

# Copied from signals.py and faults.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_OFF = const(0)
_BRAKE = const(1)
_DUTY = const(2)
_SPEED = const(3)
_POSITION = const(4)
_ONE_WAY = const(2)
_BRAKING = const(8)
_APPLIED = const(2)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_MEASURED = const(5)
_BACK_EMF = const(42)
_TORQUE = const(7)
_STUCK_TICKS = const(8)
_MAX_DUTY = const(52)
_FENCED = const(55)
_MODE = const(28)
_TEAM = const(30)
_THEN = const(31)
_PUSH_TORQUE = const(39)
_COMMAND = const(56)
_FAULT = const(20)
_CLOSED = const(57)
_GOAL_NUMBER = const(25)
_DONE_NUMBER = const(27)
_OVERRUN_FAULT = const(5)
_TICK_FAULT = const(6)
_TIMER_FAULT = const(7)
_WATCHDOG_FAULT = const(8)

_STALLED_S = const(0.1)  # longer than a healthy shaft takes to get under way
_OPTIONAL = const(
    (
        "limits",
        "wrap",
        "backlash",
        "spline",
        "kd",
        "start_duty",
        "max_torque",
        "min_volts",
        "max_amps",
        "rated_amps",
        "rated_torque",
    )
)  # these settings call for further stages


class Axis:
    """An `order_` method only writes the order. `start` carries it out."""

    def __init__(
        self, board: "Board", wiring: "Wiring", units: "Units", settings: "Settings"
    ) -> None:
        """Checks the settings, and touches no pin."""
        self.board = board
        self.chip = board.chip
        self.wiring = wiring
        self.units = units
        self.settings = settings
        self.pipeline = Pipeline(board.ticker.clock, units, settings.values)
        self.orders = self.pipeline.orders
        self.signals = self.pipeline.signals
        self.handle = handle(self.signals)
        self.alone = [self.orders]
        values = settings.values
        self.scale_duty = scaler("duty", values["max_duty"], _FULL_DUTY)
        self.push: object = None  # the last one
        self.place: object = units.place  # of a target; `wrap` puts its own here
        edits = self.options().fit(values) if self.needs_options(values) else []
        board.ticker.commit(edits + [(self.signals, {_MAX_DUTY: values["max_duty"] * _FULL_DUTY})])

    def connect(self, feedback: "Feedback", bridge: "Bridge") -> None:
        """Take these and the sensors' pins, and join the board's ticks."""
        self.pipeline.connect(feedback, bridge)
        if self.pipeline.sensing:
            self.pipeline.sensing.connect(self.board.ticker)
            self.board.ticker.commit(self.options().fit(self.settings.values))  # with the supply
        self.board.add(self)

    def close(self) -> None:
        if not self.signals[_CLOSED]:
            for other in self.board.axes:  # those that move with it cannot go on alone
                if other.pipeline.orders in self.orders.partners:
                    words = other.pipeline.signals
                    if words[_TEAM] or words[_COMMAND] == self.signals[_COMMAND]:
                        other.stop()
            self.stop()
            self.orders.mark(self.signals[_FAULT], 1)
        if self in self.board.axes:
            self.board.remove(self)
            self.pipeline.bridge.close()
            self.pipeline.feedback.close()

    def change(self, changes: "Values") -> None:
        """Change all these settings, or none."""
        from motorloop.loop import changing

        changing.change(self, changes)

    def needs_options(self, values: "Values") -> bool:
        return any(map(values.get, _OPTIONAL)) or bool(self.pipeline.options or self.wiring.sensors)

    def options(self) -> object:
        if not self.pipeline.options:
            tidy_heap()
            from motorloop.loop.options import Options

            self.pipeline.options = Options(self)
        return self.pipeline.options

    def order_speed(self, speed: int, submode: int) -> None:
        """Within soft limits, a speed needs the trajectory."""
        mode = _POSITION if self.signals[_FENCED] else _SPEED
        self.orders.write(mode, submode | _ONE_WAY, 0, speed)

    def start(self) -> None:
        self.board.start(self.alone)

    def start_speed(self, speed: int) -> None:
        self.order_speed(speed, 0)
        self.start()

    def start_duty(self, duty: int, submode: int = 0) -> None:
        self.orders.write(_DUTY, submode, duty, 0)
        self.start()

    def stop(self) -> None:
        self._cancel(_OFF)

    def brake(self) -> None:
        """From a high speed a short would pass `max_torque`, so the limiter slows it first."""
        most = self.settings.values["max_torque"]
        if most and abs(self.signals[_BACK_EMF]) > most * _FULL_DUTY:
            self.orders.write(_DUTY, _BRAKING, 0, 0)
            self.orders.add(_THEN, _BRAKE)
            try:
                return self.start()
            except MotorError:
                pass  # with a fault, nothing may drive it
        self._cancel(_BRAKE)

    def _cancel(self, mode: int) -> None:
        if not self.signals[_CLOSED]:
            self.board.ticker.between_ticks(self.orders.cancel, mode)
            self.board.rest_if_idle()

    def fault(self) -> "str | None":
        if self.signals[_FAULT] <= 0:
            return None
        from motorloop.loop.safety.faults import FAULTS

        return FAULTS[self.signals[_FAULT]][0]

    def note_watchdog(self) -> None:
        """Latch the fault, and say so, if the watchdog has restarted the board."""
        if self.wiring.watchdog and self.board.supervisor.watchdog.tripped():
            self.orders.mark(_WATCHDOG_FAULT, 0)
            print("motorloop:", self.orders.refusal())

    def clear(self) -> None:
        fault, board = self.signals[_FAULT], self.board
        if fault and not self.signals[_CLOSED]:
            self.stop()
            board.supervisor.watchdog.forget()
            if fault in (_TIMER_FAULT, _TICK_FAULT, _OVERRUN_FAULT) and not board.driven():
                board.ticker.start(self.units.period_us)
            from motorloop.loop.speed import observer

            observer.clear(self.signals)  # a command may come before the next tick
            self.orders.mark(0, 0)

    def driven(self) -> bool:
        return self.signals[_MODE] >= _DUTY

    def stalled(self) -> bool:
        ticks = min(_STALLED_S, self.settings.values["stall_time"] / 2) / self.units.period_s
        return self.driven() and abs(self.signals[_STUCK_TICKS]) >= ticks

    def arrived(self) -> bool:
        """Whether the shaft has settled at its goal, or a push presses with its torque."""
        if self.signals[_PUSH_TORQUE]:
            return self.push.arrived()
        return self.signals[_DONE_NUMBER] == self.signals[_GOAL_NUMBER]

    def rpm(self) -> float:
        return 0.0 if self.signals[_CLOSED] else self.signals[_MEASURED] / self.units.per_rpm

    def torque(self) -> float:
        mode, torque = self.signals[_MODE], (self.signals[_TORQUE] >> 8) / _FULL_DUTY
        freewheels = self.wiring.fast_decay and torque * self.signals[_APPLIED] <= 0
        return 0.0 if mode == _OFF or (mode != _BRAKE and freewheels) else torque

    def counts(self) -> int:
        signals = self.signals
        while True:  # read again if a tick carried in between
            high = signals[_COUNTS_HIGH]
            low = signals[_COUNTS_LOW]
            if high == signals[_COUNTS_HIGH]:
                return (high << 24) + low

    def degrees(self) -> float:
        return self.units.degrees(self.counts())
