from fractions import Fraction

import pytest

from motorloop import Group, Motor
from support.bench import PICO, POLOLU


def test_move_to_goes_the_short_way_and_degrees_counts_on(bench):
    rig = bench(wrap=True)
    for asked, reached in [(350, -10), (10, 10), (170, 170), (-100, 260), (720, 360), (1e9, 280)]:
        rig.motor.move_to(asked)
        assert rig.plant.degrees == pytest.approx(reached, abs=0.5)
        assert rig.motor.degrees == pytest.approx(reached, abs=0.5)


def test_move_by_goes_as_far_as_asked_and_wrap_can_be_turned_off(bench):
    rig = bench()
    rig.motor.wrap = True
    rig.motor.move_by(400)
    assert abs(rig.error_counts(400)) <= 1
    rig.motor.wrap = False
    rig.motor.move_to(0)
    assert abs(rig.error_counts(0)) <= 1


@pytest.mark.parametrize("off_deg", [-0.3, 0, 0.3])
@pytest.mark.parametrize("asked", [180, -180])
def test_a_half_turn_goes_forwards(bench, off_deg, asked):
    rig = bench(wrap=True)
    rig.motor.zero(off_deg)
    rig.motor.move_to(asked)
    assert rig.motor.degrees == pytest.approx(180, abs=0.5)


def test_the_short_way_is_from_the_shaft_while_a_move_is_under_way(bench):
    rig = bench(wrap=True)
    rig.motor.move_by(3600, wait=False)
    rig.run(0.05)
    rig.motor.move_to(300)
    assert abs(rig.error_counts(-60)) <= 1


@pytest.mark.parametrize("turns", [5000, -3_000_000])
def test_it_is_exact_after_many_turns_of_a_fractional_count(bench, turns):
    rig = bench(wrap=True, **POLOLU["N20"])
    rig.motor.zero(360 * turns)
    rig.motor.move_to(270)
    assert abs(rig.motor.counts - (turns - Fraction(1, 4)) * Fraction("909.7")) <= 1


@pytest.mark.parametrize(("seam", "rpm"), [(180, 60), (360, -60), (180, 150)])
def test_a_stream_runs_on_through_its_seam(bench, seam, rpm):
    rig, speeds = bench(wrap=True), []
    for step in range(150):
        degrees = step * rpm * 6 * 0.02
        rig.motor.track((degrees - seam) % 360 + seam - 360)
        if step > 60:
            assert rig.plant.degrees == pytest.approx(degrees, abs=1)
            speeds.append(rig.plant.rpm)
        rig.run(0.02)
    assert max(speeds) - min(speeds) < 6


def test_each_member_of_a_group_goes_its_own_way(bench):
    wraps, plain = bench(wrap=True), bench(pwm=(4, 5), encoder=(8, 9))
    Group(wraps.motor, plain.motor).move_to(270, 270)
    assert abs(wraps.error_counts(-90)) <= 1 and abs(plain.error_counts(270)) <= 1


def test_wrap_and_limits_are_refused_together(bench):
    with pytest.raises(ValueError, match="wrap and limits"):
        Motor(**PICO, wrap=True, limits=(0, 90))
    rig = bench(wrap=True)
    with pytest.raises(ValueError, match="wrap and limits"):
        rig.motor.limits = 0, 90
    rig.motor.move_to(270)
    assert rig.motor.limits is None and abs(rig.error_counts(-90)) <= 1
    rig.motor.wrap = False
    rig.motor.limits = -100, 300
    with pytest.raises(ValueError, match="wrap and limits"):
        rig.motor.wrap = True
    rig.motor.move_to(270)
    assert not rig.motor.wrap and abs(rig.error_counts(270)) <= 1


@pytest.mark.parametrize("bad", [None, "1", True, float("nan"), float("inf")])
def test_a_bad_target_is_refused(bench, bad):
    rig = bench(wrap=True)
    for command in (rig.motor.move_to, rig.motor.track):
        with pytest.raises(ValueError, match="degrees"):
            command(bad)
    assert rig.off


def test_both_settings_are_saved(bench):
    rig = bench()
    rig.motor.wrap, rig.motor.backlash = True, 3
    rig.motor.save()
    motor = Motor(**PICO)
    assert (motor.wrap, motor.backlash) == (True, 3)
    motor.move_to(330)
    assert abs(rig.error_counts(-30)) <= 1
