"""Puts each robot that is made on a simulated chassis."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

from motorloop.config.pins import as_pins
from motorloop_tools.profiles import robot_table
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.chassis import Chassis, Wheel
from motorloop_tools.sim.plant import Plant

_BODY_SHARE = 0.05  # of the motors' inertia: light enough for gains that were never tuned
_OVERHANG = 1.2  # the body's radius, over the wheels' distance from its centre


def mount(board: Board, robot: Any) -> Chassis:
    """The board has one chassis. A later robot takes it over where it stands."""
    wheels = [
        Wheel(_plant_of(board, motor), row, robot.wheel_mm)
        for motor, row in zip(robot.wheels.values(), robot.rows(), strict=True)
    ]
    reach_mm = max(math.degrees(abs(turn)) / math.hypot(*along) for *along, turn in robot.rows())
    board.disable_irq()  # the prompt's clock runs in another thread
    try:
        if not board.bodies:
            chassis = Chassis(wheels)
            # A profile gives no torque, so the motors are taken to be ample for the body.
            kg_per_nm = sum(wheel.mass_kg(stall_nm=1) for wheel in wheels)
            chassis.stall_nm = chassis.mass_kg / _BODY_SHARE / kg_per_nm
            board.bodies.append(chassis)
        chassis = board.bodies[0]
        chassis.wheels, chassis.radius_mm = wheels, _OVERHANG * reach_mm
        if len(chassis.grip) != len(wheels):
            chassis.grip = [1.0] * len(wheels)
    finally:
        board.enable_irq(None)
    return chassis


def _plant_of(board: Board, motor: Any) -> Plant:
    pins = {board.Pin(pin) for pin in (*as_pins(motor.encoder), *as_pins(motor.angle_pin))}
    for hookup in board.hookups:
        if pins == {board.Pin(pin) for pin in hookup.feedback_pins}:
            return hookup.plant
    return Plant(blocked=True)  # nothing is wired to those pins


@contextlib.contextmanager
def each_robot(board: Board, mounted: Callable[[Chassis], object] | None = None) -> Iterator[None]:
    """While this lasts, a new robot of any kind is mounted, and then `mounted` is called."""

    def mounting(make: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(make)
        def make_and_mount(robot: Any, *arguments: Any, **keywords: Any) -> None:
            make(robot, *arguments, **keywords)
            chassis = mount(board, robot)
            if mounted:
                mounted(chassis)

        return make_and_mount

    with contextlib.ExitStack() as patches:
        for kind in robot_table.kinds():
            patches.enter_context(mock.patch.object(kind, "__init__", mounting(kind.__init__)))
        yield
