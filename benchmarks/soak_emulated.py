"""The soak's commands on real MicroPython, with real Ctrl-C and soft resets, judged at the pins."""

import functools
from random import Random

from soak_commands import JOIN, WIRING, Command, draw, making, wiring_for

from motorloop_tools import build
from motorloop_tools.emulator import BoardError, EmulatedBoard
from motorloop_tools.sim.bench import hookup_for

_PRELUDE = "import asyncio, gc\nfrom motorloop import DriveBase, Group, Motor"
_DOCUMENTED = "MotorError", "ValueError", "KeyboardInterrupt"
_PATIENCE_S = 0.15  # then Ctrl-C
_LEAST_ROUNDS = 3
_MOST_ROUNDS = 5
_HEAP_SLACK_BYTES = 512  # the collector takes stale words on the stack for pointers

_library = functools.cache(lambda: build.library("armv6m"))


class _Soak:
    def __init__(self, seed: int) -> None:
        self.log: list[str] = []
        self.board = EmulatedBoard(_library())
        self._wirings = {name: wiring_for(seed, name) for name in WIRING}
        for wiring in self._wirings.values():
            self.board.connect(hookup_for(wiring))
        self.board.exec(_PRELUDE)

    def is_on(self, motors: str) -> bool:
        """Both pins high is the brake, and both low is off."""
        pairs = [map(self.board.level, WIRING[name]["pwm"]) for name in motors]
        return any(first != second for first, second in pairs)

    def obey(self, command: Command) -> None:
        board, was_on = self.board, self.is_on(command.motors)
        self.log.append(command.line)
        board.start(command.line)
        for _ in range(round(_PATIENCE_S / 0.005)):
            if b"\x04>" in board.output:
                break
            board.run(0.005)
        else:
            if command.blocks:
                board.send(b"\x03")
        error = ""
        try:
            board.finish()
        except BoardError as raised:
            error = str(raised).strip().splitlines()[-1]
            self.log[-1] += f"  # {error[:60]}"
            assert error.startswith(_DOCUMENTED), str(raised)
        cut_short = error.startswith("KeyboardInterrupt") and not was_on
        if cut_short or (command.does == "stops" and not error):
            board.run(0.12 if "asyncio" in command.line else 0.003)  # its waiter must be overdue
            assert not self.is_on(command.motors), "driven after a stop or Ctrl-C"
        board.run(0.01)

    def play(self, seed: int, commands: int) -> int:
        """Make the motors afresh and command them. Returns the heap in use once they are closed."""
        chance = Random(seed)
        makings = [making(chance, name, wiring) for name, wiring in self._wirings.items()]
        for line in (*makings, JOIN.format(seed % 2 == 0)):
            self.log.append(line)
            self.board.exec(line)
        for _ in range(commands):
            self.obey(draw(chance, "a"))
        self.board.exec("a.close(); b.close(); a = b = group = base = None")
        assert not self.is_on("ab"), "driven after close()"
        return int(self.board.exec("gc.collect(); print(gc.mem_alloc())"))

    def reset_while_driving(self) -> None:
        self.board.exec(f"a = Motor(**{self._wirings['b']}); a.defaults(); a.push(0.5)")
        self.board.run(0.02)
        assert self.is_on("b")
        assert "Error" not in self.board.soft_reset()
        assert not self.is_on("ab"), "driven after a soft reset"


def soak(seed: int, commands: int) -> list[int]:
    """Plays the same commands several times, and returns the heap in use after each."""
    run = _Soak(seed)
    try:
        heaps = [run.play(seed, commands) for _ in range(_LEAST_ROUNDS)]
        # The first round loads modules, and a closed motor may outlast one. A leak goes on.
        while heaps[-1] > max(heaps[:-1]) + _HEAP_SLACK_BYTES:
            assert len(heaps) < _MOST_ROUNDS, f"the heap grows: {heaps}"
            heaps.append(run.play(seed, commands))
        run.reset_while_driving()
    except (AssertionError, BoardError, TimeoutError) as error:
        raise AssertionError("\n    ".join([f"seed {seed}: {error}", *run.log])) from error
    return heaps
