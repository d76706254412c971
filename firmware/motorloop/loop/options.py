"""The stages that only some settings and commands call for. Each loads when it is first needed."""

from motorloop.control.compat import const, tidy_heap

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Edit, Values, object

# Copied from signals.py and pipeline.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_START_DUTY = const(16)
_SENSE_TICKS = const(53)
_LIMITING = const(54)
_FENCED = const(55)
_REGULATE = const(9)

# A motor sticks if its start_duty is this far above its friction, or is high in itself.
_STICKY_MARGIN = const(0.02)
_STIFF_DUTY = const(0.15)
# Past either of these, a boost goes on for too long even where little sticks.
_LONG_DELAY_S = const(0.008)
_LONG_TAU_S = const(0.17)
_SENSED = ("min_volts", "max_amps", "rated_amps", "rated_torque")  # these call for `sensing`


class Options:
    # The settings that `fit` reads.
    reads = (
        "start_duty", "friction", "max_duty", "tau", "delay", "max_torque", "nominal_volts",
        "limits", "spline", "kd", "wrap", "tolerance", "backlash",
    ) + _SENSED  # fmt: skip

    def __init__(self, axis: object) -> None:
        self._axis = axis
        self._pipeline = axis.pipeline
        self._sensors = axis.wiring.sensors
        self._boost = axis.pipeline.friction
        self.backlash: object = None
        self._pulses: object = None
        self._refinements: object = None

    def fit(self, settings: "Values") -> "list[Edit]":
        """Load the stages that these settings call for. Returns the edits that turn them on."""
        pipeline, edits = self._pipeline, []
        self._fit_wrap(settings)
        if settings["backlash"] and not self.backlash:
            tidy_heap()
            from motorloop.loop.position.backlash import Backlash

            self.backlash = Backlash(pipeline, settings)
        words: dict[int, float] = {_FENCED: bool(settings["limits"])}
        if settings["limits"] and not pipeline.fence:
            self._add_limits(settings)
        if not pipeline.sensing and (self._sensors or any(settings[name] for name in _SENSED)):
            self._add_sensing(settings)
        if pipeline.sensing:
            words[_SENSE_TICKS] = pipeline.sensing.turn_ticks
            edits.append(pipeline.sensing.first_supply(settings))
        if settings["max_torque"] or (pipeline.sensing and settings["nominal_volts"]):
            self.add_limiter(settings)

        duty = settings["start_duty"]
        sticks = duty > min(settings["friction"] + _STICKY_MARGIN, _STIFF_DUTY)
        slow = settings["delay"] > _LONG_DELAY_S or settings["tau"] > _LONG_TAU_S
        duty = min(duty, settings["max_duty"]) if sticks or slow else 0
        words[_START_DUTY] = duty * _FULL_DUTY
        if duty and not self._pulses:
            self._add_pulses(settings)
        if self._pulses and not duty:
            from motorloop.loop.speed.pulses import IDLE

            edits.append((pipeline.signals, IDLE))

        if self._refinements or settings["spline"] or settings["kd"]:
            edits += self._refine(settings)
        friction = self._pulses if duty else self._boost
        if self.backlash:
            self.backlash.install(pipeline, friction)
        else:
            pipeline.friction = friction
        return edits + [(pipeline.signals, words)]

    def add_limiter(self, settings: "Values") -> None:
        pipeline = self._pipeline
        if not pipeline.limiter:
            tidy_heap()
            from motorloop.loop.speed import limiter

            stage = limiter.Limiter(pipeline.signals, pipeline.units)
            pipeline.limiter = limiter.limit, pipeline.add(stage, settings)
        pipeline.signals[_LIMITING] = 1

    def _fit_wrap(self, settings: "Values") -> None:
        axis = self._axis
        if settings["wrap"]:
            from motorloop.loop.position.wrap import Circle

            axis.place = Circle(axis, settings).place
        else:
            axis.place = axis.units.place

    def _refine(self, settings: "Values") -> "list[Edit]":
        pipeline = self._pipeline
        if not self._refinements:
            tidy_heap()
        from motorloop.loop.speed import refinements

        if not self._refinements:
            stage = refinements.Refinements(pipeline.signals, pipeline.units)
            pipeline.add(stage, dict(settings, kd=0, spline=False), refinements.start)
            self._refinements = stage
        pipeline.parts[_REGULATE] = self._refinements.kernel(settings)
        return [(self._refinements.block, self._refinements.configure(settings))]

    def _add_limits(self, settings: "Values") -> None:
        pipeline = self._pipeline
        pipeline.add_position(settings)
        from motorloop.loop.position.limits import Limits
        from motorloop.loop.safety import fence

        pipeline.limits = Limits(pipeline.signals, pipeline.trajectory)
        pipeline.add(pipeline.limits, settings)
        guard = fence.Fence(pipeline.signals, pipeline.units)
        pipeline.add(guard, settings, fence.start)
        pipeline.fence = guard

    def _add_pulses(self, settings: "Values") -> None:
        tidy_heap()
        from motorloop.loop.speed import pulses

        stage = pulses.Pulses(self._pipeline.signals, self._pipeline.units)
        self._pulses = pulses.pulse, self._pipeline.add(stage, settings, pulses.start)

    def _add_sensing(self, settings: "Values") -> None:
        tidy_heap()
        from motorloop.loop.safety import sensing

        pipeline = self._pipeline
        stage = sensing.Sensing(pipeline.signals, pipeline.units, self._sensors)
        pipeline.add(stage, settings)
        pipeline.add(stage.heat, settings)
        pipeline.senses = sensing.sense, stage.parts
        pipeline.sensing = stage
