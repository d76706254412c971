"""Checks gains on the host, as a Motor would."""

from typing import Any

from motorloop.control.compat import block
from motorloop.loop.signals import SIGNAL_WORDS
from motorloop.loop.speed.refinements import Refinements
from motorloop.loop.speed.regulator import Regulator
from motorloop.loop.units import Units


def check_gains(units: Units, settings: dict[str, Any]) -> None:
    for stage in (Regulator, Refinements):
        stage(block(SIGNAL_WORDS), units).configure(settings)
