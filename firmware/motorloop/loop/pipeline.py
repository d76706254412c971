"""The stages that every motor has, and places for those of `options.py`. `tick` runs them."""

from motorloop.control.compat import address, block, const, tidy_heap
from motorloop.loop.orders import Orders
from motorloop.loop.safety import guards
from motorloop.loop.speed import friction, observer, reference, regulator

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.hardware.protocols import Bridge, Feedback
    from motorloop.loop.stage import Stage
    from motorloop.loop.units import Units

# Copied from signals.py by `make generate`.
_CLOCK = const(15)
_SIGNAL_WORDS = const(91)

_REGULATE = const(9)  # places in `parts`
_POSITION_PARTS = const(13)


class Pipeline:
    def __init__(self, clock: "Block", units: "Units", settings: "Values") -> None:
        # A new attribute can rebuild the object's table, and a tick that came then would find none.
        self.learning: object = None  # these five are kernels, most with their blocks
        self.limiter: object = None
        self.senses: object = None
        self.recording: object = None
        self.tap: object = None
        self.trajectory: object = None
        self.limits: object = None
        self.fence: object = None
        self.guide: object = None
        self.feedback: object = None
        self.bridge: object = None
        self.sensing: object = None
        self.options: object = None
        self.units = units
        self.signals = signals = block(_SIGNAL_WORDS)
        signals[_CLOCK] = address(clock)
        self.orders = Orders(signals)
        self.stages: list[Stage] = []
        self.regulator = regulator.Regulator(signals, units)
        add = self.add
        self.parts: list[object] = [  # the ticker puts the next motor's first
            None, self, address(signals), None, None,
            observer.observe, add(observer.Observer(signals, units), settings),
            reference.follow, add(reference.Reference(signals, units), settings, reference.start),
            regulator.regulate, add(self.regulator, settings, regulator.start),
            guards.watch, add(guards.Guards(signals, units), settings),
            None, None, None,
        ]  # fmt: skip
        stage = friction.Friction(signals, units)
        self.friction: object = friction.boost, add(stage, settings, friction.start)

    def connect(self, feedback: "Feedback", bridge: "Bridge") -> None:
        self.feedback, self.bridge = feedback, bridge
        self.parts[3:5] = feedback.read, feedback.parts
        self.parts[-2:] = self.orders.bridge = bridge.drive, bridge.parts

    def add(self, stage: "Stage", settings: "Values", start: object = None) -> object:
        """Configure a stage that no tick runs yet, and keep it so. Returns its handle.

        Its `start` kernel is run for each new command.
        """
        for index, value in stage.configure(settings).items():
            stage.block[index] = round(value)
        self.stages.append(stage)
        if start:
            self.orders.starts += ((start, stage.handle),)
        return stage.handle

    def add_position(self, settings: "Values") -> None:
        if not self.parts[_POSITION_PARTS]:
            tidy_heap()
            from motorloop.loop.position import load, servo, trajectory

            signals, units = self.signals, self.units
            self.trajectory = trajectory.Trajectory(signals, units)
            self.learning = load.fit, load.adapt
            self.parts[_POSITION_PARTS] = (
                load.compensate, self.add(load.Load(signals, units), settings, load.start),
                trajectory.advance, trajectory.plan, trajectory.approach,
                self.add(self.trajectory, settings, trajectory.start),
                servo.correct, self.add(servo.Servo(signals, units), settings, servo.start),
            )  # fmt: skip
