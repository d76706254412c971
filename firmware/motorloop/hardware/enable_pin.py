"""A driver's enable or sleep pin: high while any motor that shares it is not off."""

from motorloop.control.compat import block, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object
    from motorloop.hardware.protocols import Chip

# Copied from signals.py by `make generate`.
_BRIDGE_OFF = const(1 << 20)

_users_by_pin: "dict[int, Block]" = {}


@micropython.viper
def drive(parts: object, duty: int) -> object:
    drive_inputs, inputs, awake_word, users_word, set_enable = parts
    awake = ptr32(awake_word)
    users = ptr32(users_word)
    if duty == _BRIDGE_OFF and awake[0]:
        awake[0] = 0
        users[0] -= 1
        if not users[0]:
            set_enable(0)
    drive_inputs(inputs, duty)
    if duty != _BRIDGE_OFF and not awake[0]:
        awake[0] = 1
        users[0] += 1
        set_enable(1)


def parts(
    chip: "Chip", number: int, drive_inputs: "object", inputs: "object"
) -> "tuple[object, ...]":
    users = _users_by_pin.setdefault(number, block(1))
    pin = chip.Pin(number) if users[0] else chip.Pin(number, chip.Pin.OUT, value=0)
    return drive_inputs, inputs, block(1), users, pin.value
