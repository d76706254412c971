"""`PID`: floats at the edge of the integer controller."""

from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.control.controller import Controller

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values

# Copied from pid_kernel.py by `make generate`.
_IN_SPAN = const(1 << 24)
_OUT_LOW = const(26)
_OUT_HIGH = const(27)

_NOT_GIVEN = (0, 50)  # known by its identity: an equal range that was given is kept to


class PID:
    """A PID controller. Every option can be read, assigned or passed to `tune` while it runs."""

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        dt: float = 0.001,
        in_range: "tuple[float, float]" = _NOT_GIVEN,
        out_range: "tuple[float, float]" = (-12, 12),
        d_filter: float = 0.0,
        p_weight: float = 1.0,
        d_weight: float = 0.0,
        spline: bool = False,
        *,
        spline_floor: float = 0.0625,
        d_window: int = 1,
        input_filter: float = 0.0,
        anti_windup: bool = True,
        integral_range: "tuple[float, float] | None" = None,
        reverse: bool = False,
        wrap: bool = False,
    ) -> None:
        self._range_given = in_range is not _NOT_GIVEN
        self._controller = Controller(
            {
                "kp": kp,
                "ki": ki,
                "kd": kd,
                "dt": dt,
                "in_range": in_range,
                "out_range": out_range,
                "d_filter": d_filter,
                "p_weight": p_weight,
                "d_weight": d_weight,
                "spline": spline,
                "spline_floor": spline_floor,
                "d_window": d_window,
                "input_filter": input_filter,
                "anti_windup": anti_windup,
                "integral_range": integral_range,
                "reverse": reverse,
                "wrap": wrap,
            }
        )
        self._shorten_step()

    def _shorten_step(self) -> None:
        """The kernel takes the place of the method that calls it, unless a subclass has its own."""
        if type(self).step is PID.step:
            object.__setattr__(self, "step", self._controller.step)

    def step(self, setpoint: int, measured: int, feedforward: int) -> int:
        """One sample in scaled integers. Allocates nothing, so it suits a hard interrupt."""
        return self._controller.step(setpoint, measured, feedforward)

    def update(self, setpoint: float, measured: float, feedforward: float = 0.0) -> float:
        """One sample in engineering units. Call it every `dt` seconds."""
        controller = self._controller
        centre, scale = controller.in_centre, controller.in_scale
        try:
            target, actual = int((setpoint - centre) * scale), int((measured - centre) * scale)
            push = 0 if feedforward == 0.0 else round(feedforward * controller.out_scale)
            if (target + (1 << 28) | actual + (1 << 28) | push + (1 << 28)) >> 29:
                raise OverflowError
        except (TypeError, ValueError, OverflowError):
            wrap = controller.options["wrap"] and self._range_given
            scaled = _wrapped if wrap else _saturated
            target = scaled("setpoint", setpoint, centre, scale)
            actual = scaled("measured", measured, centre, scale)
            push = _saturated("feedforward", feedforward, 0, controller.out_scale)
        if not self._range_given and (target + _IN_SPAN | actual + _IN_SPAN) >> 25:
            self._make_room(setpoint, measured)
            if self._controller is not controller:
                return PID.update(self, setpoint, measured, feedforward)
        output = self.step(target, actual, push)
        state = controller.state
        if state[_OUT_LOW] < output < state[_OUT_HIGH]:
            return output / controller.out_scale
        return float(controller.options["out_range"][output > state[_OUT_LOW]])

    def _make_room(self, setpoint: float, measured: float) -> None:
        from motorloop.control.widen import widened

        self._controller = widened(widened(self._controller, setpoint), measured)
        self._shorten_step()

    def reset(self, output: float = 0.0) -> None:
        """Forget the past. The next output continues from `output`, whatever the error is."""
        self._controller.reset(output)

    def tune(self, **changes: "Unchecked") -> None:
        """Change several options in one go. The output does not jump."""
        options = self._controller.options
        for name in changes:
            if name not in options or name == "in_range":
                names = ", ".join(sorted(key for key in options if key != "in_range"))
                raise AttributeError(f"cannot set {name}; a PID has integral, {names}")
        self._controller.tune(changes)

    def __getattr__(self, name: str) -> "Unchecked":
        if name == "terms":
            return self._controller.terms()
        if name == "integral":
            return self._controller.terms()[1]
        if name[0] != "_" and name in self._controller.options:
            return self._controller.options[name]
        raise AttributeError(f"a PID has no {name}")

    def __setattr__(self, name: str, value: "Unchecked") -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name == "integral":
            self._controller.set_integral(value)
        else:
            PID.tune(self, **{name: value})

    def __getstate__(self) -> "Values":
        """For CPython's `copy` and `pickle`. A copy needs a kernel and a block of its own."""
        return {name: value for name, value in self.__dict__.items() if name != "step"}

    def __setstate__(self, kept: "Values") -> None:
        self.__dict__.update(kept)
        original, self._controller = self._controller, Controller.__new__(Controller)
        self._controller.__dict__.update(original.__dict__)
        self._controller.connect(original.state[:])
        self._shorten_step()

    def __repr__(self) -> str:
        options = self._controller.options
        names = sorted(options, key=lambda name: (("kp ki kd dt " + name).find(name), name))
        return "PID(" + ", ".join(f"{name}={repr(options[name])}" for name in names) + ")"


def _wrapped(name: str, value: "Unchecked", centre: float, scale: float) -> int:
    """Scale an angle of many turns, or explain one that is no number."""
    return round((number(name, value, -1e30, 1e30) - centre) % (_IN_SPAN / scale) * scale)


def _saturated(name: str, value: "Unchecked", centre: float, scale: float) -> int:
    """Scale an input that is huge, or explain one that is no number."""
    scaled = (number(name, value, -float("inf"), float("inf")) - centre) * scale
    return round(min(1 << 29, max(-1 << 29, scaled)))
