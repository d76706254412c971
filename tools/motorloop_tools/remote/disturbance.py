"""A load or a block on a simulated shaft. Its line goes to the simulator, not to the firmware."""

import json
from typing import NamedTuple

MARK = b"!"
MOST_LOAD = 0.7  # with much more, full duty cannot start the shaft


class Disturbance(NamedTuple):
    load: float = 0.0  # friction, as a share of the stall torque
    blocked: bool = False


def encode(motor: int, disturbance: Disturbance) -> bytes:
    load, blocked = disturbance
    if type(load) not in (int, float) or not 0 <= load <= MOST_LOAD:
        raise ValueError(f"the load must be from 0 to {MOST_LOAD} of the stall torque, not {load}")
    return MARK + json.dumps([motor, load, blocked]).encode() + b"\n"


def decode(line: bytes) -> tuple[int, Disturbance]:
    motor, load, blocked = json.loads(line.removeprefix(MARK))
    return motor, Disturbance(load, blocked)
