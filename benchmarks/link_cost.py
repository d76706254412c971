"""What the link costs an emulated RP2040 that runs a robot: python benchmarks/link_cost.py"""

import itertools
import statistics
from typing import Any

from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.remote import wire
from motorloop_tools.sim import bench

# Times each request from the first look at its bytes to the end of its answer, ticks included.
_START = """
import gc, time
from motorloop.remote.link import Link
class Timed(Link):
    def _listen(self):
        self.began_us = time.ticks_us()
        Link._listen(self)
    def _answer(self, request):
        Link._answer(self, request)
        print(time.ticks_diff(time.ticks_us(), self.began_us))
        if request[1] == "watch":
            gc.collect()
            print(gc.mem_free())
gc.collect()
print(gc.mem_free())
Timed(globals()).run()
"""
_REQUESTS: dict[str, list[Any]] = {
    "motor.rpm": ["get", 0, "rpm", None],
    "robot.pose": ["get", "robot", "pose", None],
    "motor.speed(60)": ["call", 0, "speed", [[60]]],
    "motor.duty(0.4)": ["call", 0, "duty", [[0.4]]],
    "motor.move_by(90, wait=False)": ["call", 0, "move_by", [[90, False]]],
    "motor.track(90)": ["call", 0, "track", [[90, None]]],
    "motor.stop()": ["halt", 0, None, False],
    "motor.kp = ...": ["set", 0, "kp", 0.004],
    "robot.drive(100, 20)": ["call", "robot", "drive", [[100, 20]]],
    "robot.straight(50, wait=False)": ["call", "robot", "straight", [[50, False]]],
}


def main() -> None:
    profile = profiles.load("pico-robot")
    board = EmulatedBoard(build.tree(profile))
    for hookup in bench.hookups(profile):
        board.connect(hookup)
    board.start(_START)
    free_before = int(board.read_until(b"\n"))
    board.read_until(b"\n")
    numbers = itertools.count(1)

    def cost_us(request: list[Any]) -> int:
        board.send(wire.encode([next(numbers), *request]))
        while '["ok"' not in (answer := board.read_until(b"\n")):
            assert '["error"' not in answer, answer
        return int(board.read_until(b"\n"))

    for name, request in _REQUESTS.items():
        times_us = []
        for turn in range(12):
            verb, target, member, value = request
            value = value * (1 + turn / 100) if verb == "set" else value
            times_us.append(cost_us([verb, target, member, value]))
        print(f"{name:32} {statistics.median(times_us[1:]) / 1000:.1f} ms")
    cost_us(["watch", 0, None, 1])
    free_after = int(board.read_until(b"\n"))
    print(f"free heap: {free_before // 1024} KiB once loaded, {free_after // 1024} KiB at the end")


if __name__ == "__main__":
    main()
