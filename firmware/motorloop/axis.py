"""One motor's tick, and the commands that steer it. All in the integers of `control.units`."""

from motorloop.control import guards, reference, speed
from motorloop.control.blocks import block, edit
from motorloop.control.compat import const, micropython, ptr32
from motorloop.control.pid import PID
from motorloop.control.units import TOP_SPEED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit, object
    from motorloop.control.units import Units
    from motorloop.hardware.ticker import Ticker

OFF = const(0)
BRAKE = const(1)
DUTY = const(2)
SPEED = const(3)
POSITION = const(4)

# The axis's block. The recorder keeps the first six words.
SETPOINT = const(0)
MEASURED = const(1)
APPLIED = const(2)  # duty
COUNTS_LOW = const(3)  # the position's last 24 bits
FOLLOWING_ERROR = const(4)
FED_FORWARD = const(5)  # duty
_COUNTS_HIGH = const(6)
MODE = const(7)
_COMMAND = const(8)  # the duty, in open loop
_RECORDING = const(9)
FAULT = const(10)  # 0, or the reason that the tick stopped the motor
_FENCED = const(11)  # there are soft limits
_MAX_MOVED = const(12)  # counts that make a distance of 2^29
_WORDS = const(13)

TIMED_OUT = const(1)  # the one reason that does not latch
WATCHDOG_FAULT = const(8)
_GROUP_FAULT = const(11)

# Shared with other modules. The compiler inlines only a module's own constants, so they are
# repeated here, and a test keeps them equal.
_FEEDFORWARD = const(0)
_NUDGE = const(0)
_OFF = const(1 << 20)
_BRAKE = const(2 << 20)

_PID_SHIFT = const(6)  # from speeds to the PID's inputs
_EXTRAS_RECORD = const(0)  # stages that are loaded later, and so kept in a list
_EXTRAS_SERVO = const(1)
_EXTRAS_GROUP = const(2)
_PARTS_DRIVE = const(11)


@micropython.viper
def tick(parts: object, ticks: int, lateness: int) -> object:
    """encoder -> speed -> [trajectory] -> reference -> PID -> guards -> bridge -> [recorder]

    Every stage arrives in one tuple, since a look-up by name costs more than most stages do.
    """
    (
        words, read, encoder, estimate, observer, follow, shaper, step, pid, watch, guard,
        drive, bridge, extras,
    ) = parts  # fmt: skip
    state = ptr32(words)

    moved = int(read(encoder))
    counts = state[COUNTS_LOW] + moved
    state[COUNTS_LOW] = counts & 0xFFFFFF
    state[_COUNTS_HIGH] += counts >> 24
    measured = int(estimate(observer, moved, ticks, lateness))
    state[MEASURED] = measured

    mode = state[MODE]
    if mode >= DUTY:
        if mode == DUTY:
            duty = state[_COMMAND]
            wanted = duty << 2
            if state[_FENCED]:
                steer, fence, path = extras[_EXTRAS_SERVO]
                fence(path, words)
        else:
            feedforward = 0
            if mode == POSITION:
                if moved > state[_MAX_MOVED] or moved + state[_MAX_MOVED] < 0:
                    moved = state[_MAX_MOVED] if moved > 0 else 0 - state[_MAX_MOVED]
                steer, fence, path = extras[_EXTRAS_SERVO]
                feedforward = int(steer(path, words, shaper, pid._state, moved, ticks))
            wanted = int(follow(shaper, ticks))
            state[SETPOINT] = wanted
            # A push from the position loop does the nudge's job.
            setpoint = wanted if feedforward else wanted + ptr32(guard)[_NUDGE]
            feedforward += ptr32(shaper)[_FEEDFORWARD]
            state[FED_FORWARD] = feedforward
            duty = int(step(pid, setpoint << _PID_SHIFT, measured << _PID_SHIFT, feedforward))
        # A fault is already there if it came between a command's check and its commit.
        if state[FAULT] <= TIMED_OUT:
            state[FAULT] = int(watch(guard, moved, measured, wanted, duty, ticks))
        if state[FAULT]:
            state[MODE] = OFF
            halt_other, others = extras[_EXTRAS_GROUP]
            for other in others:
                halt_other(other, TIMED_OUT if state[FAULT] == TIMED_OUT else _GROUP_FAULT)
        if state[MODE] < DUTY:
            state[APPLIED] = 0
            drive(bridge, _BRAKE if state[MODE] == BRAKE else _OFF)
        else:
            state[APPLIED] = duty
            drive(bridge, duty)

    if state[_RECORDING]:
        record, recording = extras[_EXTRAS_RECORD]
        record(recording, words, pid._state, ticks)


@micropython.viper
def halt(parts: object, fault: int) -> bool:
    """Given a fault, latch it on a driven motor and switch off. Says if it is still driven."""
    state = ptr32(parts[0])
    if fault and state[MODE] >= DUTY:
        state[FAULT] = fault
        state[MODE] = OFF
        state[APPLIED] = 0
        parts[_PARTS_DRIVE](parts[_PARTS_DRIVE + 1], _OFF)
    return state[MODE] >= DUTY


@micropython.viper
def _release(arguments: object) -> object:
    parts, mode = arguments
    state = ptr32(parts[0])
    state[MODE] = int(mode)
    state[APPLIED] = 0
    parts[_PARTS_DRIVE](parts[_PARTS_DRIVE + 1], _BRAKE if int(mode) == BRAKE else _OFF)


class Axis:
    def __init__(
        self, ticker: "Ticker", units: "Units", pid: PID, encoder: "Any", bridge: "Any"
    ) -> None:
        self.ticker = ticker
        self.units = units
        self.pid = pid
        self.encoder = encoder
        self.bridge = bridge
        self.state = block(_WORDS)
        self._shaper = reference.create()
        self._guard = guards.create()
        self._extras: list[Any] = [None, None, (halt, ())]
        self._observer = speed.create(units)
        self.state[_MAX_MOVED] = (1 << 29) // units.per_count
        self._profile_smoothing_s = 0.0
        self._crawling = True
        self._linked: list[Axis] = []
        self.parts = (
            self.state,
            encoder.read, encoder.state,
            speed.estimate, self._observer,
            reference.follow, self._shaper,
            PID.step, pid,
            guards.watch, self._guard,
            bridge.drive, bridge.parts,
            self._extras,
        )  # fmt: skip

    def settings_edits(self, settings: "dict[str, Any]", new_feedforward: bool) -> "list[Edit]":
        units = self.units
        self._settings = settings
        edits = self._shaping_edits(self.state[MODE], self._crawling)
        edits.append(guards.configure(self._guard, units, settings))
        if self.state[MODE] == DUTY:
            most = round(settings["max_duty"] * (1 << 15))
            edits.append(edit(self.state, _COMMAND, min(most, max(-most, self.state[_COMMAND]))))
        elif new_feedforward and self.state[MODE] > DUTY:
            edits += self.pid._take_over(self.state[APPLIED])
        return edits

    def _shaping_edits(self, mode: int, crawling: bool) -> "list[Edit]":
        """Only a crawl, or open loop, may use the slow speed estimate."""
        self._crawling = crawling
        smoothing_s = self._profile_smoothing_s if mode == POSITION else self._settings["smoothing"]
        lag_s = speed.lags_s(self.units)[crawling]
        return [
            reference.configure(self._shaper, self.units, self._settings, lag_s, smoothing_s),
            speed.allow_slow(self._observer, crawling),
        ]

    def attach_servo(self, steer: "Any", fence: "Any", path: "Block", smoothing_s: float) -> None:
        self._extras[_EXTRAS_SERVO] = steer, fence, path
        self._profile_smoothing_s = smoothing_s

    def fence_edit(self, fenced: bool) -> "Edit":
        return edit(self.state, _FENCED, int(fenced))

    def link(self, others: "list[Axis]") -> None:
        """From now on, a fault here stops those too."""
        self._linked += [other for other in others if other not in self._linked]
        self._extras[_EXTRAS_GROUP] = halt, [other.parts for other in self._linked]

    def tolerate_faults(self) -> None:
        self.ticker.commit([guards.tolerate(self._guard)])

    def keep_alive(self) -> None:
        self.ticker.commit([guards.heard(self._guard)])

    def release(self, mode: int) -> None:
        """Coast or brake at once, without waiting for a tick."""
        self.ticker.between_ticks(_release, (self.parts, mode))

    def driven(self) -> bool:
        return self.state[MODE] >= DUTY

    def on_target(self) -> bool:
        """Whether the speed error is no more than a single count makes of the estimate."""
        units, state = self.units, self.state
        ripple = units.per_count * units.period_s / speed.lags_s(units)[0]
        return abs(state[SETPOINT] - state[MEASURED]) < ripple

    def fastest(self) -> int:
        """An upper bound on the speed that a new command starts from."""
        asked = reference.fastest(self._shaper) if self.state[MODE] > DUTY else 0
        return max(asked, abs(self.state[MEASURED]))

    def _mode_edits(self, mode: int, crawling: bool) -> "list[Edit]":
        state = self.state
        before = state[MODE]
        edits = [
            (guards.heard if before >= DUTY else guards.forget)(self._guard),
            edit(state, MODE, mode),
        ]
        if mode != before or crawling != self._crawling:
            edits += self._shaping_edits(mode, crawling)
        if mode > DUTY >= before:
            edits.append(reference.start(self._shaper, state[MEASURED]))
            edits += self.pid._take_over(state[APPLIED] if before == DUTY else None)
        return edits

    def duty_edits(self, duty: float) -> "list[Edit]":
        return self._mode_edits(DUTY, True) + [edit(self.state, _COMMAND, duty)]

    def speed_edits(self, target: float) -> "list[Edit]":
        return self._mode_edits(SPEED, abs(target) < TOP_SPEED // 8) + [
            reference.aim(self._shaper, target)
        ]

    def position_edits(self) -> "list[Edit]":
        return self._mode_edits(POSITION, False)

    def record_edits(self, kernel: "Any", recording: "Block") -> "list[Edit]":
        self.end_recording()
        self._extras[_EXTRAS_RECORD] = kernel, recording
        return [edit(self.state, _RECORDING, 1)]

    def end_recording(self) -> None:
        self.state[_RECORDING] = 0
        self._extras[_EXTRAS_RECORD] = None

    def counts(self) -> int:
        state = self.state
        while True:  # read again if a tick carried in between
            high = state[_COUNTS_HIGH]
            low = state[COUNTS_LOW]
            if high == state[_COUNTS_HIGH]:
                return (high << 24) + low


def create_pid(units: "Units") -> PID:
    top_rpm = TOP_SPEED / units.per_rpm
    return PID(0, dt=units.period_s, in_range=(-top_rpm, top_rpm), out_range=(-1, 1))
