"""A robot's body on a floor: it couples the wheels' motors, and knows where the robot truly is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from motorloop_tools.sim.plant import Plant

# Inside, lengths are in mm and angles in degrees, so a force is in mN.
_GRAVITY_MM_PER_S2 = 9810
_RADIANS = math.pi / 180
_FIXED_KG = 1e7  # the mass of what does not give way: a wall, the floor, or a wheel that is stuck
_AT_REST = 1e-5  # mm/s or degrees/s; slower than this is an effect of that mass being finite

Triple = tuple[float, float, float]  # forwards, to the left, and anticlockwise
Point = tuple[float, float]
Wall = tuple[Point, Point]
_Joined = tuple[Sequence[float], float, float]  # a row, and the mass and momentum added along it
_SIDEWAYS = 0.0, 1.0, 0.0


@dataclass
class Wheel:
    """`row` is the mm it rolls per mm forwards, per mm to the left and per degree anticlockwise."""

    plant: Plant
    row: Triple
    diameter_mm: float

    def mass_kg(self, stall_nm: float) -> float:
        """The motor's inertia, as a mass at the rim."""
        plant, stall_mn = self.plant, 2e6 * stall_nm / self.diameter_mm
        ideal_mm_per_s = plant.top_rpm / (1 - plant.friction) * self.diameter_mm * math.pi / 60
        return stall_mn * plant.tau_s / ideal_mm_per_s

    def end_step_at(self, mm_per_s: float, seconds: float) -> None:
        rpm = mm_per_s * 60 / math.pi / self.diameter_mm if abs(mm_per_s) > _AT_REST else 0.0
        self.plant.end_step_at(rpm, seconds)


class _Contact:
    """Something fixed that touches the body along `row`, and holds it unless it slips."""

    kg, mm_per_s, impulse, slipping = _FIXED_KG, 0.0, 0.0, False

    def __init__(self, row: Sequence[float], most_impulse: float) -> None:
        self.row, self.most_impulse = row, most_impulse

    def joined(self) -> _Joined:
        if self.slipping:
            return self.row, 0, self.impulse
        return self.row, self.kg, self.kg * self.mm_per_s

    def excess(self) -> float:
        return abs(self.impulse) - self.most_impulse

    def give_way(self) -> None:
        self.slipping, self.impulse = True, math.copysign(self.most_impulse, self.impulse)


class _Tyre(_Contact):
    """A wheel that turns is a moving mass. One at rest is fixed, until its stiction gives way."""

    def __init__(self, wheel: Wheel, grip: float, stall_nm: float, most_impulse: float) -> None:
        self.row = wheel.row if grip in (0, 1) else [mm / grip for mm in wheel.row]
        self.most_impulse = most_impulse if grip else 0
        self._wheel, self._wheel_kg = wheel, wheel.mass_kg(stall_nm)
        self._per_rpm = wheel.diameter_mm * math.pi / 60  # mm/s
        self._stuck = not wheel.plant.rpm
        if not self._stuck:
            self.kg, self.mm_per_s = self._wheel_kg, wheel.plant.rpm * self._per_rpm

    def excess(self) -> float:
        most = min(self.most_impulse, self._holds()) if self._stuck else self.most_impulse
        return abs(self.impulse) - most

    def give_way(self) -> None:
        if self._stuck and self._holds() < self.most_impulse:
            direction = -math.copysign(1, self.impulse)
            lost_rpm = self._wheel.plant.resistance_rpm(direction)[1]
            self._stuck, self.kg = False, self._wheel_kg
            self.mm_per_s = -direction * lost_rpm * self._per_rpm
        else:
            super().give_way()

    def react(self, seconds: float) -> None:
        """What the tyre gave the body, the motor loses."""
        if not self._stuck:
            self._wheel.end_step_at(self.mm_per_s - self.impulse / self.kg, seconds)

    def _holds(self) -> float:
        rpm = self._wheel.plant.resistance_rpm(-math.copysign(1, self.impulse))[0]
        return rpm * self._per_rpm * self._wheel_kg


@dataclass
class Chassis:
    """A round body whose centre of mass is midway between the wheels.

    Add it to a board's `bodies`. Every field may be changed while it runs.
    """

    wheels: list[Wheel] = field(repr=False)
    mass_kg: float = 0.25
    radius_mm: float = 90.0
    inertia_kg_m2: float | None = None  # None is that of a uniform disc
    stall_nm: float = 0.4  # of each motor, at its wheel
    traction: float = math.inf  # a tyre's greatest force, as a share of the weight on it
    grip: list[float] = field(default_factory=list)  # of each wheel's travel, what moves the body
    walls: list[Wall] = field(default_factory=list)  # smooth, and the body does not bounce
    push_n: Point = (0.0, 0.0)  # from outside, along the floor's x and y
    twist_nm: float = 0.0  # from outside, anticlockwise
    x: float = 0.0  # mm
    y: float = 0.0
    degrees: float = 0.0
    velocity: Triple = (0.0, 0.0, 0.0)  # mm/s and degrees/s, as the body sees them

    # A sensor on the body adds a function here, which is given each step's seconds.
    after_step: list[Callable[[float], None]] = field(default_factory=list, repr=False)
    _knocks: list[tuple[float, float]] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        self.grip = list(self.grip) or [1.0] * len(self.wheels)

    @property
    def pose(self) -> Triple:
        return self.x, self.y, self.degrees

    @pose.setter
    def pose(self, pose: Triple) -> None:
        self.x, self.y, self.degrees = pose

    @property
    def touching(self) -> bool:
        """Whether it is against a wall."""
        return bool(self._wall_normals())

    def knock(self, degrees: float, seconds: float = 0.1) -> None:
        """Twist the body over the time to come. The wheels skid, so no encoder sees it."""
        if not (math.isfinite(degrees) and 0 <= seconds < math.inf):
            raise ValueError("knock takes finite degrees, and seconds of 0 or more")
        if seconds:
            self._knocks.append((degrees / seconds, seconds))
        else:
            self.degrees += degrees

    def advance(self, seconds: float) -> None:
        """Follows the motors' own step."""
        moving = any(self.velocity) or any(self.push_n) or self.twist_nm
        if moving or any(wheel.plant.rpm for wheel in self.wheels):
            self._roll(seconds)
        for _ in range(len(self._knocks)):
            degrees_per_s, left_s = self._knocks.pop(0)
            self.degrees += degrees_per_s * min(seconds, left_s)
            if left_s > seconds:
                self._knocks.append((degrees_per_s, left_s - seconds))
        for sensor in self.after_step:
            sensor(seconds)

    def _roll(self, seconds: float) -> None:
        """Body and wheels meet as in a collision without bounce, which is stable at any step."""
        inertia = self.mass_kg * self.radius_mm**2 / 2
        if self.inertia_kg_m2 is not None:
            inertia = self.inertia_kg_m2 * 1e6
        masses = self.mass_kg, self.mass_kg, inertia * _RADIANS**2
        momentum = self._momentum(masses, seconds)
        touched = self._wall_normals() if self.walls else []
        may_slip = touched or self.traction != math.inf
        after = None if may_slip else self._roll_freely(masses, momentum, seconds)
        after = after or self._roll_with_limits(masses, momentum, touched, seconds)
        self._move(after if math.hypot(*after) > _AT_REST else (0.0, 0.0, 0.0), seconds)

    def _roll_freely(self, masses: Triple, momentum: Triple, seconds: float) -> Triple | None:
        """The usual case at half the cost: every wheel turns, and nothing can give way."""
        joined: list[_Joined] = []
        rolls_sideways = False
        for wheel, grip in zip(self.wheels, self.grip, strict=True):
            if not (wheel.plant.rpm and grip):
                return None
            kg = wheel.mass_kg(self.stall_nm)
            mm_per_s = wheel.plant.rpm * wheel.diameter_mm * math.pi / 60
            joined.append((wheel.row, kg / grip / grip, kg * mm_per_s / grip))
            rolls_sideways |= wheel.row[1] != 0
        if not rolls_sideways:
            joined.append((_SIDEWAYS, _FIXED_KG, 0))
        after = _shared_velocity(masses, momentum, joined)
        for wheel, grip in zip(self.wheels, self.grip, strict=True):
            wheel.end_step_at(_along(wheel.row, after) / grip, seconds)
        return after

    def _roll_with_limits(
        self, masses: Triple, momentum: Triple, touched: list[Triple], seconds: float
    ) -> Triple:
        """A wall counts only if the body would otherwise go into it, since it cannot pull."""
        pressed: list[Triple] = []
        while True:
            tyres, others = self._contacts(pressed, seconds)
            after = _meet(masses, momentum, [*tyres, *others])
            ahead = [row for row in touched if row not in pressed and _along(row, after) < 0]
            if not ahead:
                break
            pressed.append(min(ahead, key=lambda row: _along(row, after)))
        for tyre in tyres:
            tyre.react(seconds)
        return after

    def _contacts(self, walls: list[Triple], seconds: float) -> tuple[list[_Tyre], list[_Contact]]:
        most = self.traction * self.mass_kg * _GRAVITY_MM_PER_S2 * seconds
        tyres, others, rolls_sideways = [], [], False
        for wheel, grip in zip(self.wheels, self.grip, strict=True):
            tyres.append(_Tyre(wheel, grip, self.stall_nm, most / len(self.wheels)))
            rolls_sideways |= wheel.row[1] != 0
        if not rolls_sideways:
            others.append(_Contact(_SIDEWAYS, most))
        for normal in walls:
            others.append(_Contact(normal, math.inf))
        return tyres, others

    def _momentum(self, masses: Triple, seconds: float) -> Triple:
        """What the body would have after this step, if it touched nothing."""
        forwards, left, turn = self.velocity
        forwards, left = _rotated(forwards, left, -turn * seconds)
        push_forwards, push_left = _rotated(*self.push_n, -self.degrees)
        return (
            masses[0] * forwards + 1e3 * push_forwards * seconds,
            masses[1] * left + 1e3 * push_left * seconds,
            masses[2] * turn + 1e6 * _RADIANS * self.twist_nm * seconds,
        )

    def _move(self, after: Triple, seconds: float) -> None:
        """By the same rule as a shaft's position, so that a tyre that grips does not creep."""
        before, self.velocity, half_s = self.velocity, after, seconds / 2
        turned = (before[2] + after[2]) * half_s
        x, y = _rotated(before[0] + after[0], before[1] + after[1], self.degrees + turned / 2)
        self.x += x * half_s
        self.y += y * half_s
        self.degrees += turned

    def _wall_normals(self) -> list[Triple]:
        """The way out of each wall that it touches, as the body sees it."""
        normals = []
        for (x0, y0), (x1, y1) in self.walls:
            run, rise, x, y = x1 - x0, y1 - y0, self.x - x0, self.y - y0
            share = max(0, min(1, (x * run + y * rise) / (run * run + rise * rise or 1)))
            x, y = x - share * run, y - share * rise
            mm = math.hypot(x, y)
            if 0 < mm <= self.radius_mm:
                normals.append((*_rotated(x / mm, y / mm, -self.degrees), 0.0))
        return normals


def _rotated(x: float, y: float, degrees: float) -> Point:
    if not (x or y):
        return 0.0, 0.0
    cos, sin = math.cos(degrees * _RADIANS), math.sin(degrees * _RADIANS)
    return x * cos - y * sin, x * sin + y * cos


def _along(row: Sequence[float], velocity: Triple) -> float:
    return row[0] * velocity[0] + row[1] * velocity[1] + row[2] * velocity[2]


def _meet(masses: Triple, momentum: Triple, contacts: list[_Contact]) -> Triple:
    """The body's velocity. Sets each contact's impulse; the most overloaded gives way first."""
    while True:
        velocity = _shared_velocity(masses, momentum, [each.joined() for each in contacts])
        worst, worst_excess = None, 0.0
        for contact in contacts:
            if not contact.slipping:
                contact.impulse = contact.kg * (contact.mm_per_s - _along(contact.row, velocity))
                if (excess := contact.excess()) > worst_excess:
                    worst, worst_excess = contact, excess
        if not worst:
            return velocity
        worst.give_way()


def _shared_velocity(masses: Triple, momentum: Triple, joined: list[_Joined]) -> Triple:
    """Momentum over mass, where the mass is a symmetric matrix: forwards, sideways and turn."""
    ff, ss, tt = masses
    fs = ft = st = 0.0
    forwards, left, turn = momentum
    for (f, s, t), kg, impulse in joined:
        ff, ss, tt = ff + kg * f * f, ss + kg * s * s, tt + kg * t * t
        fs, ft, st = fs + kg * f * s, ft + kg * f * t, st + kg * s * t
        forwards, left, turn = forwards + impulse * f, left + impulse * s, turn + impulse * t
    # By elimination: beside a fixed mass, determinants would lose the small ones to rounding.
    ss, st, tt = ss - fs * fs / ff, st - fs * ft / ff, tt - ft * ft / ff
    left, turn = left - forwards * fs / ff, turn - forwards * ft / ff
    turn = (turn - left * st / ss) / (tt - st * st / ss)
    left = (left - st * turn) / ss
    return (forwards - fs * left - ft * turn) / ff, left, turn
