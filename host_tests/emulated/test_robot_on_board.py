"""A robot's tools on real MicroPython, in a Pico's heap. The wheels here have no chassis."""

import pytest

from motorloop_tools import build, connect, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "image"),
    [
        pytest.param("pico-robot", "pico-w", marks=pytest.mark.image("pico-w")),
        ("motor2040-robot", "rp2040"),
    ],
)
def test_check_autotune_status_and_save(name, image):
    profile = profiles.load(name)
    board = EmulatedBoard(build.tree(profile), image=image)
    hookups = [board.connect(hookup_for(keywords, tau_s=0.15)) for keywords in profile.motors]
    board.exec("import gc\nfrom motorloop.deployed import robot, motors")
    board.exec("for m in motors: m.min_volts = None\nrobot.straight(10)")
    assert "change      nothing" in board.exec("robot.check()", 40)

    start_s = board.seconds
    printed = board.exec("robot.autotune()", 60)
    free = board.eval("(gc.collect(), gc.mem_free())[1]")
    print(printed, f"took {board.seconds - start_s:.1f} s, and {free} bytes are free")
    taus = board.eval("[m.tau for m in motors]")
    assert taus == pytest.approx([0.15] * len(hookups), rel=0.1)

    printed = board.exec("robot.help(); robot.status(); robot.wheel_mm = 61; robot.save()")
    assert "robot.go_to(" in printed and "fault       none" in printed
    board.soft_reset()
    board.exec("from motorloop.deployed import robot, motors")
    assert board.eval("[m.tau for m in motors] + [robot.wheel_mm]") == pytest.approx([*taus, 61])

    hookups[-1].plant.blocked = True
    printed = board.exec("try: robot.straight(500)\nexcept Exception as e: print(robot.fault, e)")
    assert printed.startswith("stall stall: on the right") and "robot.clear()" in printed


@pytest.mark.image("pico-w")
def test_autotune_has_room_beside_the_link(capsys):
    profile = profiles.load("pico-robot")
    board = EmulatedBoard(build.tree(profile), image="pico-w")
    for keywords in profile.motors:
        board.connect(hookup_for(keywords, tau_s=0.15))
    with board.serve() as port, connect(port) as remote:
        remote.robot.autotune()
        remote.robot.status()
        assert remote.robot.wheels["right"].tau == pytest.approx(0.15, rel=0.1)
        assert remote.robot.right is remote.motors[1]
    assert "The gains are in use" in capsys.readouterr().out
