"""`Motor`: the commands, readings and settings of one motor. What is seldom used loads late."""

import os

from motorloop.config.settings import Settings
from motorloop.config.wiring import Wiring
from motorloop.control.compat import const, tidy_heap
from motorloop.loop import board
from motorloop.loop.axis import Axis
from motorloop.loop.orders import adjust_speed
from motorloop.loop.units import Units

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from motorloop.control.compat import Unchecked, Values
    from motorloop.motion.mover import Mover
    from motorloop.motion.tracking import Tracking


class Motor:
    """A brushed DC motor with an encoder. Settings are keywords here, and attributes later."""

    def __init__(
        self,
        pwm: "Unchecked" = (2, 3),
        encoder: "tuple[Unchecked, Unchecked]" = (6, 7),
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
        }
        shared = board.current()
        wiring = Wiring(shared.chip, keywords, [axis.wiring for axis in shared.axes])
        units = Units(counts_per_rev, max_rpm, round(1e6 / wiring.rate))
        self._axis = axis = Axis(shared, wiring, units, Settings(units, options))
        self._mover: Mover | None = None
        self._tracking: Tracking | None = None
        if options.get("limits"):
            self._moves()
        if _exists(shared.chip.SETTINGS_FILE):
            tidy_heap()
            from motorloop.config import storage

            storage.load(axis, self._change)
        axis.note_watchdog()

    def speed(self, rpm: float) -> None:
        """Hold a speed, in rpm of the output shaft."""
        axis = self._axis
        if not adjust_speed(axis.handle, axis.units.speed(rpm)):
            (self._mover or axis).order_speed(rpm)
            axis.start()

    def duty(self, duty: float) -> None:
        """Drive in open loop, from -1 to 1."""
        self._axis.duty(duty)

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
        (self._mover or self._moves()).order_move_to(degrees, (rpm, acceleration), then)
        (self._mover or self._moves()).start(wait)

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
        mover.order_move(mover.by(degrees), mover.pace(rpm, acceleration), then)
        mover.start(wait)

    def track(self, degrees: float, rpm: "float | None" = None) -> None:
        """Follow a target that keeps moving: call this 5 to 200 times a second. Returns at once."""
        (self._tracking or self._tracks()).track(degrees, rpm)

    def hold(self) -> None:
        """Hold the present position."""
        self._moves().hold()

    def push(self, torque: float, rpm: "float | None" = None) -> None:
        """Turn until something resists, and keep pressing with this share of the stall torque."""
        mover = self._moves()
        from motorloop.motion import pushing

        pushing.push(mover, torque, rpm)

    def until_done(self) -> "Awaitable[None]":
        """`await` this for the end of a move, or of homing."""
        movers = [self._moves()]
        from motorloop.motion.mover import until_done

        return until_done(movers)

    def zero(self) -> None:
        """Call the present position zero degrees."""
        self._moves().zero(self._axis.counts())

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
            self._change(gains)
        else:
            tidy_heap()
            from motorloop.console import status

            status.gains(self._axis)

    def spline(self, on: "bool | None" = None) -> "bool | None":
        """Use the spline error, or the linear one. With no argument, say which is in use."""
        if on is None:
            return self._axis.settings.values["spline"]
        self._change({"spline": on})
        return None

    def step(
        self, rpm: "float | None" = None, seconds: float = 1.0, *, degrees: "float | None" = None
    ) -> None:
        """Step to a speed, or move by `degrees`, and print a plot and figures."""
        tidy_heap()
        from motorloop.console import step_test

        step_test.run(self._moves(), rpm, seconds, degrees)

    def stream(self, rate: float = 20, seconds: "float | None" = None) -> None:
        """Print lines for a serial plotter. Ctrl-C ends them and stops the motor."""
        tidy_heap()
        from motorloop.console import stream

        stream.run(self._axis, rate, seconds)

    def status(self) -> None:
        tidy_heap()
        from motorloop.console import status

        status.show(self._axis)

    def help(self) -> None:
        tidy_heap()
        from motorloop.console import manual

        manual.show()

    def check(self) -> None:
        """Turn the shaft gently, and report on the wiring and on `max_rpm`."""
        tidy_heap()
        from motorloop.console import check

        check.run(self._axis)

    def autotune(self, calm: float = 0.5) -> None:
        """Measure the motor and set its gains. `calm` runs from 0, the quickest, to 1."""
        tidy_heap()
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
        self._change(self._axis.settings.base())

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
        return self._axis.counts() - self._axis.units.origin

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

    def _change(self, changes: "Values") -> None:
        if changes.get("limits"):
            self._moves()
        self._axis.change(changes)
        if "limits" in changes and self._mover:
            self._mover.heed_new_limits()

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
            self._change({name: value})
        else:
            from motorloop.console import manual

            raise AttributeError(manual.cannot_assign(Motor, self._axis, name, value))

    def __enter__(self) -> "Motor":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        from motorloop.console import status

        return status.describe(self._axis.wiring.keywords)


def _exists(path: str) -> bool:
    try:
        return bool(os.stat(path))
    except OSError:
        return False
