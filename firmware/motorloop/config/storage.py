"""The settings file: JSON, with one entry for each set of pins, encoder and rate.

An entry holds the settings that differ from those the constructor arrived at, and the keywords
that the constructor was given. A keyword that has changed since the save is newer, and wins.

A robot's own settings are one more entry of that shape. It has no "pins", so a release that knows
no robots takes it for some other motor's, and keeps it.

An analogue angle's zero is kept under "for", where older releases leave what they do not know.
"""

import json
import os

from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Unchecked, Values
    from motorloop.loop.axis import Axis
    from motorloop.loop.board import Board

FORMAT = 1
_MAX_BYTES = 12288
_ENOSPC = 28
_ZERO = "zero_counts"
_AS_PRINTED = 1e-4  # a size that calibrate() printed, copied into the profile, is the saved one


def _same(one: "Unchecked", other: "Unchecked") -> bool:
    """Equal, but for the last digits of a float and the difference between lists and tuples."""
    if isinstance(one, (list, tuple)) and isinstance(other, (list, tuple)):
        return len(one) == len(other) and all(_same(a, b) for a, b in zip(one, other))
    if isinstance(one, (int, float)) and isinstance(other, (int, float)):
        return abs(one - other) <= 2e-6 * abs(one)
    return one == other


def _read(path: str) -> "list[Values]":
    """The file's entries. Raises ValueError, with the reason, for one that cannot be used."""
    try:
        size = os.stat(path)[6]
    except OSError:
        return []
    if size > _MAX_BYTES:
        raise ValueError(f"is larger than {_MAX_BYTES} bytes")
    try:
        with open(path, "rb") as file:
            text = file.read().decode()
        content = json.loads(text[text.index("{") :])  # skips an editor's byte-order mark
        version = content["format"]
        if version == FORMAT:
            entries = content["motors"]
            for entry in entries:
                if not all(isinstance(entry[key], dict) for key in ("for", "settings", "given")):
                    raise ValueError
            return list(entries)
        newer = version > FORMAT
    except Exception:  # bad JSON, bad text, the wrong shape, or nested too deeply
        newer = False
    raise ValueError("is from a newer motorloop" if newer else "is damaged")


def _identity(axis: "Axis") -> "Values":
    identity: Values = {
        "pins": axis.wiring.pins,
        "counts_per_rev": axis.units.counts_per_rev,
        "rate": axis.wiring.rate,
    }
    if _angle_sensor(axis):
        identity["angle_range"] = _angle_sensor(axis).ends_degrees
    return identity


def _angle_sensor(axis: "Axis") -> "Unchecked":
    return None if axis.wiring.encoder_pins else axis.wiring.feedback


def _differences(entry: "Values", identity: "Values") -> "list[str]":
    keys = [key for key in sorted(identity) if key != _ZERO]
    return [key for key in keys if not _same(entry["for"].get(key), identity[key])]


def _shares_a_pin(entry: "Values", identity: "Values") -> bool:
    """If so, it was saved for this motor, perhaps before a rewiring. If not, for another."""
    pins = entry["for"].get("pins")
    return isinstance(pins, list) and any(pin in identity["pins"] for pin in pins)


def load(axis: "Axis") -> None:
    """Give the motor its saved settings, or say why not."""
    path = axis.chip.SETTINGS_FILE
    try:
        entries = _read(path)
    except ValueError as error:
        print(f"motorloop: {path} {error}. It is left as it is, and the defaults are in use")
        return
    identity = _identity(axis)
    entries = [entry for entry in entries if _shares_a_pin(entry, identity)]
    if not entries:
        return
    wired_alike = [entry for entry in entries if "pins" not in _differences(entry, identity)]
    entry = min(wired_alike or entries, key=lambda entry: len(_differences(entry, identity)))
    who = f"motorloop: the motor on pwm {axis.wiring.keywords['pwm']}"
    other = " and ".join(_differences(entry, identity))
    if other:
        print(f"{who} uses the defaults: the settings in {path} were saved for other {other}")
        return
    saved = entry["settings"]
    for name in list(saved):
        if name in axis.settings.given and not _same(
            entry["given"].get(name), axis.settings.given[name]
        ):
            print(f"{who} uses the {name} that it was given, not the saved one")
            del saved[name]
    # Gains saved with no voltage were not tuned at today's.
    saved.setdefault("nominal_volts", axis.settings.values["nominal_volts"])
    try:
        axis.change(saved)
    except (ValueError, TypeError) as error:
        print(f"{who} uses the defaults: in {path}, {error}")
    if _angle_sensor(axis):
        zero = entry["for"].get(_ZERO, 0)
        if type(zero) is not int or abs(zero) > 1 << 48:
            print(f"{who} uses the sensor's own zero: in {path}, {_ZERO} is damaged")
            zero = 0
        _angle_sensor(axis).restore_zero(axis, zero)


def _robot_identity(axes: "Sequence[Axis]") -> "Values":
    return {
        "robot": sorted(pin for axis in axes for pin in axis.wiring.pins),
        "counts_per_rev": axes[0].units.counts_per_rev,  # calibrated sizes make up for its error
    }


def load_robot(axes: "Sequence[Axis]", values: "Values") -> None:
    """`values` are the constructor's. Put the saved ones in their place, or say why not."""
    path, identity = axes[0].chip.SETTINGS_FILE, _robot_identity(axes)
    try:
        entries = [entry for entry in _read(path) if not _differences(entry, identity)]
    except ValueError:
        return  # each motor has said so
    if not entries:
        return
    saved, given = entries[0]["settings"], entries[0]["given"]
    try:
        for name, value in saved.items():
            if name not in values or name == "heading":
                raise ValueError(f"{name} is not one of its settings")
            if name.endswith("_mm"):
                number(name, value, 5, 5000)
            elif value is not None:
                number(name, value, 0.01, 1e7)
    except (ValueError, TypeError) as error:
        print(f"motorloop: the robot uses the settings that it was given: in {path}, {error}")
        return
    for name, value in saved.items():
        if _same(given.get(name), values[name]):
            values[name] = value
        elif not (value and values[name] and abs(values[name] / value - 1) < _AS_PRINTED):
            print(f"motorloop: the robot uses the {name} that it was given, not the saved one")


def _text(entries: "list[Values]") -> str:
    blocks = (
        ",\n".join(f'    "{key}": {json.dumps(entry[key])}' for key in ("for", "settings", "given"))
        for entry in entries
    )
    motors = ", ".join("{\n" + block + "\n  }" for block in blocks)
    return "{\n" + f'  "format": {FORMAT},\n  "motors": [{motors}]\n' + "}\n"


def _entry(identity: "Values", base: "Values", now: "Values", given: "Values") -> "Values":
    changed = {name: now[name] for name in base if not _same(now[name], base[name])}
    return {"for": identity, "settings": changed, "given": given}


def _motor_entry(axis: "Axis") -> "Values":
    settings, identity = axis.settings, _identity(axis)
    if _angle_sensor(axis):
        identity[_ZERO] = _angle_sensor(axis).zero_counts(axis)
    return _entry(identity, settings.base(), settings.values, settings.given)


def _prepare(news: "list[Values]", path: str) -> bytes:
    """The content of the file, with these entries in place of their like."""
    try:
        entries = _read(path)
    except ValueError as error:
        raise MotorError(f"not saved: {path} {error}. Rename or remove it, then save again")
    for new in news:
        entries = [entry for entry in entries if _differences(entry, new["for"])]
        if new["settings"] or new["for"].get(_ZERO):
            entries.append(new)
    content = _text(entries).encode()
    if len(content) > _MAX_BYTES:
        raise MotorError(f"not saved: {path} is full. Remove the motors that you no longer use")
    return content


def write(path: str, content: bytes) -> None:
    """Replace the file in one step, so that a power cut leaves the old one or the new."""
    draft = path + ".new"
    try:
        with open(draft, "wb") as file:
            file.write(content)
        with open(draft, "rb") as written:
            if written.read() != content:
                raise OSError(_ENOSPC)
        getattr(os, "replace", os.rename)(draft, path)
    except OSError as error:
        try:
            os.remove(draft)
        except OSError:
            pass
        cause = "the flash is full; delete some files" if error.errno == _ENOSPC else repr(error)
        raise MotorError(f"not saved, and the old settings are kept: {cause}")


def save(axis: "Axis") -> None:
    _store(axis.board, [_motor_entry(axis)])


def save_robot(axes: "Sequence[Axis]", given: "Values", values: "Values") -> None:
    """Every wheel's settings, and those of the robot's `values` that are not as `given`."""
    given = {name: given[name] for name in given if name != "heading"}
    own = _entry(_robot_identity(axes), given, values, given)
    _store(axes[0].board, [_motor_entry(axis) for axis in axes] + [own])


def _store(board: "Board", entries: "list[Values]") -> None:
    content = _prepare(entries, board.chip.SETTINGS_FILE)
    if board.driven():
        print("motorloop: stopping the motors to write the flash")
    for each in board.axes:
        if each.driven():
            each.stop()
    board.rest_if_idle()
    write(board.chip.SETTINGS_FILE, content)
