"""A robot's body on a floor: it couples the wheels' motors, and knows where the robot truly is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from motorloop_tools.sim.plant import Plant

# Inside, lengths are in mm and angles in degrees, so a force is in mN.
_GRAVITY_MM_PER_S2 = 9810
_RADIANS = math.pi / 180
_FIXED_KG = 1e7  # the mass of what does not give way: a wall, the floor, or a wheel that is stuck
_AT_REST = 1e-5  # mm/s or degrees/s; slower than this is an effect of that mass being finite
_MOST_CARRIED = 2.0  # stall torques; more than this is a blow, which is over within its step

Triple = tuple[float, float, float]  # forwards, to the left, and anticlockwise
Point = tuple[float, float]
Wall = tuple[Point, Point]


@dataclass
class Wheel:
    """`row` is the mm it rolls per mm forwards, per mm to the left and per degree anticlockwise."""

    plant: Plant
    row: Triple
    diameter_mm: float

    def mass_kg(self, stall_nm: float) -> float:
        """The motor's inertia, as a mass at the rim."""
        plant = self.plant
        ideal_mm_per_s = plant.top_rpm / (1 - plant.friction) * self.diameter_mm * math.pi / 60
        return self.stall_mn(stall_nm) * plant.tau_s / ideal_mm_per_s

    def stall_mn(self, stall_nm: float) -> float:
        return 2e6 * stall_nm / self.diameter_mm


class _Contact(NamedTuple):
    """A mass that touches the body along `row`, and shares its speed unless it slips."""

    row: Sequence[float]
    kg: float
    mm_per_s: float
    most_impulse: float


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
        if moving or any(wheel.plant.rpm or wheel.plant.tyre_load for wheel in self.wheels):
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
        most = self.traction * self.mass_kg * _GRAVITY_MM_PER_S2 * seconds
        contacts = [
            self._tyre(wheel, grip, most / len(self.wheels), seconds)
            for wheel, grip in zip(self.wheels, self.grip, strict=True)
        ]
        if not any(wheel.row[1] for wheel in self.wheels):  # plain tyres do not roll sideways
            contacts.append(_Contact((0, 1, 0), _FIXED_KG, 0, most))
        after, impulses = _meet(masses, momentum, contacts)
        normals = self._wall_normals()
        while normals:
            normal = min(normals, key=lambda row: _along(row, after))  # noqa: B023
            if _along(normal, after) >= 0:
                break
            normals.remove(normal)
            contacts.append(_Contact(normal, _FIXED_KG, 0, math.inf))
            after, impulses = _meet(masses, momentum, contacts)

        if max(map(abs, after)) < _AT_REST:
            after = 0.0, 0.0, 0.0
        for wheel, contact, impulse in zip(self.wheels, contacts, impulses, strict=False):
            self._react(wheel, contact, impulse, seconds)
        self._move(after, seconds)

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

    def _tyre(self, wheel: Wheel, grip: float, most_impulse: float, seconds: float) -> _Contact:
        if not grip:  # off the floor
            most_impulse, grip = 0, 1
        row = wheel.row if grip == 1 else [mm / grip for mm in wheel.row]
        plant = wheel.plant
        if not plant.rpm:  # its own friction decides when it turns again
            return _Contact(row, _FIXED_KG, 0, most_impulse)
        kg = wheel.mass_kg(self.stall_nm)
        carried = plant.tyre_load * wheel.stall_mn(self.stall_nm) * seconds
        free_mm_per_s = plant.rpm * wheel.diameter_mm * math.pi / 60 + carried / kg
        return _Contact(row, kg, free_mm_per_s, most_impulse)

    def _react(self, wheel: Wheel, contact: _Contact, impulse: float, seconds: float) -> None:
        """The motor carries this force into its next step, where it counts against stiction."""
        plant = wheel.plant
        if plant.rpm:
            mm_per_s = contact.mm_per_s - impulse / contact.kg
            rpm = mm_per_s * 60 / math.pi / wheel.diameter_mm if abs(mm_per_s) > _AT_REST else 0.0
            plant.end_step_at(rpm, seconds)
        load = impulse / seconds / wheel.stall_mn(self.stall_nm)
        plant.tyre_load = max(-_MOST_CARRIED, min(_MOST_CARRIED, load))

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
    cos, sin = math.cos(degrees * _RADIANS), math.sin(degrees * _RADIANS)
    return x * cos - y * sin, x * sin + y * cos


def _along(row: Sequence[float], velocity: Triple) -> float:
    return row[0] * velocity[0] + row[1] * velocity[1] + row[2] * velocity[2]


def _meet(masses: Triple, momentum: Triple, contacts: list[_Contact]) -> tuple[Triple, list[float]]:
    """The body's velocity, and each contact's impulse on it. The most overloaded slips first."""
    slipping: dict[int, float] = {}
    while True:
        velocity = _shared_velocity(masses, momentum, contacts, slipping)
        impulses, worst, worst_excess = [], 0, 0.0
        for index, (row, kg, mm_per_s, most) in enumerate(contacts):
            impulse = slipping.get(index)
            if impulse is None:
                impulse = kg * (mm_per_s - _along(row, velocity))
                if abs(impulse) - most > worst_excess:
                    worst, worst_excess = index, abs(impulse) - most
            impulses.append(impulse)
        if not worst_excess:
            return velocity, impulses
        slipping[worst] = math.copysign(contacts[worst].most_impulse, impulses[worst])


def _shared_velocity(
    masses: Triple, momentum: Triple, contacts: list[_Contact], slipping: dict[int, float]
) -> Triple:
    """Momentum over mass, where the mass is a symmetric matrix: forwards, left and turn."""
    ff, ll, tt = masses
    fl = ft = lt = 0.0
    forwards, left, turn = momentum
    for index, ((f, s, t), kg, mm_per_s, _) in enumerate(contacts):
        impulse = slipping.get(index)
        if impulse is None:
            impulse = kg * mm_per_s
            ff, ll, tt = ff + kg * f * f, ll + kg * s * s, tt + kg * t * t
            fl, ft, lt = fl + kg * f * s, ft + kg * f * t, lt + kg * s * t
        forwards, left, turn = forwards + impulse * f, left + impulse * s, turn + impulse * t
    # By elimination: beside a fixed mass, determinants would lose the small ones to rounding.
    ll, lt, tt = ll - fl * fl / ff, lt - fl * ft / ff, tt - ft * ft / ff
    left, turn = left - forwards * fl / ff, turn - forwards * ft / ff
    turn = (turn - left * lt / ll) / (tt - lt * lt / ll)
    left = (left - lt * turn) / ll
    return (forwards - fl * left - ft * turn) / ff, left, turn
