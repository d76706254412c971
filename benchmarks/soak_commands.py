"""Random lines of a user's program, for the soak. They run on the simulator and on a board."""

from dataclasses import dataclass
from random import Random
from typing import Any

WIRING: dict[str, dict[str, Any]] = {
    "a": {"pwm": (2, 3), "encoder": (6, 7), "supply_pin": 26, "supply_scale": 4}
    | {"current_pin": 27, "current_scale": 1, "fault_pin": 14},
    "b": {"pwm": (4, 5), "encoder": (8, 9)},
}
# Each seed gives both motors one of these: quadrature twice, a disc, an AS5600, a potentiometer.
_FEEDBACKS: list[dict[str, dict[str, Any]]] = [
    {"a": {}, "b": {}},
    {"a": {}, "b": {}},
    {m: {"encoder": pin, "counts_per_rev": 40} for m, pin in (("a", 6), ("b", 8))},
    *(
        {m: {"encoder": None, "angle_pin": pin} | angle for m, pin in (("a", 28), ("b", 29))}
        for angle in ({"angle_range": (0, 360), "wrap": True}, {"angle_range": (-450, 450)})
    ),
]
SWITCH_PIN = 15
JOIN = "group = Group(a, b, keep_ratio={}); base = DriveBase(a, b, 60, 150)"

# Each is a list of the values that a slot in a line may take.
_SLOTS: dict[str, list[Any]] = {
    "rpm": [0, 3, -3, 40, -40, 120, -120, 250, -250],
    "pace": [None, None, 20, 100, 250],
    "acceleration": [None, None, 30, 100, 2000, 2.5e6],
    "duty": [0, 0.1, -0.1, 0.3, -0.3, 0.6, 1, -1],
    "degrees": [0, 0.1, -2, 15, -15, 44, -44, 90, -180, 720, 1e9],
    "torque": [0.02, 0.2, -0.2, 0.5, -1],
    "wait": [True, False, False],
    "then": ["hold", "hold", "brake", "coast"],
    "switch": [None, None, SWITCH_PIN],
    "seconds": [0.1, 0.3],
    "mm": [0, 5, -20, 100, -400],
    "share": [0, 0.5, 1],
    "flag": [True, False],
}
_BAD = ["None", "'1'", "True", "float('nan')", "float('inf')", "-1e30", "10**40", "[]", "(1, 2)"]

# No machine could be held to its limits with a wild gain, so these are all of use on the plant.
_SETTINGS: dict[str, list[Any]] = {
    "limits": [None, (-45, 45), (-45, 45), (-200, 100), (-1000, 1000), (10, 50)],
    "max_torque": [None, 0.15, 0.35, 1],
    "max_duty": [0.2, 0.5, 1, 1],
    "start_duty": [0, 0, 0.06, 0.2],
    "timeout": [None, None, 0.05, 0.3],
    "acceleration": [None, 30, 100, 5000],
    "deceleration": [None, None, 60, 3000],
    "latch_stall": [True, False],
    "move_rpm": [30, 175, 250],
    "tolerance": [0, 2],
    "wrap": [True, False],
    "backlash": [0, 1, 3],
    "friction": [0, 0.04],
    "smoothing": [0, 0.03, 0.1],
    "tau": [0.03, 0.05],
    "delay": [0, 0.002],
    "kp": [0.004, 0.008],
    "ki": [0.05, 0.1],
    "kd": [0, 1e-5],
    "d_filter": [0.005, 0.01],
    "kf": [0.00385, 0.004],
    "position_kp": [8, 14],
    "stall_time": [0.1, 0.35],
    "stall_duty": [0.25, 0.5],
    "overspeed_rpm": [200, 375],
    "nominal_volts": [None, 5.8, 6],
    "min_volts": [None, 4],
    "max_amps": [None, 0.9],
    "rated_amps": [None, 0.3],
    "rated_torque": [None, 0.2],
    "heat_time": [0.5, 20],
}
_OFTEN_SET = ["limits", "limits", "max_torque", "max_duty", "start_duty", "timeout"]
_OFTEN_SET += ["wrap", "backlash"]

_MOVE = "wait={wait}, rpm={pace}, acceleration={acceleration}, then={then}"
# The weight, what the command does, and its line. M is either motor, and T a group or a base.
_LINES = [
    (8, "drives", "M.speed({rpm})"),
    (4, "drives", "M.duty({duty})"),
    (5, "drives", "M.move_to({degrees}, " + _MOVE + ")"),
    (4, "drives", "M.move_by({degrees}, " + _MOVE + ")"),
    (4, "drives", "M.track({degrees})"),
    (2, "drives", "M.track({degrees}, {rpm})"),
    (2, "drives", "M.hold()"),
    (5, "drives", "M.push({torque}, {pace})"),
    (4, "drives", "M.home({rpm}, switch={switch}, timeout={seconds} * 4, wait={wait})"),
    (3, "drives", "group.speed({rpm}, {rpm})"),
    (2, "drives", "group.move_to({degrees}, {degrees}, " + _MOVE + ")"),
    (2, "drives", "group.move_by({degrees}, {degrees}, " + _MOVE + ")"),
    (4, "drives", "base.drive({mm}, {degrees})"),
    (2, "drives", "base.straight({mm}, wait={wait}, then={then}, now={flag})"),
    (2, "drives", "base.turn({degrees}, wait={wait}, degrees_per_s={pace})"),
    (3, "drives", "base.arc(200, {degrees}, False)"),
    (1, "drives", "base.go_to({mm}, {mm}, wait={wait}, now={flag})"),
    (2, "drives", "base.arc({mm}, {degrees}, wait={wait}, mm_per_s2={acceleration})"),
    (1, "measures", "M.step({rpm}, {seconds})"),
    (1, "measures", "M.step({pace}, {seconds}, degrees={degrees})"),
    (0.5, "measures", "M.check()"),
    (0.5, "measures", "M.autotune({share})"),
    (1, "waits", "M.stream(50, {seconds})"),
    (1, "waits", "asyncio.run(M.until_done())"),
    (1, "waits", "asyncio.run(T.until_done())"),
    (2, "stops", "M.stop()"),
    (1, "stops", "T.stop()"),
    (0.5, "stops", "with M: pass"),
    (0.5, "stops", "with T: pass"),
    (1, "stops", "M.close()"),
    (0.3, "stops", "M.save()"),
    (2, "brakes", "M.brake()"),
    (1, "brakes", "T.brake()"),
    (1, "", "M.clear()"),
    (1, "", "T.clear()"),
    (1.5, "", "M.zero()"),
    (0.5, "", "M.zero({degrees})"),
    (2, "", "M.kp *= 1.001; M.ki *= 0.999"),
    (1, "", "M.tau *= 1.001; M.kf *= 0.999; M.position_kp *= 1.001"),
    (0.5, "", "M.defaults()"),
    (0.5, "", "M.spline({flag})"),
    (0.5, "", "M.gains(kp=0.006, ki={share} / 10 + 0.05)"),
    (0.5, "", "M.gains(); M.status(); M.help(); repr(M)"),
    (1, "", "M.rpm, M.degrees, M.counts, M.torque, M.volts, M.amps, M.heat, M.fault, M.done"),
    (1, "", "M.stalled"),
    (1, "", "base.pose, base.fault, base.stalled, T.done"),
    (0.5, "", "base.pose = {mm}, {mm}, {degrees}"),
    (0.3, "", "base.mm_per_s2 = {acceleration}"),
    (0.3, "", "base.braking_mm_per_s2 = {acceleration}"),
    (0.3, "", "base.heading = (lambda: (b.degrees - a.degrees) / 5.5) if {flag} else None"),
    (0.3, "", "base.calibrate(asked_mm=100, measured_mm=99 + {share})"),
    (20, "sets", "M.SETTING"),
]


@dataclass
class Command:
    line: str
    does: str
    motors: str  # their names

    @property
    def blocks(self) -> bool:
        return self.does in ("measures", "waits") or "wait=True" in self.line


class _Arguments(dict[str, str]):
    def __init__(self, chance: Random) -> None:
        self._chance = chance

    def __missing__(self, slot: str) -> str:
        return _value(self._chance, _SLOTS[slot], slot not in ("seconds", "share", "wait"))


def _value(chance: Random, values: list[Any], may_be_bad: bool = True) -> str:
    is_bad = may_be_bad and chance.random() < 0.04
    return chance.choice(_BAD) if is_bad else repr(chance.choice(values))


def draw(chance: Random, favourite: str) -> Command:
    """Most commands go to one motor, so that its features meet each other."""
    _, does, line = chance.choices(_LINES, [weight for weight, _, _ in _LINES])[0]
    motor = chance.choice(favourite * 4 + "ab")
    motors = motor if "M" in line else "ab"
    line = line.replace("SETTING", "{}").replace("M", motor)
    line = line.replace("T", chance.choice(["group", "base"]))
    if does == "sets":
        name = chance.choice(chance.choice([_OFTEN_SET, list(_SETTINGS)]))
        return Command(line.format(f"{name} = {_value(chance, _SETTINGS[name])}"), does, motors)
    return Command(line.format_map(_Arguments(chance)), does, motors)


def wiring_for(seed: int, motor: str) -> dict[str, Any]:
    usual = WIRING[motor] | {"counts_per_rev": 1200, "max_rpm": 250}
    return usual | _FEEDBACKS[seed % len(_FEEDBACKS)][motor]


def making(chance: Random, motor: str, wiring: dict[str, Any]) -> str:
    settings = {n: chance.choice(_SETTINGS[n]) for n in _OFTEN_SET if chance.random() < 0.3}
    if chance.random() < 0.5:
        settings["limits"] = chance.choice([(-45, 45), (-200, 100), (-400, 400)])
    # Leave out what would be refused.
    if wiring.get("wrap") or isinstance(wiring["encoder"], int):
        settings["limits"] = None
    if settings.get("limits"):
        settings.pop("wrap", None)
    return f"{motor} = Motor(**{wiring | settings})"
