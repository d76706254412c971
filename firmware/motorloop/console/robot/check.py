"""A robot's wiring check: which lines of the profile to change.

Encoders show whether each counts its own motor, and the same way. Which way a wheel really
rolls, and on which side, only a gyro or the user can see.
"""

from motorloop.console.robot.probe import ROLL_MM, Probe
from motorloop.control.compat import const
from motorloop.tuning.wheels import Wheels

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Unchecked, object
    from motorloop.loop.axis import Axis

_ALIVE_COUNTS = 3
_OWN_SHARE = 0.9  # on the floor a wheel drags others along, but none goes further than itself
_GYRO_SHARES = 0.15, 4  # of the turn that the wheels made; tyres scrub, and sizes may be wrong
_ORDINALS = "first", "second", "third", "fourth"


def _toml(value: "Unchecked") -> str:
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(_toml(each) for each in value) + "]"
    if isinstance(value, bool):
        return "true" if value else "false"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _number(axis: "Axis") -> int:
    return axis.board.axes.index(axis) + 1


def _motor_lines(axis: "Axis", flipped: "Sequence[str]", encoder: "Unchecked" = None) -> str:
    keywords = axis.wiring.keywords
    lines = [f"[[motor]]  # number {_number(axis)}, {axis.orders.wheel}"]
    lines[0] += f", with pwm = {_toml(keywords['pwm'])}"
    if encoder:
        lines.append(f"encoder = {_toml(encoder)}")
    lines += [f"{name} = {_toml(not keywords[name])}" for name in flipped]
    return "".join("\n    " + line for line in lines)


def _swap_lines(places: "Sequence[str]", axes: "Sequence[Axis]") -> str:
    """The wheels are dealt out to the places in turn."""
    text, numbers = "\n    [robot]", [_number(axis) for axis in axes]
    for place in places:
        sides = ("left", "right") if "left" in place else ("right", "left")
        across = numbers[places.index(place.replace(*sides)) :: len(places)]
        text += f"\n    {place} = {_toml(across if across[1:] else across[0])}"
    return text


class _Findings:
    def __init__(self, wheels: Wheels) -> None:
        self._wheels = wheels
        self._probes: list[Probe] = []
        wheels.rest()
        for index, name in enumerate(wheels.names):
            print(f"rolling     {name}")
            self._probes.append(Probe(wheels, index))
        self._all = range(len(wheels.axes))
        self._sockets = [self._socket(i) for i in self._all]

    def _socket(self, i: int) -> "int | None":
        """The wheel whose encoder pins count this wheel's motor."""
        probe = self._probes[i]
        counts = [abs(out) + abs(back) for out, back in zip(probe.out, probe.back)]
        if max(counts) < _ALIVE_COUNTS:
            return None
        return i if counts[i] >= _OWN_SHARE * max(counts) else counts.index(max(counts))

    def broken(self) -> "list[str]":
        """What no line of a profile can mend."""
        found = []
        for i, name in enumerate(self._wheels.names):
            probe, socket = self._probes[i], self._sockets[i]
            keywords = self._wheels.axes[i].wiring.keywords
            pwm, encoder = _toml(keywords["pwm"]), _toml(keywords["encoder"])
            if socket is None or (socket != i and self._sockets.count(socket) > 1):
                found.append(
                    f"the {name} wheel did not count at up to {probe.most_duty:.0%} duty. If it "
                    + f"turned, check its encoder's supply and both wires, to pins {encoder}; if "
                    + f"not, the battery, the driver on pins {pwm}, and for something in the way"
                )
            elif probe.out[socket] * probe.back[socket] > -_ALIVE_COUNTS:
                found.append(
                    f"the {name} wheel turns one way only. Check the wires to its driver, from "
                    + f"pins {pwm} and any direction pins, and for something in the way"
                )
        return found

    def _gyro_says(self, i: int) -> int:
        """1 if the robot turned as it should for this wheel, -1 if the other way, or else 0."""
        wheels, probe = self._wheels, self._probes[i]
        mm = abs(probe.out[self._sockets[i] or 0]) * wheels.mm_per_count
        share = probe.degrees * sum(row[2] ** 2 for row in wheels.rows) / (mm * wheels.rows[i][2])
        if not _GYRO_SHARES[0] < abs(share) < _GYRO_SHARES[1]:
            return 0
        return 1 if share > 0 else -1

    def _lines(self, i: int, rolled_forwards: bool) -> str:
        """All that this wheel's table needs, or nothing."""
        axes, socket = self._wheels.axes, self._sockets[i] or 0
        counted_up = self._probes[i].out[socket] > 0
        # The count came through the other wheel's invert_encoder, which stays with that wheel.
        if axes[socket].wiring.invert_encoder != axes[i].wiring.invert_encoder:
            counted_up = not counted_up
        flipped = [] if rolled_forwards else ["invert_motor"]
        if counted_up != rolled_forwards and len(axes[i].wiring.encoder_pins) > 1:
            flipped.append("invert_encoder")
        encoder = None if socket == i else axes[socket].wiring.keywords["encoder"]
        return _motor_lines(axes[i], flipped, encoder) if flipped or encoder else ""

    def report(self, swap: str) -> None:
        names = self._wheels.names
        says = [self._gyro_says(i) for i in self._all]
        for i, socket in enumerate(self._sockets):
            text = "counts with its motor"
            if socket != i:
                text = f"its encoder is on the {names[socket or 0]} wheel's pins"
            elif len(self._wheels.axes[i].wiring.encoder_pins) == 1:
                text = "counts, but one channel cannot tell which way"
            elif self._probes[i].out[i] < 0:
                text = "counts against its motor, so one of the two is reversed"
            if says[i]:
                text += f"; the gyro turned the {'proper' if says[i] > 0 else 'wrong'} way"
            print(f"{names[i]:11} {text}")
        if all(says):
            self._trust_the_gyro(says, swap)
        else:
            self._ask_the_eye(swap)

    def _trust_the_gyro(self, says: "list[int]", swap: str) -> None:
        """A wheel that rolls backwards turns the robot as one on the other side would."""
        as_placed = "".join(self._lines(i, says[i] > 0) for i in self._all)
        swapped = swap + "".join(self._lines(i, says[i] < 0) for i in self._all)
        if max(says) < 0:
            print("change      left and right are swapped:" + swapped)
            print("But if each wheel first rolled backwards, use these instead:" + as_placed)
            print("And if the wheels did just as announced, negate what robot.heading returns.")
        else:
            print("change      " + ("these lines:" + as_placed if as_placed else "nothing"))
            print("If robot.straight(100) then goes backwards, use these instead:" + swapped)

    def _ask_the_eye(self, swap: str) -> None:
        names = self._wheels.names
        if self._wheels.heading:
            print("gyro        it did not follow the wheels, as on a stand. If the robot did turn,")
            print("            robot.heading must give fresh readings, in degrees and not radians")
        lines = "".join(self._lines(i, True) for i in self._all)
        seen = f"if each wheel first rolled forwards, in the order {', '.join(names)}"
        print("change      " + (f"these lines, {seen}:{lines}" if lines else f"nothing, {seen}"))
        for i in self._all:
            instead = ", use this for its motor instead" if self._lines(i, True) else ""
            print(f"If the {_ORDINALS[i]} to move rolled backwards{instead}:", end="")
            print(self._lines(i, False))
        print("If the wheels on the right went in place of those on the left:" + swap)
        if len(names) > 2:
            print("For any other order, give each place in [robot] the number of its motor.")


def run(robot: "object", axes: "Sequence[Axis]") -> None:
    for axis in axes:
        axis.orders.require_ready()
    print(f"Watch: each wheel in turn should roll forwards about {ROLL_MM} mm, and then back.")
    try:
        findings = _Findings(Wheels(robot, axes))
        robot.stop()  # in a `finally`, Ctrl-C could cut it short for good
    except BaseException:
        robot.stop()
        raise
    broken = findings.broken()
    if broken:
        print("change      " + "\n            ".join(broken))
    else:
        findings.report(_swap_lines(robot.PLACES, axes))
