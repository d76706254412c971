"""`PID`: floats at the edge of the integer controller."""

from motorloop.control.checks import number
from motorloop.control.compat import const, micropython
from motorloop.control.controller import Controller

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked, Values

    Scaled = tuple[int, int, int]  # set point, measurement and feed-forward, as `step` takes them

# Copied from pid_kernel.py by `make generate`.
_IN_SPAN = const(1 << 24)
_OUT_LOW = const(26)
_OUT_HIGH = const(27)

_FAR = const(1 << 28)  # a scaled input beyond this might not fit the kernel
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
        self._bind()

    def _bind(self) -> None:
        """Quick functions take the place of `step` and `update`, unless a subclass has its own."""
        self._parts: list[Unchecked] = []
        self._update = _updater(self._parts)
        if type(self).update is PID.update:
            object.__setattr__(self, "update", self._update)
        self._use(self._controller)

    def _use(self, controller: Controller) -> None:
        self._controller = controller
        if type(self).step is PID.step:
            object.__setattr__(self, "step", controller.step)
        self._parts[:] = [  # in place, since a caller may have kept `update`
            controller.in_centre, controller.in_scale, controller.out_scale,
            controller, self.step, self._scale_far, self._make_room, int,
        ]  # fmt: skip

    def step(self, setpoint: int, measured: int, feedforward: int) -> int:
        """One sample in scaled integers. Allocates nothing, so it suits a hard interrupt."""
        return self._controller.step(setpoint, measured, feedforward)

    def update(self, setpoint: float, measured: float, feedforward: float = 0.0) -> float:
        """One sample in engineering units. Call it every `dt` seconds."""
        return self._update(setpoint, measured, feedforward)

    def _scale_far(self, setpoint: float, measured: float, feedforward: float) -> "Scaled":
        """The slow way to scale the inputs, which checks them and is right at any size."""
        controller = self._controller
        centre, scale = controller.in_centre, controller.in_scale
        scaled = _wrapped if controller.options["wrap"] and self._range_given else _saturated
        return (
            scaled("setpoint", setpoint, centre, scale),
            scaled("measured", measured, centre, scale),
            _saturated("feedforward", feedforward, 0, controller.out_scale),
        )

    def _make_room(self, setpoint: float, measured: float) -> bool:
        """Grow a range that was not given, if these need it. Returns whether it grew."""
        if self._range_given:
            return False
        from motorloop.control.widen import widened

        narrow = self._controller
        self._use(widened(widened(narrow, setpoint), measured))
        return self._controller is not narrow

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
        bound = "step", "update", "_update", "_parts"
        return {name: value for name, value in self.__dict__.items() if name not in bound}

    def __setstate__(self, kept: "Values") -> None:
        self.__dict__.update(kept)
        original, self._controller = self._controller, Controller.__new__(Controller)
        self._controller.__dict__.update(original.__dict__)
        self._controller.connect(original.state[:])
        self._bind()

    def __repr__(self) -> str:
        options = self._controller.options
        names = sorted(options, key=lambda name: (("kp ki kd dt " + name).find(name), name))
        return "PID(" + ", ".join(f"{name}={repr(options[name])}" for name in names) + ")"


def _updater(parts: "list[Unchecked]") -> "Callable[[float, float, float], float]":
    """The body of `update`. Unpacking `parts` is quicker than finding attributes and builtins."""

    @micropython.native  # as bytecode, a frame of this size would go on the heap
    def update(setpoint: float, measured: float, feedforward: float = 0.0) -> float:
        while True:  # once more if the range has grown
            centre, in_scale, out_scale, controller, step, scale_far, make_room, whole = parts
            try:
                target = whole((setpoint - centre) * in_scale)
                actual = whole((measured - centre) * in_scale)
                push = 0 if feedforward == 0.0 else round(feedforward * out_scale)
                outside = (target + _IN_SPAN | actual + _IN_SPAN) >> 25
                if (outside or push) and (target + _FAR | actual + _FAR | push + _FAR) >> 29:
                    raise OverflowError
            except (TypeError, ValueError, OverflowError):
                target, actual, push = scale_far(setpoint, measured, feedforward)
                outside = (target + _IN_SPAN | actual + _IN_SPAN) >> 25
            if not (outside and make_room(setpoint, measured)):
                break
        output = step(target, actual, push)
        state = controller.state
        if state[_OUT_LOW] < output < state[_OUT_HIGH]:
            return output / out_scale
        return float(controller.options["out_range"][output > state[_OUT_LOW]])

    return update


def _wrapped(name: str, value: "Unchecked", centre: float, scale: float) -> int:
    """Scale an angle of many turns, or explain one that is no number."""
    return round((number(name, value, -1e30, 1e30) - centre) % (_IN_SPAN / scale) * scale)


def _saturated(name: str, value: "Unchecked", centre: float, scale: float) -> int:
    """Scale an input that is huge, or explain one that is no number."""
    scaled = (number(name, value, -float("inf"), float("inf")) - centre) * scale
    return round(min(1 << 29, max(-1 << 29, scaled)))
