"""The board's end of the link in simulated time, and damaged frames in both directions."""

import json
import queue
import random
import threading

import numpy as np
import pytest

from motorloop import MotorError, startup
from motorloop.loop.units import Units
from motorloop.remote import frames, lines
from motorloop.remote.link import Link
from motorloop_tools import profiles
from motorloop_tools.remote import wire
from motorloop_tools.remote.samples import Decoder
from motorloop_tools.remote.session import LinkError, Session
from motorloop_tools.sim import bench
from motorloop_tools.sim.board import Board


class Script:
    """A port that delivers bytes at set times, and ends the link with Ctrl-C."""

    def __init__(self, board, events, end_s):
        self.board, self.events, self.end_s = board, sorted(events, key=lambda e: e[0]), end_s
        self.waiting, self.said, self.driven_s = bytearray(), bytearray(), []

    def any(self):
        now_s = self.board.now_us / 1e6
        if now_s > self.end_s:
            raise KeyboardInterrupt
        while self.events and self.events[0][0] <= now_s:
            event = self.events.pop(0)[1]
            if isinstance(event, bytes):
                self.waiting += event
            else:
                self.board.run(event)  # the foreground is stuck for this long
        return self.waiting

    def readinto(self, buffer):
        buffer[0] = self.waiting.pop(0)
        return 1

    def write(self, data):
        self.said += data[:50]  # as a UART may
        return len(data[:50])


@pytest.fixture
def play(monkeypatch):
    def run(events, end_s):
        profile = profiles.load("pico-robot")
        with Board(*bench.hookups(profile)) as board:
            script = Script(board, events, end_s)
            monkeypatch.setattr(lines, "console", script)
            names = startup.make(profile.motors, profile.robot)

            def note(_timer):
                if any(motor._axis.driven() for motor in names["motors"]):
                    script.driven_s.append(board.now_us / 1e6)

            board.start_timer(1000, note, 2)
            with pytest.raises(KeyboardInterrupt):
                Link(names).run()
            assert not any(board.levels.values())
        return list(wire.Splitter().feed(bytes(script.said))), script.driven_s

    return run


def call(number, target, name, *arguments):
    return wire.encode([number, "call", target, name, [arguments]])


def answers(said):
    return {m[1]: m for m in said if isinstance(m, list) and m[0] in ("ok", "error")}


def samples(said):
    decoder, batches = Decoder(Units(1200, 250, 1000), 1), []
    for message in said:
        if isinstance(message, bytes):
            batches.append(decoder.decode(message))
        elif message[0] == "scale":
            decoder.scale(*message[1:])
    return np.concatenate(batches)


COMMANDS = [
    (0, "speed", 60), (1, "move_by", 1e5), (0, "step", 100, 30), (0, "autotune"), (0, "check"),
    (0, "home"), ("robot", "straight", 1e4),
]  # fmt: skip


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[1])
def test_silence_stops_any_command(play, command):
    said, driven_s = play([(0, call(1, *command))], 1.2)
    assert driven_s and driven_s[-1] < 0.62
    assert command[1] == "speed" or "fell silent" in answers(said)[1][3]


def test_silence_stops_the_motors_while_the_foreground_is_stuck(play):
    _, driven_s = play([(0, call(1, "robot", "drive", 100, 0)), (0.1, 1.0)], 1.2)
    assert 0.55 < driven_s[-1] < 0.62


def test_heartbeats_keep_it_going_and_a_stop_cancels_what_waits(play):
    beats = [(n / 10, wire.encode([10 + n])) for n in range(15)]
    commands = call(1, 0, "move_by", 1e5) + call(2, 1, "speed", 60)
    said, driven_s = play([(0, commands), *beats, (1, wire.encode([3, "stop", 0, 0, 0]))], 1.5)
    assert driven_s[-1] == pytest.approx(1, abs=0.005)
    assert [answers(said)[n][0] for n in (1, 2, 3)] == ["error", "error", "ok"]


def test_samples_that_overflow_the_ring_are_counted(play):
    said, _ = play([(0, wire.encode([1, "watch", 0, None, 1])), (0.1, 0.3)], 0.6)
    rows = samples(said)
    assert np.count_nonzero(rows["lost"]) == 1 and rows["lost"].sum() > 300 - 128
    assert len(rows) + rows["lost"].sum() == rows["tick"][-1]


def damaged(chance, frame):
    while True:
        at = chance.randrange(len(frame) - 1)
        noise = chance.randbytes(chance.choice([1, 1, 4, 700]))
        result = chance.choice(
            [frame[:at] + noise + frame[at + 1 :], frame[:at] + frame[at + 1 :], frame[:at] + b"\n"]
        )
        if frame[:-1] not in result.replace(b"\r", b""):
            return result


def nonsense(chance, depth=2):
    if depth and chance.random() < 0.3:
        return [nonsense(chance, depth - 1) for _ in range(chance.randrange(4))]
    return chance.choice([None, True, 0, 1, -1, 2.5, 1e30, "", "robot", "_axis", "kp", {}, "1+1"])


def test_damaged_or_senseless_requests_move_nothing(play, fuzz_seed):
    chance, events = random.Random(1 + fuzz_seed), []
    for number in range(600):
        verb = chance.choice(["call", "get", "values", "finished", "watch", "halt", "exec", []])
        senseless = [number, verb, *(nonsense(chance) for _ in range(3))]
        body = json.dumps(chance.choice([senseless, senseless, nonsense(chance)])).encode()
        events.append((number / 500, damaged(chance, call(number, 0, "speed", 60))))
        events.append((number / 500, frames.wrap(frames.TO_BOARD, body)))
    said, driven_s = play([*events, (1.3, wire.encode([1000, "get", 0, "max_rpm", None]))], 1.5)
    assert not driven_s and len(answers(said)) > 300
    assert answers(said)[1000] == ["ok", 1000, 250]


def spelt(data):
    words = [data[at : at + 4] for at in range(0, len(data), 4)]
    return bytes(48 + (byte >> by & 15) for word in words for by in (0, 4) for byte in word)


def test_only_sound_frames_reach_the_host_however_they_are_cut(fuzz_seed):
    chance, stream, sound = random.Random(2 + fuzz_seed), b"", []
    for number in range(1000):
        message = chance.choice([["ok", number, nonsense(chance)], chance.randbytes(80)])
        is_rows = isinstance(message, bytes)
        body = b"S" + spelt(message) if is_rows else json.dumps(message).encode()
        frame = frames.wrap(frames.TO_HOST, body)
        if chance.random() < 0.5:
            stream += damaged(chance, frame)
        else:
            stream += frame + chance.choice([b"", b"text\r\n"])
            sound.append(message)
    splitter, heard, at = wire.Splitter(), [], 0
    while at < len(stream):
        size = chance.randrange(1, 200)
        heard += [m for m in splitter.feed(stream[at : at + size]) if not isinstance(m, str)]
        at += size
    assert heard == sound


class Forgetful:
    """A board that answers heartbeats and stops, and misses every other request."""

    def __init__(self):
        self.out, self.stops = queue.Queue(), 0
        self.say(["hello", frames.VERSION, 1000, [[1200, 250]], False])

    def say(self, message):
        self.out.put(frames.wrap(frames.TO_HOST, json.dumps(message).encode()))

    def read(self):
        data = self.out.get()
        if data is None:
            raise OSError("unplugged")
        if isinstance(data, threading.Event):
            data.set()
            return b""
        return data

    def await_reading(self):
        """Until all that was said has been dealt with, so that none is taken for an answer."""
        self.out.put(reached := threading.Event())
        assert reached.wait(30)

    def write(self, frame):
        number, *rest = json.loads(frame[9:])
        if not rest:
            self.say(["state", number, [], [0], [False], None, 0])
        elif rest[0] == "stop":
            self.stops += 1
            self.say(["ok", number, None])


def test_a_lost_request_or_cable_raises_and_does_not_hang():
    chance, port = random.Random(3), Forgetful()
    with Session(port) as session:
        for _ in range(300):
            kind = chance.choice(["ok", "error", "state", "scale", "watch", "hello", None])
            port.say([kind, *(nonsense(chance) for _ in range(chance.randrange(7)))])
        port.await_reading()
        session.stop_all()
        stops = port.stops
        with pytest.raises(LinkError, match="damaged"):
            session.call(0, "speed", 60)
        assert port.stops == stops + 1
        port.out.put(None)
        with pytest.raises(MotorError, match="unplugged"):
            session.get(0, "rpm")


def test_a_board_that_is_out_of_memory_says_what_to_do():
    class Full(Forgetful):
        def write(self, frame):
            self.say(["error", json.loads(frame[9:])[0], "MemoryError", "allocating 1280 bytes"])

    with Session(Full()) as session, pytest.raises(MemoryError, match="Connect again.*1280"):
        session.call(0, "autotune")


def test_lines_are_bounded_and_recover():
    script = Script(Board(), [(0, b"one\r\ntw"), (0, b"o\r" + b"x" * 999 + b"\r\xff\r\rend\r")], 1)
    reader = lines.Lines(script, b"\r", 8)
    got = [line for _ in range(12) if (line := reader.read()) is not None]
    assert got == [b"one", b"two", lines.SPOILED, lines.SPOILED, b"", b"end"]
