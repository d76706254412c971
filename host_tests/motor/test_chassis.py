"""The simulated chassis and gyro, against values worked out by hand. No firmware runs here."""

import math

import numpy as np
import pytest

from motorloop_tools.sim.chassis import Chassis, Wheel
from motorloop_tools.sim.gyro import Gyro
from motorloop_tools.sim.plant import Plant

STEP_S = 0.0005
ARM, MECANUM_ARM = math.radians(75), math.radians(135)
TWO = [(1, 0, -ARM), (1, 0, ARM)]
FOUR = TWO * 2
MECANUM = [(1, -1, -MECANUM_ARM), (1, 1, MECANUM_ARM), (1, 1, -MECANUM_ARM), (1, -1, MECANUM_ARM)]
STALL_N = 0.4 / 0.03  # at the rim of a 60 mm wheel
TOP_MM_PER_S = 250 * math.pi
WHEEL_KG = STALL_N * 0.05 / (TOP_MM_PER_S / 0.96 / 1000)
WALL = ((100, -500), (100, 500))  # 10 mm ahead of the body


def body(rows=TWO, plant=None, **traits):
    wheels = [Wheel(Plant(winding_s=1e-6, **plant or {}), row, 60) for row in rows]
    return Chassis(wheels, **traits)


def run(chassis, seconds, *volts):
    """With no volts, the motors are not connected."""
    for _ in range(round(seconds / STEP_S)):
        for index, wheel in enumerate(chassis.wheels):
            wheel.plant.advance(STEP_S, *((volts[index], 1) if volts else (0, 0)))
        chassis.advance(STEP_S)


def rolled_mm(chassis):
    return [math.radians(wheel.plant.degrees) * 30 for wheel in chassis.wheels]


@pytest.mark.parametrize(
    ("rows", "volts", "axis"),
    [(TWO, (1, 1), 0), (FOUR, (1,) * 4, 0), (MECANUM, (-1, 1, 1, -1), 1)],
)
@pytest.mark.parametrize("mass_kg", [0.001, 2, 20])
def test_mass_lengthens_the_time_constant(rows, volts, axis, mass_kg):
    chassis = body(rows, mass_kg=mass_kg)
    run(chassis, 0.1, *volts)
    tau_s = 0.05 * (1 + mass_kg / len(rows) / WHEEL_KG)
    speed = TOP_MM_PER_S * -math.expm1(-0.1 / tau_s)
    assert chassis.velocity[axis] == pytest.approx(speed, rel=0.005)


def test_so_does_turning_inertia():
    chassis = body(inertia_kg_m2=0.02)
    run(chassis, 0.1, -1, 1)
    tau_s = 0.05 * (1 + 0.02 / 0.075**2 / 2 / WHEEL_KG)
    speed = TOP_MM_PER_S / ARM * -math.expm1(-0.1 / tau_s)
    assert chassis.velocity == pytest.approx((0, 0, speed), rel=0.005, abs=1e-4)


def test_driving_one_wheel_pushes_the_other_back():
    chassis = body(plant={"friction": 0}, mass_kg=2, inertia_kg_m2=0)
    run(chassis, STEP_S, 1, 0)
    left, right = (wheel.plant.rpm for wheel in chassis.wheels)
    assert right / left == pytest.approx(-0.5 / (0.5 + WHEEL_KG / 0.96), rel=1e-3)


@pytest.mark.parametrize("rows", [TWO, FOUR, MECANUM])
@pytest.mark.parametrize("plant", [None, {"backlash_deg": 2}])
def test_full_grip_does_not_creep_through_starts_stops_and_reversals(rows, plant):
    chassis = body(rows, plant, mass_kg=3)
    for volts in np.random.default_rng(1).choice([-1, -0.06, 0, 0, 0.3, 1], (20, len(rows))):
        run(chassis, 0.02, *volts.tolist())
    moved = np.linalg.lstsq(np.array(rows), rolled_mm(chassis), rcond=None)[0]
    assert np.array(rows) @ moved == pytest.approx(rolled_mm(chassis), abs=1e-3)
    assert chassis.degrees == pytest.approx(moved[2], abs=1e-3) and abs(moved[2]) > 0.1


@pytest.mark.parametrize("rows", [TWO, FOUR, MECANUM])
def test_a_limit_that_is_never_reached_changes_nothing(rows):
    free, limited = (body(rows, mass_kg=2, traction=traction) for traction in (math.inf, 1000))
    for chassis in (free, limited):
        chassis.grip[0] = 0.9
        run(chassis, 0.2, 1, 0.5, 0.8, 0.3)
    assert free.pose == pytest.approx(limited.pose) and free.x > 20


def test_unequal_wheels_go_round_a_circle():
    chassis = body(mass_kg=0.001, grip=[0.5, 1])
    run(chassis, 0.5, 1, 1)
    (x, y, degrees), (left, right) = chassis.pose, rolled_mm(chassis)
    assert degrees == pytest.approx((right - left / 2) / 2 / ARM, abs=1e-3)
    assert math.hypot(x, y - 225) == pytest.approx(225, abs=0.1) and degrees > 60


def test_a_driven_wheel_drags_its_partner_once_it_beats_the_stiction():
    weak, strong = body(FOUR), body(FOUR)
    run(weak, 0.1, 0.08, 0.08, 0, 0)
    run(strong, 0.5, 0.5, 0.5, 0, 0)
    assert weak.x == 0
    assert strong.velocity[0] == pytest.approx(TOP_MM_PER_S / 0.96 * (0.25 - 0.04), rel=0.002)


@pytest.mark.parametrize("rows", [TWO, FOUR, MECANUM])
def test_traction_limits_starting_and_stopping(rows):
    chassis = body(rows, traction=0.2)
    run(chassis, 0.1, *[1] * len(rows))
    assert chassis.velocity[0] == pytest.approx(196.2) and rolled_mm(chassis)[0] > 3 * chassis.x
    for wheel in chassis.wheels:
        wheel.plant.blocked = True
    run(chassis, 0.15)
    assert chassis.pose == pytest.approx((2 * 9.81, 0, 0), abs=0.01) and not any(chassis.velocity)


def test_at_a_wall_good_tyres_stall_and_poor_ones_spin():
    good, poor = body(walls=[WALL]), body(walls=[WALL], traction=0.5)
    for chassis in (good, poor):
        run(chassis, 0.5, 1, 1)
        assert chassis.touching and chassis.pose == pytest.approx((10, 0, 0), abs=0.3)
    assert (good.wheels[0].plant.rpm, good.wheels[0].plant.current) == (0, 1)
    drag = 0.5 * 0.25 * 9.81 / 2 / STALL_N
    assert poor.wheels[0].plant.rpm == pytest.approx(250 / 0.96 * (0.96 - drag), rel=0.002)
    run(good, 0.1, -1, -1)
    assert good.x < -10 and not good.touching


def test_a_wall_has_ends_and_a_corner_holds():
    passing = body(walls=[((100, 91), (100, 500))])
    cornered = body(walls=[WALL, ((-500, 120), (500, 120))], traction=0.8, degrees=30)
    for chassis in (passing, cornered):
        run(chassis, 0.4, 1, 1)
    assert passing.x > 250 and cornered.x < 10.3 and cornered.y < 30.3


def test_a_mecanum_slides_along_a_wall_that_jams_plain_wheels():
    plain, mecanum = (body(rows, walls=[WALL], degrees=30) for rows in (FOUR, MECANUM))
    for chassis in (plain, mecanum):
        run(chassis, 0.4, 1, 1, 1, 1)
        assert chassis.x == pytest.approx(10, abs=0.3)
    assert plain.y == pytest.approx(10 * math.tan(math.radians(30)), abs=0.2)
    assert mecanum.y > 100


def test_a_push_is_held_by_stiction_or_rolls_the_wheels():
    chassis = body(degrees=90, push_n=(50, 0.99 * 2 * 0.05 * STALL_N))
    run(chassis, 0.1)
    assert chassis.pose == (0, 0, 90)
    chassis.push_n = (0, 3)
    run(chassis, 0.1)
    mm_per_s2 = 1000 * (3 - 2 * 0.04 * STALL_N) / (0.25 + 2 * WHEEL_KG)
    assert [chassis.y, *rolled_mm(chassis)] == pytest.approx([mm_per_s2 * 0.1**2 / 2] * 3)


def test_a_push_from_the_side_slides_it_once_the_tyres_let_go():
    chassis = body(traction=0.5, push_n=(0, 2))
    run(chassis, 0.1)
    assert chassis.velocity == pytest.approx((0, 100 * (2 / 0.25 - 0.5 * 9.81), 0))


def test_a_twist_meets_the_braking_of_shorted_motors():
    chassis = body(twist_nm=0.5)
    run(chassis, 0.5, 0, 0)
    share = 0.5 / 0.15 / STALL_N - 0.04
    assert chassis.velocity[2] == pytest.approx(share * TOP_MM_PER_S / 0.96 / ARM, rel=0.002)


def test_an_end_stop_holds_one_way_only():
    chassis = body(plant={"end_stops_deg": (-90, 0)}, push_n=(5, 0))
    run(chassis, 0.05)
    assert chassis.x == 0
    chassis.push_n = (-5, 0)
    run(chassis, 0.05)
    assert chassis.x < -1


def test_a_knock_turns_the_body_and_not_the_wheels():
    chassis = body()
    chassis.knock(30, 0.1)
    run(chassis, 0.05)
    assert chassis.degrees == pytest.approx(15)
    chassis.knock(-5, 0.0123)
    chassis.knock(1, 0)
    run(chassis, 0.1)
    assert chassis.pose == pytest.approx((0, 0, 26)) and rolled_mm(chassis) == [0, 0]
    with pytest.raises(ValueError, match="seconds"):
        chassis.knock(5, -1)


def test_a_gyro_drifts_lags_and_is_zeroed():
    chassis = body(degrees=40)
    gyro = Gyro(chassis, drift_deg_per_s=2, delay_s=0.02)
    chassis.knock(100, 1)
    run(chassis, 0.1)
    assert gyro() == pytest.approx(102 * 0.08)
    gyro.zero()
    assert gyro() == 0
    run(chassis, 0.1)
    assert gyro() == pytest.approx(102 * 0.1)


def test_its_noise_follows_its_seed():
    gyros = [Gyro(body(), noise_deg=0.3, seed=seed) for seed in (1, 1, 2)]
    one, again, other = ([gyro() for _ in range(1000)] for gyro in gyros)
    assert one == again != other and np.std(one) == pytest.approx(0.3, rel=0.1)
