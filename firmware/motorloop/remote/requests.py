"""What a computer may ask of a motor or a robot. Names are looked up, and nothing is evaluated."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked
    from motorloop.motor import Motor


def _member(name: str) -> str:
    if not isinstance(name, str) or not name or name[0] == "_":
        raise AttributeError(f"{repr(name)} is not a public name")
    return name


def call(target: "Unchecked", name: str, value: "Unchecked") -> "Unchecked":
    """`value` is the arguments, and then the keywords if there are any."""
    if name == "until_done":
        raise AttributeError("until_done is for a program on the board; read done instead")
    command = getattr(target, _member(name))
    return command(*value[0], **value[1]) if value[1:] else command(*value[0])


def halt(target: "Unchecked", _name: None, brake: bool) -> None:
    if brake:
        target.brake()
    else:
        target.stop()


def get(target: "Unchecked", name: str, _value: None) -> "Unchecked":
    value = getattr(target, _member(name))
    if callable(value):
        raise AttributeError(f"{name} is a command, not a reading")
    return value


def assign(target: "Unchecked", name: str, value: "Unchecked") -> None:
    setattr(target, _member(name), tuple(value) if isinstance(value, list) else value)


def finished(target: "Unchecked", _name: None, began: bool) -> bool:
    """One look by a computer that awaits a move, as `until_done` takes on the board."""
    if not began:
        return bool(target.done)
    movers = target._team.movers if hasattr(type(target), "pose") else [target._moves()]
    return all([mover.finished() for mover in movers])


def wheels(robot: "Unchecked", name: str, motors: "list[Motor]") -> "Unchecked":
    """One of a robot's readings that holds Motors, with each one's place in `motors` for it."""
    found = get(robot, name, None)
    if name == "wheels":
        return [(wheel, motors.index(found[wheel])) for wheel in found]
    if isinstance(found, (list, tuple)):
        return [motors.index(motor) for motor in found]
    return motors.index(found)


def values(motor: "Motor", _name: None, _value: None) -> "Unchecked":
    return motor._axis.settings.values


VERBS: "dict[str, Callable[..., Unchecked]]" = {
    "call": call,
    "halt": halt,
    "get": get,
    "set": assign,
    "finished": finished,
    "values": values,
}
READ_ONLY = ("get", "finished", "values")  # these need not wait for a blocking command
