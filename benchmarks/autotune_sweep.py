"""Autotune beside Ziegler-Nichols, on a seeded sweep of simulated motors. Prints a table.

With the argument `harsh`, it says how many of the harsher motors tune, and why the rest do not.
"""

import contextlib
import io
import random
import sys
from dataclasses import dataclass

import numpy as np

from motorloop import Motor, MotorError
from motorloop.loop.units import Units
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant

MOTORS = 200


@dataclass(frozen=True)
class Outcome:
    margin_deg: float
    overshoot: float
    settling_share: float  # of the open loop's settling time
    ripple: float  # at the end, as a share of the step
    is_quick: bool  # the delay and the time between counts are under a tenth of the time constant
    seconds: float  # spent tuning


def draw_motor(seed: int) -> tuple[Plant, float]:
    """A motor, and the max_rpm that its owner believes."""
    draw = random.Random(seed)

    def share() -> float:
        return min(1, max(0, draw.uniform(-0.1, 1.1)))  # some land on the ends of each range

    plant = Plant(
        top_rpm=100 * 5 ** share(),
        counts_per_rev=round(200 * 50 ** share()),
        tau_s=0.01 * 50 ** share(),
        delay_s=0.02 * share() ** 2,
        friction=0.2 * share(),
        edge_error=0.1,
    )
    return plant, plant.top_rpm * (0.6 + 0.8 * share())


def margin_deg(plant: Plant, units: Units, kp: float, ki: float) -> float:
    """Of the true motor under these gains, at the worse of the speed estimate's two bandwidths."""
    period_s = units.period_s
    s = 1j * np.geomspace(0.01, np.pi / period_s, 3000)
    back = np.exp(-s * period_s)
    motor = plant.top_rpm / (1 - plant.friction) * np.exp(-s * plant.delay_s)
    motor /= (1 + s * plant.tau_s) * (1 + s * plant.winding_s)
    loop = motor * ((1 - back) / (s * period_s)) ** 2 * (kp + ki * period_s / (1 - back))
    margins = []
    for lag_s in (units.fast_lag_s, units.slow_lag_s):
        alpha = units.alpha(lag_s / 2, 1024) / 1024
        response = loop * (alpha / (1 - (1 - alpha) * back)) ** 2
        margins.append(
            180 + np.degrees(np.unwrap(np.angle(response)))[(abs(response) < 1).argmax()]
        )
    return float(min(margins))


def ziegler_nichols(motor: Motor, plant: Plant) -> None:
    """The reaction-curve PI rule, given the true model, as a plain PI with no feed-forward."""
    units = motor._axis.units
    dead_s = plant.delay_s + plant.winding_s + units.period_s + units.slow_lag_s
    kp = 0.9 * plant.tau_s / dead_s / (plant.top_rpm / (1 - plant.friction))
    motor.gains(kp=kp, ki=kp / (3.33 * dead_s), kf=0, smoothing=0)


def judge(seed: int, by_autotune: bool) -> Outcome:
    plant, max_rpm = draw_motor(seed)
    with Board(Hookup(plant)) as board, contextlib.redirect_stdout(io.StringIO()):
        motor = Motor(counts_per_rev=plant.counts_per_rev, max_rpm=max_rpm)
        if by_autotune:
            motor.autotune()
        else:
            ziegler_nichols(motor, plant)
        seconds = board.now_us / 1e6
        plant.blocked = True
        board.run(0.3)
        plant.blocked = False

        target = 0.4 * plant.top_rpm
        motor.speed(target)
        shares = []
        for _ in range(round(1000 + 4000 * plant.tau_s)):
            board.run(0.001)
            shares.append(plant.rpm / target)
    errors = np.array(shares) - 1
    count_s = 60 / plant.counts_per_rev / target
    return Outcome(
        margin_deg(plant, motor._axis.units, motor.kp, motor.ki),
        max(0, errors.max()),
        (np.flatnonzero(abs(errors) > 0.03)[-1] + 1)
        / 1000
        / (plant.delay_s - plant.tau_s * np.log(0.03)),
        abs(errors[-200:]).max(),
        max(plant.delay_s, count_s) < plant.tau_s / 10,
        seconds,
    )


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    margins = [outcome.margin_deg for outcome in outcomes]
    overshoots = [outcome.overshoot for outcome in outcomes]
    settling = [outcome.settling_share for outcome in outcomes if outcome.is_quick]
    return {
        "Stable": f"{sum(margin > 0 for margin in margins)} of {len(outcomes)}",
        "Phase margin: least, median": f"{min(margins):.0f}°, {np.median(margins):.0f}°",
        "Overshoot: median, most": f"{np.median(overshoots):.1%}, {max(overshoots):.1%}",
        f"Settling, as a share of open loop ({len(settling)} motors): median, most": (
            f"{np.median(settling):.2f}, {max(settling):.2f}"
        ),
    }


def tune_harsh_motors() -> None:
    from harsh_motors import HARSH_MOTORS, draw_harsh_motor

    seconds = []
    for seed in range(HARSH_MOTORS):
        print(f"\rmotor {seed + 1}", end=" ", file=sys.stderr)
        plant, max_rpm = draw_harsh_motor(seed)
        with Board(Hookup(plant)) as board:
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    Motor(counts_per_rev=plant.counts_per_rev, max_rpm=max_rpm).autotune()
                seconds.append(board.now_us / 1e6)
            except MotorError as error:
                print(f"seed {seed}: {error}")
    print(f"\n{len(seconds)} of {HARSH_MOTORS} tune, in {np.median(seconds):.1f} s", end=" ")
    print(f"at the median and {max(seconds):.1f} s at most")


def compare() -> None:
    columns = []
    for by_autotune in (True, False):
        outcomes = []
        for seed in range(MOTORS):
            print(
                f"\r{'autotune' if by_autotune else 'Ziegler-Nichols'} {seed + 1}",
                end="",
                file=sys.stderr,
            )
            outcomes.append(judge(seed, by_autotune))
        columns.append(summary(outcomes))
    print("\n| | Autotune | Ziegler-Nichols |\n|---|---|---|")
    for row in columns[0]:
        print(f"| {row} | {columns[0][row]} | {columns[1][row]} |")


if __name__ == "__main__":
    if sys.argv[1:] == ["harsh"]:
        tune_harsh_motors()
    else:
        compare()
