"""What a motor says about itself."""

from motorloop.console.glossary import table
from motorloop.console.rounding import rounded
from motorloop.control.compat import const
from motorloop.loop.safety.faults import FAULTS, TIMED_OUT
from motorloop.loop.signals import APPLIED, FAULT, FULL_DUTY, MEASURED, MODE, SETPOINT, SPEED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values
    from motorloop.loop.axis import Axis

MODES = ("off", "brake", "duty", "speed", "position", "speed, in step")


def describe(keywords: "Values") -> str:
    names = "pwm encoder direction enable counts_per_rev max_rpm rate".split()
    if keywords["angle_pin"] is not None:
        names[4:5] = "angle_pin", "angle_range"  # from which counts_per_rev follows
    shown = (f"{name}={keywords[name]}" for name in names if keywords[name] is not None)
    return f"Motor({', '.join(shown)})"


def _keyword(axis: "Axis", name: str) -> str:
    value = axis.settings.values[name]
    return f"{name}={value + 0.0:.4g}" if isinstance(value, float) else f"{name}={repr(value)}"


def _topics(axis: "Axis") -> "list[tuple[str, str]]":
    """Each topic of the settings table, with its settings as keywords."""
    topics: list[tuple[str, str]] = []
    for name, setting in table(axis.units):
        keyword = _keyword(axis, name)
        if topics and topics[-1][0] == setting.topic:
            keyword = topics.pop()[1] + ", " + keyword
        topics.append((setting.topic, keyword))
    return topics


def gains(axis: "Axis") -> None:
    print(", ".join(_keyword(axis, name) for name in ("kp", "ki", "kd", "kf", "position_kp")))


def load(axis: "Axis") -> str:
    """The torque, and those of the other readings that there are."""
    text, sensing = f"torque {rounded(axis.torque(), 2):.2f}", axis.pipeline.sensing
    if sensing:
        for form, value in (
            (", supply {:.2f} V", sensing.volts()),
            (", current {:.2f} A", sensing.amps()),
            (", heat {:.2f}", sensing.heat.share()),
        ):
            if value is not None:
                text += form.format(value)
    return text


def why_stopped(axis: "Axis") -> str:
    """What a latched fault does not already say."""
    fault = axis.signals[FAULT]
    if fault == -TIMED_OUT:
        return " (no command within the timeout)"
    if fault < 0:
        return f" (after a {FAULTS[-fault][0]} fault, which did not latch)"
    return " (stalled)" if axis.stalled() else ""


def timing(axis: "Axis") -> str:
    overruns, busy_us, period_us = axis.board.ticker.timing()
    return (
        f"{axis.wiring.rate} Hz, {overruns} overruns, "
        f"worst tick {busy_us} us, worst period {period_us} us"
    )


def show(axis: "Axis") -> None:
    signals, units = axis.signals[:], axis.units
    setpoint = rounded(signals[SETPOINT] / units.per_rpm)
    aim = f" (set point {setpoint:.1f})" if signals[MODE] >= SPEED else ""
    duty = signals[APPLIED] / FULL_DUTY if axis.driven() else 0
    print(f"mode      {MODES[signals[MODE]]}{why_stopped(axis)}")
    print(f"fault     {axis.orders.refusal() if axis.fault() else 'none'}")
    print(f"speed     {rounded(signals[MEASURED] / units.per_rpm):.1f} rpm{aim}")
    steps = axis.wiring.feedback.steps_per_count if axis.wiring.feedback else 1
    counts = (axis.counts() + steps // 2) // steps
    print(f"position  {rounded(axis.degrees()):.1f} degrees, {counts} counts")
    print(f"duty      {rounded(duty, 3):.3f}")
    print(f"load      {load(axis)}")
    for topic, keywords in _topics(axis):
        fixed = f"max_rpm={units.max_rpm:.4g}, " if topic == "limits" else ""
        print(f"{topic:9} {fixed}{keywords}")
    print(f"timing    {timing(axis)}")
