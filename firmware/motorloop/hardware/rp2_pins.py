"""How the rp2's pins map to PWM and PIO. It touches no hardware, so the host uses it too."""


def pwm_channel(pin: int) -> int:
    """Twice the slice, plus 1 for its output B. The RP2350B's pins from 32 have slices 8 to 11."""
    return pin % 16 if pin < 32 else 16 + pin % 8


def pio_bases(pins: "tuple[int, ...]") -> "list[int]":
    """The GPIO bases at which a PIO block sees all these pins: it sees 32, from 0 or from 16."""
    return [base for base in (0, 16) if base <= min(pins) and max(pins) < base + 32]
