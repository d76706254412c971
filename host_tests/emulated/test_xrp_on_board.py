"""`import motorloop.xrp` on the emulated XRP, under what XRPCode sends for Run and Stop."""

import pytest

from emulated.test_editors import XrpCode, is_off
from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim import bench
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant

pytestmark = pytest.mark.slow

# As little of an XRPLib as shows how its modules use each other.
STAND_INS = {
    "__init__": "",
    "imu": "class IMU:\n get_default_imu = staticmethod(lambda: None)",
    "encoded_motor": """
import machine
class EncodedMotor:
    one, updates = None, 0
    @classmethod
    def get_default_encoded_motor(cls, index):
        cls.one = cls.one or cls()
        return cls.one
    def __init__(self):
        self.updateTimer = machine.Timer(period=20, callback=self.update)
    def update(self, timer):
        self.updates += 1
    def set_speed(self, rpm): pass
    def reset_encoder_position(self): pass
""",
    "differential_drive": """
class DifferentialDrive:
    get_default_differential_drive = staticmethod(lambda: "XRPLib's own")
""",
    "defaults": """
from .differential_drive import DifferentialDrive
from .encoded_motor import EncodedMotor
from .webserver import Webserver
webserver = Webserver.get_default_webserver()
left_motor, _, motor_three, _ = map(EncodedMotor.get_default_encoded_motor, (1, 2, 3, 4))
drivetrain = DifferentialDrive.get_default_differential_drive()
""",
    "webserver": """
class Webserver:
    get_default_webserver = staticmethod(lambda: Webserver)
    page = "XRPLib's own page"
""",
    "resetbot": """
def stop():
    from XRPLib.encoded_motor import EncodedMotor
    for each in map(EncodedMotor.get_default_encoded_motor, (1, 2, 3, 4)):
        each.set_speed(0)
        each.reset_encoder_position()
stop()
""",
}
LIBRARY = {f"lib/XRPLib/{name}.py": text.encode() for name, text in STAND_INS.items()}
RUN = """\
try:
    exec({!r})
except BaseException as error:
    print(repr(error))
finally:
    import sys
    sys.modules.pop("XRPLib.resetbot", None)
    import XRPLib.resetbot
"""
THEIRS = "import gc, time\nfrom XRPLib.defaults import *\n"
OURS = "import motorloop.xrp\n" + THEIRS
BRIDGES = (32, 33, 34, 35)


def xrp_with(files):
    board = EmulatedBoard(LIBRARY | files, image="rp2350")
    board.set_adc(6, 6 / 4.03)  # the battery is on
    plants = [Plant(top_rpm=120, counts_per_rev=585, leads_swapped=n == 1) for n in range(3)]
    board.connect(Hookup(plants[0], pwm=(34, 35), encoder=(30, 31)))
    board.connect(Hookup(plants[1], pwm=(32, 33), encoder=(24, 25), channels_swapped=True))
    board.connect(Hookup(plants[2], pwm=(20, 21), encoder=(22, 23)))
    return board, plants


def run(board, program):
    XrpCode(board).run(RUN.format(program))
    return board.finish(30)


def test_runs_with_and_without_the_line_take_turns():
    """On a Pico with a profile, as that emulator is the quicker."""
    profile = profiles.load("pico-robot")
    board = EmulatedBoard(build.tree(profile) | LIBRARY | {"main.py": b""})
    for hookup in bench.hookups(profile):
        board.connect(hookup)
    assert run(board, THEIRS + "print(drivetrain)\n_old = left_motor") == "XRPLib's own\n"
    program = "from motorloop.deployed import robot\nn = _old.updates\n"
    program += "print(drivetrain.straight(2), round(robot.pose[0]), _old.updates - n)"
    assert run(board, OURS + program) == "True 20 0\n"

    crash = "drivetrain.set_speed(9, 9)\ngc.collect()\nprint(gc.mem_alloc())\n1 / 0"
    used = []
    for _ in range(3):
        used.append(int(run(board, OURS + crash).partition("\nZeroDivisionError")[0]))
        assert is_off(board)
    assert abs(used[2] - used[0]) < 1000

    said = run(board, THEIRS + "gc.collect()\nprint(drivetrain, gc.mem_alloc())")
    assert said.startswith("XRPLib's own") and int(said.split()[-1]) < used[0] / 3


@pytest.mark.image("pico-w")
def test_run_works_on_a_betas_heap_though_something_holds_the_last_run():
    profile = profiles.load("pico-robot")
    files = build.tree(profile) | LIBRARY | {"main.py": b""}
    board = EmulatedBoard(files, image="pico-w")
    for hookup in bench.hookups(profile):
        board.connect(hookup)
    board.exec("_xrplib = [bytearray(200) for _ in range(90)]")  # what the real one would take
    program = """\
from motorloop.deployed import robot
print(robot.pose[0], left_motor.get_position_counts(), drivetrain.brake_at_zero_power)
drivetrain.brake_at_zero_power = True
_held = robot  # as a stale word on the stack may
print(drivetrain.straight(1), bytearray(4000)[0])
drivetrain.set_speed(9, 9)
1 / 0
"""
    for _ in range(3):
        said = run(board, OURS + program)
        assert said.startswith("0.0 0 False\nTrue 0\nZeroDivisionError") and is_off(board)
        board.run(0.5)
    program = "import sys\nprint(sys.modules['XRPLib.webserver'].__name__, webserver.page)"
    assert run(board, OURS + program) == "motorloop.xrp.late_webserver XRPLib's own page\n"


@pytest.mark.image("rp2350")
def test_an_xrp_with_no_profile_drives_until_stop():
    board, plants = xrp_with(build.library("armv7emsp"))
    program = "print(0)\nmotor_three.set_effort(1)\nprint(3)\ndrivetrain.straight(99)"
    XrpCode(board).run(RUN.format(OURS + program))
    board.read_until(b"0\r\n", 30)
    assert 20 not in board.outputs()
    board.run_until(lambda: min(plant.counts for plant in plants) > 5)
    board.send(b"\x03")
    assert board.finish() == "3\nKeyboardInterrupt()\n"
    assert not any(map(board.level, (*BRIDGES, 20, 21)))


def test_a_deploy_can_leave_main_py_alone(against):
    main = b"print('theirs')"
    board = EmulatedBoard(build.tree(profiles.load("pico")) | {"main.py": main})
    assert "main.py is as it was" in against(board, "deploy", "--board=pico-robot", "--keep-main")
    files = board.files()
    assert files["main.py"] == main and "main.py.bak" not in files
    assert b"wheel_mm" in files["motorloop_profile.py"]
