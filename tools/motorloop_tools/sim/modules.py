"""The modules that a program, or the prompt, can import on the simulator as it would on a board."""

import contextlib
import sys
from collections.abc import Iterator
from types import ModuleType
from unittest import mock

from motorloop_tools.program import Program
from motorloop_tools.sim import clock, machine
from motorloop_tools.sim.world import World
from motorloop_tools.sim.xrp.robot import Xrp

NOT_SIMULATED = ("rp2", "esp32", "network", "bluetooth", "neopixel")


@contextlib.contextmanager
def offered(program: Program, world: World, xrp: Xrp | None) -> Iterator[None]:
    with clock.modules(world.board) as provided:
        hardware = {name: machine.absent_module(name) for name in NOT_SIMULATED if xrp}
        hardware["machine"] = machine.module(world, xrp.fittings if xrp else machine.Fittings())
        # The user's own stand-ins come first.
        own = {name.partition("/")[0].removesuffix(".py") for name in program.files}
        provided |= {name: module for name, module in hardware.items() if name not in own}
        with _importing(program, provided):
            yield


@contextlib.contextmanager
def _importing(program: Program, provided: dict[str, ModuleType]) -> Iterator[None]:
    """The program's modules win over this process's own, such as `signal`, and leave no trace."""
    tops = {name.partition("/")[0].partition(".")[0] for name in program.files} | set(provided)

    def take_out() -> dict[str, ModuleType]:
        return {n: sys.modules.pop(n) for n in list(sys.modules) if n.partition(".")[0] in tops}

    hidden = take_out()
    sys.modules.update(provided)
    search = [str(program.folder.resolve()), *sys.path]
    try:
        with mock.patch.multiple(sys, path=search, dont_write_bytecode=True):
            yield
    finally:
        take_out()
        sys.modules.update(hidden)
