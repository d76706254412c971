import asyncio
import random

import numpy as np
import pytest

from motorloop import Motor, MotorError
from motorloop.loop import signals
from motorloop_tools.sim.board import Board
from support.bench import POLOLU, Bench

every_motor = pytest.mark.parametrize("model", POLOLU)


@every_motor
@pytest.mark.parametrize("tau_s", [0.015, 0.05, 0.2])
@pytest.mark.parametrize("friction", [0.04, 0.15])
def test_default_gains_end_within_a_count_and_hold_a_load(bench, model, tau_s, friction):
    rig = bench({"tau_s": tau_s, "friction": friction, "edge_error": 0.1}, **POLOLU[model])
    for degrees in (90, -200, -197, 720):
        rig.motor.move_to(degrees)
        assert abs(rig.error_counts(degrees)) <= 1
    for load in (0, 0.25):
        rig.plant.load = load
        rig.run(1.5)
        assert abs(rig.error_counts(720)) <= (2 if load else 1)
        assert np.ptp(rig.trace(2, lambda: rig.plant.position_counts)) == 0  # no hunting
    assert rig.motor.fault is None


@every_motor
@pytest.mark.parametrize("tau_s", [0.02, 0.05, 0.15])
@pytest.mark.parametrize("friction", [0.04, 0.1])
def test_gains_set_for_the_motor_land_at_once(bench, model, tau_s, friction):
    max_rpm = POLOLU[model]["max_rpm"]
    kp = min(6, tau_s / 0.02) / max_rpm
    rig = bench(
        {"tau_s": tau_s, "friction": friction, "edge_error": 0.1}, **POLOLU[model],
        kp=kp, ki=kp / min(tau_s, 0.08), kf=(1 - friction) / max_rpm, position_kp=20,
        tau=tau_s, friction=friction, delay=0.001,
    )  # fmt: skip
    start = 0
    for degrees in (90, -500, -497):
        turns, rpm, rpm_per_s = abs(degrees - start) / 360, 0.5 * max_rpm, 2 * max_rpm
        peak = min(rpm, (turns * 60 * rpm_per_s) ** 0.5)
        profile_s = turns * 60 / peak + peak / rpm_per_s
        rig.motor.move_to(degrees, wait=False, rpm=rpm, acceleration=rpm_per_s)
        errors = rig.trace(profile_s + 0.4, lambda: rig.error_counts(degrees))  # noqa: B023
        assert (errors * np.sign(degrees - start)).max() <= 2
        assert abs(errors[-300:]).max() <= 2
        start = degrees


def test_the_profile_is_a_trapezoid_within_its_limits(int32, bench):
    rig = bench()
    with rig.watching(lambda: rig.plant.rpm) as speeds:
        rig.motor.move_by(1080, rpm=120, acceleration=240)
    assert speeds[400] - speeds[200] == pytest.approx(48, abs=2)
    assert speeds[700:1400] == pytest.approx([120] * 700, abs=2)
    assert speeds[1700] - speeds[1900] == pytest.approx(48, abs=2)
    assert 2000 < len(speeds) < 2400


@pytest.mark.parametrize("target", [2000, 330, -100])
def test_a_new_target_continues_smoothly_also_when_it_lies_behind(bench, target):
    rig = bench(acceleration=500)
    rig.motor.move_to(1000, wait=False)
    before = list(rig.speeds(0.45))
    with rig.watching(lambda: rig.plant.rpm) as after:
        rig.motor.move_to(target)
    speeds = np.array(before + after)
    assert abs(speeds[20:] - speeds[:-20]).max() / 0.02 < 500 * 1.4
    assert abs(rig.error_counts(target)) <= 1


@pytest.mark.parametrize("tau_s", [0.02, 0.06])
@pytest.mark.parametrize("rpm", [60, 150])
def test_the_profile_waits_for_a_held_shaft_and_does_not_lunge(int32, bench, tau_s, rpm):
    rig = bench({"tau_s": tau_s})
    rig.motor.move_to(720, wait=False, rpm=rpm)
    rig.run(0.4)
    rig.plant.blocked = True
    rig.run(0.3)
    rig.plant.blocked = False
    assert rig.speeds(0.4).max() < rpm * 1.1 + 15
    rig.run(2)
    assert rig.motor.done and abs(rig.error_counts(720)) <= 1


@pytest.mark.parametrize(("then", "levels"), [("coast", (0, 0)), ("brake", (1, 1))])
def test_what_follows_a_move_is_a_choice(bench, then, levels):
    rig = bench()
    rig.motor.move_to(45, wait=False, then=then)
    assert not rig.motor.done
    rig.run(1)
    assert rig.motor.done and abs(rig.error_counts(45)) <= 1
    assert (rig.board.level(2), rig.board.level(3)) == levels
    assert rig.board.watchdog.deadline_us is None


@pytest.mark.parametrize(
    ("plant", "settings", "fault"),
    [
        ({"end_stops_deg": (-10, 50)}, {}, "stall"),
        ({"end_stops_deg": (-10, 89)}, {}, "stall"),
        ({"end_stops_deg": (-10, 89.5)}, {}, "stall"),
        ({"delay_s": 0.03}, {"position_kp": 100}, "unfinished"),
        ({"leads_swapped": True}, {}, "reversed"),
    ],
)
def test_a_move_that_cannot_finish_raises(int32, bench, plant, settings, fault):
    rig = bench(**settings)
    vars(rig.plant).update(plant)
    with pytest.raises(MotorError, match=fault):
        rig.motor.move_to(90)
    assert rig.off and rig.board.now_us < 6e6
    with pytest.raises(MotorError, match=fault):
        assert rig.motor.done


@pytest.mark.parametrize(
    ("plant", "settings"),
    [({"friction": 0.2}, {"ki": 0, "kp": 0.0002}), ({"tau_s": 0.1}, {"kp": 0, "ki": 0.4})],
)
def test_a_move_ends_even_on_poor_gains(int32, bench, plant, settings):
    rig = bench(plant, **settings)
    rig.motor.move_to(90)
    assert abs(rig.error_counts(90)) <= 1


def test_holding_against_a_heavy_load_is_no_stall(bench):
    rig = bench()
    rig.motor.hold()
    rig.plant.load = 0.7
    rig.run(5)
    assert rig.motor.fault is None and abs(rig.plant.counts) <= 1 and rig.duty > 0.6


@pytest.mark.parametrize("then", ["hold", "brake"])
def test_10_000_fractions_of_a_count_add_up(bench, then):
    rig = bench(**POLOLU["N20"])
    step = float(np.float32(0.01))
    for _ in range(10_000):
        rig.motor.move_by(step, wait=False, then=then)
        rig.run(0.0005)
    rig.run(1)
    assert abs(rig.error_counts(100)) <= 1


@pytest.mark.parametrize("start", [2**24 - 100, -(2**30) - 100, 2**31 - 100, 2**37])
def test_moves_are_alike_far_from_zero(int32, start):
    def move_from(counts):
        with Board() as board:
            rig = Bench(board)
            state = rig.motor._axis.signals
            state[signals.COUNTS_HIGH], state[signals.COUNTS_LOW] = divmod(counts, 2**24)
            with rig.watching(lambda: rig.duty) as duties:
                rig.motor.move_by(90)
            return duties, rig.motor.counts - counts

    assert move_from(start) == move_from(0)


@pytest.mark.parametrize("seed", range(30))
def test_no_profile_overflows_or_passes_its_goal(int32, seed):
    """The profile alone, with a shaft that follows it perfectly, across the range of scales."""
    draw = random.Random(seed)
    rate = draw.choice([50, 1000, 10000])
    max_rpm = 10 ** draw.uniform(1, 4)
    top_counts_per_tick = 0.02 * (min(4000, 9e5 / rate) / 0.02) ** draw.random()
    counts_per_rev = min(1e6, max(1, top_counts_per_tick * rate * 60 / max_rpm))
    with Board():
        motor = Motor(counts_per_rev=counts_per_rev, max_rpm=max_rpm, rate=rate)
        per_count = motor._axis.units.per_count
        goal = draw.choice([-1, 1]) * draw.choice([3, 10**3, 10**6, 10**10])
        acceleration = max_rpm * 10 ** draw.uniform(-1.6, 3)
        motor.move_by(
            goal * 360 / counts_per_rev / 10 ** (abs(goal) > 1e9), False, acceleration=acceleration
        )
        goal, state, pipeline = motor._mover.goal[0], motor._axis.signals, motor._axis.pipeline
        _, load, advance, plan, approach, trajectory, *_ = pipeline.parts[13]
        fit, adapt = pipeline.learning
        follow, reference = pipeline.parts[7:9]
        counts = moved = distance = 0
        state[signals.TICKS] = 1
        adapt(load, fit(load))
        for _ in range(1500):
            state[signals.MOVED], state[signals.MEASURED] = moved, state[signals.RAMP] >> 6
            advance(trajectory)
            plan(trajectory, approach)
            follow(reference)
            distance += state[signals.RAMP] >> 6
            moved = round(distance / per_count) - counts
            counts += moved
            state[signals.COUNTS_HIGH], state[signals.COUNTS_LOW] = divmod(counts, 2**24)
            assert 0 <= counts / goal <= 1
            assert abs(state[signals.RAMP] >> 6) <= 0.71 * max_rpm * motor._axis.units.per_rpm
        assert state[signals.RAMP] >> 6 or counts == goal


def test_zero_moves_the_origin_and_not_the_shaft(bench):
    rig = bench()
    rig.motor.move_to(100.1)
    rig.motor.zero()
    before = rig.plant.counts
    rig.run(0.2)
    assert rig.motor.degrees == rig.motor.counts == 0 and rig.plant.counts == before
    rig.motor.move_to(-30)
    assert rig.plant.counts - before == pytest.approx(-100, abs=1)


def test_changing_mode_never_kicks(bench):
    rig = bench({"load": 0.2})
    rig.motor.duty(0.6)
    rig.run(0.5)
    for command in (
        lambda: rig.motor.move_by(3600, wait=False, rpm=rig.plant.rpm),
        lambda: rig.motor.speed(rig.plant.rpm),
        lambda: rig.motor.move_by(3600, wait=False, rpm=rig.plant.rpm),
        lambda: rig.motor.duty(0.6),
    ):
        before = rig.plant.rpm
        command()
        assert abs(rig.speeds(0.3) - before).max() < 4


def test_hold_from_full_speed_returns_to_where_it_was_called(bench):
    rig = bench()
    rig.motor.speed(200)
    rig.run(0.5)
    where = rig.plant.counts
    rig.motor.hold()
    rig.run(2)
    assert abs(rig.plant.counts - where) <= 1


def test_a_move_can_be_awaited_beside_other_tasks(bench):
    rig = bench()

    async def main():
        async def clock():
            while True:
                rig.run(0.02)
                await asyncio.sleep(0.001)

        ticking = asyncio.create_task(clock())
        rig.motor.move_to(90, wait=False)
        await rig.motor.until_done()
        assert abs(rig.error_counts(90)) <= 1

        rig.motor.move_to(1e6, wait=False)
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(rig.motor.until_done(), 0.02)
        assert rig.off

        rig.motor.move_to(1e6, wait=False)
        asyncio.get_running_loop().call_later(0.02, rig.motor.speed, 10)
        with pytest.raises(MotorError, match="another command"):
            await rig.motor.until_done()
        assert not rig.off
        ticking.cancel()

    asyncio.run(main())


def test_the_timeout_cuts_short_a_move_that_nobody_waits_for(bench):
    rig = bench(timeout=0.2)
    rig.motor.move_by(720)
    rig.motor.move_by(720, wait=False)
    rig.run(0.3)
    with pytest.raises(MotorError, match="timeout"):
        assert rig.motor.done
    rig.motor.move_to(90)
    assert abs(rig.error_counts(90)) <= 1


@pytest.mark.parametrize(
    "arguments",
    [
        "float('nan')",
        "'90'",
        "90, 50",
        "90, rpm=0",
        "90, rpm=999",
        "90, acceleration=-1",
        "90, then='x'",
    ],
)
def test_a_bad_move_is_refused_and_changes_nothing(bench, arguments):
    rig = bench()
    rig.motor.speed(50)
    with pytest.raises(ValueError, match="must be"):
        eval(f"motor.move_to({arguments})", {"motor": rig.motor})
    rig.run(0.5)
    assert rig.plant.rpm == pytest.approx(50, abs=2)


def test_step_stream_and_save_work_in_position_mode(bench, capsys):
    rig = bench()
    rig.motor.move_to(30)
    rig.motor.gains(position_kp=10)
    rig.motor.step(degrees=90)
    assert capsys.readouterr().out.endswith("steady error 0.00 degrees\n")
    rig.motor.stream(seconds=0.05)
    assert "degrees:120.0,error:0.00" in capsys.readouterr().out
    rig.motor.limits = (-10, 400)
    rig.motor.save()
    assert (Motor().position_kp, Motor().limits) == (10, (-10, 400))
