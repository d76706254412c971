"""One motor's tick: its stages, and the order in which they run.

A look-up by name costs viper about 2 us, and so does a call. So the stages of every tick are plain
functions of their block, and arrive together in `parts`. Those that run seldom are found by name.
"""

from motorloop.control.compat import address, block, const, micropython, ptr32
from motorloop.loop import estimator, guards, reference, regulator

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.config.sensors import Sensors
    from motorloop.control.compat import Block, Edit, Values, object
    from motorloop.hardware.protocols import Bridge, Encoder
    from motorloop.loop.press import Press
    from motorloop.loop.recorder import Recorder
    from motorloop.loop.search import Search
    from motorloop.loop.sensing import Sensing
    from motorloop.loop.stage import Stage
    from motorloop.loop.tap import Tap
    from motorloop.loop.tracker import Tracker
    from motorloop.loop.units import Units

# Copied from signals.py and faults.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_OFF = const(0)
_BRAKE = const(1)
_DUTY = const(2)
_POSITION = const(4)
_BRIDGE_OFF = const(1 << 20)
_BRIDGE_BRAKE = const(2 << 20)
_CLOCK_TICKS = const(1)
_CLOCK_LATENESS = const(2)
_PRESSING = const(1)
_TRACKING = const(3)
_HOMING = const(4)
_CLOCK = const(0)
_TICKS = const(2)
_LATENESS = const(3)
_MOVED = const(4)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_FAULT = const(10)
_ASKED_DUTY = const(12)
_SETPOINT = const(18)
_NUDGE = const(19)
_FED_FORWARD = const(20)
_PUSH = const(21)
_APPLIED = const(22)
_RECORDING = const(23)
_START_DUTY = const(24)
_LIMITING = const(25)
_SENSING = const(26)
_DONE = const(27)
_THEN = const(28)
_INTEGRAL_ORDER = const(41)
_SUPPLY = const(45)
_TAPPED = const(63)
_SIGNAL_WORDS = const(64)
_TIMED_OUT = const(1)
_GROUP_FAULT = const(11)

_PID_SHIFT = const(6)  # from speeds to the PID's inputs
# A motor sticks if its start_duty is this far above its friction, or is high in itself.
_STICKY_MARGIN = 0.02
_STIFF_DUTY = 0.15
# Past either of these, `settle` pushes on for too long even where little sticks.
_LONG_DELAY_S = 0.008
_LONG_TAU_S = 0.17
_SENSED = ("min_volts", "max_amps", "rated_amps", "rated_torque")  # these call for `sensing`


@micropython.viper
def tick(parts: object) -> object:
    (
        pipeline, where, read, encoder, estimate, estimator, position, follow, reference, step,
        watch, guards, drive, bridge,
    ) = parts  # fmt: skip
    signals = ptr32(int(where))
    clock = ptr32(signals[_CLOCK])
    signals[_TICKS] = clock[_CLOCK_TICKS]
    signals[_LATENESS] = clock[_CLOCK_LATENESS]

    signals[_MOVED] = int(read(encoder))
    counts = signals[_COUNTS_LOW] + signals[_MOVED]
    if counts >> 24:
        signals[_COUNTS_HIGH] = (counts >> 24) + signals[_COUNTS_HIGH]
        counts &= 0xFFFFFF
    signals[_COUNTS_LOW] = counts
    estimate(estimator)
    if signals[_SENSING]:
        signals[_SENSING] = signals[_SENSING] - 1
        if not signals[_SENSING]:
            sense, sensors = pipeline.senses
            sense(sensors)

    # Viper tests for zero much sooner than it compares.
    if signals[_MODE] >> 1:  # driven
        if not signals[_MODE] - _DUTY:
            signals[_APPLIED] = signals[_ASKED_DUTY]
            signals[_SETPOINT] = signals[_ASKED_DUTY] << 2  # what the guards should expect
            if position:
                pipeline.fence.check()
        else:
            if not signals[_MODE] - _POSITION:
                learn, inertia, plan, profile, correct, trim, finish, settle = position
                learn(inertia)
                if signals[_MANNER] - _TRACKING:
                    plan(profile)
                else:
                    pipeline.tracker.plan()
                correct(trim)
                finish(settle)
                if signals[_INTEGRAL_ORDER]:
                    pipeline.regulator.take_order()
            follow(reference)
            if signals[_PUSH]:
                signals[_FED_FORWARD] = signals[_FED_FORWARD] + signals[_PUSH]
                signals[_PUSH] = 0
                signals[_NUDGE] = 0  # the push does its job
            signals[_APPLIED] = int(
                step(
                    (signals[_SETPOINT] + signals[_NUDGE]) << _PID_SHIFT,
                    signals[_MEASURED] << _PID_SHIFT,
                    signals[_FED_FORWARD],
                )
            )
            if signals[_START_DUTY]:
                free, breakaway = pipeline.breakaway
                free(breakaway)
        duty = signals[_APPLIED]
        if signals[_LIMITING]:
            limit, limiter = pipeline.limiter
            duty = int(limit(limiter))
            if signals[_MANNER] == _PRESSING:
                watch_press, press = pipeline.press
                watch_press(press)
            elif signals[_MANNER] == _HOMING:
                duty = int(pipeline.search.step(duty))
        watch(guards)

        if signals[_FAULT]:
            pipeline.halt(signals[_FAULT])
            pipeline.halt_partners()
        elif signals[_DONE] and signals[_THEN] < _DUTY:
            pipeline.release(signals[_THEN])
        else:
            drive(bridge, duty)

    if signals[_TAPPED]:
        pipeline.regulator.show_terms()
        pipeline.tap.record()
    if signals[_RECORDING] and signals[_RECORDING] > 0:
        pipeline.regulator.show_terms()
        pipeline.recorder.record()


class Pipeline:
    """A motor's stages. `starts` run when the mode changes, and `aims` for each new move."""

    recorder: "Recorder | None"
    tap: "Tap | None"
    tracker: "Tracker"  # these two are there from the first command that needs them
    search: "Search"
    # The settings that `fit` reads.
    fitted_by = (
        "start_duty", "friction", "max_duty", "tau", "delay", "max_torque", "nominal_volts",
    ) + _SENSED  # fmt: skip

    def __init__(
        self, clock: "Block", units: "Units", settings: "Values", sensors: "Sensors | None"
    ) -> None:
        self.units = units
        self._sensors = sensors
        self.sensing: Sensing | None = None
        self.signals = signals = block(_SIGNAL_WORDS)
        signals[_CLOCK] = address(clock)
        self.estimator = estimator.Estimator(signals, units)
        self.reference = reference.Reference(signals, units)
        self.regulator = regulator.Regulator(signals, units, settings)
        self.guards = guards.Guards(signals, units)
        self.stages: list[Stage] = [self.reference, self.guards]  # those that have settings
        self.starts: tuple[object, ...] = (
            (reference.start, self.reference.handle),
            (regulator.start, self.regulator.handle),
            (guards.start, self.guards.handle),
        )
        self.aims: tuple[object, ...] = ()
        self.partners: list[Pipeline] = []  # a fault here stops those too
        self.parts: list[object] = []
        self._position: object = None
        # These load when they are first needed. Each is then a kernel and its block.
        self.breakaway: object = None
        self.limiter: object = None
        self.press: object = None
        self.senses: object = None

    def connect(self, encoder: "Encoder", bridge: "Bridge") -> None:
        self.encoder = encoder
        self.bridge = bridge
        self._assemble()

    def add_position(self) -> None:
        """Load the stages of POSITION mode. They need configuring before a move."""
        from motorloop.loop import fence, inertia, profile, settle, trim

        signals, units = self.signals, self.units
        self.fence = fence.Fence(signals, units)
        self.inertia = inertia.Inertia(signals, units)
        self.profile = profile.Profile(signals, units)
        self.trim = trim.Trim(signals, units)
        self.settle = settle.Settle(signals, units)
        self.stages += [self.fence, self.inertia, self.profile, self.trim, self.settle]
        self.aims = (
            (inertia.aim, self.inertia.handle),
            (trim.aim, self.trim.handle),
            (profile.aim, self.profile.handle),
            (settle.aim, self.settle.handle),
        )
        self._position = (
            inertia.learn, self.inertia.handle,
            profile.plan, self.profile.handle,
            trim.correct, self.trim.handle,
            settle.finish, self.settle.handle,
        )  # fmt: skip
        self._assemble()

    def fit(self, settings: "Values") -> "list[Edit]":
        """Load the stages that these settings call for. Returns the edits that turn them on."""
        duty = settings["start_duty"]
        sticks = duty > min(settings["friction"] + _STICKY_MARGIN, _STIFF_DUTY)
        slow = settings["delay"] > _LONG_DELAY_S or settings["tau"] > _LONG_TAU_S
        duty = min(duty, settings["max_duty"]) if sticks or slow else 0
        if duty and not self.breakaway:
            from motorloop.loop import breakaway

            handle = self.adopt(breakaway.Breakaway(self.signals, self.units), settings)
            self.starts += ((breakaway.start, handle),)
            self.breakaway = breakaway.free, handle
        words = {_START_DUTY: duty * _FULL_DUTY}
        if self.sensing or self._sensors or any(settings[name] for name in _SENSED):
            words[_SENSING] = 1
            words[_SUPPLY] = self._add_sensing(settings).supply_share(settings)
        if settings["max_torque"] or words.get(_SUPPLY):
            self.add_limiter(settings)
            words[_LIMITING] = 1
        return [(self.signals, words)]

    def _add_sensing(self, settings: "Values") -> "Sensing":
        if not self.sensing:
            from motorloop.loop import sensing

            stage = sensing.Sensing(self.signals, self.units, self._sensors)
            self.adopt(stage, settings)
            self.adopt(stage.heat, settings)
            self.senses = sensing.sense, stage.parts
            self.sensing = stage
        return self.sensing

    def add_limiter(self, settings: "Values") -> None:
        if not self.limiter:
            from motorloop.loop import limiter

            handle = self.adopt(limiter.Limiter(self.signals, self.units), settings)
            self.starts += ((limiter.start, handle),)
            self.limiter = limiter.limit, handle

    def add_press(self, settings: "Values") -> "Press":
        self.add_limiter(settings)
        if not self.press:
            from motorloop.loop import press

            self._press = press.Press(self.signals, self.units)
            self.press = press.watch, self.adopt(self._press, settings)
        return self._press

    def adopt(self, stage: "Stage", settings: "Values") -> object:
        """Configure a stage that no tick runs yet, and keep it so. Returns its handle."""
        for index, value in stage.configure(settings).items():
            stage.block[index] = round(value)
        self.stages.append(stage)
        return stage.handle

    def _assemble(self) -> None:
        self.parts[:] = [
            self, address(self.signals),
            self.encoder.read, self.encoder.parts,
            estimator.estimate, self.estimator.handle,
            self._position,
            reference.follow, self.reference.handle,
            self.regulator.controller.step,
            guards.watch, self.guards.handle,
            self.bridge.drive, self.bridge.parts,
        ]  # fmt: skip

    @micropython.viper
    def release(self, mode: int) -> object:
        """Go to OFF or BRAKE now."""
        signals = ptr32(self.signals)
        signals[_MODE] = mode
        signals[_APPLIED] = 0
        drive = self.bridge.drive
        drive(self.bridge.parts, _BRIDGE_BRAKE if mode == _BRAKE else _BRIDGE_OFF)

    @micropython.viper
    def halt(self, fault: int) -> bool:
        """Latch a fault, unless it is 0, if the motor is driven. Says if it still is."""
        signals = ptr32(self.signals)
        if fault and signals[_MODE] >= _DUTY:
            signals[_FAULT] = fault
            self.release(_OFF)
        return signals[_MODE] >= _DUTY

    @micropython.viper
    def halt_partners(self) -> object:
        fault = _TIMED_OUT if ptr32(self.signals)[_FAULT] == _TIMED_OUT else _GROUP_FAULT
        for partner in self.partners:
            partner.halt(fault)
