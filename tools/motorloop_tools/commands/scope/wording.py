"""The board's advice names Python calls. On the page, it names the buttons that make them."""

import re
from collections.abc import Sequence

from motorloop_tools.remote.session import Fault

BUTTONS = {
    "motor.check()": "Check", "motor.autotune()": "Autotune", "motor.defaults()": "Defaults",
    "robot.check()": "Check robot", "robot.autotune()": "Autotune robot",
    "motor.save()": "Save", "robot.save()": "Save", "motor.stop()": "Stop", "robot.stop()": "Stop",
    "motor.clear(), or on a robot robot.clear()": "Clear fault", "motor.clear()": "Clear fault",
    "robot.clear()": "Clear fault", "the Group's clear()": "Clear fault",
    "check()": "Check", "autotune()": "Autotune", "save()": "Save", "clear()": "Clear fault",
}  # fmt: skip
_CALL = re.compile(rf"\b(?:([Rr]un|[Cc]all) )?(?<!\.)({'|'.join(map(re.escape, BUTTONS))})")


def with_buttons(text: str) -> str:
    def button(found: re.Match[str]) -> str:
        verb, call = found.groups()
        press = "" if not verb else "Press " if verb.istitle() else "press "
        return press + BUTTONS[call]

    text = text.replace("Ctrl-C stops it", "Press Stop to end it")
    return _CALL.sub(button, text)


def fault_lines(names: Sequence[str], faults: Sequence[Fault | None]) -> list[str]:
    """A motor that stopped only for another's fault is left out, if that fault is shown."""
    found = [(name, fault) for name, fault in zip(names, faults, strict=True) if fault]
    causes = [(name, fault) for name, fault in found if fault.name != "group"]
    return [
        with_buttons(f"{name}, {fault.name}: {fault.explanation}.")
        for name, fault in causes or found
    ]
