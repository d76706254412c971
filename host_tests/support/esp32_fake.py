"""MicroPython's esp32 port, faked from its source (ports/esp32, 1.26 to the preview of 1.29).

The signatures, limits, exceptions, starting duty and callback queue are the port's. The board has
the methods of `EmulatedBoard` that the tests of both back ends use.
"""

import contextlib
import io
import sys
import threading
import time
import types
from collections import deque

import pytest

from motorloop import hardware
from motorloop.hardware import esp32 as esp32_folder
from motorloop.loop import board as firmware_board
from motorloop_tools.sim.hookup import sensor_volts

CHIPS = {
    "esp32": {
        "name": "Generic ESP32 module with ESP32", "pcnt_units": 8, "pwm_channels": 16,
        "pins": set(range(40)) - {24, 28, 29, 30, 31}, "first_input_only": 34,
    },
    "esp32s3": {
        "name": "Generic ESP32S3 module with ESP32S3", "pcnt_units": 4, "pwm_channels": 8,
        "pins": set(range(49)) - {22, 23, 24, 25}, "first_input_only": 99,
    },
}  # fmt: skip
QUEUE_DEPTH = 8
STEP_US = 250
RTOS_TICK_US = 10_000
SOCKET_POLL_US = 100_000
RESET_STATE = 0x3FF48034
board = None  # the one that the classes below act on


class Pin:
    IN, OUT, PULL_UP = 1, 3, 2

    def __init__(self, id, mode=None, pull=-1, *, value=None):
        if id not in board.chip["pins"] or id in board.lacks:
            raise ValueError("invalid pin")
        self.id = id
        if value is not None:
            self.value(value)
        if mode == Pin.OUT and id >= board.chip["first_input_only"]:
            raise ValueError("pin can only be input")
        if mode is not None:
            board.routed[id] = "gpio" if mode == Pin.OUT else None

    def value(self, level=None, /):
        if level is None:
            return board.inputs.get(self.id, 0)
        board.gpio[self.id] = float(bool(level))


class PWM:
    def __init__(self, pin, freq=5000, *, duty_u16=32768):
        if not 0 < freq <= 40_000_000:
            raise ValueError("frequency must be from 1Hz to 40MHz")
        if pin.id not in board.ledc and len(board.ledc) == board.chip["pwm_channels"]:
            raise RuntimeError(f"out of PWM channels:{len(board.ledc)}")
        self._pin = pin.id
        self.freq(freq)
        self.duty_u16(duty_u16)
        board.routed[pin.id] = "ledc"

    def freq(self, hertz=None, /):
        if hertz:
            self._hertz = hertz
            self._bits = min(16, (80_000_000 // hertz).bit_length() - 1)
        return self._hertz

    def duty_u16(self, duty, /):
        if not 0 <= duty <= 65535:
            raise ValueError("duty_u16 must be from 0 to 65536")
        if self._pin is None:
            raise RuntimeError("PWM is inactive")
        steps = (65536 if duty == 65535 else int(duty)) >> (16 - self._bits)
        board.ledc[self._pin] = steps / 2**self._bits
        board.highest[self._pin] = max(board.highest.get(self._pin, 0), board.ledc[self._pin])

    def deinit(self):
        board.ledc.pop(self._pin, None)
        self._pin = None


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, /, *, atten=3):
        self._number = pin.id

    def read_uv(self):
        volts = sensor_volts(board.hookups, self._number, board.level) or 0
        return round(max(board.least_adc_volts, min(3.1, volts)) * 1000) * 1000


class Timer:
    def __init__(self, id, /, **options):
        if not 0 <= id < 4:
            raise ValueError("invalid Timer number")
        self.id, self.deleted = id, False
        board.timer_objects.append(self)
        if options:
            self.init(**options)

    def init(self, *, mode=1, callback=None, period=0, tick_hz=1000, hard=False):
        if hard:
            raise ValueError("hard Timers are not implemented")
        board.timer_inits += 1
        if not board.timer_finalisers:
            board.take_timer_group(self.id & 1)  # the port's slip: its own group is id >> 1
        self.callback = callback
        self.period_us = period * 1_000_000 // tick_hz
        self.due_us = board.now_us + self.period_us
        board.timers[self.id] = self

    def deinit(self):
        assert not self.deleted, "uses a hardware timer that its finaliser has freed"
        board.timers.pop(self.id, None)  # callbacks in the queue still run


class Thread:
    """Runs only from `resume` to its next `wait`, as if it held the GIL in between."""

    def __init__(self, function, arguments):
        self.wake_us, self.spun_us, self._deleted, self._error = 0, 0, False, None
        self.ended = False
        self._go, self._waiting = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._waiting.acquire()
        self._host = threading.Thread(target=self._main, args=(function, arguments), daemon=True)
        self._host.start()
        self.id = self._host.ident

    def _main(self, function, arguments):
        try:
            self._take_turn()
            function(*arguments)
        except SystemExit:
            pass
        except Exception as error:
            self._error = error
        self.wake_us, self.ended = float("inf"), True
        self._waiting.release()

    def _take_turn(self):
        self._go.acquire()
        if self._deleted:
            raise SystemExit

    def wait(self, until_us):
        self.wake_us = until_us
        self._waiting.release()
        self._take_turn()
        board.run_one_callback()

    def nap(self):
        """Only FreeRTOS's tick wakes it: a timer's interrupt wakes the main thread alone."""
        self.wait((board.now_us // RTOS_TICK_US + 1) * RTOS_TICK_US)

    def sleep_ms(self, milliseconds):
        end_us = board.now_us + milliseconds * 1000
        while board.now_us + RTOS_TICK_US < end_us:
            self.nap()
        while True:  # the rest is a busy wait
            self.spun_us += STEP_US
            self.wait(0)
            if board.now_us >= end_us:
                return

    def resume(self):
        self._go.release()
        self._waiting.acquire()
        if self._error:
            raise self._error

    def delete(self):
        self._deleted = True
        self._go.release()
        self._host.join()


class Poll:
    def ipoll(self, timeout_ms):
        end_us = board.now_us + timeout_ms * 1000
        while board.now_us < end_us:
            board.threads[threading.get_ident()].nap()


class WDT:
    def __init__(self, id=0, timeout=5000):
        if id != 0 or timeout <= 0:
            raise ValueError
        assert timeout * 4 < 2**32, "overflows the hardware's second stage"
        board.watchdog_timeout_us = timeout * 1000
        self.feed()

    def feed(self):
        board.fed_us = board.now_us


class PCNT:
    IGNORE, INCREMENT, DECREMENT = 0, 1, 2
    NORMAL, REVERSE, HOLD = 0, 1, 2

    def __new__(cls, id, /, **_):
        if not 0 <= id < board.chip["pcnt_units"]:
            raise ValueError("invalid id")
        if id not in board.counters:
            board.counters[id] = super().__new__(cls)
            board.counters[id].deinit()
        return board.counters[id]

    def __init__(self, id, /, **options):
        self.init(**options)

    def init(
        self, *, channel=0, pin=None, rising=0, falling=0, mode_pin=None, mode_low=0, mode_high=0,
        min=None, max=None, filter=None, value=None,
    ):  # fmt: skip
        for name, valid in {
            "channel": channel < 2, "pin": pin or not mode_pin, "value": not value,
            "filter": (filter or 0) <= 1023, "minimum": -32768 <= (min or 0) <= 0,
            "maximum": 0 <= (max or 0) <= 32767,
        }.items():  # fmt: skip
            if not valid:
                raise ValueError(name)
        if pin:
            self.channels[channel] = pin.id, (falling, rising), mode_pin.id, (mode_low, mode_high)
        self.filter = self.filter if filter is None else filter
        self.limits = (min or self.limits[0], max or self.limits[1])
        if (min, max, value) != (None, None, None):
            self.count = 0

    def deinit(self):
        self.channels, self.limits, self.filter, self.count, self.running = {}, (0, 0), 0, 0, False

    def start(self):
        self.running = True

    def value(self):
        return self.count

    def edge(self, changed):
        for pin, actions, mode_pin, modes in self.channels.values():
            if self.running and pin == changed:
                step = (0, 1, -1)[actions[board.inputs[pin]]]
                self.count += step * (1, -1, 0)[modes[board.inputs[mode_pin]]]
                if self.count in self.limits:
                    self.count = 0


class VfsLfs2:
    """An unsaved file is written to its disk when it is closed, as every file is in a reset."""

    def __init__(self, disk, **_):
        self._disk = disk

    @staticmethod
    def mkfs(disk, **_):
        disk.writeblocks(0, bytearray(16), 0)

    def open(self, _name, _mode):
        return types.SimpleNamespace(write=lambda _: board.unsaved_disks.append(self._disk))


class FakeESP32:
    def __init__(self, chip, folder, lacks=(), timer_finalisers=False):
        """`lacks` are pins that the build leaves out, such as 16 and 17 with PSRAM.

        Timers have finalisers after 1.28, and no longer leak references.
        """
        self.chip, self._folder, self.lacks = CHIPS[chip], folder, set(lacks)
        self.least_adc_volts = 0  # what the ADC reads of anything lower
        self.now_us, self.paused = 0, False
        self.hookups, self.inputs, self.gpio, self.routed, self.highest = [], {}, {}, {}, {}
        self.watchdog_timeout_us, self.fed_us, self.reset_cause = None, 0, 1
        self.registers = {RESET_STATE: 1}  # the chip's own code for the cause
        self.timer_finalisers, self.timer_inits, self.dropped = timer_finalisers, 0, 0
        self.threads, self.room_for_threads, self.blocked_at_us = {}, True, None
        self._power_up()

    def _power_up(self):
        self.group_references = [1, 1]  # the clock and the watchdogs hold these
        self.clock_stopped_us = None
        self._boot()

    def _boot(self):
        self._delete_threads()
        self.stack_bytes, self.timer_objects, self.in_callback = 0, [], False
        self.ledc, self.timers, self.counters, self.unsaved_disks = {}, {}, {}, []
        self.queue = deque()
        self._names = {}
        firmware_board.present = None
        for name in ("chip", "encoder", "heaps", "loading", "timers", "watchdog"):
            sys.modules.pop(f"{esp32_folder.__name__}.{name}", None)
            vars(esp32_folder).pop(name, None)

    @contextlib.contextmanager
    def installed(self):
        global board
        board = self
        machine = types.SimpleNamespace(
            Pin=Pin,
            PWM=PWM,
            ADC=ADC,
            Timer=Timer,
            WDT=WDT,
            WDT_RESET=3,
            mem32=self.registers,
            reset_cause=lambda: self.reset_cause,
        )
        thread = types.SimpleNamespace(
            start_new_thread=self._start_thread,
            stack_size=self._stack_size,
            get_ident=threading.get_ident,
            allocate_lock=threading.Lock,
        )
        esp32 = types.SimpleNamespace(PCNT=PCNT)
        if self.chip is CHIPS["esp32"]:
            esp32.raw_temperature = int  # only the classic chip has it
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "_thread", thread)
            patch.setitem(sys.modules, "select", types.SimpleNamespace(poll=Poll))
            patch.setitem(sys.modules, "machine", machine)
            patch.setitem(sys.modules, "esp32", esp32)
            patch.setitem(sys.modules, "micropython", types.SimpleNamespace(schedule=self.schedule))
            patch.setitem(sys.modules, "vfs", types.SimpleNamespace(VfsLfs2=VfsLfs2))
            patch.setattr(sys.implementation, "_machine", self.chip["name"], raising=False)
            patch.setattr(hardware, "sys", types.SimpleNamespace(platform="esp32"))
            patch.setattr(time, "sleep_ms", self._sleep_ms, raising=False)
            patch.setattr(time, "sleep_us", lambda us: None, raising=False)
            patch.setattr(time, "ticks_us", self._ticks_us, raising=False)
            try:
                yield self
            finally:
                self.soft_reset()

    def _ticks_us(self):
        return (self.now_us if self.clock_stopped_us is None else self.clock_stopped_us) % 2**30

    def _sleep_ms(self, milliseconds):
        if thread := self.threads.get(threading.get_ident()):
            thread.sleep_ms(milliseconds)
        else:
            self.run(milliseconds / 1000)

    def _stack_size(self, size=0):
        before, self.stack_bytes = self.stack_bytes, size
        return before

    def _start_thread(self, function, arguments):
        if not self.room_for_threads:
            raise OSError("can't create thread")
        thread = Thread(function, arguments)
        self.threads[thread.id] = thread
        return thread.id

    def _delete_threads(self):
        while self.threads:
            self.threads.popitem()[1].delete()

    def take_timer_group(self, group):
        """The count has 8 bits and outlives a soft reset. At zero, the group is reset."""
        if self.group_references[group] == 0:
            self.timers = {id: timer for id, timer in self.timers.items() if id >> 1 != group}
            if group == 0:
                self.clock_stopped_us = self.now_us
        self.group_references[group] = (self.group_references[group] + 1) % 256

    def exec(self, code):
        hardware.find_chip().SETTINGS_FILE = str(self._folder / "motorloop.json")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("import time\nfrom motorloop import Motor\n" + code, self._names)
        return printed.getvalue()

    def eval(self, expression):
        return eval(expression, self._names)

    def soft_reset(self):
        """One sweep runs finalisers and closes files, by address. This is the worse order."""
        self.timers.clear()
        for counter in self.counters.values():
            counter.deinit()
        self._delete_threads()
        for timer in self.timer_objects:
            timer.deleted = self.timer_finalisers
        for disk in self.unsaved_disks:
            disk.writeblocks(0, bytearray(16), 0)
        self._boot()

    def level(self, pin):
        return {"gpio": self.gpio, "ledc": self.ledc, None: {}}[self.routed.get(pin)].get(pin, 0.0)

    def connect(self, hookup):
        self.hookups.append(hookup)
        self.set_encoder(hookup.encoder, hookup.encoder_levels(hookup.plant.counts))
        return hookup

    def set_encoder(self, pins, levels):
        before = dict(self.inputs)
        self.inputs.update(zip(pins, levels, strict=True))
        for pin in pins:
            for counter in self.counters.values() if before.get(pin) != self.inputs[pin] else ():
                counter.edge(pin)

    def pause(self, seconds):
        """Callbacks queue up, as during a garbage collection: the GIL is held."""
        self.paused = True
        self.run(seconds)
        self.paused = False

    def block(self, seconds):
        """As accept() or recv() does: release the GIL, and run one callback every 100 ms."""
        self.blocked_at_us = self.now_us
        self.run(seconds)
        self.blocked_at_us = None

    def schedule(self, function, argument):
        """It shares the timers' queue."""
        if len(self.queue) == QUEUE_DEPTH:
            raise RuntimeError("schedule queue full")
        self.queue.append(types.SimpleNamespace(callback=lambda _: function(argument)))

    def run_one_callback(self):
        if self.queue and not self.in_callback:
            timer = self.queue.popleft()
            self.in_callback = True
            try:
                timer.callback(timer)
            finally:
                self.in_callback = False

    def _run_python(self):
        if self.blocked_at_us is None:
            for _ in range(len(self.queue)):
                self.run_one_callback()
        elif (self.now_us - self.blocked_at_us) % SOCKET_POLL_US == 0:
            self.run_one_callback()
        for thread in list(self.threads.values()):
            if thread.wake_us <= self.now_us:
                thread.resume()
                if thread.ended:
                    self._forget_thread(thread)

    def _forget_thread(self, thread):
        del self.threads[thread.id]

    def run(self, seconds):
        for _ in range(round(seconds * 1e6 / STEP_US)):
            self.now_us += STEP_US
            for hookup in self.hookups:
                shown = hookup.plant.counts
                hookup.plant.advance(STEP_US / 1e6, *hookup.drive(self.level))
                target = hookup.plant.counts
                while shown != target:
                    shown += 1 if target > shown else -1
                    self.set_encoder(hookup.encoder, hookup.encoder_levels(shown))
            for timer in self.timers.values():
                if timer.due_us <= self.now_us:
                    timer.due_us += timer.period_us
                    self.dropped += len(self.queue) == QUEUE_DEPTH
                    if len(self.queue) < QUEUE_DEPTH:
                        self.queue.append(timer)
            if not self.paused:
                self._run_python()
            if self.watchdog_timeout_us and self.now_us - self.fed_us > self.watchdog_timeout_us:
                self.routed.clear()
                self.watchdog_timeout_us, self.reset_cause = None, 3
                self.registers[RESET_STATE] = 12  # the watchdog's handler restarts the CPU
                self._power_up()
