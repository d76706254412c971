"""Turns the rows of the firmware's settings table into what the page needs to draw them."""

from collections.abc import Mapping
from typing import Any

from motorloop.console.glossary import Setting
from motorloop_tools.commands.scope.wording import with_buttons

_WIDE = 50  # a range with a greater ratio gets a logarithmic slider


def _slider(setting: Setting) -> dict[str, Any]:
    """A gain's limit is where the arithmetic overflows, so its slider keeps near the default."""
    low, high, default = setting.low, setting.high, setting.default
    if low > 0:
        return {"log": high / low >= _WIDE, "slider_low": low, "slider_high": high}
    if default and high / default > 10:
        return {"log": True, "slider_low": default / 100, "slider_high": min(high, default * 100)}
    if not default and high > 1 and default is not None:
        return {"log": True, "slider_low": high / 1e5, "slider_high": high}
    return {"log": False, "slider_low": low, "slider_high": high}


def describe(rows: Mapping[str, Setting]) -> list[dict[str, Any]]:
    widgets = []
    for name, setting in rows.items():
        kind = (
            "flag"
            if isinstance(setting.default, bool)
            else "pair"
            if name == "limits"
            else "number"
        )
        slider = _slider(setting)
        if name == "kd":  # its default is 0. Per kp, it is a time: 0.01 ms to 100 ms is of use
            kp = rows["kp"].default
            slider = {"log": True, "slider_low": kp / 1e5, "slider_high": kp / 10}
        optional = setting.default is None
        setting = setting._replace(meaning=with_buttons(setting.meaning))
        widgets.append(
            {"name": name, "kind": kind, "optional": optional, **setting._asdict(), **slider}
        )
    return widgets
