"""`go_to`: the moves that take a robot to a point, from where the moves in hand will leave it."""

from math import atan2, cos, degrees, radians, sin, sqrt

from motorloop.control.checks import flag, number
from motorloop.control.compat import const
from motorloop.errors import message
from motorloop.robots.path import dot

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Values, object
    from motorloop.loop.position.odometer import Odometer
    from motorloop.robots.path import Path

    Pose = tuple[float, float, float]

# Copied from signals.py, odometer.py and messages.py by `make generate`.
_WHEELS = const(8)
_LAST_WHEEL_COUNTS = const(1)
_WHEEL_WORDS = const(5)
_BAD_ROBOT_WAIT = const(33)

_NEAR_MM = const(1)  # any nearer, and the way to the point is only rounding


def go_to(
    robot: "object",
    move: "object",
    odometer: "Odometer",
    path: "Path",
    target: "tuple[float, float, float | None]",
    wait: bool,
    options: "Values",
) -> None:
    """A robot that can go sideways slides there. Any other turns to face the point first."""
    x_mm, y_mm = number("x_mm", target[0], -1e6, 1e6), number("y_mm", target[1], -1e6, 1e6)
    heading = target[2]
    if heading is not None:
        number("heading, unless None,", heading, -1e6, 1e6)
    if wait not in (True, False):
        raise ValueError(message(_BAD_ROBOT_WAIT))
    rows, now = robot.rows(), flag("now", options.pop("now", False))
    x, y, facing = robot.pose
    if not now:
        mm_per_count = radians(path.degrees_per_count) * robot.wheel_mm / 2
        x, y, facing = _end_of(path, odometer, rows, mm_per_count)

    mm = sqrt((x_mm - x) ** 2 + (y_mm - y) ** 2)
    bearing = _shorter(degrees(atan2(y_mm - y, x_mm - x)) - facing)
    moves = [(0.0, 0.0, 0.0)]
    if mm >= _NEAR_MM and any([row[1] for row in rows]):
        moves = [(mm * cos(radians(bearing)), mm * sin(radians(bearing)), 0)]
    elif mm >= _NEAR_MM:
        moves = [(0, 0, bearing), (mm, 0, 0)]
        facing += bearing
    if heading is not None:
        moves.append((0, 0, _shorter(heading - facing)))
    wheels_mm = [0.0] * len(rows)
    for parts in moves:  # so that a refusal comes before the first of them starts
        wheels_mm = [mm + dot(row, parts) for mm, row in zip(wheels_mm, rows)]
        path.require_within_limits([degrees(2 * mm / robot.wheel_mm) for mm in wheels_mm], now)
    for at, parts in enumerate(moves):
        keywords = dict(options, now=now and not at)
        if at < len(moves) - 1 and keywords.get("then") in ("brake", "coast"):
            del keywords["then"]
        move(parts[0], parts[1], parts[2], wait and at == len(moves) - 1, keywords)


def _shorter(turn_degrees: float) -> float:
    return (turn_degrees + 180) % 360 - 180


def _end_of(path: "Path", odometer: "Odometer", rows: "object", mm_per_count: float) -> "Pose":
    """The pose once the moves in hand are done."""
    ahead = None
    while ahead is None:  # until the pose and the counts that it came from are of one moment
        state, pose = list(odometer.block), odometer.pose()
        if state == list(odometer.block):
            ahead = path.ahead(state[_WHEELS + _LAST_WHEEL_COUNTS :: _WHEEL_WORDS])
    for counts in ahead:
        pose = _after(pose, rows, [each * mm_per_count for each in counts])
    return pose


def _after(pose: "Pose", rows: "object", wheels_mm: "Sequence[float]") -> "Pose":
    """Where wheels that go so far, in proportion, take the robot: along an arc."""
    forwards, left, turned = (
        dot(column, wheels_mm) / (dot(column, column) or 1) for column in zip(*rows)
    )
    half = radians(turned) / 2
    chord, way = sin(half) / half if half else 1, radians(pose[2]) + half
    return (
        pose[0] + chord * (forwards * cos(way) - left * sin(way)),
        pose[1] + chord * (forwards * sin(way) + left * cos(way)),
        pose[2] + turned,
    )
