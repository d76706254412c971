"""The speed loop's PID. The tick calls its kernel directly; this starts and retunes it."""

from motorloop.control.compat import address, const, micropython, ptr32
from motorloop.control.controller import Controller
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Edit, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_DUTY = const(2)
_SPEED = const(3)
_PID = const(1)
_MEASURED = const(7)
_MODE = const(8)
_SETPOINT = const(18)
_APPLIED = const(22)
_INTEGRAL_ORDER = const(41)
_SHOWN_P = const(48)
_SHOWN_I = const(49)
_SHOWN_D = const(50)
_KEEP_INTEGRAL = const(1)
_SIGNALS = const(0)
_P_TERM = const(0)
_I_TERM = const(1)
_D_TERM = const(2)
_EXTRAS = const(7)
_TAKEN_OUTPUT = const(8)
_I_CARRY = const(12)
_I_FINE_CARRY = const(13)
_KI = const(17)
_NEW_D = const(2)
_BUMPLESS = const(4)
_STARTS = const(7)

_KEPT_INTEGRAL = const(1)
_WORDS = const(2)

_FADE_S = 0.035  # with ki at 0 nothing else would empty the integral; this leaves none by 0.3 s
_OPTIONS = ("kp", "ki", "kd", "d_filter", "spline")  # the settings that are the PID's options too


def speed_controller(units: "Units", settings: "Values") -> Controller:
    """Raises if the gains are beyond it."""
    controller = Controller(
        {
            "dt": units.period_s, "in_range": (-units.top_rpm, units.top_rpm), "out_range": (-1, 1),
            "kp": 0, "ki": 0, "kd": 0, "d_filter": 0, "spline": False, "spline_floor": 0.0625,
            "p_weight": 1, "d_weight": 0, "d_window": 1, "input_filter": 0,
            "anti_windup": True, "integral_range": None, "reverse": False, "wrap": False,
        },
        max(2, round(_FADE_S / units.period_s)),
    )  # fmt: skip
    controller.tune(_as_options(settings))
    return controller


def _as_options(settings: "Values") -> "Values":
    options = {name: settings[name] for name in settings if name in _OPTIONS}
    if "max_duty" in settings:
        options["out_range"] = -settings["max_duty"], settings["max_duty"]
    return options


@micropython.viper
def start(state: ptr32) -> object:
    """A loop that closes goes on from the present duty, or else with an empty integral."""
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] < _SPEED:
        pid = ptr32(signals[_PID])
        pid[_I_TERM] = 0
        pid[_I_CARRY] = (pid[_KI + 2] + 1) >> 1
        pid[_I_FINE_CARRY] = 0
        pid[_TAKEN_OUTPUT] = signals[_APPLIED]
        pid[_EXTRAS] = pid[_EXTRAS] & (_STARTS ^ -1) | (
            _BUMPLESS if signals[_MODE] == _DUTY else _NEW_D
        )


class Regulator(Stage):
    words = _WORDS

    def __init__(self, signals: "Block", units: "Units", settings: "Values") -> None:
        super().__init__(signals, units)
        self._signals = signals
        self.controller = speed_controller(units, settings)
        self._follow_controller()
        # What a single count makes of the speed estimate.
        self._ripple = round(units.per_count * units.period_s / units.fast_lag_s)

    def _follow_controller(self) -> None:
        self._signals[_PID] = address(self.controller.state)
        self._pid = self.controller.state  # only now may the old block be collected

    def retune(self, changes: "Values") -> "list[Edit]":
        """Takes effect at once, or raises. The edits keep a new feed-forward from kicking."""
        signals, controller = self._signals, self.controller
        options = _as_options(changes)
        if options:
            integral = self._pid[_I_TERM]
            on_target = abs(signals[_SETPOINT] - signals[_MEASURED]) < self._ripple
            try:
                controller.tune(options)
            finally:  # even after Ctrl-C, this stage must find the block that the PID uses
                self._follow_controller()
            if on_target and "kp" in changes:
                self._pid[_I_TERM] = integral  # or it would take in a sample of the ripple
        if signals[_MODE] < _SPEED or not ("kf" in changes or "friction" in changes):
            return []
        extras = self._pid[_EXTRAS] & ~_STARTS | _BUMPLESS
        return [(self._pid, {_EXTRAS: extras, _TAKEN_OUTPUT: signals[_APPLIED]})]

    @micropython.viper
    def take_order(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        pid = ptr32(signals[_PID])
        if signals[_INTEGRAL_ORDER] == _KEEP_INTEGRAL:
            state[_KEPT_INTEGRAL] = pid[_I_TERM]
        else:
            pid[_I_TERM] = state[_KEPT_INTEGRAL]
        signals[_INTEGRAL_ORDER] = 0

    @micropython.viper
    def show_terms(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        pid = ptr32(signals[_PID])
        signals[_SHOWN_P] = pid[_P_TERM]
        signals[_SHOWN_I] = pid[_I_TERM]
        signals[_SHOWN_D] = pid[_D_TERM]
