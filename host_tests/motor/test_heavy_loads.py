"""Loads far heavier than the default gains expect."""

import numpy as np
import pytest

from support.bench import POLOLU

MODELS = {"default": {}, **POLOLU}


def overshoot_counts(rig, degrees):
    sign = np.sign(degrees - rig.plant.degrees)
    with rig.watching(lambda: rig.error_counts(degrees) * sign) as beyond:
        rig.motor.move_to(degrees)
    assert abs(rig.error_counts(degrees)) <= 1
    return max(beyond + list(rig.trace(0.3, lambda: rig.error_counts(degrees) * sign)))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tau_s", [0.08, 0.2, 0.5])
@pytest.mark.parametrize("first", [5, -12, 40, 360])
def test_untuned_moves_arrive_and_overshoot_by_ten_counts_at_most(bench, model, tau_s, first):
    rig = bench({"tau_s": tau_s, "edge_error": 0.1}, **MODELS[model])
    for degrees in (first, first - 90):
        assert overshoot_counts(rig, degrees) <= 10


@pytest.mark.parametrize("tau_s", [0.2, 0.5])
def test_a_move_to_a_soft_limit_keeps_to_it(int32, bench, tau_s):
    assert overshoot_counts(bench({"tau_s": tau_s}, limits=(-10, 360)), 360) <= 10


def test_a_speed_stops_short_of_a_soft_limit(bench):
    rig = bench({"tau_s": 0.5}, limits=(-10, 720))
    rig.motor.speed(250)
    assert rig.trace(4, lambda: rig.plant.degrees).max() <= 720 and rig.plant.degrees > 715


def test_a_heavy_load_is_lowered_safely(bench):
    rig = bench({"tau_s": 0.5, "load": 0.2})
    rig.motor.hold()
    rig.run(1.5)
    assert overshoot_counts(rig, -720) <= 10


def test_the_load_may_come_off_again(int32, bench):
    rig = bench({"tau_s": 0.5})
    rig.motor.move_to(360)
    rig.plant.tau_s = 0.015
    for degrees in (0, 90):
        assert overshoot_counts(rig, degrees) <= 10
    assert np.ptp(rig.trace(1, lambda: rig.plant.position_counts)) == 0
    assert rig.motor.tau == 0.03


def test_a_tuned_move_brakes_no_harder_than_the_load_allows(bench):
    rig = bench({"tau_s": 0.5}, tau=0.5, kp=0.014, ki=0.03, position_kp=4, acceleration=5000)
    assert overshoot_counts(rig, 720) <= 10
