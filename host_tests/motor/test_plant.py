"""The simulated motor's harsher traits, each against what physics says of it."""

import numpy as np
import pytest

from motorloop_tools.sim.plant import Plant


def drive(plant, duty, seconds=1.0):
    speeds = []
    for _ in range(round(seconds / 0.0005)):
        plant.advance(0.0005, duty)
        speeds.append(plant.rpm)
    return np.array(speeds)


def test_it_sticks_and_then_runs_on_far_less():
    plant = Plant(friction=0.15, stiction=4.5)
    assert drive(plant, 0.66).max() == 0 and drive(plant, 0.69)[-1] > 150
    assert drive(plant, 0.17)[-1] > 0 and drive(plant, 0.14)[-1] == 0


def test_friction_differs_by_direction_and_round_the_turn():
    forwards, backwards = (drive(Plant(friction=0.2, friction_bias=0.25), d)[-1] for d in (1, -1))
    assert (forwards, backwards) == pytest.approx((312.5 * 0.75, -312.5 * 0.85), rel=0.001)
    speeds = drive(Plant(friction=0.2, friction_ripple=0.25, tau_s=0.005), 0.4, 2)[-2000:]
    assert (speeds.min(), speeds.max()) == pytest.approx((312.5 * 0.15, 312.5 * 0.25), rel=0.02)


def test_the_curve_keeps_the_top_speed_and_lifts_the_middle():
    assert drive(Plant(curve=1), 1)[-1] == pytest.approx(250)
    assert drive(Plant(curve=1), 0.5)[-1] > 1.5 * drive(Plant(), 0.5)[-1]


def test_the_supply_sags_with_the_current():
    plant = Plant(supply=0.8, sag=0.25, blocked=True)
    drive(plant, 1, 0.1)
    assert plant.current == pytest.approx(plant.supply_now) == pytest.approx(0.8 / 1.2)


def test_an_arm_falls_until_it_hangs():
    plant = Plant(arm_load=0.3, friction=0.01, stiction=1)
    drive(plant, 0, 3)
    assert plant.degrees == pytest.approx(-90, abs=2.5)


def test_the_load_stands_still_until_the_play_is_taken_up():
    plant = Plant(backlash_deg=2)
    while plant.degrees < 0.9:
        plant.advance(0.0005, 0.3)
    assert plant.load_degrees == pytest.approx(0, abs=0.05)
    assert drive(plant, 1)[-1] == pytest.approx(250, rel=0.001)
    assert plant.degrees - plant.load_degrees == pytest.approx(1)
