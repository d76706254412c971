"""A square of a metre on one simulated XRP: with XRPLib's own loop, and with motorloop's.

    python benchmarks/xrp_square.py FOLDER

FOLDER is your copy of XRPLib. Its `differential_drive.py` and `pid.py` run as they are. Only its
motors, encoders and IMU are stood in for.
"""

import argparse
import contextlib
import importlib
import math
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any
from unittest import mock

from motorloop import startup
from motorloop_tools import profiles
from motorloop_tools.sim import bench, clock
from motorloop_tools.sim.chassis import Chassis, Wheel
from motorloop_tools.sim.gyro import Gyro
from motorloop_tools.sim.hookup import Hookup

_CASES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "Like motors": ({}, {}),
    "The right motor 20% weaker": ({}, {"top_rpm": 96}),
    "A low battery: 4.4 V, not 6": ({"supply": 4.4 / 6}, {"supply": 4.4 / 6}),
}
_MOTOR = {"tau_s": 0.05, "sag": 0.1}
_BODY: dict[str, Any] = {"mass_kg": 0.45, "stall_nm": 0.15, "traction": 0.8}
_GYRO: dict[str, Any] = {"noise_deg": 0.02, "delay_s": 0.005}
# One square can close by luck, so each case is the mean of five robots: friction, and gyro drift.
_ROBOTS = (0.06, 0.002), (0.08, -0.002), (0.1, 0.0), (0.12, 0.002), (0.14, -0.002)
_PWM_US, _SLICE_US = 20_000, 500


class _SlowPwmMotor:
    """What XRPLib's drivetrain asks of a motor. It coasts between pulses, at 50 Hz."""

    def __init__(self, board: clock.ProgramBoard, hookup: Hookup) -> None:
        self._board, self._hookup, self._effort = board, hookup, 0.0
        board.start_timer(_SLICE_US, self._switch, 0)

    def _switch(self, _timer: object) -> None:
        high_us = min(1, abs(self._effort)) * _PWM_US - self._board.now_us % _PWM_US
        backwards = (self._effort < 0) != self._hookup.plant.leads_swapped
        self._board.levels[self._hookup.pwm[backwards]] = min(1, max(0, high_us / _SLICE_US))
        self._board.levels[self._hookup.pwm[not backwards]] = 0

    def set_effort(self, effort: float) -> None:
        self._effort = effort

    def set_speed(self) -> None:
        self._effort = 0

    def get_position(self) -> float:
        return self._hookup.plant.counts / self._hookup.plant.counts_per_rev


def _module(name: str, **members: Any) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members)
    return module


@contextlib.contextmanager
def _xrplib(folder: Path, board: clock.ProgramBoard, imu: Any) -> Iterator[None]:
    """XRPLib, without the modules that touch the hardware, in simulated time."""
    with clock.modules(board) as provided:
        stand_ins = {
            "XRPLib": _module("XRPLib", __path__=[str(folder)]),
            "XRPLib.imu": _module("XRPLib.imu", IMU=SimpleNamespace(get_default_imu=lambda: imu)),
        }
        with mock.patch.dict(sys.modules, provided | stand_ins):
            yield


def _theirs(board: clock.ProgramBoard, imu: Any) -> Any:
    sys.modules["XRPLib.encoded_motor"] = _module("XRPLib.encoded_motor", EncodedMotor=None)
    drive = importlib.import_module("XRPLib.differential_drive").DifferentialDrive
    return drive(*(_SlowPwmMotor(board, hookup) for hookup in board.hookups), imu)


def _ours(profile: profiles.Profile) -> Any:
    startup.make(profile.motors, profile.robot)
    importlib.import_module("motorloop.xrp")
    drive = importlib.import_module("XRPLib.differential_drive").DifferentialDrive
    return drive.get_default_differential_drive()


def square(
    folder: Path, ours: bool, case: str, friction: float, drift_deg_per_s: float
) -> tuple[float, ...]:
    """How far it ends from its start in mm and in degrees, and the seconds that it takes."""
    profile = profiles.load("xrp")
    hookups = [
        bench.hookup_for(keywords, friction=friction, **_MOTOR | traits)
        for keywords, traits in zip(profile.motors, _CASES[case], strict=True)
    ]
    lever = math.radians(155 / 2)
    rows = (1.0, 0.0, -lever), (1.0, 0.0, lever)
    body = Chassis([Wheel(h.plant, row, 60) for h, row in zip(hookups, rows, strict=True)], **_BODY)
    imu = SimpleNamespace(get_yaw=Gyro(body, drift_deg_per_s, **_GYRO))
    board = clock.ProgramBoard(*hookups, chip=profile.chip)
    board.bodies.append(body)
    with board, _xrplib(folder, board, imu):
        drivetrain = _ours(profile) if ours else _theirs(board, imu)
        for _ in range(4):
            if not (drivetrain.straight(100, timeout=60) and drivetrain.turn(90, timeout=60)):
                raise SystemExit(f"{case}: a move timed out")
        seconds = board.now_us / 1e6
        board.run(1)
    return math.hypot(body.x, body.y), abs(body.degrees - 360), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the XRPLib folder of XRP_MicroPython")
    folder = parser.parse_args().folder
    if not (folder / "differential_drive.py").is_file():
        parser.error(f"{folder} has no differential_drive.py; give the folder named XRPLib")
    print("| Case | XRPLib's loop | motorloop's | Nearer by |\n|---|---|---|---|")
    for case in _CASES:
        means = []
        for ours in (False, True):
            runs = [square(folder, ours, case, *robot) for robot in _ROBOTS]
            means.append([statistics.mean(figures) for figures in zip(*runs, strict=True)])
        cells = " | ".join("{:.1f} mm, {:.1f}°, {:.0f} s".format(*mean) for mean in means)
        print(f"| {case} | {cells} | {means[0][0] / means[1][0]:.1f} times |", flush=True)


if __name__ == "__main__":
    main()
