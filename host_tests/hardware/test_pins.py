"""Pins as numbers, names and Pins; the RP2350B's high pins; pins that a build lacks."""

from pathlib import Path

import pytest

from motorloop import Motor
from motorloop.hardware.rp2.rules import pio_bases, pwm_channel
from motorloop_tools.sim.bench import hookup_for
from motorloop_tools.sim.board import Board
from support.bench import PICO


@pytest.mark.parametrize(
    ("pin", "pwm_slice", "output"),
    [(0, 0, 0), (15, 7, 1), (16, 0, 0), (31, 7, 1), (32, 8, 0), (35, 9, 1), (39, 11, 1),
     (40, 8, 0), (47, 11, 1)],
)  # fmt: skip
def test_slices_are_those_of_pico_sdk(pin, pwm_slice, output):
    assert divmod(pwm_channel(pin), 2) == (pwm_slice, output)


@pytest.mark.parametrize(
    ("pins", "bases"),
    [((0, 31), [0]), ((30, 31), [0, 16]), ((32, 16), [16]), ((46, 47), [16]), ((15, 32), [])],
)
def test_the_bases_at_which_pio_sees_two_pins(pins, bases):
    assert pio_bases(pins) == bases


def test_high_pins_share_pwm_only_among_themselves():
    with Board(chip="rp2350"):
        Motor((2, 3), (6, 7))
        Motor((34, 35), (30, 31), pwm_hz=10000)
        with pytest.raises(ValueError, match="34 and 42 share a PWM channel"):
            Motor((42, 36), (24, 25))
        Motor(32, (24, 25), direction=20)
        with pytest.raises(ValueError, match="32 and 41 share a slice"):
            Motor(41, (44, 45), direction=21, pwm_hz=5000)


def test_an_encoder_that_pio_cannot_see_is_refused_and_replaces_nothing():
    with Board(chip="rp2350"):
        first = Motor()
        with pytest.raises(ValueError, match="too far apart for PIO; put both within"):
            Motor(encoder=(15, 32))
        first.speed(10)


def test_every_keyword_takes_every_spelling_and_reads_back_as_a_number(board):
    motor = Motor("GP2", [board.Pin(6), "GPIO7"], direction=(board.Pin("GP3"), 4), enable="GP5")
    assert (motor.pwm, motor.encoder, motor.direction, motor.enable) == (2, (6, 7), (3, 4), 5)


@pytest.mark.parametrize(
    ("pwm", "message"),
    [
        (("GP2", "GP30"), "this board has no 'GP30'"),
        (("GP2", "3"), "this board has no '3'"),
        (("GP2", 2), "pin 2 is used twice"),
        (("GP2", True), "must be a number from 0 to 29"),
        (("GP2", None), "must be a number from 0 to 29"),
        ("GP2", "pwm must be two pins"),
    ],
)
def test_a_bad_pin_is_named(board, pwm, message):
    with pytest.raises(ValueError, match=message):
        Motor(pwm)


def test_saved_settings_match_however_the_pins_are_spelt(board):
    motor = Motor(("GP2", board.Pin(3)), ("GPIO6", 7))
    motor.max_duty = 0.5
    motor.save()
    assert '"pins": [2, 3, 6, 7]' in Path(board.SETTINGS_FILE).read_text()
    assert Motor((2, 3), (6, 7)).max_duty == 0.5
    assert Motor((board.Pin(2), "GP3"), ("GP6", "GP7")).max_duty == 0.5


@pytest.mark.parametrize("spell", [lambda _, number: f"GP{number}", lambda b, n: b.Pin(n)])
def test_a_switch_in_any_spelling(bench, spell):
    rig = bench()
    with pytest.raises(ValueError, match="switch pin 2 belongs to a motor"):
        rig.motor.home(switch=spell(rig.board, 2))
    rig.board.levels[15] = 1
    with rig.watching(lambda: rig.board.levels.update({15: rig.plant.degrees > -50})):
        rig.motor.home(switch=spell(rig.board, 15))
    assert abs(rig.error_counts(-50)) <= 2


def test_the_esp32_drives_on_pins_16_17_and_20(esp32):
    keywords = {**PICO, "pwm": (16, 17), "encoder": (20, 21)}
    hookup = esp32.connect(hookup_for(keywords))
    esp32.exec(f"motor = Motor(**{keywords}); motor.speed(100)")
    esp32.run(1)
    assert hookup.plant.rpm == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(("chip", "pin"), [("esp32", 16), ("esp32s3", 35)])
def test_a_pin_that_the_build_lacks_is_explained_and_replaces_nothing(request, chip, pin):
    board = request.getfixturevalue(chip)
    board.lacks = {pin}
    board.exec("motor = Motor((4, 5), (13, 14))")
    with pytest.raises(ValueError, match=f"encoder pin {pin} is missing from this build.*PSRAM"):
        board.exec(f"Motor((4, 5), (13, {pin}))")
    board.exec("motor.speed(10)")
