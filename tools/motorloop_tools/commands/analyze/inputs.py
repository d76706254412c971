"""From the command's flags to a loop, with a description of what was assumed."""

import argparse
import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

from motorloop import PID, Motor
from motorloop.config.settings import Settings
from motorloop.control.checks import number
from motorloop.loop import board as firmware_board
from motorloop.loop.units import Units
from motorloop_tools import profiles
from motorloop_tools.commands.analyze.arguments import CONSTANTS, flag
from motorloop_tools.commands.analyze.loop import Controller, Firmware, Loop, Plant
from motorloop_tools.commands.analyze.stability import MAX_DELAY_PERIODS
from motorloop_tools.commands.common.gain_check import check_gains
from motorloop_tools.commands.identify.arguments import add_reading_flags
from motorloop_tools.errors import UserError
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.textbook import LinearMotor

Arguments = argparse.Namespace

REFERENCE = Controller(kp=0.7, ki=5.7, kd=0.008, d_filter=0.01, d_weight=1.0)
_GAINS = ("kp", "ki", "kd")
_PID_ONLY = ("input_filter", "d_window", "p_weight", "d_weight", "spline_floor")
_OPTIONS = tuple(field.name for field in fields(Controller))
_SUPPLY_V = 12.0
_MOTORS_SPLINE_FLOOR = 1 / 16
_RPM_PER_RAD_S = 60 / math.tau
_LIMITS = {
    **dict.fromkeys((*CONSTANTS, "gain"), (1e-12, 1e12)),
    **dict.fromkeys((*_GAINS, "viscous"), (0, 1e12)),
    "tau": (1e-6, 1e5),
    "delay": (0, 1e5),
    "supply": (0.01, 1e4),
    "dt": (1e-6, 1e5),
    "rate": (1e-5, 1e6),
}


@dataclass(frozen=True)
class Study:
    loop: Loop
    spline_floor: float | None  # None with the spline off
    motor_text: str
    gains_source: str
    speed_unit: str = ""
    drive_unit: str = ""


def read(args: Arguments) -> Study:
    try:
        for name, value in _given(args, _LIMITS).items():
            number(flag(name), value, *_LIMITS[name])
        _check_sources(args)
        on_motor = _given(args, ("board", "counts_per_rev", "max_rpm"))
        study = _motor_study(args) if on_motor else _pid_study(args)
    except ValueError as error:  # the firmware's checks name the value and what is allowed
        raise UserError(str(error)) from None
    _check_loop(study.loop)
    return study


def _given(args: Arguments, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _flags(names: Iterable[str]) -> str:
    return ", ".join(map(flag, names))


def _check_sources(args: Arguments) -> None:
    sources = [
        _flags(_given(args, names)) for names in (("gain", "tau", "delay"), (*CONSTANTS, "supply"))
    ]
    sources = [source for source in (str(args.file or ""), *sources) if source]
    if len(sources) > 1:
        raise UserError(
            f"the motor is given twice, by {sources[0]} and by {sources[1]}; "
            "keep one of a recording, a model, or physical constants"
        )
    add_reading_flags(reading := argparse.ArgumentParser())
    if not args.file and (stray := _given(args, vars(reading.parse_args([])))):
        hint = " (the loop's own period is --dt)" if "period" in stray else ""
        raise UserError(
            f"{_flags(stray)} is for reading a recording; name the file, or drop it{hint}"
        )
    if args.dt and args.rate:
        raise UserError("--dt and --rate both set the sample period; give only one")


def _check_loop(loop: Loop) -> None:
    plant, pid = loop.plant, loop.controller
    if not (pid.kp or pid.ki or pid.kd):
        raise UserError("kp, ki and kd are all 0, so there is no loop; give at least --kp or --ki")
    if plant.delay_s > (MAX_DELAY_PERIODS + 1e-6) * loop.period_s:
        raise UserError(
            f"a delay of {plant.delay_s:g} s is more than {MAX_DELAY_PERIODS} sample periods; "
            "check that it is in seconds, or give a longer --dt"
        )
    # Beyond these, rounding cannot tell a pole from the unit circle.
    if not plant.slowest_s < 1e9 * loop.period_s:
        raise UserError(
            "the motor takes over a billion samples to respond; check that its constants are in "
            "SI units, or give a longer --dt"
        )
    if pid.ki and pid.ki * loop.period_s < 1e-11 * (1 / plant.gain + pid.kp):
        raise UserError(
            f"ki = {pid.ki:g} is too small to have any effect; raise it, or give --ki 0"
        )


def _period_s(args: Arguments, default_s: float = 0.001) -> float:
    return float(args.dt or (1 / args.rate if args.rate else default_s))


def _model(gain: float, tau_s: float, delay_s: float, source: str) -> tuple[Plant, str]:
    text = f"gain {gain:.4g}, tau {tau_s:.4g} s, delay {delay_s:.4g} s{source}"
    return Plant.first_order(gain, tau_s, delay_s), text


def _physical(args: Arguments) -> tuple[Plant, str]:
    given = _given(args, CONSTANTS)
    motor = LinearMotor(**{CONSTANTS[name][0]: value for name, value in given.items()})
    values = ", ".join(
        f"{name.replace('_', ' ')} {getattr(motor, field):g}"
        for name, (field, _) in CONSTANTS.items()
    )
    return Plant(*motor.state_space()), values if given else f"the reference motor ({values})"


def _recorded(args: Arguments, on_motor: bool) -> tuple[Plant, str]:
    from motorloop_tools.commands.identify.command import model_from

    fit = model_from(args.file, args)
    assert fit.tau is not None and fit.delay is not None  # or it would have been refused
    gain = fit.rpm_per_duty if on_motor else fit.gain
    delay_s = fit.delay - (fit.estimator_lag_s if on_motor else 0)  # a Motor's loop adds that lag
    rest = f"--tau {fit.tau:.4g} --delay {delay_s:.4g}"
    if gain is None:
        raise UserError(
            f"{args.file} does not say its units, and a Motor works in rpm and duty; "
            f"in place of the file, give --gain RPM_AT_FULL_DUTY {rest}"
        )
    if gain <= 0:
        raise UserError(
            f"in {args.file} the speed falls as the input rises, so any loop would run away; swap "
            f"the encoder's wires, and in place of the file give --gain {-gain:.4g} {rest}"
        )
    return _model(gain, fit.tau, delay_s, f", fitted to {args.file}")


def _pid_study(args: Arguments) -> Study:
    if args.supply:
        raise UserError(
            "--supply turns a Motor's duty into volts; add --counts-per-rev and --max-rpm, "
            "or drop it"
        )
    modelled = args.file or _given(args, ("gain", "tau", "delay"))
    has_gains = _given(args, _GAINS)
    if modelled and not args.file and not (args.gain and args.tau):
        raise UserError("a model needs both --gain and --tau; give the one that is missing")
    if modelled and not has_gains:
        raise UserError(
            "there are no gains to judge; give --kp and --ki, or for a Motor's default gains "
            "give --counts-per-rev and --max-rpm"
        )
    base = Controller(0.0) if has_gains else REFERENCE
    controller = replace(base, **_given(args, _OPTIONS))
    # How large a gain may be depends on ranges that a linear model does not have.
    pid = PID(0, dt=_period_s(args), **_given(args, ("d_filter", *_PID_ONLY)))
    controller = replace(controller, d_window=int(controller.d_window))

    if args.file:
        (plant, text), units = _recorded(args, False), ("the file's units", "the file's units")
    elif modelled:
        (plant, text), units = _model(args.gain, args.tau, args.delay or 0, ""), ("", "")
    else:
        (plant, text), units = _physical(args), ("rad/s", "V")
    floor = pid.spline_floor if args.spline or args.spline_floor else None
    source = "" if has_gains else "the reference controller"
    return Study(Loop(plant, controller, pid.dt), floor, text, source, *units)


def _profile(name: str) -> tuple[dict[str, Any], float, str]:
    """The first motor's keywords, its period, and what to call it."""
    profile = profiles.load(name)
    with Board(chip=profile.chip):
        Motor(**profile.motors[0])
        period_s = firmware_board.current().axes[-1].units.period_s
    which = ", first motor" if len(profile.motors) > 1 else ""
    return profile.motors[0], period_s, f"profile {name}{which}"


def _motor_study(args: Arguments) -> Study:
    if extra := _given(args, _PID_ONLY):
        raise UserError(f"a Motor has no {_flags(extra)}; drop it, or analyse PID alone")
    keywords, period_s, source = _profile(args.board) if args.board else ({}, 0.001, "")
    keywords = {**keywords, **_given(args, ("counts_per_rev", "max_rpm", *_GAINS, "d_filter"))}
    for name in ("counts_per_rev", "max_rpm"):
        if name not in keywords:
            raise UserError(f"a Motor's loop needs {flag(name)} too; give it, or give --board")
    period_us = round(_period_s(args, period_s) * 1e6)
    units = Units(keywords["counts_per_rev"], keywords["max_rpm"], period_us)
    named = inspect.signature(Motor).parameters
    settings = Settings(units, {key: keywords[key] for key in keywords if key not in named})
    chosen = settings.values
    check_gains(units, chosen)  # refuses what a Motor would

    if args.file:
        plant, text = _recorded(args, True)
    elif _given(args, (*CONSTANTS, "supply")):
        plant, text = _physical(args)
        supply_v = args.supply or _SUPPLY_V
        plant = replace(plant, b=plant.b * supply_v * _RPM_PER_RAD_S)
        text += f", on {supply_v:g} V: {plant.gain:.4g} rpm at full duty"
    else:
        assumed = {
            "gain": 1 / chosen["kf"] if chosen["kf"] else units.max_rpm,
            "tau": chosen["tau"] or Settings(units, {}).values["tau"],
            "delay": chosen["delay"],
        }
        given = _given(args, assumed)
        guessed = _flags(name for name in ("gain", "tau") if name not in given)
        note = f" (assumed from the settings; for your motor give {guessed})" if guessed else ""
        model = {**assumed, **given}
        plant, text = _model(model["gain"], model["tau"], model["delay"], note)

    controller = Controller(**{name: chosen[name] for name in _OPTIONS if name in chosen})
    loop = Loop(plant, controller, units.period_s, Firmware(units, chosen))
    floor = _MOTORS_SPLINE_FLOOR if args.spline or chosen["spline"] else None
    if left := [name for name in _GAINS if getattr(args, name) is None]:
        source = f"{', '.join(left)} from {source or 'the defaults of Motor'}"
    return Study(loop, floor, text, source if left else "", "rpm", "duty")
