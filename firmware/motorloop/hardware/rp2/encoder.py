"""Quadrature counting in a PIO state machine, on any two pins.

The state machine sleeps until channel A changes, and counts that edge up or down by the level of
channel B. Between two edges of A there is exactly one of B, so B's level supplies the last bit.
Every edge shows in the count, and bounce cancels.

Motor leads put spikes on both lines, so a level counts only if it is seen twice, over 1 us apart:
first A's, then B's. Even with a spike, that is over before B's edge at 200,000 edges a second.
The program is 25 words and has no jump table, so it shares a PIO block with wifi or an LED program.
"""

import rp2
from machine import Pin

from motorloop.control.compat import block, const, handle, micropython, ptr32
from motorloop.errors import MotorError, message
from motorloop.hardware.rp2.rules import pio_bases

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from rp2.asm_pio import (
        invert,
        jmp,
        mov,
        not_x,
        osr,
        out,
        pin,
        pins,
        wait,
        wrap,
        wrap_target,
        x,
        x_dec,
        y,
        y_dec,
    )

    from motorloop.control.compat import object

    def label(_number: int) -> None: ...  # the stubs allow only names


# Copied from messages.py by `make generate`.
_NO_STATE_MACHINE = const(25)

_PIO0_PAGE = const(0x502)  # its address >> 20, to stay a small integer
_FSTAT = const(4)  # offsets in a PIO block
_RXF0 = const(0x20)
_SM0_INSTR = const(0xD8)
_SM_STRIDE = const(24)
_PUSH_Y = const(0x4040)  # in y, 32
_SIO_PAGE = const(0xD00 - 0x1000)  # negative, to fit a signed word
_GPIO_IN = const(4)  # the next word has the RP2350B's pins from 32
_CLOCK_HZ = const(30000000)
_FILTERED_PER_S = const(250000)  # that clock miscounts from 430,000 edges a second
_SETTLE = const(31)  # a delay: with its instruction, 1.07 us
_LOOKS = const(5)  # at B, which take over 1 us on either chip

_INSTRUCTION = const(0)  # the first four are the addresses of registers
_STATUS = const(1)
_FIFO = const(2)
_B_WORD = const(3)
_B_BIT = const(4)
_EMPTY = const(5)  # this machine's bit in the status
_SIGN = const(6)
_LAST = const(7)

# The program's labels. Names would stay on the heap.
_A_LOW = const(1)
_ROSE = const(2)
_ROSE_B_HIGH = const(3)
_ROSE_BACKWARDS = const(4)
_ROSE_STORE = const(5)
_A_HIGH = const(6)
_FELL = const(7)
_FELL_B_HIGH = const(8)
_FELL_FORWARDS = const(9)
_FELL_STORE = const(10)


@rp2.asm_pio(autopush=True, out_shiftdir=1)
def _program() -> None:
    # Y falls going forwards, as PIO can only decrement. It rises by way of X, in a single write.
    label(_FELL_FORWARDS)
    jmp(y_dec, _A_LOW)
    wrap_target()
    label(_A_LOW)
    wait(1, pin, 0)[_SETTLE]
    mov(osr, pins)
    out(x, 1)
    jmp(not_x, _A_LOW)
    label(_ROSE)
    jmp(pin, _ROSE_B_HIGH)[_SETTLE]
    jmp(pin, _ROSE)
    jmp(y_dec, _A_HIGH)

    label(_A_HIGH)
    wait(0, pin, 0)[_SETTLE]
    mov(osr, pins)
    out(x, 1)
    jmp(x_dec, _A_HIGH)
    label(_FELL)
    jmp(pin, _FELL_B_HIGH)[_SETTLE]
    jmp(pin, _FELL)
    mov(x, invert(y))
    jmp(x_dec, _FELL_STORE)
    label(_FELL_STORE)
    mov(y, invert(x))
    wrap()

    label(_FELL_B_HIGH)
    jmp(pin, _FELL_FORWARDS)
    jmp(_FELL)

    label(_ROSE_B_HIGH)
    jmp(pin, _ROSE_BACKWARDS)
    jmp(_ROSE)
    label(_ROSE_BACKWARDS)
    mov(x, invert(y))
    jmp(x_dec, _ROSE_STORE)
    label(_ROSE_STORE)
    mov(y, invert(x))
    jmp(_A_HIGH)


@micropython.viper
def read(state: ptr32) -> int:
    """The counts since the last call. Never blocks: a soft reset stops PIO before the timers."""
    ptr32(state[_INSTRUCTION])[0] = _PUSH_Y
    looks = 8
    while ptr32(state[_STATUS])[0] & state[_EMPTY]:
        looks -= 1
        if not looks:
            return 0
    count = (-1 - ptr32(state[_FIFO])[0]) << 1
    looks = _LOOKS
    while looks:
        # Y's last bit is A. The count's is set once B has followed it.
        count ^= (ptr32(state[_B_WORD])[0] >> state[_B_BIT] ^ count >> 1 ^ count) & 1
        # If B alone has changed, that must outlast a spike.
        looks = 0 if count ^ state[_LAST] ^ 1 else looks - 1
    moved = ((count - state[_LAST]) << 8) >> 8  # this wraps on purpose
    state[_LAST] = count
    return moved * state[_SIGN]


def _bring_into_view(pio: "object", pins: "tuple[int, ...]") -> None:
    """Set an RP2350B block's GPIO base to suit. Raises OSError if a program depends on it.

    The base outlives a soft reset, and `StateMachine.init` says nothing of a pin out of view.
    """
    if hasattr(pio, "gpio_base"):
        bases = [Pin(base) for base in pio_bases(pins)]
        if pio.gpio_base() not in bases:
            pio.gpio_base(bases[0])


class Encoder:
    def __init__(self, pins: "tuple[int, ...]", invert: bool, top_counts_per_s: float = 0) -> None:
        a, b = Pin(pins[0], Pin.IN, Pin.PULL_UP), Pin(pins[1], Pin.IN, Pin.PULL_UP)
        clock_hz = _CLOCK_HZ if top_counts_per_s <= _FILTERED_PER_S else -1  # the chip's own
        # Other programs tend to take state machine 0, and wifi the RP2350's third block.
        for number in (7, 6, 5, 4, 3, 2, 1, 0, 11, 10, 9, 8):
            try:
                self._machine = rp2.StateMachine(number)
                if not self._machine.active():
                    _bring_into_view(rp2.PIO(number // 4), pins)
                    self._machine.init(_program, freq=clock_hz, in_base=a, jmp_pin=b)
                    break
            except (ValueError, OSError):
                pass  # it is absent or wifi's, or its block is full or bound to other pins
        else:
            raise MotorError(message(_NO_STATE_MACHINE))
        self._machine.exec(0xE041)  # set y, 1: the first instruction takes it to 0
        self._machine.active(1)
        self.read = read
        self.state = state = block(_LAST + 1)
        self.parts = handle(state)
        base = (_PIO0_PAGE + number // 4) << 20
        number %= 4
        state[_INSTRUCTION] = base + (_SM0_INSTR + _SM_STRIDE * number)
        state[_STATUS] = base + _FSTAT
        state[_FIFO] = base + (_RXF0 + 4 * number)
        state[_EMPTY] = 0x100 << number
        state[_B_WORD] = (_SIO_PAGE << 20) + _GPIO_IN + pins[1] // 32 * 4
        state[_B_BIT] = pins[1] % 32
        state[_SIGN] = -1 if invert else 1
        read(state)

    def close(self) -> None:
        self._machine.active(0)
