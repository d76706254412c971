"""`Motor`: the commands, readings and settings of one motor. What is seldom used loads late."""

import os

from motorloop.config.settings import Settings
from motorloop.config.wiring import Wiring
from motorloop.control.compat import const, tidy_heap
from motorloop.errors import MotorError, message
from motorloop.hardware.bridge import Bridge
from motorloop.loop import board
from motorloop.loop.axis import Axis
from motorloop.loop.orders import adjust
from motorloop.loop.units import Units

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from motorloop.borrowing import OneOffTool
    from motorloop.control.compat import Unchecked
    from motorloop.motion.mover import Mover
    from motorloop.motion.tracking import Tracking

# Copied from signals.py and messages.py by `make generate`.
_DUTY = const(2)
_SPEED = const(3)
_NO_PWM = const(0)


class Motor:
    """A brushed DC motor with an encoder. Settings are keywords here, and attributes later."""

    def __init__(
        self,
        pwm: "Unchecked" = (2, 3),
        encoder: "Unchecked" = (6, 7),
        counts_per_rev: float = 1200,
        max_rpm: float = 250,
        rate: "int | None" = None,
        *,
        direction: "Unchecked" = None,
        enable: "Unchecked" = None,
        decay: "str | None" = None,
        pwm_hz: int = 20000,
        invert_encoder: bool = False,
        invert_motor: bool = False,
        watchdog: bool = True,
        supply_pin: "Unchecked" = None,
        supply_scale: "float | None" = None,
        current_pin: "Unchecked" = None,
        current_scale: "float | None" = None,
        current_zero: "float | None" = None,
        fault_pin: "Unchecked" = None,
        mux_pins: "Unchecked" = None,
        angle_pin: "Unchecked" = None,
        angle_range: "tuple[float, float] | None" = None,
        **options: "Unchecked",
    ) -> None:
        keywords = {
            "pwm": pwm,
            "encoder": encoder,
            "counts_per_rev": counts_per_rev,
            "max_rpm": max_rpm,
            "direction": direction,
            "enable": enable,
            "decay": decay,
            "rate": rate,
            "pwm_hz": pwm_hz,
            "invert_encoder": invert_encoder,
            "invert_motor": invert_motor,
            "watchdog": watchdog,
            "supply_pin": supply_pin,
            "supply_scale": supply_scale,
            "current_pin": current_pin,
            "current_scale": current_scale,
            "current_zero": current_zero,
            "fault_pin": fault_pin,
            "mux_pins": mux_pins,
            "angle_pin": angle_pin,
            "angle_range": angle_range,
        }
        shared = board.current()
        wiring = Wiring(shared.chip, keywords, [axis.wiring for axis in shared.axes])
        scales = counts_per_rev, max_rpm, round(1e6 / wiring.rate)
        units = (wiring.feedback.units if wiring.feedback else Units)(*scales)
        for axis in shared.axes:  # units never change, so like motors can share them
            like = axis.units
            if (like.counts_per_rev, like.max_rpm, like.period_us) == scales:
                if not (wiring.feedback or axis.wiring.feedback):
                    units = like
        self._axis = axis = Axis(shared, wiring, units, Settings(units, options))
        self._mover: Mover | None = None
        self._tracking: Tracking | None = None
        _connect(axis)
        if _exists(shared.chip.SETTINGS_FILE):
            tidy_heap()
            from motorloop.config import storage

            storage.load(axis)
        axis.note_watchdog()

    def speed(self, rpm: float) -> None:
        """Hold a speed, in rpm of the output shaft."""
        speed = self._axis.units.speed(rpm)
        if not adjust(self._axis.handle, _SPEED, 0, speed):
            self._axis.start_speed(speed)

    def duty(self, duty: float) -> None:
        """Drive in open loop, from -1 to 1."""
        value = self._axis.scale_duty(duty)
        if not adjust(self._axis.handle, _DUTY, 0, value):
            self._axis.start_duty(value)

    def move_to(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
        then: str = "hold",
    ) -> None:
        """Move to a position, and `then` "hold", "brake" or "coast"."""
        # With a variable for the mover, each call would have to allocate its frame.
        (self._mover or self._moves()).order_move(self._axis.place(degrees), rpm, then)
        (self._mover or self._moves()).start(wait, acceleration)

    def move_by(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
        then: str = "hold",
    ) -> None:
        """Move on from the last move's target, or from here if the last command was no move."""
        mover = self._mover or self._moves()
        mover.order_move(mover.by(degrees), rpm, then)
        mover.start(wait, acceleration)

    def track(self, degrees: float, rpm: "float | None" = None) -> None:
        """Follow a target that keeps moving: call this 5 to 200 times a second. Returns at once."""
        (self._tracking or self._tracks()).track(degrees, rpm)

    def hold(self) -> None:
        """Hold the present position."""
        self._moves().hold()

    def push(self, torque: float, rpm: "float | None" = None) -> None:
        """Turn until something resists, and keep pressing with this share of the stall torque."""
        from motorloop.motion import pushing

        pushing.push(self._axis, torque, rpm)

    def until_done(self) -> "Awaitable[None]":
        """`await` this for the end of a move, or of homing."""
        mover = self._moves()
        from motorloop.motion.waiting import Waiting

        return Waiting([mover])

    def zero(self, degrees: float = 0) -> None:
        """Call the present position this."""
        mover = self._moves()
        from motorloop.motion import shifting

        shifting.zero(mover, degrees)

    def home(
        self,
        rpm: "float | None" = None,
        *,
        duty: "float | None" = None,
        switch: "Unchecked" = None,
        timeout: float = 10,
        wait: bool = True,
    ) -> None:
        """Turn at a limited duty until a switch closes or the shaft meets a stop. Zero there."""
        mover = self._moves()
        if not mover.homing:
            tidy_heap()
            from motorloop.motion.homing import Homing

            mover.homing = Homing(mover)
        mover.homing.run(rpm, duty, switch, timeout, wait)

    def stop(self) -> None:
        """Switch the bridge off. The motor coasts."""
        self._axis.stop()

    def brake(self) -> None:
        """Short the winding, which stops the motor quickly but does not hold it."""
        self._axis.brake()

    def gains(self, **gains: float) -> None:
        """Set the gains given, together. With none, show them."""
        if gains:
            self._axis.change(gains)
        else:
            with _one_off_tool():
                from motorloop.console import status

                status.gains(self._axis)

    def spline(self, on: "bool | None" = None) -> "bool | None":
        """Use the spline error, or the linear one. With no argument, say which is in use."""
        if on is None:
            return self._axis.settings.values["spline"]
        self._axis.change({"spline": on})
        return None

    def step(
        self, rpm: "float | None" = None, seconds: float = 1.0, *, degrees: "float | None" = None
    ) -> None:
        """Step to a speed, or move by `degrees`, and print a plot and figures."""
        with _one_off_tool():
            from motorloop.console import step_test

            step_test.run(self._moves(), rpm, seconds, degrees)

    def stream(self, rate: float = 20, seconds: "float | None" = None) -> None:
        """Print lines for a serial plotter. Ctrl-C ends them and stops the motor."""
        with _one_off_tool():
            from motorloop.console import stream

            stream.run(self._axis, rate, seconds)

    def status(self) -> None:
        with _one_off_tool():
            from motorloop.console import status

            status.show(self._axis)

    def help(self) -> None:
        with _one_off_tool():
            from motorloop.console import manual

            manual.show()

    def check(self) -> None:
        """Turn the shaft gently, and report on the wiring and on `max_rpm`."""
        with _one_off_tool():
            from motorloop.console import check

            check.run(self._axis)

    def autotune(self, calm: float = 0.5) -> None:
        """Measure the motor and set its gains. `calm` runs from 0, the quickest, to 1."""
        with _one_off_tool():
            from motorloop.console import autotune

            autotune.run(self._axis, calm)

    def clear(self) -> None:
        """Allow motion again after a fault. The motor stays off."""
        self._axis.clear()

    def save(self) -> None:
        """Keep the settings for the next start. Writing flash stalls the loop, so motors stop."""
        tidy_heap()
        from motorloop.config import storage

        storage.save(self._axis)

    def defaults(self) -> None:
        """Go back to the settings that the constructor gave. `save()` makes that last."""
        self._axis.change(self._axis.settings.base())

    def close(self) -> None:
        """Stop the motor, and give up its pins and its place on the timer."""
        self._axis.close()

    @property
    def done(self) -> bool:
        """Whether no move is under way. Raises if the move has failed."""
        return self._moves().done()

    @property
    def fault(self) -> "str | None":
        return self._axis.fault()

    @property
    def stalled(self) -> bool:
        """Whether the shaft is driven, but held still."""
        return self._axis.stalled()

    @property
    def rpm(self) -> float:
        return self._axis.rpm()

    @property
    def torque(self) -> float:
        """As a share of the stall torque, reckoned from the duty and the speed."""
        return self._axis.torque()

    @property
    def volts(self) -> "float | None":
        """The supply, or None with no `supply_pin`."""
        sensing = self._axis.pipeline.sensing
        return sensing.volts() if sensing else None

    @property
    def amps(self) -> "float | None":
        """The size of the current, or None with no `current_pin`."""
        sensing = self._axis.pipeline.sensing
        return sensing.amps() if sensing else None

    @property
    def heat(self) -> "float | None":
        """From 0 when cold to 1 at the fault, or None with no rating."""
        sensing = self._axis.pipeline.sensing
        return sensing.heat.share() if sensing else None

    @property
    def counts(self) -> int:
        sensor = self._axis.wiring.feedback
        steps = sensor.steps_per_count if sensor else 1
        return (self._axis.counts() + steps // 2) // steps

    @property
    def degrees(self) -> float:
        return self._axis.degrees()

    def _moves(self) -> "Mover":
        if not self._mover:
            tidy_heap()
            from motorloop.motion.mover import Mover

            self._mover = Mover(self._axis)
        return self._mover

    def _tracks(self) -> "Tracking":
        mover = self._moves()
        tidy_heap()
        from motorloop.motion.tracking import Tracking

        self._tracking = Tracking(mover)
        return self._tracking

    def __getattr__(self, name: str) -> "Unchecked":
        if name[0] != "_":
            axis = self._axis
            if name in axis.settings.values:
                return axis.settings.values[name]
            if name in axis.wiring.keywords:
                return axis.wiring.keywords[name]
        raise AttributeError(f"a Motor has no {name}; see motor.help()")

    def __setattr__(self, name: str, value: "Unchecked") -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name in self._axis.settings.values and name != "spline":
            self._axis.change({name: value})
        else:
            with _one_off_tool():
                from motorloop.console import manual

                raise AttributeError(manual.cannot_assign(Motor, self._axis, name, value))

    def __enter__(self) -> "Motor":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        with _one_off_tool():
            from motorloop.console import status

            return status.describe(self._axis.wiring.keywords)


def _connect(axis: Axis) -> None:
    """Close the motors that hold its pins, and give it its feedback and its bridge."""
    wiring, sensor = axis.wiring, axis.wiring.feedback
    if sensor:
        sensor.prepare(axis)
    for old in axis.board.axes:
        if wiring.clashes(old.wiring):
            old.close()
    if sensor:
        encoder = sensor.open(axis)
    else:
        per_s = axis.units.top_counts_per_s
        encoder = axis.chip.Encoder(wiring.encoder_pins, wiring.invert_encoder, per_s)
    try:
        bridge = Bridge(axis.chip, wiring)
    except RuntimeError as error:
        encoder.close()
        raise MotorError(message(_NO_PWM, error))
    axis.connect(encoder, bridge)


def _one_off_tool() -> "OneOffTool":
    tidy_heap()
    from motorloop.borrowing import OneOffTool

    return OneOffTool()


def _exists(path: str) -> bool:
    try:
        return bool(os.stat(path))
    except OSError:
        return False
