"""Seeded random commands, mishaps, Ctrl-C and resets. Prints the lines that led to each failure."""

import argparse
import os
import sys
from pathlib import Path

HOST_TESTS = Path(__file__).resolve().parents[1] / "host_tests"
sys.path.append(str(HOST_TESTS))  # for its 32-bit checks and its Ctrl-C

import pytest  # noqa: E402
import soak_emulated  # noqa: E402
import soak_simulated  # noqa: E402

from support.int32 import checked_kernels  # type: ignore[import-not-found]  # noqa: E402


def simulator(seed: int, commands: int) -> str:
    with checked_kernels():
        return f"{soak_simulated.soak(seed, commands):.1f} simulated seconds"


def emulator(seed: int, commands: int) -> str:
    return f"bytes of heap after each round: {soak_emulated.soak(seed, commands)}"


def fuzz(seeds: range) -> int:
    """The tests of `serve`'s parser and the link's frames, with these seeds for their own."""
    os.environ["MOTORLOOP_FUZZ_SEEDS"] = f"{seeds.start}:{seeds.stop}"
    files = [str(HOST_TESTS / "motor" / name) for name in ("test_serve.py", "test_remote_link.py")]
    return pytest.main(["-q", "-k", "fuzz_seed", *files])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "on", nargs="?", default="simulator", choices=("simulator", "emulator", "fuzz")
    )
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--count", type=int, default=20, help="of seeds")
    parser.add_argument("--commands", type=int, default=40, help="for each seed")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.count)
    if arguments.on == "fuzz":
        return fuzz(seeds)
    soak, failed = simulator if arguments.on == "simulator" else emulator, []
    for seed in seeds:
        try:
            print(f"seed {seed}: {soak(seed, arguments.commands)}", flush=True)
        except AssertionError as error:
            print(error, flush=True)
            failed.append(seed)
    print(f"{len(failed)} of {len(seeds)} seeds failed", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
