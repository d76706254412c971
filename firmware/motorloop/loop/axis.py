"""The foreground's side of one motor's loop: orders go in, and readings come out."""

from motorloop.control.compat import const, handle, micropython, ptr32
from motorloop.errors import MotorError
from motorloop.hardware.bridge import Bridge
from motorloop.loop.orders import adjust_duty
from motorloop.loop.pipeline import Pipeline
from motorloop.loop.units import scaler

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.config.settings import Settings
    from motorloop.config.wiring import Wiring
    from motorloop.control.compat import Values, object
    from motorloop.loop.board import Board
    from motorloop.loop.recorder import Recorder
    from motorloop.loop.units import Units

# Copied from signals.py and faults.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_OFF = const(0)
_BRAKE = const(1)
_DUTY = const(2)
_SPEED = const(3)
_BRAKING = const(2)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MEASURED = const(7)
_MODE = const(8)
_FAULT = const(10)
_QUIET_TICKS = const(11)
_ASKED_DUTY = const(12)
_APPLIED = const(22)
_RECORDING = const(23)
_DONE = const(27)
_AIMED = const(42)
_CLOSED = const(43)
_ORDER_MODE = const(51)
_ORDER_MANNER = const(52)
_ORDER_VALUE = const(53)
_TIMED_OUT = const(1)
_OVERRUN_FAULT = const(5)
_TICK_FAULT = const(6)
_TIMER_FAULT = const(7)
_WATCHDOG_FAULT = const(8)


class Axis:
    """An `order_` method only writes the order. `start` carries it out."""

    def __init__(
        self, board: "Board", wiring: "Wiring", units: "Units", settings: "Settings"
    ) -> None:
        """Checks the gains first, and only then closes the motors that hold its pins."""
        self.board = board
        self.chip = board.chip
        self.wiring = wiring
        self.units = units
        self.settings = settings
        self.pipeline = Pipeline(board.ticker.clock, units, settings.values, wiring.sensors)
        self.signals = self.pipeline.signals
        self.handle = handle(self.signals)
        self.alone = [self]
        self._scale_duty = scaler("duty", settings.values["max_duty"], _FULL_DUTY)
        self.configure()

        for old in board.axes:
            if wiring.clashes(old.wiring):
                old.close()
        if self.pipeline.sensing:
            self.pipeline.sensing.connect(board.ticker)
            self.configure()  # now that the supply is known
        encoder = self.chip.Encoder(wiring.encoder_pins, wiring.invert_encoder)
        try:
            self.pipeline.connect(encoder, Bridge(self.chip, wiring))
        except RuntimeError as error:
            encoder.close()
            raise MotorError(f"{error}; release a PWM that other code holds")
        board.add(self)

    def close(self) -> None:
        if not self.signals[_CLOSED]:
            self.stop()
            self.signals[_CLOSED] = 1
        if self in self.board.axes:
            self.board.remove(self)
            self.pipeline.bridge.close()
            self.pipeline.encoder.close()
            self.signals[_MEASURED] = 0

    def configure(self) -> None:
        """Give every stage the present settings."""
        values = self.settings.values
        edits = [(stage.block, stage.configure(values)) for stage in self.pipeline.stages]
        self.board.ticker.commit(edits + self.pipeline.fit(values))

    def change(self, changes: "Values") -> None:
        """Change all these settings, or none."""
        values = self.settings.values.copy()
        if self.pipeline.sensing:
            changes = self.pipeline.sensing.with_nominal(changes, values)
        checked, changes = self.settings.checked(changes), {}
        for name in checked:
            if checked[name] != values[name]:
                values[name] = changes[name] = checked[name]
        if not changes:
            return
        if "limits" in changes:
            self.require_rest("changing limits")
        try:
            self._apply(changes, values)
        except KeyboardInterrupt:  # finish, or the tick and the settings would disagree
            self._apply(changes, values)
            raise
        except (ValueError, MemoryError):
            self.configure()  # a stage may have taken note of the refused values
            raise

    def _apply(self, changes: "Values", values: "Values") -> None:
        edits = []
        refit = False
        for name in changes:
            refit = refit or name in self.pipeline.fitted_by
            for stage in self.pipeline.stages:
                if name in stage.reads:
                    words = stage.configure(values)
                    if words:
                        edits.append((stage.block, words))
        if refit:
            edits += self.pipeline.fit(values)
        edits += self.pipeline.regulator.retune(changes)  # last of all that may refuse
        if "max_duty" in changes:
            self._scale_duty = scaler("duty", values["max_duty"], _FULL_DUTY)
            most = values["max_duty"] * _FULL_DUTY
            duty = min(most, max(-most, self.signals[_ASKED_DUTY]))
            edits.append((self.signals, {_ASKED_DUTY: duty}))
        if edits:
            self.board.ticker.commit(edits)
        self.settings.values = values

    @micropython.viper
    def order_speed(self, rpm: object) -> object:
        signals = ptr32(self.handle)
        signals[_ORDER_VALUE] = int(self.units.speed(rpm))
        signals[_ORDER_MODE] = _SPEED
        signals[_ORDER_MANNER] = 0

    def start(self) -> None:
        self.board.start(self.alone)

    def duty(self, duty: float) -> None:
        value = self._scale_duty(duty)
        if not adjust_duty(self.handle, value):
            self._start_duty(value, 0)

    def _start_duty(self, value: int, manner: int) -> None:
        self.signals[_ORDER_VALUE] = value
        self.signals[_ORDER_MODE] = _DUTY
        self.signals[_ORDER_MANNER] = manner
        self.start()

    def stop(self) -> None:
        self._release(_OFF)

    def brake(self) -> None:
        """From a high speed a short would pass `max_torque`, so the limiter slows it first."""
        most = self.settings.values["max_torque"]
        if most and abs(self._generated()) > most:
            try:
                return self._start_duty(0, _BRAKING)
            except MotorError:
                pass  # with a fault, nothing may drive it
        self._release(_BRAKE)

    def brake_and_wait(self) -> None:
        """Return once the winding is shorted."""
        self.brake()
        while self.driven():
            self.wait(2)

    def _release(self, mode: int) -> None:
        if not self.signals[_CLOSED]:
            self.board.ticker.between_ticks(self.pipeline.release, mode)
            self.signals[_AIMED] = 0
            self.board.rest_if_idle()

    def record(self, recorder: "Recorder | None") -> None:
        """Record from the next `start`, or with None stop."""
        self.signals[_RECORDING] = 0
        self.pipeline.recorder = recorder
        if recorder:
            self.signals[_RECORDING] = -1

    def keep_alive(self) -> None:
        """As far as the timeout goes, a command has come."""
        self.signals[_QUIET_TICKS] = 0

    def wait(self, milliseconds: int) -> None:
        """For blocking commands: sleep, keep the timeout at bay, and raise on a fault."""
        while True:
            self.keep_alive()
            self.require_ready()
            if milliseconds <= 0:
                return
            self.chip.sleep_ms(min(5, milliseconds))
            milliseconds -= 5

    def require_ready(self) -> None:
        if self.signals[_FAULT] > _TIMED_OUT or self.signals[_CLOSED]:
            raise MotorError(self.refusal())

    def refusal(self) -> str:
        """Why a motor that is closed or has a fault cannot move."""
        if self.signals[_CLOSED]:
            return "this Motor is closed, or a new one has taken its pins"
        from motorloop.loop.faults import FAULTS

        return "{}: {}. Then call motor.clear()".format(*FAULTS[self.signals[_FAULT]])

    def require_rest(self, action: str) -> None:
        if self.driven() and not (self.signals[_AIMED] and self.signals[_DONE]):
            raise MotorError(f"stop the motor, or let its move finish, before {action}")

    def fault(self) -> "str | None":
        if self.signals[_FAULT] <= _TIMED_OUT:
            return None
        from motorloop.loop.faults import FAULTS

        return FAULTS[self.signals[_FAULT]][0]

    def note_watchdog(self) -> None:
        """Latch the fault, and say so, if the watchdog has restarted the board."""
        if self.wiring.watchdog and self.board.supervisor.watchdog.tripped():
            self.signals[_FAULT] = _WATCHDOG_FAULT
            print("motorloop:", self.refusal())

    def clear(self) -> None:
        fault, board = self.signals[_FAULT], self.board
        if fault > _TIMED_OUT and not self.signals[_CLOSED]:
            self.stop()
            board.supervisor.watchdog.forget()
            if fault in (_TIMER_FAULT, _TICK_FAULT, _OVERRUN_FAULT) and not board.driven():
                board.ticker.start(self.units.period_us)
            self.signals[_FAULT] = 0

    def driven(self) -> bool:
        return self.signals[_MODE] >= _DUTY

    def rpm(self) -> float:
        return self.signals[_MEASURED] / self.units.per_rpm

    def _generated(self) -> float:
        """The duty that the shaft's speed takes."""
        return self.rpm() * (self.settings.values["kf"] or 1 / self.units.max_rpm)

    def torque(self) -> float:
        mode, duty = self.signals[_MODE], self.signals[_APPLIED] / _FULL_DUTY
        torque = duty - self._generated()
        coasts = mode == _OFF or (mode != _BRAKE and self.wiring.fast_decay and torque * duty <= 0)
        return 0.0 if coasts else torque

    def counts(self) -> int:
        """From the first position, not from zero degrees."""
        signals = self.signals
        while True:  # read again if a tick carried in between
            high = signals[_COUNTS_HIGH]
            low = signals[_COUNTS_LOW]
            if high == signals[_COUNTS_HIGH]:
                return (high << 24) + low

    def degrees(self) -> float:
        return self.units.degrees(self.counts() - self.units.origin)
