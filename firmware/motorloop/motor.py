"""`Motor`: rpm, degrees and seconds outside, the axis's integers inside."""

import motorloop.axis as axis
import motorloop.hardware as hardware
import motorloop.settings as settings
import motorloop.wiring as wiring
from motorloop.control.checks import number
from motorloop.control.units import FULL_DUTY, Units
from motorloop.errors import MotorError
from motorloop.hardware.bridge import Bridge
from motorloop.hardware.ticker import Ticker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Edit

_open: "list[Motor]" = []


class Motor:
    """A brushed DC motor with an encoder. Settings are keywords here, and attributes later."""

    def __init__(
        self,
        pwm: "Any" = (2, 3),
        encoder: "tuple[int, int]" = (6, 7),
        counts_per_rev: float = 1200,
        max_rpm: float = 250,
        rate: int = 1000,
        *,
        pwm_hz: int = 20000,
        invert_encoder: bool = False,
        invert_motor: bool = False,
        **options: "Any",
    ) -> None:
        chip = hardware.find_chip()
        self._wiring = wired = wiring.check(
            {
                "pwm": pwm,
                "encoder": encoder,
                "rate": rate,
                "pwm_hz": pwm_hz,
                "invert_encoder": invert_encoder,
                "invert_motor": invert_motor,
            }
        )
        self._units = units = Units(counts_per_rev, max_rpm, round(1e6 / wired["rate"]))
        self._settings = settings.defaults(units)
        self._settings = self._merged(options)
        pid = axis.create_pid(units)
        settings.apply(self._settings, units, pid)

        replaced = [old for old in _open if set(old._wiring["pins"]) & set(wired["pins"])]
        for old in _open:
            if old not in replaced and old._wiring["rate"] != rate:
                raise ValueError(f"motors share one timer: rate must be {old._wiring['rate']}")
        for old in replaced:
            old.close()
        counter = chip.Encoder(wired["encoder"], invert_encoder)
        ticker = _open[0]._axis.ticker if _open else Ticker(chip, units.period_us, axis.tick)
        self._axis: axis.Axis = axis.Axis(ticker, units, pid, counter, Bridge(chip, wired))
        self._axis.configure(self._settings, False)
        ticker.axes.append(self._axis.parts)
        _open.append(self)

    def speed(self, rpm: float) -> None:
        """Hold a speed, in rpm of the output shaft."""
        self._command(self._speed_edits(rpm))

    def duty(self, duty: float) -> None:
        """Drive in open loop, from -1 to 1."""
        most = self._settings["max_duty"]
        self._command(self._axis.duty_edits(number("duty", duty, -most, most) * FULL_DUTY))

    def stop(self) -> None:
        """Switch the bridge off. The motor coasts."""
        if self in _open:
            self._axis.release(axis.OFF)

    def brake(self) -> None:
        """Short the winding, which stops the motor quickly but does not hold it."""
        self._ready()
        self._axis.release(axis.BRAKE)

    def gains(self, **gains: float) -> None:
        """Set the gains given, together. With none, show them."""
        if gains:
            self._set(gains)
        else:
            _console("status").gains(self)

    def spline(self, on: "bool | None" = None) -> "bool | None":
        """Use the spline error, or the linear one. With no argument, say which is in use."""
        if on is None:
            return self._settings["spline"]
        self._set({"spline": on})
        return None

    def step(self, rpm: float, seconds: float = 1.0) -> None:
        """Step to a speed, stop, and print a plot of the response with its figures."""
        _console("step_test").run(self, rpm, seconds)

    def stream(self, rate: float = 20, seconds: "float | None" = None) -> None:
        """Print lines for a serial plotter. Ctrl-C ends them and stops the motor."""
        _console("stream").run(self, rate, seconds)

    def status(self) -> None:
        _console("status").status(self)

    def help(self) -> None:
        _console("manual").show()

    def close(self) -> None:
        """Stop the motor, and give up its pins and its place on the timer."""
        if self in _open:
            self.stop()
            _open.remove(self)
            closing = self._axis
            axes = closing.ticker.axes
            axes.pop([id(parts) for parts in axes].index(id(closing.parts)))
            if not _open:
                closing.ticker.close()
            closing.bridge.close()
            closing.encoder.close()
            closing.state[axis.MEASURED] = 0

    @property
    def rpm(self) -> float:
        return self._axis.state[axis.MEASURED] / self._units.per_rpm

    @property
    def counts(self) -> int:
        return self._axis.counts()

    @property
    def degrees(self) -> float:
        return self.counts * 360 / self._units.counts_per_rev

    def _ready(self) -> None:
        if self not in _open:
            raise MotorError("this Motor is closed, or a new one has taken its pins")

    def _command(self, edits: "list[Edit]") -> None:
        self._ready()
        self._axis.ticker.commit(edits)

    def _speed_edits(self, rpm: float) -> "list[Edit]":
        units = self._units
        return self._axis.speed_edits(
            number("rpm", rpm, -units.max_rpm, units.max_rpm) * units.per_rpm
        )

    def _merged(self, changes: "dict[str, Any]") -> "dict[str, Any]":
        merged = dict(self._settings)
        for name in changes:
            if name not in merged:
                raise TypeError(f"{name} is not a setting; they are {', '.join(sorted(merged))}")
        merged.update(changes)
        return merged

    def _set(self, changes: "dict[str, Any]") -> None:
        merged = self._merged(changes)
        settings.apply(merged, self._units, self._axis.pid)
        self._axis.configure(merged, "kf" in changes or "friction" in changes)
        self._settings = merged

    def __getattr__(self, name: str) -> "Any":
        if name[0] != "_":
            if name in self._settings:
                return self._settings[name]
            if name in ("counts_per_rev", "max_rpm"):
                return getattr(self._units, name)
            if name in self._wiring and name != "pins":
                return self._wiring[name]
        raise AttributeError(f"a Motor has no {name}; see motor.help()")

    def __setattr__(self, name: str, value: "Any") -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name in self._settings and name != "spline":
            self._set({name: value})
        else:
            raise AttributeError(_console("manual").cannot_assign(self, name, value))

    def __repr__(self) -> str:
        return _console("status").describe(self)


def _console(name: str) -> "Any":
    return __import__("motorloop.console." + name, None, None, ("run",))
