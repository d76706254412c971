"""`serve` on the simulated board, judged on the wire and at the shafts."""

import builtins
import contextlib
import math
import random
import re
import threading
from pathlib import Path

import pytest

from motorloop import serve, startup
from motorloop.remote import lines
from motorloop_tools import profiles
from motorloop_tools.sim.bench import hookups
from motorloop_tools.sim.chassis import Chassis, Wheel
from support.ros_clients import CLIENTS, DiffDrive, DiffDriveHumble


class Wire:
    """Both ends of a serial line. The server has a thread, but it and the test take turns."""

    def __init__(self, board):
        self.board, self.sent, self.received = board, bytearray(), bytearray()
        self.blocked_s, self.until_us, self.ended, self.interrupted = 0, 0, False, False
        self.turns = threading.Semaphore(0), threading.Semaphore(0)
        self.port = type("Port", (), {"any": self._any, "readinto": self._take, "write": self._put})

    def _any(self):
        if not self.sent and self.board.now_us >= self.until_us:
            self.turns[0].release()
            self.turns[1].acquire()
        if self.interrupted:
            raise KeyboardInterrupt
        return bool(self.sent)

    def _take(self, buffer):
        buffer[0] = self.sent.pop(0)
        return 1

    def _put(self, data):
        self.board.run(self.blocked_s)
        self.received += data
        return len(data)

    def start(self, action):
        def work():
            try:
                with contextlib.suppress(KeyboardInterrupt):
                    action()
            finally:
                self.ended = True
                self.turns[0].release()

        threading.Thread(target=work, daemon=True).start()
        self.turns[0].acquire()

    def run(self, seconds):
        assert not self.ended
        self.until_us = self.board.now_us + seconds * 1e6
        self.turns[1].release()
        self.turns[0].acquire()

    def interrupt(self):
        self.interrupted = True
        self.run(0)

    def write(self, data):
        self.sent += data
        self.run(0)

    def read_through(self, ending):
        length = self.received.index(ending) + 1
        text, self.received = self.received[:length], self.received[length:]
        return text

    def discard_input(self):
        self.received.clear()

    def ask(self, command):
        self.write(command.encode("latin-1") + b"\r")
        reply, self.received = self.received.decode(), bytearray()
        assert reply.endswith("\r\n") and reply.count("\n") == 1
        return reply[:-2]


@pytest.fixture
def wire(board):
    made = Wire(board)
    yield made
    if made.until_us and not made.ended:
        made.interrupt()


@pytest.fixture
def served(bench, wire):
    def make(right_plant=None, **keywords):
        rigs = bench(**keywords), bench(right_plant, pwm=(4, 5), encoder=(8, 9), **keywords)
        wire.start(lambda: serve(rigs[0].motor, rigs[1].motor, wire.port))
        return rigs

    return make


def rpms(rigs):
    return [rig.plant.rpm for rig in rigs]


def off(rigs):
    return all(rig.off for rig in rigs)


@pytest.mark.parametrize("kind", CLIENTS)
def test_each_client_drives_and_reads(kind, served, wire):
    rigs, client = served(), kind(wire)
    assert [reply.strip() for reply in client.start()] in ([], ["OK"], ["Invalid Command", "OK"])
    for _ in range(20):
        assert client.drive(math.tau, -math.pi).strip() == "OK"
        wire.run(1 / 30)
        assert client.counts() == pytest.approx([rig.plant.counts for rig in rigs], abs=2)
    assert rpms(rigs) == pytest.approx([60, -30], abs=2)


def test_the_table_of_commands(served, wire):
    rigs = served()
    for command in ("u 20:12:0:50", "u 0.5:1e-05:0:1e+06", "r", "\nr", "m +1 -0"):
        assert wire.ask(command) == "OK"
    assert (wire.ask("b"), wire.ask("e"), wire.ask("o 128 -255")) == ("57600", "0 0", "OK")
    wire.run(0.2)
    assert [rig.duty for rig in rigs] == pytest.approx([128 / 255, -1], abs=0.001)
    before = rigs[0].motor.counts
    assert wire.ask("r") == "OK"
    assert list(map(int, wire.ask("e").split())) == pytest.approx([0, 0], abs=10)
    assert rigs[0].motor.counts >= before > 100


def test_counts_wrap_in_32_bits(served, wire):
    rigs = served()
    assert wire.ask("e") == "0 0"
    rigs[0].motor.zero((2**31 + 5) * 0.3)
    assert wire.ask("e") == f"{5 - 2**31} 0"


def drive_a_while(client, wire):
    for _ in range(10):
        client.counts()
        client.drive(math.tau, -math.tau)
        wire.run(1 / 30)


def are_the_shafts(counts, rigs):
    return counts[0] > 200 and counts == pytest.approx([rig.plant.counts for rig in rigs], abs=2)


@pytest.mark.parametrize("kind", CLIENTS)
def test_the_first_client_counts_from_zero(kind, served, wire):
    rigs, client = served(), kind(wire)
    rigs[0].motor.zero(90)
    client.start()
    assert client.counts() == [0, 0] and rigs[0].motor.degrees == pytest.approx(90)


@pytest.mark.parametrize("kind", [DiffDrive, DiffDriveHumble])
@pytest.mark.parametrize("pause_s", [1.1, 3])  # the wheels run on for 2 s
def test_a_new_launch_is_known_by_its_gains_after_a_pause(kind, pause_s, served, wire):
    rigs, client = served(), kind(wire)
    drive_a_while(client, wire)
    wire.run(pause_s)
    client.start()
    before = [rig.plant.counts for rig in rigs]
    assert client.counts() == [0, 0]
    drive_a_while(client, wire)
    moved = [rig.plant.counts - start for rig, start in zip(rigs, before, strict=True)]
    assert client.counts() == pytest.approx(moved, abs=2)


def test_a_pause_as_long_as_the_clock_is_still_a_pause(served, wire, board):
    served()
    drive_a_while(DiffDrive(wire), wire)
    wire.run(3)
    board.ticks_us = lambda: (board.now_us - 3_000_000) % 2**30
    assert wire.ask("u 1:2:3:4") == "OK" and wire.ask("e") == "0 0"


@pytest.mark.parametrize("kind", CLIENTS)
def test_any_client_is_new_once_the_port_has_been_closed(kind, served, wire):
    wire.port.hung_up = lambda: is_closed
    is_closed = False
    rigs, client = served(), kind(wire)
    drive_a_while(client, wire)
    is_closed = True  # and it stays so, as for a client that leaves DTR low
    wire.run(0.2)
    client.start()
    assert client.counts() == [0, 0]
    before = rigs[0].plant.counts
    drive_a_while(client, wire)
    assert client.counts()[0] == pytest.approx(rigs[0].plant.counts - before, abs=2)


@pytest.mark.parametrize("kind", CLIENTS)
def test_a_client_that_is_held_up_keeps_its_counts(kind, served, wire):
    rigs, client = served(), kind(wire)
    client.start()
    drive_a_while(client, wire)
    wire.run(3)
    assert are_the_shafts(client.counts(), rigs)


def test_a_running_client_keeps_its_counts_whatever_it_sends(served, wire):
    rigs, client = served(), DiffDriveHumble(wire)
    drive_a_while(client, wire)
    for _ in range(4):  # inactive, it only reads; activated again, it sends its gains
        client.counts()
        wire.run(0.5)
    client.start()
    assert are_the_shafts(client.counts(), rigs)
    wire.run(1.5)
    for line in ("", "b", "u", "u 1:2:3", "\xff"):
        wire.ask(line)
    assert are_the_shafts(client.counts(), rigs)


@pytest.mark.parametrize("command", ["m 400 -200", f"m {2 * 10**19} {-(10**19)}", "m 160 -80"])
def test_too_much_speed_keeps_the_ratio(command, served, wire):
    rigs = served({"top_rpm": 100})
    assert wire.ask(command) == "OK"
    wire.run(1.5)
    left, right = rpms(rigs)
    assert left > 150 and left / right == pytest.approx(-2, rel=0.03)


def test_open_loop_keeps_within_max_duty(served, wire):
    rigs = served(max_duty=0.5)
    assert wire.ask("o -510 255") == "OK"
    wire.run(0.05)
    assert [rig.duty for rig in rigs] == pytest.approx([-0.5, 0.25], abs=0.001)


def test_a_speed_that_was_nan_is_no_speed(served, wire):
    rigs = served()
    assert wire.ask("m -2147483648 -2147483648") == "OK"
    wire.run(0.2)
    assert rpms(rigs) == [0, 0]


@pytest.mark.parametrize("keywords", [{}, {"limits": (-9999, 9999)}, {"timeout": 60}])
@pytest.mark.parametrize("command", ["m 20 20", "o 90 90"])
def test_only_m_and_o_keep_the_motors_going(command, keywords, served, wire):
    rigs = served(**keywords)
    wire.ask(command)
    wire.run(1)
    wire.ask(command)
    for other in ("e", "r", "u 1:2:3:4", "m 20", "b"):
        wire.ask(other)
        wire.run(0.39)
    assert min(rpms(rigs)) > 20
    wire.run(0.07)
    assert off(rigs) and wire.ask(command) == "OK"
    wire.run(0.05)
    assert not off(rigs)


def test_a_blocked_write_and_its_backlog_do_not_keep_them_going(served, wire, board):
    rigs, seen = served(), []
    board.start_timer(2_020_000, lambda _: seen.append(off(rigs)), 0)
    wire.blocked_s = 2.1
    wire.write(b"m 20 20\r" * 2)
    assert seen == [True, True] and wire.received == b"OK\r\nToo Late\r\n"
    assert rigs[0].plant.degrees < 30 * 6 * 2.1
    wire.blocked_s = 0
    wire.discard_input()
    wire.run(0.01)
    assert wire.ask("m 20 20") == "OK"


def test_an_abandoned_line_is_not_finished_by_the_next_client(served, wire):
    rigs = served()
    wire.write(b"m 100 1")
    wire.run(2.1)
    assert DiffDrive(wire).start() == ["Invalid Command\r\n", "OK\r\n"]
    wire.run(0.05)
    assert off(rigs)
    for key in b"o 9 9":  # as a person types
        wire.write(bytes([key]))
        wire.run(0.6)
    assert wire.ask("") == "OK"


@pytest.mark.parametrize("cure", ["r", "u 20:12:0:50"])
def test_a_fault_shows_in_the_reply_until_it_is_cleared(cure, served, wire, capsys):
    rigs = served()
    rigs[1].plant.blocked = True
    wire.ask("m 40 40")
    wire.run(1.5)
    rigs[1].plant.blocked = False
    for command in ("m 0 0", "m 40 40", "o 99 99"):
        assert wire.ask(command) == "Fault right stall"
        wire.run(0.02)
        assert off(rigs) and re.fullmatch(r"-?\d+ 0", wire.ask("e"))
    assert wire.ask(cure) == "OK" and off(rigs) and wire.ask("m 40 40") == "OK"
    wire.run(0.5)
    assert rpms(rigs) == pytest.approx([60, 60], abs=4) and capsys.readouterr().out == ""


def keep_asking(wire, command, seconds):
    """As a client does, 30 times a second."""
    replies = []
    for _ in range(round(seconds * 30)):
        replies.append(wire.ask(command))
        wire.run(1 / 30)
    return replies


@pytest.mark.parametrize(
    ("push", "push_s", "pause_s", "away"),
    [
        ("m 40 40", 0.9, 0.1, "m -40 -40"),
        ("o 200 200", 0.9, 0, "o -200 -200"),
        ("m 40 40", 0.5, 0, "m -40 -40"),  # the stall may come after the reversal
    ],
)
def test_a_robot_backs_away_from_a_wall(served, wire, push, push_s, pause_s, away):
    rigs = served(acceleration=1000)
    rows = (1, 0, -1.3), (1, 0, 1.3)
    body = Chassis([Wheel(rig.plant, row, 60) for rig, row in zip(rigs, rows, strict=True)])
    body.walls.append(((body.radius_mm + 10, -500), (body.radius_mm + 10, 500)))
    wire.board.bodies.append(body)
    replies = keep_asking(wire, push, push_s)
    assert body.touching and (push_s < 0.7 or replies[-1].endswith("stall"))
    keep_asking(wire, "m 0 0", pause_s)
    assert keep_asking(wire, away, 0.8)[-1] == "OK" and body.x < -30


def test_a_wheel_that_is_blocked_both_ways_is_tried_once_each_way(served, wire):
    rigs = served()
    rigs[1].plant.blocked = True
    for command in ("m 40 40", "m -40 -40"):
        replies = keep_asking(wire, command, 1.2)
        assert replies[0] == "OK" and set(replies[-12:]) == {"Fault right stall"} and off(rigs)


def test_reversing_clears_no_other_fault(served, wire):
    rigs = served(overspeed_rpm=50)
    assert keep_asking(wire, "o 200 200", 0.3)[-1].endswith("overspeed")
    assert wire.ask("m -10 -10").endswith("overspeed") and off(rigs)


@pytest.mark.parametrize("timeout", [None, 0.3, 30])
def test_the_motors_are_handed_back_as_they_were(timeout, served, wire):
    rigs = served(timeout=timeout, kp=0.004)
    wire.ask("u 1:2:3:4")
    wire.ask("m 20 20")
    wire.run(0.4)
    assert off(rigs) == (timeout == 0.3)
    wire.interrupt()
    assert wire.ended and off(rigs)
    for rig in rigs:
        assert rig.motor._axis.settings.values == rig.motor._axis.settings.base()
        assert rig.motor._axis.orders.partners == []


def test_fuzzed_lines_get_one_reply_and_only_good_ones_move(served, wire, fuzz_seed):
    rigs, rng = served(), random.Random(15 + fuzz_seed)
    moving = re.compile(r" *[mo] +[-+]?[0-9]{1,20} +[-+]?[0-9]{1,20} *")
    pieces = [*"mo e-+.:_\n\t\0\x04\xff\xb2", "nan", "0x1", "1e3", "9" * 25, " " * 60, " 7"]
    moved = 0
    for _ in range(3000):
        text = list(rng.choice(["m 20 -20", "o 128 5", "u 1:2:3:4", "e", "r", ""]))
        for _ in range(rng.randrange(4)):
            at = rng.randint(0, len(text))
            junk = rng.choice(
                ["", rng.choice(pieces), chr(rng.randrange(256)) * rng.randint(1, 99)]
            )
            text[at : at + rng.randrange(3)] = junk.replace("\r", "")
        line = "".join(text)
        reply, line = wire.ask(line), line.replace("\n", "")
        good = len(line) <= 64 and bool(moving.fullmatch(line))
        assert [rig.motor._axis.driven() for rig in rigs] == [good, good], line
        assert re.fullmatch("OK" if good else r"Invalid Command|OK|57600|-?\d+ -?\d+", reply)
        assert good or reply == "Invalid Command" or line.strip()[0] in "uerb", line
        moved += good
        for rig in rigs:
            rig.motor.stop()
    assert 200 < moved < 1000


def test_bad_arguments(bench):
    left, right = bench().motor, bench(pwm=(4, 5), encoder=(8, 9)).motor
    for arguments in ((left, left), (left, 2), (left, right, 0)):
        with pytest.raises(ValueError, match="two different Motors|machine.UART"):
            serve(*arguments)
    assert left.timeout is None


def test_start_up_messages_wait_until_the_serving_ends(board, wire, capsys, monkeypatch):
    profile, show = profiles.load("pico-robot"), builtins.print
    board.hookups[:] = hookups(profile)
    Path(board.SETTINGS_FILE).write_text("not JSON")
    monkeypatch.setattr(lines, "console", wire.port)
    serving = {"left": 2, "right": 1, "open_uart": None}
    wire.start(lambda: startup.power_up({}, profile.motors, profile.robot, serving))
    wire.ask("o 100 0")
    wire.run(0.1)
    assert [hookup.plant.rpm > 10 for hookup in board.hookups] == [False, True]
    assert capsys.readouterr().out == "" and builtins.print is show
    wire.interrupt()
    assert "the defaults are in use" in capsys.readouterr().out
