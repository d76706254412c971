"""A classic ESP32 has little RAM, and its ticks wait for imports. These run against fakes."""

import contextlib

import pytest

from motorloop import MotorError, borrowing
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO
from support.esp32_memory import FOLDER, ClassicESP32, Crash, Flash, kernel_sizes, library

WHEELS = {"pwm": (25, 26), "encoder": (32, 33)}, {"pwm": (18, 19), "encoder": (21, 22)}
MOTOR = f"motor = Motor(**{WHEELS[0]})"
ROBOT = f"""
from motorloop import DriveBase
{MOTOR}
robot = DriveBase(motor, Motor(**{WHEELS[1]}), 60, 150)
robot.straight(10)
robot.stop()
"""
WIFI = "import network; network.WLAN(network.AP_IF).active(True)"
KIB = 1024


@pytest.fixture
def classic(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(managed=True):
            board = stack.enter_context(ClassicESP32(tmp_path, managed).installed())
            for wheel in WHEELS:
                board.connect(hookup_for({**PICO, **wheel}))
            exec("from motorloop import Motor", {})
            return board

        yield make


def longest_period_ms(board):
    return board.eval("motor._axis.board.ticker.timing()")[2] / 1000


def drive(board):
    """And forget how the ticks ran until now."""
    board.exec("motor._axis.board.ticker.start(4000); motor.speed(60); time.sleep_ms(100)")


def viper_bytes(names):
    return sum(sum(kernel_sizes(name)) for name in names)


def test_xtensa_code_keeps_to_its_budget(classic):
    """Each byte beyond the first 10 KiB is one less for wifi or for Python."""
    board = classic()
    board.exec(MOTOR)
    assert viper_bytes(board.modules) <= 19 * KIB
    board.exec(ROBOT)
    assert viper_bytes(board.modules) <= 33 * KIB
    assert viper_bytes(name for name in library() if ".rp2" not in name) <= 82 * KIB


def test_what_is_unloaded_has_no_machine_code_to_leak():
    unloaded = [name for name in library() if name.startswith(borrowing._BORROWED)]
    assert unloaded and not any(library()[name][2] for name in unloaded)


@pytest.mark.parametrize("order", [(ROBOT, WIFI), (WIFI, ROBOT)], ids=["robot", "wifi"])
def test_a_robot_and_wifi_start_in_either_order_with_15_kib_to_spare(classic, order):
    board = classic()
    for code in order:
        board.exec(code)
    board.exec("import network; robot.turn(10)")
    assert board.wifi and board.system_free() >= 15 * KIB
    assert 78 * KIB < board.heap_used() < 88 * KIB  # 82 on the emulated chip
    assert len(board.threads) == 1 and list(board.mounts) == ["/"]


def test_left_to_micropython_the_heap_leaves_too_little_beside_wifi(classic):
    board = classic(managed=False)
    board.exec(ROBOT + WIFI)
    assert board.system_free() < 15 * KIB


def test_a_robot_runs_every_command_in_one_sitting_and_no_tick_waits_20_ms(classic):
    board = classic()
    board.exec(ROBOT)
    for command in (
        "motor.status()", "motor.help()", "motor.gains()", "motor.track(10)", "motor.push(0.2)",
        "motor.home(wait=False)", "motor.hold(); motor.zero()", "motor.stream(seconds=0.1)",
        "motor.step(100, 0.2)", "motor.check()", "motor.autotune()", "robot.arc(50, 10)",
        "motor.kd = 1e-5", "motor.save()",
    ):  # fmt: skip
        board.exec("robot.brake(); time.sleep_ms(200)")
        drive(board)
        board.exec(command)
        assert longest_period_ms(board) <= 20 and not board.eval("motor.fault"), command


@pytest.mark.parametrize("managed", [True, False])
def test_ticks_run_while_a_first_move_loads(classic, managed):
    board = classic(managed)
    board.exec(MOTOR + "; motor = Motor(motor.pwm, motor.encoder, watchdog=False)")
    drive(board)
    board.exec("motor.move_by(90, False); time.sleep_ms(10)")
    assert longest_period_ms(board) <= 20 if managed else longest_period_ms(board) > 100


def test_a_command_that_cannot_fit_is_refused_and_the_motor_runs_on(classic):
    board = classic()
    board.exec(WIFI + ROBOT)
    drive(board)
    while board.system_free() > 7 * KIB:
        board.take(256)
    for command in ("motor.autotune()", "motor.track(10)"):
        with pytest.raises(MotorError, match="too little memory .* Reset the board"):
            board.exec(command)
    board.run(0.2)
    assert board.hookups[0].plant.rpm == pytest.approx(60, rel=0.03)
    assert board.system_free() >= 4 * KIB and list(board.mounts) == ["/"]


@pytest.mark.parametrize("managed", [True, False])
def test_wifi_that_would_crash_the_board_is_refused(classic, managed):
    board = classic(managed)
    board.exec(MOTOR)
    while board.system_free() > 45 * KIB:
        board.take(256)
    with pytest.raises(MotorError, match="start wifi first") if managed else pytest.raises(Crash):
        board.exec(WIFI)


def test_a_refusal_of_wifi_takes_no_memory(classic):
    board = classic()
    board.exec(ROBOT + "motor.autotune()")
    free = board.system_free()
    with pytest.raises(MotorError, match="start wifi first"):
        board.exec(WIFI)
    assert board.system_free() == free


def test_ctrl_c_while_a_module_is_sought_is_not_lost(classic, monkeypatch):
    board = classic()
    board.exec(MOTOR)

    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(Flash, "readblocks", interrupt)
    with pytest.raises(KeyboardInterrupt):
        board.exec("motor.move_by(10)")
    assert FOLDER not in board.mounts
    board.exec("motor.move_by(10)")
