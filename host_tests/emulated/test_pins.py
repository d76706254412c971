"""Names and Pin objects, resolved by real MicroPython."""

import pytest

from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim import pin_numbers
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

pytestmark = pytest.mark.slow


def refusal(board, call):
    return board.exec(f"try: {call}\nexcept ValueError as error: print(error)")


def test_a_motor_on_names_and_pins_turns(imported):
    hookup = imported.connect(hookup_for({**PICO, "enable": 25}))
    imported.exec("from machine import Pin")
    imported.exec(
        "motor = Motor(('GPIO2', Pin(3)), (Pin.cpu.GPIO6, 'GPIO7'), enable=Pin('GPIO25'))"
    )
    assert imported.eval("(motor.pwm, motor.encoder, motor.enable)") == ((2, 3), (6, 7), 25)
    imported.exec("motor.move_to(90)")
    assert abs(hookup.plant.counts - 300) <= 1

    assert "this board has no 'MOTOR_L_IN_1'" in refusal(imported, "Motor(('MOTOR_L_IN_1', 3))")
    assert "this board has no <Signal>" in refusal(imported, "Motor((machine.Signal(Pin(9)), 3))")
    for switch in ("Pin(6)", "'GPIO6'"):
        assert "switch pin 6 belongs to a motor" in refusal(
            imported, f"motor.home(switch={switch})"
        )
    imported.exec("motor.move_to(0)")  # looking pins up has disturbed none
    assert abs(hookup.plant.counts) <= 1


@pytest.mark.parametrize("second", ["GPIO3", "ELSEWHERE"])
def test_boot_holds_named_pins_low_even_if_one_is_unknown(tmp_path, second):
    path = tmp_path / "named.toml"
    text = profiles.locate("pico").read_text()
    path.write_text(text.replace("[2, 3]", f'"GPIO2"\ndirection = ["{second}", "GPIO25"]'))
    files = build.tree(profiles.load(str(path)))
    del files["main.py"]
    board = EmulatedBoard(files)
    board.exec("from machine import Pin")
    for pin in (2, 25):
        assert "mode=OUT" in board.eval(f"repr(Pin({pin}))")
        assert board.eval(f"Pin({pin}).value()") == 0


@pytest.mark.image("rp2350")
def test_the_xrps_build_agrees_with_the_hosts_names_and_its_led_is_refused():
    board = EmulatedBoard(build.library("armv7emsp"), image="rp2350")
    board.exec(
        "from motorloop import Motor\n"
        "from motorloop import hardware\n"
        "from motorloop.config.pins import pin_number\n"
        "chip = hardware.find_chip()"
    )
    names = pin_numbers._XRP_NAMES["rp2350"]
    found = board.eval(f"[pin_number(chip, 'any', name, False) for name in {list(names)}]")
    assert found == list(names.values())
    assert "'LED' is not on the rp2350 itself" in refusal(board, "Motor(enable='LED')")
