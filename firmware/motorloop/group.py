"""Several motors that move together."""

from motorloop.control.checks import flag
from motorloop.control.compat import const, micropython, ptr32
from motorloop.errors import message
from motorloop.motion import mover
from motorloop.motion.team import Team
from motorloop.motor import Motor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from motorloop.control.compat import Unchecked, object
    from motorloop.loop.units import Place

# Copied from signals.py and messages.py by `make generate`.
_SPEED = const(3)
_MODE = const(28)
_COMMAND = const(56)
_GROUP_MEMBERS = const(1)
_ONE_FOR_EACH = const(2)
_GROUP_SETTING = const(3)


@micropython.viper
def _command_speeds(team: object, rpms: object, speeds: object, keep_ratio: object) -> object:
    at = 0
    for axis in team.axes:
        speeds[at + 0] = axis.units.speed(rpms[at + 0])
        at += 1
    if keep_ratio:
        team.run(speeds)
        return

    disable, enable, change, handles = team.quick
    before = disable()  # so that all change on one tick; nothing here can raise
    # Members that were given a speed together, and still hold it, need only their new speeds.
    command = ptr32(handles[0])[_COMMAND]
    strays = at = 0
    for where in handles:
        strays |= ptr32(where)[_MODE] - _SPEED | ptr32(where)[_COMMAND] - command
    for where in handles:
        strays = 0 if not strays and change(where, _SPEED, 0, speeds[at + 0]) else 1
        at += 1
    enable(before)
    if strays:
        _start_speeds(team, speeds)


def _start_speeds(team: Team, speeds: "list[int]") -> None:
    for axis, speed in zip(team.axes, speeds):
        axis.order_speed(speed, 0)
    team.board.start(team.orders)


class Group:
    """Commands take one value for each motor. A fault in one member stops them all."""

    def __init__(self, *motors: Motor, keep_ratio: bool = False) -> None:
        if not motors or not all(isinstance(m, Motor) and motors.count(m) == 1 for m in motors):
            raise ValueError(message(_GROUP_MEMBERS))
        self._keep_ratio = flag("keep_ratio", keep_ratio)
        self._team = Team([motor._moves() for motor in motors])
        self._size = len(motors)
        self._speeds = [0] * len(motors)

    def move_to(self, *degrees: float, **options: "Unchecked") -> None:
        """Start on one tick, stay in proportion, and end together. Keywords are as for a Motor."""
        axes = self._team.axes
        self._move([a.place(d) for a, d in zip(axes, self._each(degrees))], **options)

    def move_by(self, *degrees: float, **options: "Unchecked") -> None:
        self._move([m.by(d) for m, d in zip(self._team.movers, self._each(degrees))], **options)

    def speed(self, *rpm: float) -> None:
        if len(rpm) != self._size:
            self._each(rpm)
        _command_speeds(self._team, rpm, self._speeds, self._keep_ratio)

    def stop(self) -> None:
        self._team.stop()

    def brake(self) -> None:
        self._team.brake()

    def clear(self) -> None:
        self._team.clear()

    @property
    def done(self) -> bool:
        return self._team.done()

    def until_done(self) -> "Awaitable[None]":
        from motorloop.motion.waiting import Waiting

        return Waiting(self._team.movers)

    def _each(self, values: "tuple[float, ...]") -> "tuple[float, ...]":
        if len(values) != self._size:
            raise ValueError(message(_ONE_FOR_EACH, self._size))
        return values

    def _move(
        self,
        goals: "list[Place]",
        wait: bool = True,
        then: str = "hold",
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
    ) -> None:
        self._team.order_move(goals, then, rpm, acceleration)
        for axis in self._team.axes:
            if axis.settings.values["backlash"]:
                axis.options().backlash.serve(self._team.number)
        mover.start(self._team.movers, self._team.orders, wait)

    def __enter__(self) -> "Group":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def __setattr__(self, name: str, value: "Unchecked") -> None:
        if name[0] != "_":
            raise AttributeError(message(_GROUP_SETTING, name))
        object.__setattr__(self, name, value)
