"""A plot in plain ASCII, for any serial terminal."""

from motorloop.console.rounding import rounded
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.console.response import Samples

_WIDTH = 64
_HEIGHT = 14


def show(values: "Samples", target: float, seconds: float, unit: str) -> None:
    low = high = target
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    per_row = (high - low) / (_HEIGHT - 1) or 1
    target_row = round((target - low) / per_row)
    lines = [bytearray((b"-" if row == target_row else b" ") * _WIDTH) for row in range(_HEIGHT)]
    for i in range(len(values)):
        lines[round((values[i] - low) / per_row)][i * _WIDTH // len(values)] = ord("*")
    print(f"{unit:>9}")
    for row in range(_HEIGHT - 1, -1, -1):
        level = target if row == target_row else low + row * per_row
        label = f"{rounded(level):9.1f}" if row in (0, target_row, _HEIGHT - 1) else " " * 9
        print(label + " |" + lines[row].decode().rstrip())
    end = f"{seconds:.2f} s"
    print(" " * 10 + "+" + "-" * _WIDTH)
    print(" " * 11 + "0" + " " * (_WIDTH - 1 - len(end)) + end)
