"""Board profiles: TOML files, checked by making their motors on a simulated chip."""

import codecs
import contextlib
import difflib
import inspect
import io
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motorloop import Motor, startup
from motorloop.config import settings
from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS, Wiring
from motorloop.loop import board as firmware_board
from motorloop.loop.units import Units
from motorloop_tools import data_files
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import robot_table, serve_table, syntax
from motorloop_tools.sim import pin_numbers
from motorloop_tools.sim.board import Board

ARCHITECTURES = {
    "rp2040": "armv6m",
    "rp2350": "armv7emsp",
    "esp32": "xtensawin",
    "esp32s3": "xtensawin",
}
_REQUIRED = ("pwm", "encoder", "counts_per_rev", "max_rpm")
_REQUIRED_FOR_AN_ANGLE = ("pwm", "angle_pin", "angle_range", "max_rpm")
_MAX_BYTES = 100_000


@dataclass(frozen=True)
class Profile:
    name: str
    chip: str
    motors: tuple[dict[str, Any], ...]  # the keywords of each Motor
    bridge_pins: tuple[int | str, ...]  # spelt as in the file
    robot: dict[str, Any] | None = None  # for `startup.make`, with motors as numbers from 1
    serve: dict[str, int] | None = None  # left and right; for a UART, also uart, tx, rx and baud

    @property
    def architecture(self) -> str:
        return ARCHITECTURES[self.chip]


def built_in() -> dict[str, Path]:
    return {
        path.stem: path for path in sorted(data_files.BOARDS.glob("*.toml"), key=lambda p: p.stem)
    }


def _suggestion(word: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def locate(name: str) -> Path:
    """The file for a built-in profile's name, or for a path."""
    if name in built_in():
        return built_in()[name]
    if Path(name).is_file():
        return Path(name)
    advice = "check the path" if Path(name).suffix else _suggestion(name, list(built_in()))
    raise UserError(
        f"{name} is no profile's name or file; {advice} (`motorloop boards` lists them)"
    )


def decode(raw: bytes) -> str:
    """Decode a file as any editor saved it."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    # Characters beyond ASCII are mostly in comments, where a legacy code page does no harm.
    return raw.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _keywords() -> list[str]:
    named = [name for name in inspect.signature(Motor).parameters if name != "options"]
    return named + [row[0] for row in settings.ranges(Units(1200, 250, 1000))]


def _robot(table: Any, chip: str, motors: list[dict[str, Any]]) -> dict[str, Any]:
    """The checked table. The sizes and speeds are judged by making the robot."""
    if not isinstance(table, dict):
        raise ValueError("it must be one table: put a [robot] line above wheel_mm and track_mm")
    for key in table:
        if key not in robot_table.known_keys():
            advice = _suggestion(key, robot_table.known_keys())
            if key in ("chip", *_keywords()):
                advice = "it goes above [robot]"
            elif key in ("serve", *serve_table.UART_KEYS):
                advice = "serving has a table of its own, which starts with a [serve] line"
            elif key == "kind":
                advice = "remove it, since the other keys show which kind of robot this is"
            elif key == "heading":
                advice = "that is a function, so set robot.heading in your program"
            raise ValueError(f"unknown key {key!r}; {advice}")
    robot = robot_table.completed(table, len(motors))
    with Board(chip=chip), contextlib.redirect_stdout(io.StringIO()):  # `_check` has warned
        startup.make(motors, robot)
    return robot


def _motors(keys: dict[str, Any]) -> list[dict[str, Any]]:
    tables = keys.pop("motor", [{}])
    tables = [tables] if isinstance(tables, dict) else tables
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise ValueError("motor must be tables: put a [[motor]] line above each motor's keys")
    known = _keywords()
    for key in (*keys, *(key for table in tables for key in table)):
        if key not in known:
            place = "chip goes above the first [[motor]]" if key == "chip" else None
            if key in robot_table.known_keys():
                place = "it goes below a [robot] line, at the end of the file"
            elif key in serve_table.UART_KEYS:
                place = "it goes below a [serve] line, at the end of the file"
            advice = place or _suggestion(key, [*known, "chip", "motor", "robot", "serve"])
            raise ValueError(f"unknown key {key!r}; {advice}")
    return [{**keys, **table} for table in tables]


def _check(chip: str, motors: list[dict[str, Any]]) -> list[Wiring]:
    """Make each motor, so that the rules are the firmware's own."""
    made: list[Wiring] = []
    with Board(chip=chip):
        for number, keywords in enumerate(motors, 1):
            try:
                is_angle = "angle_pin" in keywords or "angle_range" in keywords
                for key in ("encoder", "counts_per_rev"):
                    if is_angle and key in keywords:
                        raise ValueError(
                            f"{key} does not go with angle_pin and angle_range; remove it, or them"
                        )
                for key in _REQUIRED_FOR_AN_ANGLE if is_angle else _REQUIRED:
                    if key not in keywords:
                        raise ValueError(f"{key} is missing; add a line that gives it")
                Motor(**keywords)
                wired = firmware_board.current().axes[-1].wiring
                for earlier, other in enumerate(made, 1):
                    for pin in wired.clashes(other):
                        users = (k for k in PIN_KEYWORDS if pin in as_pins(wired.keywords[k]))
                        key = next(users, "sensor")
                        raise ValueError(
                            f"{key} pin {pin} is used twice, also by motor {earlier}; move one"
                        )
            except (ValueError, TypeError) as error:
                raise ValueError(f"motor {number}: {error}" if len(motors) > 1 else error) from None
            made.append(wired)
    return made


def _bridge_pins(motors: list[dict[str, Any]]) -> tuple[int | str, ...]:
    pins = (
        pin if isinstance(pin, str) else int(pin)
        for keywords in motors
        for key in ("enable", "pwm", "direction")
        for pin in as_pins(keywords.get(key))
    )
    return tuple(dict.fromkeys(pins))


def load(name: str) -> Profile:
    path = locate(name)
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("this is too large to be a profile; check the path")
        keys = syntax.parse(decode(path.read_bytes()))
        chip = keys.pop("chip", None)
        robot = keys.pop("robot", None)
        serve = keys.pop("serve", None)
        motors = _motors(keys)
        if not isinstance(chip, str) or chip not in ARCHITECTURES:
            found = "is missing" if chip is None else f"is {chip!r}"
            raise ValueError(
                f"chip {found}; set it to one of {', '.join(map(repr, ARCHITECTURES))}"
            )
        motors = pin_numbers.numbered(chip, motors)
        with contextlib.redirect_stdout(io.StringIO()) as warnings:
            wirings = _check(chip, motors)
        for keywords, wiring in zip(motors, wirings, strict=True):
            for key in _REQUIRED:  # an analogue angle leaves some out, and other commands read them
                keywords.setdefault(key, wiring.keywords[key])
        for warning in warnings.getvalue().splitlines():
            print(f"{path}: {warning.removeprefix('motorloop: ')}", file=sys.stderr)
        try:
            robot = None if robot is None else _robot(robot, chip, motors)
        except ValueError as error:
            raise ValueError(f"robot: {error}") from None
        try:
            serve = None if serve is None else serve_table.checked(serve, chip, wirings, robot)
        except ValueError as error:
            raise ValueError(f"serve: {error}") from None
        return Profile(name, chip, tuple(motors), _bridge_pins(motors), robot, serve)
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None
