"""What every kind of robot has: moves in millimetres and degrees, and a pose."""

from math import pi, radians

from motorloop.control.checks import number
from motorloop.control.compat import const, micropython, tidy_heap
from motorloop.errors import message
from motorloop.loop.position.odometer import Odometer
from motorloop.loop.units import scaler
from motorloop.motion import mover
from motorloop.motion.team import Team
from motorloop.motor import Motor, _exists, _one_off_tool

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable, Sequence

    from motorloop.control.compat import Unchecked, Values, object
    from motorloop.robots.paces import Move

# Copied from signals.py and messages.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_POSITION = const(4)
_MEASURED = const(5)
_MODE = const(28)
_SAME_WHEEL = const(4)
_UNLIKE_ENCODERS = const(5)
_BAD_POSE = const(6)
_BASE_SETTING = const(8)
_BAD_ROBOT_WAIT = const(33)

_PACES = const(("mm_per_s", "degrees_per_s", "mm_per_s2", "degrees_per_s2", "braking_mm_per_s2"))
_MOST_ASKED = const(2000)  # times the top speed; three of those still add up to a small integer
_MOST_MM = const(1e6)


class Base:
    """A kind of robot adds PLACES and SIZES, `drive`, and its kinematics: `_mix` and `_lever_mm`.

    `_mix(forwards, left, turning)` gives each wheel's part in those three motions, in any one unit.
    A turn of one radian counts as `_lever_mm()`.
    """

    PLACES: "tuple[str, ...]"  # the arguments that are motors
    SIZES: "tuple[str, ...]"  # and those that are lengths
    _mix: "object"
    _lever_mm: "object"

    def __init__(self, names: "Sequence[str]", motors: "Sequence[Motor]", values: "Values") -> None:
        """`names` are the wheels', and `values` are the settings."""
        for motor in motors:
            if not isinstance(motor, Motor) or motors.count(motor) > 1:
                raise ValueError(message(_SAME_WHEEL, type(self).__name__))
        for name in values:
            self._check(name, values[name])
        self._motors = motors
        movers = [motor._moves() for motor in motors]
        if len({each.axis.units.counts_per_rev for each in movers}) > 1:
            raise ValueError(message(_UNLIKE_ENCODERS, type(self).__name__))
        self._team = team = Team(movers)
        self._settings, self._values = values, values.copy()  # as given, and as they are now
        if _exists(team.board.chip.SETTINGS_FILE):
            from motorloop.config import storage

            storage.load_robot(team.axes, self._values)
        for orders, name in zip(team.orders, names):
            orders.wheel = name
        self._path: object = None
        self._heading: object = None
        self._last: Move | None = None
        self._odometer = Odometer(team.axes)
        self._restart(0, 0, 0)

    @micropython.viper
    def _run(self, forwards: object, left: object, turning: object) -> object:
        """These speeds are all in the first wheel's units."""
        speeds = self._mix(forwards, left, turning)
        top = int(self._top_speed)
        for speed in speeds:
            if (top - int(speed) | top + int(speed)) >> 31:
                speeds = self._scale(speeds)
                break
        self._team.run(speeds)
        if self._heading:
            self._heading.follow()

    def _scale(self, speeds: "Sequence[int]") -> "list[int]":
        from motorloop.robots import paces

        return paces.within_reach(self._team.axes, speeds)

    def straight(self, mm: float, wait: bool = True, **options: "Unchecked") -> None:
        """Takes `then`, `now`, and any of the speeds and accelerations."""
        self._move(number("mm", mm, -_MOST_MM, _MOST_MM), 0, 0, wait, options)

    def turn(self, degrees: float, wait: bool = True, **options: "Unchecked") -> None:
        """Turn on the spot."""
        self._move(0, 0, number("degrees", degrees, -1e6, 1e6), wait, options)

    def arc(
        self, radius_mm: float, degrees: float, wait: bool = True, **options: "Unchecked"
    ) -> None:
        """Turn by `degrees` along a circle: forwards, or with a negative radius backwards."""
        angle = radians(abs(number("degrees", degrees, -1e6, 1e6)))
        mm = number("radius_mm", radius_mm, -_MOST_MM, _MOST_MM) * angle
        self._move(mm, 0, degrees, wait, options)

    def go_to(
        self,
        x_mm: float,
        y_mm: float,
        heading: "float | None" = None,
        wait: bool = True,
        **options: "Unchecked",
    ) -> None:
        """Drive to a point of the pose, and then turn to the heading if one is given."""
        path = self._follow()
        from motorloop.robots.go_to import go_to

        go_to(self, self._move, self._odometer, path, (x_mm, y_mm, heading), wait, options)

    def stop(self) -> None:
        self._team.stop()

    def brake(self) -> None:
        self._team.brake()

    def clear(self) -> None:
        self._team.clear()

    @property
    def done(self) -> bool:
        self._follow_gyro()
        return self._team.done()

    def until_done(self) -> "Awaitable[None]":
        from motorloop.motion.waiting import Waiting

        return Waiting(self._team.movers, self._follow_gyro)

    @property
    def pose(self) -> "tuple[float, float, float]":
        """x and y in mm, and the heading in degrees, which counts on past a turn. Assignable."""
        if self._heading:
            degrees = self._heading.follow()
            return self._odometer.pose()[:2] + (degrees,)
        return self._odometer.pose()

    @pose.setter
    def pose(self, pose: "tuple[float, float, float]") -> None:
        if not isinstance(pose, (tuple, list)) or len(pose) != 3:
            raise ValueError(message(_BAD_POSE, pose))
        for part in pose:
            number("each part of pose", part, -_MOST_MM, _MOST_MM)
        self._restart(*pose)

    @property
    def fault(self) -> "str | None":
        for motor in self._motors:
            if motor.fault:
                from motorloop.loop.safety import faults

                return faults.of_robot(self._team.axes)
        return None

    @property
    def stalled(self) -> bool:
        """Whether a wheel is driven, but held still."""
        return any([motor.stalled for motor in self._motors])

    @property
    def wheels(self) -> "dict[str, Motor]":
        from collections import OrderedDict

        wheels: object = OrderedDict()
        for orders, motor in zip(self._team.orders, self._motors):
            wheels[orders.wheel] = motor
        return wheels

    def rows(self) -> "list[tuple[float, float, float]]":
        """Each wheel's mm for a mm forwards, a mm to the left, and a degree anticlockwise."""
        mix = self._mix
        return list(zip(mix(1, 0, 0), mix(0, 1, 0), mix(0, 0, radians(self._lever_mm()))))

    def check(self) -> None:
        """Turn each wheel gently, and report on the wiring."""
        with _one_off_tool():
            from motorloop.console.robot import check

            check.run(self, self._team.axes)

    def autotune(self, calm: float = 0.5) -> None:
        """Measure the wheels on the floor, within half a metre, and set their gains."""
        with _one_off_tool():
            from motorloop.console.robot import autotune

            autotune.run(self, self._team.axes, calm)

    def calibrate(
        self,
        *,
        asked_mm: float = 1,
        measured_mm: float = 1,
        asked_degrees: float = 1,
        measured_degrees: float = 1,
    ) -> None:
        """Correct the sizes from a straight run, a turn on the spot or both, and print them."""
        with _one_off_tool():
            from motorloop.console import calibrate

            calibrate.run(self, asked_mm, measured_mm, asked_degrees, measured_degrees)

    def status(self) -> None:
        with _one_off_tool():
            from motorloop.console.robot import status

            status.show(self, self._team.axes)

    def help(self) -> None:
        with _one_off_tool():
            from motorloop.console.robot import manual

            manual.show(self)

    def save(self) -> None:
        """Keep the robot's and the wheels' settings for the next start. Motors stop."""
        tidy_heap()
        from motorloop.config import storage

        storage.save_robot(self._team.axes, self._settings, self._values)

    def _restart(self, x_mm: float, y_mm: float, degrees: float) -> None:
        """Work out all that follows from the settings, and go on from this pose."""
        values, team, odometer = self._values, self._team, self._odometer
        units = team.axes[0].units
        self._per_mm = per_mm = 360 / (pi * values["wheel_mm"])  # a wheel's degrees
        mm_per_count = units.degrees(1) / per_mm
        gyro = self._heading
        if gyro:
            gyro.busy = True  # it would take the new pose for a knock
            gyro = None
        if values["heading"]:
            from motorloop.robots.gyro import Gyro

            gyro = Gyro(values["heading"], degrees, team, odometer, self.rows(), mm_per_count)
        self._heading = gyro

        per_unit = per_mm / 6 * units.per_rpm
        self._forwards = scaler("mm_per_s", _MOST_ASKED * _TOP_SPEED / per_unit, per_unit)
        per_unit *= radians(self._lever_mm())
        self._turning = scaler("degrees_per_s", _MOST_ASKED * _TOP_SPEED / per_unit, per_unit)
        # Wheels of unlike `max_rpm` have unlike units, so their speeds always need scaling.
        self._top_speed = units.speed(units.max_rpm)
        for motor in self._motors:
            if motor.max_rpm != units.max_rpm:
                self._top_speed = 0
        rise, fall = values["mm_per_s2"], values["braking_mm_per_s2"]
        team.limit_acceleration(rise and rise * per_mm / 6, fall and fall * per_mm / 6)

        words = odometer.restart(self.rows(), mm_per_count, x_mm, y_mm, degrees)
        team.board.ticker.commit([(odometer.block, words)])
        team.board.follow("odometer", team.axes, gyro or odometer)

    def _move(
        self, forwards: float, left: float, degrees: float, wait: bool, options: "Values"
    ) -> None:
        if wait not in (True, False):
            raise ValueError(message(_BAD_ROBOT_WAIT))
        team = self._team
        then, now = options.pop("then", "hold"), options.pop("now", False)
        turning = radians(degrees) * self._lever_mm()
        spans = [mm * self._per_mm for mm in self._mix(forwards, left, turning)]
        move: Move = spans, then, (None, None, None)
        if options or any(map(self._values.get, _PACES)):
            from motorloop.robots import paces

            values = paces.with_keywords(self._values, options, _PACES, self._check)
            move = spans, then, paces.of_move(team.axes, values, forwards, left, degrees, spans)
        under_way = False
        for axis in team.axes:
            under_way |= axis.driven() and not axis.arrived()
            if axis.signals[_MODE] != _POSITION:
                # Each wheel ramps from its own speed, and only a `Path` keeps those to one line.
                under_way |= abs(axis.signals[_MEASURED]) > _TOP_SPEED // 20
        if under_way or now is not False or self._heading or self._path:
            self._follow().add(move, now, wait, self._heading)
        else:
            team.order_move([m.by(span) for m, span in zip(team.movers, spans)], then, *move[2])
            self._last = move
            mover.start(team.movers, team.orders, wait)

    def _follow(self) -> "object":
        """The `Path`, which has all moves from now on. Moves from rest to rest need none."""
        if not self._path:
            tidy_heap()
            from motorloop.robots.path import Path

            self._path = Path(self._team, self._last)
        return self._path

    def _follow_gyro(self) -> None:
        if self._heading:
            self._heading.follow()

    def _check(self, name: str, value: "Unchecked") -> None:
        if name in self.SIZES:
            number(name, value, 5, 5000)
        elif value is not None and name in _PACES:
            number(name + ", unless None,", value, 0.01, 1e7)
        elif value is not None:
            tidy_heap()
            from motorloop.robots.gyro import check

            check(value)

    def __getattr__(self, name: str) -> "Unchecked":
        if name in self.PLACES:
            motors = list(self._motors)[self.PLACES.index(name) :: len(self.PLACES)]
            return motors if motors[1:] else motors[0]
        if name[0] != "_" and name in self._values:
            return self._values[name]
        raise AttributeError(f"a robot has no {name}; see robot.help()")

    def __setattr__(self, name: str, value: "Unchecked") -> None:
        if name[0] == "_" or name == "pose":
            object.__setattr__(self, name, value)
        elif name in self._values:
            self._check(name, value)
            # The old gyro is not read, as it may be what has failed.
            pose = self._odometer.pose() if name == "heading" else self.pose
            self._values[name] = value
            self._restart(*pose)
        else:
            raise AttributeError(message(_BASE_SETTING, name, ", ".join(sorted(self._values))))

    def __enter__(self) -> "Base":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        with _one_off_tool():
            from motorloop.console.robot import status

            return status.describe(self)
