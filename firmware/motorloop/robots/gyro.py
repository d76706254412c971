"""Corrects a robot by its `heading` function. Loaded only if it is given one.

Where the gyro and the wheels disagree, the wheels have slipped or the robot was knocked. The pose
takes the gyro's word, and the wheels are told that they have that much more to turn.
"""

from motorloop.control.checks import number
from motorloop.control.compat import address, block, const, micropython, ptr32
from motorloop.motion.shifting import slip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked, object
    from motorloop.loop.position.odometer import Odometer
    from motorloop.motion.team import Team

# Copied from signals.py, faults.py and odometer.py by `make generate`.
_DUTY = const(2)
_CLOCK_FOLLOW_TICKS = const(4)
_MODE = const(28)
_TEAM = const(30)
_HEADING_FAULT = const(16)
_STEER = const(1)
_DEGREES_PER_PHASE = const(2.682209014892578e-06)

_CLOCK_AT = const(0)
_UNREAD_TICKS = const(1)
_DUE_TICKS = const(2)  # after so many, the ticker asks for a reading; 0 once it has
_WORDS = const(3)

_UNREAD_S = const(0.02)
_SLACK_DEGREES = const(0.25)  # less is taken for the gyro's noise
_DELAY_S = const(0.04)  # a gyro may be once or twice this far behind
_TRUST_S = const(0.1)  # what could be that delay is believed, but only so slowly
_ZERO_DEGREES = const(0.5)
_JUMP_DEGREES = const(20)  # between two readings of a robot at rest, no knock does this
_CHECK_DEGREES = const(30)  # each time that the wheels turn so far, the gyro should follow
_MOST_DOUBTS = const(3)  # in a row, as a knock can spoil one or two


def check(heading: "Unchecked") -> None:
    if not callable(heading):
        raise ValueError("heading must be a function that returns degrees, or None")
    _read(heading)


def _read(heading: "Callable[[], float]") -> float:
    return number("what the heading function returns", heading(), -1e9, 1e9)


def _shorter(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


class Gyro:
    def __init__(
        self,
        heading: "Callable[[], float]",
        degrees: float,
        team: "Team",
        odometer: "Odometer",
        rows: "object",
        mm_per_count: float,
    ) -> None:
        """The robot is at these `degrees` now."""
        self._heading, self._team, self._odometer = heading, team, odometer
        self._counts_per_degree = [row[2] / mm_per_count for row in rows]
        self._reading = _read(heading)
        self._offset = degrees - self._reading
        self._degrees = degrees  # by the gyro
        self._corrected = 0.0  # all that has been added to the odometer's heading
        # The heading by the wheels alone: at the last reading, and at two times before that.
        self._wheels = self._earlier = self._earliest = degrees
        self._since_s = 0.0
        self._checked = degrees, degrees  # by the wheels and by the gyro
        self._doubts = 0
        self._owed = [0.0] * len(rows)  # fractions of a count
        self._error: BaseException | None = None
        self.busy = False

        self._period_s = team.axes[0].units.period_s
        self._state = block(_WORDS)
        self._state[_CLOCK_AT] = address(team.board.ticker.clock)
        self._state[_DUE_TICKS] = self._due_ticks = max(1, round(_UNREAD_S / self._period_s))
        self._scheduled = team.board.chip.schedule, self._catch_up
        self.kernels = odometer.kernels + ((Gyro.remind, self),)

    @micropython.viper
    def remind(self) -> object:
        """An interrupt cannot call the gyro. So if the program does not, ask MicroPython to."""
        state = ptr32(self._state)
        if state[_UNREAD_TICKS] < 1 << 20:
            state[_UNREAD_TICKS] += ptr32(state[_CLOCK_AT])[_CLOCK_FOLLOW_TICKS]
        if state[_DUE_TICKS] and state[_UNREAD_TICKS] >= state[_DUE_TICKS]:
            signals = ptr32(self._team.axes[0].handle)
            if signals[_TEAM] and signals[_MODE] >> 1:
                schedule, catch_up = self._scheduled
                try:
                    schedule(catch_up, 0)
                    state[_DUE_TICKS] = 0
                except Exception:  # the queue is full; try again
                    pass

    def _catch_up(self, _nothing: int) -> None:
        """Nobody can catch an error here, so the robot's next reading or command raises it."""
        try:
            self._state[_DUE_TICKS] = self._due_ticks
            if not self.busy:
                self.follow(False)
        except BaseException as error:
            self._error = error
            everything = isinstance(error, KeyboardInterrupt)
            for axis in self._team.board.axes if everything else self._team.axes:
                axis.stop()

    def follow(self, may_wait: bool = True) -> float:
        """Read the gyro, and steer by it. Returns the true heading."""
        self._state[_DUE_TICKS] = self._due_ticks
        error, self._error = self._error, None
        try:
            self.busy = True
            if error:
                raise error
            self._follow(_read(self._heading))
            if self._doubts >= _MOST_DOUBTS:
                self._give_up(may_wait)
        except BaseException:
            self._team.stop()
            raise
        finally:
            self.busy = False
        return self._degrees

    def _follow(self, reading: float) -> None:
        state, words = self._state, self._odometer.block
        seconds, state[_UNREAD_TICKS] = state[_UNREAD_TICKS] * self._period_s, 0
        steer = None
        while steer != words[_STEER]:  # read again if the odometer has just taken it
            steer = words[_STEER]
            reckoned = self._odometer.pose()[2] + steer * _DEGREES_PER_PHASE
        wheels = reckoned - self._corrected
        jump = _shorter(reading - self._reading - (wheels - self._wheels))
        if self._was_zeroed(reading, jump, seconds):
            self._offset -= jump
        slipped = _shorter(reading + self._offset - reckoned)
        self._reading, self._wheels, self._degrees = reading, wheels, reckoned + slipped

        self._since_s += seconds
        if self._since_s >= _DELAY_S:
            self._since_s, self._earliest, self._earlier = 0.0, self._earlier, wheels
        # A late gyro would pass for a slip that grows with the speed, and the turn would swing.
        lag = self._earliest - wheels
        late = max(min(0, lag), min(max(0, lag), slipped))
        self._check(wheels)
        if abs(slipped) > _SLACK_DEGREES and not steer:
            self._steer(slipped - late + late * min(1, seconds / _TRUST_S))

    def _was_zeroed(self, reading: float, jump: float, seconds: float) -> bool:
        """Programs zero a gyro between moves, or give it another value."""
        resting = self._is_resting()
        if abs(jump) < (2 * _ZERO_DEGREES if resting else _JUMP_DEGREES):
            return False
        if abs(_shorter(reading)) < _ZERO_DEGREES + min(3, seconds):  # it has drifted since
            return True
        return resting and abs(jump) > _JUMP_DEGREES and seconds < 2 * _UNREAD_S

    def _check(self, wheels: float) -> None:
        """Steering by a gyro that does not follow the wheels would spin the robot for good."""
        turned = wheels - self._checked[0]
        signals = self._team.axes[0].signals
        if not signals[_TEAM] or signals[_MODE] < _DUTY:
            self._doubts = 0
        elif abs(turned) < _CHECK_DEGREES:
            return
        elif (self._degrees - self._checked[1]) / turned > 0.25:
            self._doubts = 0
        else:
            self._doubts += int(abs(turned) / _CHECK_DEGREES)
        self._checked = wheels, self._degrees

    def _give_up(self, may_wait: bool) -> None:
        team, self._doubts = self._team, 0
        for orders in team.orders:
            team.board.ticker.between_ticks(orders.halt, _HEADING_FAULT)
        team.brake()
        for _ in range(50 * may_wait):  # or the error would end the braking, and it would spin on
            if not self._is_resting():
                team.board.chip.sleep_ms(10)

    def _is_resting(self) -> bool:
        return all([abs(axis.rpm()) < axis.units.max_rpm / 20 for axis in self._team.axes])

    def _steer(self, degrees: float) -> None:
        phase = int(degrees / _DEGREES_PER_PHASE)
        self._odometer.block[_STEER] = phase  # for the next reckoning
        degrees = phase * _DEGREES_PER_PHASE
        self._corrected += degrees
        for at, mover in enumerate(self._team.movers):
            owed = self._owed[at] - degrees * self._counts_per_degree[at]
            self._owed[at] = owed - round(owed)
            if round(owed):
                slip(mover, round(owed))
