"""The stages that one motor has. `tick` runs them; each is loaded when it is first needed."""

from motorloop.control.compat import address, block, const, micropython, ptr32, tidy_heap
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
_BRIDGE_OFF = const(1 << 20)
_BRIDGE_BRAKE = const(2 << 20)
_CLOCK = const(0)
_MODE = const(8)
_FAULT = const(10)
_APPLIED = const(22)
_START_DUTY = const(24)
_LIMITING = const(25)
_SENSING = const(26)
_SUPPLY = const(45)
_SIGNAL_WORDS = const(66)
_TIMED_OUT = const(1)
_GROUP_FAULT = const(11)

# A motor sticks if its start_duty is this far above its friction, or is high in itself.
_STICKY_MARGIN = 0.02
_STIFF_DUTY = 0.15
# Past either of these, `settle` pushes on for too long even where little sticks.
_LONG_DELAY_S = 0.008
_LONG_TAU_S = 0.17
_SENSED = ("min_volts", "max_amps", "rated_amps", "rated_torque")  # these call for `sensing`
_SET_LATER = (
    "fence", "inertia", "profile", "trim", "settle", "tracker", "search", "_press",
    "recorder", "tap",
)  # fmt: skip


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
        # A new attribute can rebuild the object's table, and a tick that came then would find none.
        for name in _SET_LATER:
            setattr(self, name, None)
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
            tidy_heap()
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
            tidy_heap()
            from motorloop.loop import sensing

            stage = sensing.Sensing(self.signals, self.units, self._sensors)
            self.adopt(stage, settings)
            self.adopt(stage.heat, settings)
            self.senses = sensing.sense, stage.parts
            self.sensing = stage
        return self.sensing

    def add_limiter(self, settings: "Values") -> None:
        if not self.limiter:
            tidy_heap()
            from motorloop.loop import limiter

            handle = self.adopt(limiter.Limiter(self.signals, self.units), settings)
            self.starts += ((limiter.start, handle),)
            self.limiter = limiter.limit, handle

    def add_press(self, settings: "Values") -> "Press":
        self.add_limiter(settings)
        if not self.press:
            tidy_heap()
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
