"""Moves on a seeded sweep of harsh simulated motors, autotuned and untuned. Prints a table."""

import argparse
import contextlib
import io
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from harsh_motors import HARSH_MOTORS, draw_harsh_motor

from motorloop import Motor, MotorError
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant

MOVES_DEG = (90, -1, 3, -20, 720)
_SETTLE_S = 0.2
_WATCH_S = 0.5


@dataclass
class Outcome:
    refusal: str = ""  # why autotune gave up
    errors_counts: list[int] = field(default_factory=list)  # of the moves that finished
    faults: list[str] = field(default_factory=list)
    hunts: int = 0  # moves after which the shaft did not stay still

    @property
    def hits(self) -> int:
        return sum(abs(error) <= 1 for error in self.errors_counts)


def hunts(board: Board, plant: Plant) -> bool:
    """Whether the shaft goes to and fro. A load that takes up its play may shift it one way."""
    counts = []
    for _ in range(round(_WATCH_S / 0.005)):
        board.run(0.005)
        counts.append(plant.counts)
    travel = sum(abs(after - before) for before, after in zip(counts, counts[1:], strict=False))
    return travel > abs(counts[-1] - counts[0])


def try_moves(board: Board, plant: Plant, motor: Motor) -> Outcome:
    outcome = Outcome()
    for degrees in MOVES_DEG:
        goal = motor.counts + round(degrees * plant.counts_per_rev / 360)
        try:
            motor.move_to(goal * 360 / plant.counts_per_rev)
            board.run(_SETTLE_S)
            outcome.hunts += hunts(board, plant)
        except MotorError:
            if not motor.fault:
                raise
        if motor.fault:
            outcome.faults.append(motor.fault)
            motor.clear()
        else:
            outcome.errors_counts.append(motor.counts - goal)
    return outcome


def judge(seed: int, tuned: bool) -> Outcome:
    plant, max_rpm = draw_harsh_motor(seed)
    with Board(Hookup(plant)) as board, contextlib.redirect_stdout(io.StringIO()):
        # A fine encoder's default tolerance is several counts, and a move may stop anywhere in it.
        motor = Motor(counts_per_rev=plant.counts_per_rev, max_rpm=max_rpm, tolerance=0)
        if tuned:
            try:
                motor.autotune()
            except MotorError as error:
                return Outcome(refusal=str(error))
        return try_moves(board, plant, motor)


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    ran = [outcome for outcome in outcomes if not outcome.refusal]
    moves, hits = len(ran) * len(MOVES_DEG), sum(outcome.hits for outcome in ran)
    return {
        "Motors that ran": f"{len(ran)} of {len(outcomes)}",
        "Moves that end within 1 count": f"{hits} of {moves} ({hits / moves:.1%})",
        "Moves that end in a fault": str(sum(len(outcome.faults) for outcome in ran)),
        "Moves followed by hunting": str(sum(outcome.hunts for outcome in ran)),
    }


def sweep(tuned: bool, seeds: range) -> list[Outcome]:
    outcomes: list[Outcome] = []
    with ProcessPoolExecutor() as pool:
        judged = pool.map(partial(judge, tuned=tuned), seeds)
        for seed, outcome in zip(seeds, judged, strict=True):
            print(f"\r{'autotuned' if tuned else 'untuned'} {seed + 1}", end="  ", file=sys.stderr)
            if tuned and (outcome.hits < len(MOVES_DEG) or outcome.hunts):
                print(f"seed {seed}: {outcome}", file=sys.stderr)
            outcomes.append(outcome)
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    first = parser.parse_args().seed
    seeds = range(first, first + HARSH_MOTORS)
    autotuned, untuned = summary(sweep(True, seeds)), summary(sweep(False, seeds))
    print("\n| | Autotuned | Default gains |\n|---|---|---|")
    for row in autotuned:
        print(f"| {row} | {autotuned[row]} | {untuned[row]} |")
