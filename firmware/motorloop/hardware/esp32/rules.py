"""What the ESP32s ask of pins and rates. It touches no hardware, so the host uses it too."""

from motorloop.control.compat import const

LAST_PINS = {"esp32": 39, "esp32s3": 48}
USUAL_RATE = const(250)


def most_rate(motors: int) -> int:
    return min(1000, 2000 // motors)


def trouble(chip: str, pin: int, output: bool) -> "str | None":
    classic = chip == "esp32"
    if pin in ((24, 28, 29, 30, 31) if classic else range(22, 26)):
        return "does not exist"
    if pin in (range(6, 12) if classic else range(26, 33)):
        return "belongs to the flash memory"
    if pin in ((1, 3) if classic else (19, 20, 43, 44)):
        return "carries the REPL"
    return "is input only" if classic and output and pin >= 34 else None


def analog_pins(chip: str) -> "list[int]":
    """ADC1's only: a read of ADC2 can fail while wifi is on."""
    return list(range(32, 40) if chip == "esp32" else range(1, 11))


def why_missing(chip: str, pin: int) -> str:
    for_psram = (16, 17) if chip == "esp32" else range(33, 38)
    return ", which keeps it for PSRAM" if pin in for_psram else ""


def check_together(_motors: object) -> None:
    """Any pin can reach LEDC and PCNT."""
