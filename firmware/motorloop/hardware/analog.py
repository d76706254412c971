"""Reads a pin through `machine`'s classes, where a tick cannot interrupt the program's own read."""

from motorloop.control.compat import const, micropython

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object
    from motorloop.hardware.protocols import Chip, Reader


@micropython.viper
def _millivolts(read_uv: object) -> int:
    return int(read_uv()) // 1000


@micropython.viper
def _select(lines: object, address: int) -> int:
    """Set the multiplexer's address. Returns the one that it had."""
    before = 0
    bit = 0
    for line in lines:
        before |= int(line()) << bit
        line((address >> bit) & 1)
        bit += 1
    return before


@micropython.viper
def _muxed_millivolts(parts: object) -> int:
    read_uv, lines, address = parts
    before = _select(lines, address)
    microvolts = int(read_uv())
    _select(lines, before)
    return microvolts // 1000


def reader(
    pin_class: "object", adc: "object", mux: "tuple[int, ...]", address: "int | None"
) -> "Reader":
    if address is None:
        return _millivolts, adc.read_uv
    lines = tuple(pin_class(number, pin_class.OUT).value for number in mux)
    return _muxed_millivolts, (adc.read_uv, lines, address)


@micropython.viper
def _level_millivolts(value: object) -> int:
    return int(value()) * 3300


def level_reader(chip: "Chip", pin: int) -> "Reader":
    """For a line that needs no ADC. It is pulled up."""
    return _level_millivolts, chip.Pin(pin, chip.Pin.IN, chip.Pin.PULL_UP).value
