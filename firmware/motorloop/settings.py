"""A motor's settings: their defaults, what is allowed, and changing them."""

from motorloop.control.checks import flag, interval, number
from motorloop.control.compat import const
from motorloop.control.loading import load
from motorloop.control.speed import lags_s

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.pid import PID
    from motorloop.control.units import Units


def defaults(units: "Units") -> "dict[str, Any]":
    """Gains that are stable on any motor with a time constant from 15 to 200 ms."""
    max_rpm = units.max_rpm
    lag_s = lags_s(units)[1] + units.period_s
    return {
        "kp": min(1.5, max(0.4, 0.027 / lag_s)) / max_rpm,
        "ki": min(25, 0.45 / lag_s) / max_rpm,
        "kd": 0,
        "kf": 1 / max_rpm,
        "position_kp": min(14, 0.24 / lag_s),
        "tolerance": int(units.top_counts_per_s / 15000) * 360 / units.counts_per_rev,
        "move_rpm": 0.7 * max_rpm,
        "limits": None,
        "d_filter": 0.01,
        "spline": False,
        "tau": 0.03,
        "delay": 0,
        "friction": 0,
        "smoothing": 0.03,
        "acceleration": None,
        "max_duty": 1,
        "stall_time": 0.35,
        "stall_duty": 0.25,
        "overspeed_rpm": 1.5 * max_rpm,
        "timeout": None,
    }


def merge(settings: "dict[str, Any]", changes: "dict[str, Any]") -> "dict[str, Any]":
    for name in changes:
        if name not in settings:
            raise TypeError(f"{name} is not a setting; they are {', '.join(sorted(settings))}")
    merged = dict(settings)
    merged.update(changes)
    return merged


def apply(settings: "dict[str, Any]", units: "Units", pid: "PID") -> None:
    """Check every setting and, if all are good, retune the PID."""
    max_rpm = units.max_rpm
    for name, low, high in (
        ("kf", 0, 3.9 / max_rpm),
        ("position_kp", 0.1, min(0.5 / units.period_s, units.top_counts_per_s / 16)),
        ("tolerance", 0, 3600),
        ("move_rpm", max_rpm / 10000, max_rpm),
        ("tau", 0, 5),
        ("delay", 0, 0.1),
        ("friction", 0, 0.5),
        ("smoothing", 0, min(2, 4000 * units.period_s)),
        ("max_duty", 0.01, 1),
        ("stall_time", 0.05, 60),
        ("stall_duty", 0.01, 1),
        ("overspeed_rpm", max_rpm / 100, max_rpm * 3.5),
    ):
        number(name, settings[name], low, high)
    for name, low, high in (("acceleration", max_rpm / 50, max_rpm * 1e4), ("timeout", 0.02, 3600)):
        if settings[name] is not None:
            number(name + ", unless None,", settings[name], low, high)
    if settings["limits"] is not None:
        settings["limits"] = interval("limits", settings["limits"], -1e12, 1e12)
    pid.tune(
        kp=settings["kp"],
        ki=settings["ki"],
        kd=settings["kd"],
        d_filter=settings["d_filter"],
        spline=flag("spline", settings["spline"]),
        out_range=(-settings["max_duty"], settings["max_duty"]),
    )


def base(motor: "Any") -> "dict[str, Any]":
    """What the constructor arrived at, before anything saved."""
    return merge(defaults(motor._units), motor._given)


def change(motor: "Any", changes: "dict[str, Any]") -> None:
    """Make all the changes, or none."""
    old, moving = motor._settings, motor._axis
    new = merge(old, changes)
    if new["limits"] != old["limits"]:
        motor._servo().require_rest("changing limits")
    integral, on_target = moving.pid.integral, moving.on_target()
    try:
        apply(new, motor._units, moving.pid)
    finally:  # even after Ctrl-C, the tick's other stages must find the block that the PID uses
        moving.follow_pid()
    if on_target and new["kp"] != old["kp"]:
        moving.pid.integral = integral  # or it would take in one sample of the encoder's ripple
    if new["limits"] and not motor._mover:
        motor._mover = load("servo").Servo(motor)
    edits = moving.settings_edits(new, new["kf"] != old["kf"] or new["friction"] != old["friction"])
    if motor._mover:
        edits += motor._mover.settings_edits(new)
    moving.ticker.commit(edits)
    motor._settings = new
