"""A profile's motors on the simulated board."""

from pathlib import Path
from typing import Any, TypeVar

from motorloop.config.pins import as_pins
from motorloop_tools.profiles import Profile
from motorloop_tools.sim.angle_output import AngleOutput
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.motor_sensors import Sensors
from motorloop_tools.sim.pin_numbers import NamedPin
from motorloop_tools.sim.plant import Plant

SETTINGS_FILE = Path("motorloop-sim.json")  # the simulated board's flash is the current folder
_Board = TypeVar("_Board", bound=Board)


def _numbers(value: Any) -> tuple[int, ...]:
    return tuple(pin.number if isinstance(pin, NamedPin) else pin for pin in as_pins(value))


def _usual_volts(keywords: dict[str, Any]) -> float:
    """A supply that suits the divider, and is above `min_volts`."""
    scale = keywords.get("supply_scale") or 4
    return float(max(min(6, 3 * scale), 1.25 * (keywords.get("min_volts") or 0)))


def _angle_output(keywords: dict[str, Any]) -> AngleOutput | None:
    """One that spans a turn, or a little more, is taken for an AS5600."""
    if not as_pins(keywords.get("angle_pin")):
        return None
    first, last = keywords["angle_range"]
    ends = (last, first) if keywords.get("invert_encoder") else (first, last)
    (pin,) = _numbers(keywords["angle_pin"])
    return AngleOutput(pin, ends, circular=360 <= abs(last - first) <= 450)


def hookup_for(keywords: dict[str, Any], **traits: Any) -> Hookup:
    """A motor that is what these keywords of `Motor` say it is, and wired as they say."""
    traits.setdefault("top_rpm", keywords["max_rpm"])
    traits.setdefault("rated_volts", keywords.get("nominal_volts") or _usual_volts(keywords))
    angle, counts_per_rev = _angle_output(keywords), keywords.get("counts_per_rev", 1200)
    if angle:  # it starts in the middle of its travel
        middle_deg = sum(keywords.get("limits") or angle.ends_deg) / 2
        traits.setdefault("position_counts", middle_deg * counts_per_rev / 360 + 0.5)
    plant = Plant(
        counts_per_rev=counts_per_rev,
        leads_swapped=keywords.get("invert_motor", False),
        **traits,
    )
    return Hookup(
        plant,
        pwm=_numbers(keywords["pwm"]),
        direction=_numbers(keywords.get("direction")),
        enable=_numbers(keywords.get("enable")),
        encoder=() if angle else _numbers(keywords["encoder"]),
        channels_swapped=keywords.get("invert_encoder", False),
        sensors=Sensors(
            supply=_numbers(keywords.get("supply_pin")),
            supply_scale=keywords.get("supply_scale") or 1,
            current=_numbers(keywords.get("current_pin")),
            current_scale=keywords.get("current_scale") or 1,
            current_zero=keywords.get("current_zero") or 0,
            fault=_numbers(keywords.get("fault_pin")),
            mux=_numbers(keywords.get("mux_pins")),
            angle=angle,
        ),
    )


def hookups(profile: Profile) -> list[Hookup]:
    return [hookup_for(keywords) for keywords in profile.motors]


def wired(kind: type[_Board], profile: Profile) -> _Board:
    """A board of this kind, with the profile's chip and motors."""
    return kind(*hookups(profile), chip=profile.chip, settings_file=SETTINGS_FILE)
