"""Stand-ins for a board's `Motor` and its robot. The board checks every value."""

import asyncio
import contextlib
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from motorloop.control.checks import number
from motorloop.errors import MotorError
from motorloop_tools.remote.recorder import Recorder, Recording
from motorloop_tools.remote.session import Session, Target

Then = Literal["hold", "brake", "coast"]
_Self = TypeVar("_Self", bound="_Remote")
_POLL_S = 0.005


def _show(text: str) -> None:
    print(text, end="", flush=True)


class _Remote:
    def __init__(self, session: Session, target: Target, recorder: Recorder) -> None:
        self._session = session
        self._target = target
        self._recorder = recorder  # the connection stays open while this is held

    def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        return self._session.run(self._target, name, arguments, keywords, _show).value

    def _get(self, name: str) -> Any:
        return self._session.get(self._target, name)

    def stop(self) -> None:
        """Switch off, and coast."""
        self._session.halt(self._target)

    def brake(self) -> None:
        """Short the winding, which stops a motor quickly but does not hold it."""
        self._session.halt(self._target, brake=True)

    def clear(self) -> None:
        """Allow motion again after a fault."""
        self._call("clear")

    @property
    def done(self) -> bool:
        """Whether no move is under way. Raises if the move has failed."""
        return bool(self._get("done"))

    async def until_done(self) -> None:
        """`await` this for the end of a move. Cancelling it stops the move."""
        began = False
        try:
            while not await asyncio.to_thread(self._session.finished, self._target, began):
                began = True
                await asyncio.sleep(_POLL_S)
        except (asyncio.CancelledError, KeyboardInterrupt):
            self.stop()
            raise

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_error: object) -> None:
        with contextlib.suppress(ConnectionError):  # then the board has stopped it
            self.stop()

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *type(self).__annotations__]

    if not TYPE_CHECKING:  # so that a type checker catches a misspelt setting

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return self._get(name)

        def __setattr__(self, name: str, value: Any) -> None:
            if name.startswith("_"):
                object.__setattr__(self, name, value)
            else:
                self._session.set(self._target, name, value, _show)


class RemoteMotor(_Remote):
    # Readings.
    fault: str | None
    rpm: float
    torque: float
    stalled: bool
    volts: float | None
    amps: float | None
    heat: float | None
    counts: int
    degrees: float
    # As it was made.
    pwm: Any
    encoder: Any
    counts_per_rev: float
    max_rpm: float
    rate: int
    # Settings.
    kp: float
    ki: float
    kd: float
    kf: float
    position_kp: float
    tau: float
    delay: float
    friction: float
    start_duty: float
    smoothing: float
    d_filter: float
    max_duty: float
    max_torque: float | None
    acceleration: float | None
    deceleration: float | None
    move_rpm: float
    tolerance: float
    limits: tuple[float, float] | None
    wrap: bool
    backlash: float
    stall_time: float
    stall_duty: float
    latch_stall: bool
    overspeed_rpm: float
    timeout: float | None
    nominal_volts: float | None
    min_volts: float | None
    max_amps: float | None
    rated_amps: float | None
    rated_torque: float | None
    heat_time: float

    def __init__(self, session: Session, index: int, recorder: Recorder) -> None:
        super().__init__(session, index, recorder)
        self._index = index

    def speed(self, rpm: float) -> None:
        """Hold a speed, in rpm of the output shaft."""
        self._call("speed", rpm)

    def duty(self, duty: float) -> None:
        """Drive in open loop, from -1 to 1."""
        self._call("duty", duty)

    def move_to(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: float | None = None,
        acceleration: float | None = None,
        then: Then = "hold",
    ) -> None:
        """Move to a position."""
        options = _given(rpm=rpm, acceleration=acceleration, then=then)
        self._call("move_to", degrees, wait, **options)

    def move_by(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: float | None = None,
        acceleration: float | None = None,
        then: Then = "hold",
    ) -> None:
        """Move on from the last move's target, or from here if the last command was no move."""
        options = _given(rpm=rpm, acceleration=acceleration, then=then)
        self._call("move_by", degrees, wait, **options)

    def track(self, degrees: float, rpm: float | None = None) -> None:
        """Follow a target that keeps moving: call this 5 to 200 times a second."""
        self._call("track", degrees, rpm)

    def hold(self) -> None:
        """Hold the present position."""
        self._call("hold")

    def push(self, torque: float, rpm: float | None = None) -> None:
        """Turn until something resists, and keep pressing with this share of the stall torque."""
        self._call("push", torque, rpm)

    def zero(self, degrees: float = 0) -> None:
        """Call the present position this."""
        self._call("zero", degrees)

    def home(
        self,
        rpm: float | None = None,
        *,
        duty: float | None = None,
        switch: int | str | None = None,
        timeout: float = 10,
        wait: bool = True,
    ) -> None:
        """Turn until the switch on this pin closes, or the shaft meets a stop. Zero there."""
        self._call("home", rpm, **_given(duty=duty, switch=switch), timeout=timeout, wait=wait)

    def gains(self, **gains: float) -> None:
        """Set the gains given, together. With none, show them."""
        self._call("gains", **gains)

    def spline(self, on: bool | None = None) -> bool | None:
        """Use the spline error, or the linear one. With no argument, say which is in use."""
        in_use: bool | None = self._call("spline", on)
        return in_use

    def step(
        self, rpm: float | None = None, seconds: float = 1.0, *, degrees: float | None = None
    ) -> Recording:
        """Step to a speed, or move by `degrees`. Prints a plot and figures, and gives each tick."""
        return self._recorder.step(
            self._index, lambda: self._call("step", rpm, seconds, degrees=degrees)
        )

    def record(self, seconds: float) -> Recording:
        """Each tick of the next `seconds`, whatever the motor is doing."""
        self._require_ticking()
        return self._recorder.record(self._index, number("seconds", seconds, 0.001, 3600))

    def start_recording(self) -> None:
        """Keep each tick from now until `stop_recording`, while other commands run."""
        self._recorder.start(self._index)

    def stop_recording(self) -> Recording:
        return self._recorder.stop(self._index)

    def stream(self, rate: float = 20, seconds: float | None = None) -> None:
        """Print lines for a plotter. Ctrl-C ends them and stops the motor."""
        self._call("stream", rate, seconds)

    def status(self) -> None:
        self._call("status")

    def help(self) -> None:
        self._call("help")

    def check(self) -> None:
        """Turn the shaft gently, and report on the wiring and on `max_rpm`."""
        self._call("check")

    def autotune(self, calm: float = 0.5) -> None:
        """Measure the motor and set its gains. `calm` runs from 0, the quickest, to 1."""
        self._call("autotune", calm)

    def save(self) -> None:
        """Keep the settings for the board's next start. Motors stop."""
        self._call("save")

    def defaults(self) -> None:
        """Go back to the profile's settings. `save()` makes that last."""
        self._call("defaults")

    def close(self) -> None:
        """Stop the motor, and give up its pins until the next `connect`."""
        self._call("close")
        self._closed = True

    def _require_ticking(self) -> None:
        if getattr(self, "_closed", False):
            raise MotorError("this Motor is closed, so it has no ticks to record")

    def __repr__(self) -> str:
        return f"<motors[{self._index}] on a connected board>"


def _place(name: str) -> Any:
    """A robot's reading of its motors. The board gives their numbers."""

    def read(robot: "RemoteRobot") -> RemoteMotor | list[RemoteMotor]:
        found = robot._get(name)
        if isinstance(found, tuple):
            return [robot._motors[index] for index in found]
        return robot._motors[int(found)]

    return property(read)


class RemoteRobot(_Remote):
    """A `DriveBase` or a `MecanumBase`. The board refuses what its kind does not have."""

    # Readings.
    fault: str | None
    stalled: bool
    # Settings.
    pose: tuple[float, float, float]  # x and y in mm, and the heading in degrees
    wheel_mm: float
    track_mm: float
    base_mm: float
    mm_per_s: float | None
    mm_per_s2: float | None
    braking_mm_per_s2: float | None
    degrees_per_s: float | None
    degrees_per_s2: float | None

    def __init__(self, session: Session, recorder: Recorder, motors: list[RemoteMotor]) -> None:
        super().__init__(session, "robot", recorder)
        self._motors = motors

    # A side with two motors gives a list of them, front first.
    left, right = _place("left"), _place("right")
    front_left, front_right = _place("front_left"), _place("front_right")
    back_left, back_right = _place("back_left"), _place("back_right")

    @property
    def wheels(self) -> dict[str, RemoteMotor]:
        """Each wheel's motor, by the name that errors give it."""
        return {name: self._motors[index] for name, index in self._get("wheels")}

    def rows(self) -> list[tuple[float, ...]]:
        """Each wheel's travel in mm: per mm forwards, per mm to the left, and per degree."""
        return [tuple(row) for row in self._call("rows")]

    def drive(self, mm_per_s: float, degrees_per_s: float, left_mm_per_s: float = 0) -> None:
        """Returns at once. Positive turns are anticlockwise. Only mecanum wheels go sideways."""
        sideways = {} if left_mm_per_s == 0 else {"left_mm_per_s": left_mm_per_s}
        self._call("drive", mm_per_s, degrees_per_s, **sideways)

    def straight(self, mm: float, wait: bool = True, **options: float | Then | None) -> None:
        """Takes `then`, as a motor's move does, and any of the four speeds and accelerations."""
        self._call("straight", mm, wait, **options)

    def turn(self, degrees: float, wait: bool = True, **options: float | Then | None) -> None:
        """Turn on the spot."""
        self._call("turn", degrees, wait, **options)

    def arc(
        self, radius_mm: float, degrees: float, wait: bool = True, **options: float | Then | None
    ) -> None:
        """Turn by `degrees` along a circle: forwards, or with a negative radius backwards."""
        self._call("arc", radius_mm, degrees, wait, **options)

    def strafe(self, mm: float, wait: bool = True, **options: float | Then | None) -> None:
        """Go to the left, on mecanum wheels."""
        self._call("strafe", mm, wait, **options)

    def go_to(
        self,
        x_mm: float,
        y_mm: float,
        heading: float | None = None,
        wait: bool = True,
        **options: float | Then | None,
    ) -> None:
        """Drive to a point of the pose, and there turn to `heading`, if one is given."""
        self._call("go_to", x_mm, y_mm, heading, wait, **options)

    def status(self) -> None:
        self._call("status")

    def help(self) -> None:
        self._call("help")

    def check(self) -> None:
        """Roll each wheel a little, and print the lines of the profile that must change."""
        self._call("check")

    def autotune(self, calm: float = 0.5) -> None:
        """Set every wheel's gains, on half a metre of floor. `calm` is from 0 to 1."""
        self._call("autotune", calm)

    def save(self) -> None:
        """Keep the robot's and the wheels' settings for the board's next start. Motors stop."""
        self._call("save")

    def calibrate(
        self,
        *,
        asked_mm: float = 1,
        measured_mm: float = 1,
        asked_degrees: float = 1,
        measured_degrees: float = 1,
    ) -> None:
        """Correct the sizes from a straight run, a turn on the spot or both, and print them."""
        self._call(
            "calibrate",
            asked_mm=asked_mm,
            measured_mm=measured_mm,
            asked_degrees=asked_degrees,
            measured_degrees=measured_degrees,
        )

    def __repr__(self) -> str:
        return "<the robot on a connected board>"


def _given(**keywords: Any) -> dict[str, Any]:
    """Each byte of a request costs the board time, so defaults are left out."""
    defaults = {"then": "hold"}
    return {name: value for name, value in keywords.items() if value != defaults.get(name)}
