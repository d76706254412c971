"""Builds a Motor: checks everything first, and only then takes the pins and the timer."""

import os

import motorloop.axis as axis
import motorloop.board as board
import motorloop.settings as settings
import motorloop.wiring as wiring
from motorloop.control.compat import const
from motorloop.control.loading import load
from motorloop.control.units import Units
from motorloop.errors import MotorError
from motorloop.hardware.bridge import Bridge

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def _exists(path: str) -> bool:
    try:
        return bool(os.stat(path))
    except OSError:
        return False


def build(motor: "Any", given: "dict[str, Any]", counts_per_rev: float, max_rpm: float) -> None:
    load("control.pid_options")  # now, so that the PID does not drop it only to need it again
    motor._board = shared = board.current()
    chip = shared.chip
    motor._wiring = wired = wiring.check(chip, given)
    # A new motor replaces those that hold any of its pins.
    replaced = [old for old in shared.motors if wiring.clashes(wired, old._wiring)]
    wiring.fit(chip.NAME, [old._wiring for old in shared.motors if old not in replaced], wired)
    motor._units = units = Units(counts_per_rev, max_rpm, round(1e6 / wired["rate"]))
    motor._settings = settings.base(motor)
    pid = axis.create_pid(units)
    settings.apply(motor._settings, units, pid)

    for old in replaced:
        old.close()
    encoder = chip.Encoder(wired["encoder"], wired["invert_encoder"])
    try:
        bridge = Bridge(chip, wired)
    except RuntimeError as error:
        encoder.close()
        raise MotorError(f"{error}; release a PWM that other code holds")
    motor._axis = axis.Axis(shared.ticker, units, pid, encoder, bridge)
    settings.change(motor, {})
    shared.add(motor)

    if _exists(chip.SETTINGS_FILE):
        load("storage").load(motor, chip.SETTINGS_FILE)
    if wired["watchdog"] and shared.ticker.supervisor.watchdog.tripped():
        motor._axis.state[axis.FAULT] = axis.WATCHDOG_FAULT
        print("motorloop:", load("faults").explain(motor))
