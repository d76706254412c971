"""One motor's tick, and the commands that steer it. All in the integers of `control.units`."""

from motorloop.control import guards, reference, speed
from motorloop.control.blocks import block, edit
from motorloop.control.compat import address, const, handle, micropython, ptr32
from motorloop.control.pid import PID
from motorloop.control.units import FULL_DUTY, TOP_SPEED

TYPE_CHECKING = const(False)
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

# The signals: the block through which the stages talk. The recorder keeps the first six words.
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
_MOVED = const(12)  # counts since the last tick
_TICKS = const(13)  # periods since then
_LATENESS = const(14)  # Q10 of a period
_NUDGE = const(15)  # a speed, from the guards
_PUSH = const(16)  # a duty, from the position loop
_PID = const(17)  # the address of the PID's block
_CLOCK = const(18)  # of the ticker's
_ENCODER = const(19)  # and of the encoder's, which opens with the counts that it read
_WORDS = const(20)

TIMED_OUT = const(1)  # the one reason that does not latch
WATCHDOG_FAULT = const(8)
_GROUP_FAULT = const(11)

# The compiler inlines only a module's own constants, so some are repeated. A test keeps them equal.
# From bridge.py.
_OFF = const(1 << 20)
_BRAKE = const(2 << 20)
# From ticker.py.
_PERIODS = const(1)
_PAST_DUE = const(2)
# From pid.py.
_I_TERM = const(1)
_EXTRAS = const(7)
_I_CARRY = const(12)
_KI = const(17)
_NEW_D = const(2)
_BUMPLESS = const(4)
_FROM_REST = const(1)
_STARTS = const(_FROM_REST | _NEW_D | _BUMPLESS)

_PID_SHIFT = const(6)  # from speeds to the PID's inputs
_LATER_RECORD = const(0)  # stages that are loaded later, and so kept in a list
_LATER_SERVO = const(1)
_LATER_GROUP = const(2)
_PARTS_DRIVE = const(10)


@micropython.viper
def tick(parts: object) -> object:
    """encoder -> speed -> [trajectory] -> reference -> PID -> guards -> bridge -> [recorder]

    Every stage arrives in one tuple, since a look-up by name costs more than most stages do.
    Passing an integer costs nearly as much, which is why most stages take only their block.
    """
    (
        where, read, encoder, estimate, observer, follow, shaper, step, watch, guard,
        drive, bridge, later,
    ) = parts  # fmt: skip
    signals = ptr32(int(where))
    clock = ptr32(signals[_CLOCK])
    signals[_TICKS] = clock[_PERIODS]
    signals[_LATENESS] = clock[_PAST_DUE]

    read(encoder)
    signals[_MOVED] = ptr32(signals[_ENCODER])[0]
    counts = signals[COUNTS_LOW] + signals[_MOVED]
    if counts >> 24:
        signals[_COUNTS_HIGH] = (counts >> 24) + signals[_COUNTS_HIGH]
        counts &= 0xFFFFFF
    signals[COUNTS_LOW] = counts
    estimate(observer)

    mode = signals[MODE]
    if mode >> 1:  # DUTY, SPEED or POSITION
        fault = signals[FAULT]
        if fault:  # it came between a command's check and its commit, or is an old timeout
            if fault == TIMED_OUT:
                signals[FAULT] = fault = 0
        if not mode - DUTY:
            signals[APPLIED] = signals[_COMMAND]
            signals[SETPOINT] = signals[_COMMAND] << 2  # what the guards should expect
            if signals[_FENCED]:
                steer, fence, path = later[_LATER_SERVO]
                fence(path)
        else:
            if mode - SPEED:
                steer, fence, path = later[_LATER_SERVO]
                steer(path)
            follow(shaper)
            if signals[_PUSH]:
                signals[FED_FORWARD] = signals[FED_FORWARD] + signals[_PUSH]
                signals[_PUSH] = 0
                signals[_NUDGE] = 0  # the push does its job
            signals[APPLIED] = int(
                step(
                    (signals[SETPOINT] + signals[_NUDGE]) << _PID_SHIFT,
                    signals[MEASURED] << _PID_SHIFT,
                    signals[FED_FORWARD],
                )
            )
        watch(guard)

        if signals[FAULT]:
            if fault:
                signals[FAULT] = fault
            signals[MODE] = OFF
            halt_other, others = later[_LATER_GROUP]
            for other in others:
                halt_other(other, TIMED_OUT if signals[FAULT] == TIMED_OUT else _GROUP_FAULT)
        if signals[MODE] >> 1:
            drive(bridge, signals[APPLIED])
        else:
            signals[APPLIED] = 0
            drive(bridge, _BRAKE if signals[MODE] == BRAKE else _OFF)

    if signals[_RECORDING]:
        record, recording, _ = later[_LATER_RECORD]
        record(recording)


@micropython.viper
def halt(parts: object, fault: int) -> bool:
    """Given a fault, latch it on a driven motor and switch off. Says if it is still driven."""
    signals = ptr32(parts[0])
    if fault and signals[MODE] >= DUTY:
        signals[FAULT] = fault
        signals[MODE] = OFF
        signals[APPLIED] = 0
        parts[_PARTS_DRIVE](parts[_PARTS_DRIVE + 1], _OFF)
    return signals[MODE] >= DUTY


@micropython.viper
def _release(arguments: object) -> object:
    signals, mode, drive, bridge, level = arguments
    ptr32(signals)[MODE] = int(mode)
    ptr32(signals)[APPLIED] = 0
    drive(bridge, level)


class Axis:
    """Most methods return edits, so that several axes can be changed between the same two ticks."""

    def __init__(
        self, ticker: "Ticker", units: "Units", pid: PID, encoder: "Any", bridge: "Any"
    ) -> None:
        self.ticker = ticker
        self.units = units
        self.pid = pid
        self.encoder = encoder
        self.bridge = bridge
        self.state = signals = block(_WORDS)
        signals[_CLOCK] = address(ticker.state)
        signals[_ENCODER] = address(encoder.words)
        self.shaper = reference.create(signals)
        self._guard = guards.create(signals)
        self._observer = speed.create(signals, units)
        self._later: list[Any] = [None, None, (halt, ())]
        self._profile_smoothing_s = 0.0
        self._linked: list[Axis] = []
        self.follow_pid()
        self.parts = (
            address(signals),
            encoder.read, encoder.state,
            speed.estimate, handle(self._observer),
            reference.follow, handle(self.shaper),
            pid.step,
            guards.watch, handle(self._guard),
            bridge.drive, bridge.parts,
            self._later,
        )  # fmt: skip

    def settings_edits(self, settings: "dict[str, Any]", new_feedforward: bool) -> "list[Edit]":
        """The PID must have its new tuning already."""
        signals = self.state
        self._settings = settings
        edits = self._shaping_edits(signals[MODE], speed.slow_allowed(self._observer))
        edits.append(guards.configure(self._guard, self.units, settings))
        if signals[MODE] == DUTY:
            most = round(settings["max_duty"] * FULL_DUTY)
            edits.append(edit(signals, _COMMAND, min(most, max(-most, signals[_COMMAND]))))
        elif new_feedforward and signals[MODE] > DUTY:
            edits += self._takeover_edits(_BUMPLESS)
        return edits

    def follow_pid(self) -> None:
        """Retuning gives the PID a new block."""
        self.state[_PID] = address(self.pid._state)
        self._pid_state = self.pid._state

    def _takeover_edits(self, start: int) -> "list[Edit]":
        """Start the PID afresh: from the present duty, or with an empty integral."""
        state = self.pid._state
        return [
            edit(state, _I_TERM, 0),
            edit(state, _EXTRAS, state[_EXTRAS] & ~_STARTS | start, self.state[APPLIED]),
            edit(state, _I_CARRY, (state[_KI + 2] + 1) // 2, 0),
        ]

    def _shaping_edits(self, mode: int, crawling: bool) -> "list[Edit]":
        """Only a crawl, or open loop, may use the slow speed estimate."""
        smoothing_s = self._profile_smoothing_s if mode == POSITION else self._settings["smoothing"]
        lag_s = speed.lags_s(self.units)[crawling]
        return [
            reference.configure(self.shaper, self.units, self._settings, lag_s, smoothing_s),
            speed.allow_slow(self._observer, crawling),
        ]

    def mode_edits(self, mode: int, crawling: bool = False) -> "list[Edit]":
        signals = self.state
        before = signals[MODE]
        edits = [guards.heard(self._guard), edit(signals, MODE, mode)]
        if before < DUTY:
            edits += [guards.forget(self._guard), edit(signals, _NUDGE, 0)]
        if mode != before or crawling != speed.slow_allowed(self._observer):
            edits += self._shaping_edits(mode, crawling)
        if mode > DUTY >= before:
            edits.append(reference.start(self.shaper, signals[MEASURED]))
            edits += self._takeover_edits(_BUMPLESS if before == DUTY else _NEW_D)
        return edits

    def duty_edits(self, duty: float) -> "list[Edit]":
        return self.mode_edits(DUTY, True) + [edit(self.state, _COMMAND, duty)]

    def speed_edits(self, target: float) -> "list[Edit]":
        edits = self.mode_edits(SPEED, abs(target) < TOP_SPEED // 8)
        return edits + [reference.aim(self.shaper, target)]

    def attach_servo(self, steer: "Any", fence: "Any", path: "Block", smoothing_s: float) -> None:
        self._later[_LATER_SERVO] = steer, fence, handle(path)
        self._profile_smoothing_s = smoothing_s

    def fence_edit(self, fenced: bool) -> "Edit":
        return edit(self.state, _FENCED, int(fenced))

    def link(self, others: "list[Axis]") -> None:
        """From now on, a fault here stops those too."""
        self._linked += [other for other in others if other not in self._linked]  # keeps them alive
        self._later[_LATER_GROUP] = halt, [other.parts for other in self._linked]

    def record_edits(self, kernel: "Any", recording: "Block") -> "list[Edit]":
        self.end_recording()
        self._later[_LATER_RECORD] = kernel, handle(recording), recording
        return [edit(self.state, _RECORDING, 1)]

    def end_recording(self) -> None:
        self.state[_RECORDING] = 0
        self._later[_LATER_RECORD] = None

    def tolerate_faults(self) -> None:
        self.ticker.commit([guards.tolerate(self._guard)])

    def keep_alive(self) -> None:
        self.ticker.commit([guards.heard(self._guard)])

    def release(self, mode: int) -> None:
        """Coast or brake at once, without waiting for a tick."""
        level = _BRAKE if mode == BRAKE else _OFF
        self.ticker.between_ticks(
            _release, (self.state, mode, self.bridge.drive, self.bridge.parts, level)
        )

    def driven(self) -> bool:
        return self.state[MODE] >= DUTY

    def on_target(self) -> bool:
        """Whether the speed error is no more than a single count makes of the estimate."""
        units, signals = self.units, self.state
        ripple = units.per_count * units.period_s / speed.lags_s(units)[0]
        return abs(signals[SETPOINT] - signals[MEASURED]) < ripple

    def fastest(self) -> int:
        """An upper bound on the speed that a new command starts from."""
        asked = reference.fastest(self.shaper) if self.state[MODE] > DUTY else 0
        return max(asked, abs(self.state[MEASURED]))

    def counts(self) -> int:
        signals = self.state
        while True:  # read again if a tick carried in between
            high = signals[_COUNTS_HIGH]
            low = signals[COUNTS_LOW]
            if high == signals[_COUNTS_HIGH]:
                return (high << 24) + low


def create_pid(units: "Units") -> PID:
    top_rpm = TOP_SPEED / units.per_rpm
    return PID(0, dt=units.period_s, in_range=(-top_rpm, top_rpm), out_range=(-1, 1))
