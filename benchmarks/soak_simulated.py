"""One seeded soak on the simulator, with the manual's promises checked every millisecond."""

import asyncio
import contextlib
import io
import math
from random import Random
from typing import Any

from soak_commands import JOIN, SWITCH_PIN, WIRING, Command, draw, making, wiring_for

from motorloop import DriveBase, Group, Motor, MotorError
from motorloop.loop import board as firmware_board
from motorloop.loop import signals
from motorloop_tools.sim import clock
from motorloop_tools.sim.bench import hookup_for
from motorloop_tools.sim.hookup import Hookup
from support.ctrl_c import interrupted  # type: ignore[import-not-found]

REFUSALS = ValueError, TypeError, AttributeError
_MISHAPS = [
    ("blocked", True), ("leads_swapped", True), ("load", 0.3), ("load", -1.2), ("supply", 0.3),
    ("supply", 0.8), ("driver_fault", True), ("friction", 0.25), ("dead_channels", (0,)),
    ("dead_channels", (0, 1)),
]  # fmt: skip
_CHANGE_THE_ROOM = "limits", "zero", "defaults", "max_duty", "max_torque", "autotune", "backlash"
_TORQUE_SLACK = 0.1  # the manual's 0.07, and the 0.03 by which a supply or kf here may be out
_LIMIT_SLACK_DEGREES = 3


class Broken(BaseException):
    """A promise was not kept. No handler in the firmware may take this for its own."""


class _Board(clock.ProgramBoard):
    ctrl_c_us = math.inf

    def run(self, seconds: float) -> None:
        super().run(seconds)
        if self.now_us >= self.ctrl_c_us:
            self.ctrl_c_us = math.inf
            raise KeyboardInterrupt


class _Watch:
    """One motor's promises, judged at its pins and its shaft."""

    def __init__(self, name: str, board: _Board, hookup: Hookup) -> None:
        self.name, self.board, self.hookup, self.plant = name, board, hookup, hookup.plant
        self.motor: Any = None
        self.must_rest = True  # nothing has asked it to move since it was stopped
        self.commanded_us = 0.0
        self.healthy_from_us = 0.0
        self.confined = False  # it had room to stop within its limits, and was in control since
        self.was_inside = False  # its limits, at some time since it was driven
        self.partner: Any = None
        self._wrong_ms: dict[str, int] = {}

    @property
    def duty(self) -> float:
        return self.hookup.drive(self.board.level)[0]

    @property
    def driven(self) -> bool:
        return bool(self.motor and self.motor._axis.driven())

    @property
    def state(self) -> Any:
        return self.motor._axis.signals

    def _never(self, promise: str, wrong: object, for_ms: int = 0) -> None:
        self._wrong_ms[promise] = self._wrong_ms.get(promise, 0) + 1 if wrong else 0
        if self._wrong_ms[promise] > for_ms:
            raise Broken(
                f"{promise}: {self.name} has duty {self.duty:.2f}, {self.plant.rpm:.0f} rpm"
            )

    def check(self) -> None:
        motor, duty, now_us = self.motor, self.duty, self.board.now_us
        self._never("driven after a stop", self.must_rest and (duty or self.driven))
        self._never("a duty while off", duty and not self.driven)
        if not self.driven:
            self.confined = self.was_inside = False
            self._wrong_ms.clear()
            return
        self._never("driven with a fault", motor.fault)
        self._never("no watchdog", self.board.watchdog.deadline_us is None)
        if self.board.timers[0].period_us != 1000:
            return  # the ticks have been stopped, and the supervisor has yet to notice
        quiet_s = (now_us - self.commanded_us) / 1e6
        self._never("past its timeout", motor.timeout and quiet_s > motor.timeout, 3)
        self._never("past max_duty", abs(duty) > motor.max_duty + 0.002, 2)
        is_alone = self.partner.motor._axis.signals[signals.CLOSED]
        self._never("in step with a closed motor", is_alone and self.state[signals.TEAM])
        self._check_fence()
        if now_us < self.healthy_from_us:
            self.confined = False
            return
        if motor.max_torque and self._speed_is_seen():
            can_keep = abs(self.plant.rpm) / 250 < motor.max_duty + motor.max_torque
            excess = abs(self.plant.current) - motor.max_torque
            self._never("past max_torque", can_keep and excess > _TORQUE_SLACK, 25)
        self._check_limits()

    def _speed_is_seen(self) -> bool:
        """A disc is blind to what the drive did not cause, and a potentiometer past its track."""
        angle = self.hookup.sensors.angle
        if angle and not angle.circular:
            return min(angle.ends_deg) < self.plant.degrees < max(angle.ends_deg)
        return len(self.hookup.encoder) != 1

    def _check_fence(self) -> None:
        """Whatever the load or the mishap, it does not run on past a limit."""
        motor = self.motor
        if not motor.limits or self.state[signals.SUBMODE] in (signals.HOMING, signals.BRAKING):
            self.was_inside = False
            return
        past = max(motor.limits[0] - motor.degrees, motor.degrees - motor.limits[1])
        self.was_inside |= past < 0
        too_far = past > _LIMIT_SLACK_DEGREES + motor.tolerance + motor.backlash + 0.3
        self._never("past a limit with no fault", self.was_inside and too_far, 1)

    def _stopping_degrees(self) -> float:
        """Generously, at the braking that moves allow themselves."""
        rpm, motor = abs(self.plant.rpm), self.motor
        torque = max(0.01, min(motor.max_duty, motor.max_torque or 1) - abs(self.plant.load))
        rpm_per_s = 100 * torque / self.plant.tau_s
        return 3 * rpm**2 / rpm_per_s + 6 * rpm * 0.03

    def _check_limits(self) -> None:
        motor, state = self.motor, self.motor._axis.signals
        if not motor.limits or state[signals.SUBMODE] == signals.HOMING:
            self.confined = False
            return
        low, high = motor.limits
        past = max(low - motor.degrees, motor.degrees - high)
        if state[signals.MODE] == signals.DUTY:
            self.confined = False
            # To keep to max_torque, a duty that brakes a fast shaft has the sign of its speed.
            outwards = min(x * (motor.degrees - low) for x in (self.duty, self.plant.current)) > 0
            is_braking = state[signals.SUBMODE] == signals.BRAKING
            self._never("duty past a limit", past > 1 and outwards and not is_braking, 2)
            return
        if state[signals.SUBMODE] == signals.PUSHING:
            if state[signals.PUSH_TORQUE] * self.plant.rpm < 0:  # only its own torque may stop that
                self.confined = False
                return
        self.confined |= past + self._stopping_degrees() <= 0
        slack = _LIMIT_SLACK_DEGREES + motor.tolerance + motor.backlash / 2
        self._never("past a limit", self.confined and past > slack)


class Soak:
    def __init__(self, seed: int) -> None:
        self.chance = Random(seed)
        self.log: list[str] = []
        self.board = board = _Board()
        self.names: dict[str, Any] = {
            "Motor": Motor, "Group": Group, "DriveBase": DriveBase, "asyncio": asyncio,
        }  # fmt: skip
        self.watches = {}
        self._wirings = {name: wiring_for(seed, name) for name in WIRING}
        for name, wiring in self._wirings.items():
            hookup = hookup_for(
                wiring,
                tau_s=self.chance.choice([0.05, 0.05, 0.2]),
                load=self.chance.choice([0, 0, 0.08, -0.08]),  # which pulls, one way
            )
            board.hookups.append(hookup)
            self.watches[name] = _Watch(name, board, hookup)
        a, b = self.watches.values()
        a.partner, b.partner = b, a
        self._in_a_wait = False  # when the last Ctrl-C came
        self._mend: list[tuple[object, str, object]] = []

    def run(self, commands: int) -> None:
        chance, favourite = self.chance, self.chance.choice("ab")
        with self.board, clock.modules(self.board), contextlib.redirect_stdout(io.StringIO()):
            self._watch_every_millisecond()
            self._make("ab")
            for _ in range(commands):
                self._obey(draw(chance, favourite))
                self._pass(chance.choice([0, 0, 0.003, 0.02, 0.06, 0.15, 0.5]))
                self._meddle()

    def _watch_every_millisecond(self) -> None:
        advance, checked_ms = self.board._advance_to, 0

        def advance_and_check(time_us: int) -> None:
            nonlocal checked_ms
            if time_us // 1000 > checked_ms:
                checked_ms = time_us // 1000
                for watch in self.watches.values():
                    watch.check()
            advance(time_us)

        self.board._advance_to = advance_and_check  # type: ignore[method-assign]

    def _pass(self, seconds: float) -> None:
        if seconds:
            self.log.append(f"board.run({seconds})")
            self.board.run(seconds)

    def _exec(self, line: str) -> None:
        self.log.append(line)
        exec(line, self.names)

    def _make(self, motors: str) -> None:
        for name in motors:
            self._exec(making(self.chance, name, self._wirings[name]))
            watch = self.watches[name]
            watch.motor, watch.must_rest, watch.confined = self.names[name], True, False
        self._exec(JOIN.format(self.chance.random() < 0.5))

    def _state(self) -> list[object]:
        axes = [watch.motor._axis for watch in self.watches.values()]
        return [(axis.settings.values, axis.signals[signals.MODE]) for axis in axes]

    def _obey(self, command: Command) -> None:
        watches = [self.watches[name] for name in command.motors]
        before, began_us = self._state(), self.board.now_us
        was_driven = [watch.driven for watch in watches]
        moves = command.does in ("drives", "measures", "brakes")
        for watch in watches:
            watch.must_rest &= not moves
            if any(word in command.line for word in _CHANGE_THE_ROOM):
                watch.confined = watch.was_inside = False
            if moves or command.blocks or (".timeout" in command.line and not watch.motor.timeout):
                watch.commanded_us = math.inf
        try:
            cut_short = self._exec_with_ctrl_c(command)
        except MotorError as error:
            self.log[-1] += f"  # MotorError: {str(error)[:50]}"
            is_ready = not any(w.motor.fault or w.state[signals.CLOSED] for w in watches)
            if command.does == "drives" and is_ready and self.board.now_us == began_us:
                raise Broken("a command was refused for the failure of an earlier one") from error
        except REFUSALS as error:
            self.log[-1] += f"  # {error!r:.60}"
            if not isinstance(error, ValueError):
                raise Broken(f"an error that is not documented: {error!r}") from error
            if self._state() != before:
                raise Broken("a refused command changed something") from error
        else:
            for watch, was in zip(watches, was_driven, strict=True):
                has_begun = self.board.now_us > began_us or not was
                if cut_short and command.blocks and has_begun:
                    watch.must_rest |= self._should_have_stopped(command, watch)
                elif command.does == "stops" and not cut_short:
                    watch.must_rest = True
        for watch in watches:
            watch.commanded_us = min(watch.commanded_us, self.board.now_us)
            if watch.must_rest:
                watch.check()

    def _should_have_stopped(self, command: Command, watch: _Watch) -> bool:
        """A move that had ended may go on holding, and there is no waiting for a speed."""
        state = watch.motor._axis.signals
        if "until_done" in command.line:
            is_awaited = state[signals.SUBMODE] & signals.AWAITED
            return bool(is_awaited and not watch.motor._axis.arrived()) and self._in_a_wait
        return self._in_a_wait or state[signals.MODE] != signals.POSITION

    def _exec_with_ctrl_c(self, command: Command) -> bool:
        chance, board = self.chance, self.board
        patience_s = chance.choice([0.05, 0.3, 1, 8 if command.does == "measures" else 1])
        board.ctrl_c_us = board.now_us + patience_s * 1e6
        line = int(2 ** chance.uniform(0, 11)) if chance.random() < 0.15 else -1
        try:
            cut_short = interrupted(lambda: self._exec(command.line), line)
            self._in_a_wait = board.ctrl_c_us == math.inf
        finally:
            board.ctrl_c_us = math.inf
            self._end_tasks()
        if cut_short:
            when = f"after {patience_s} s" if self._in_a_wait else f"at line {line}"
            self.log[-1] += f"  # Ctrl-C {when}"
        return cut_short

    def _end_tasks(self) -> None:
        """As `asyncio.run` does on its way out."""
        loop = asyncio.get_event_loop()
        tasks = asyncio.all_tasks(loop)
        for task in tasks:
            task.cancel()
        if tasks:
            loop.run_until_complete(asyncio.wait(tasks))

    def _meddle(self) -> None:
        chance, board = self.chance, self.board
        watch = self.watches[chance.choice("ab")]
        luck = chance.random()
        if luck < 0.04:
            trait, value = chance.choice(_MISHAPS)
            owner = watch.hookup if trait == "dead_channels" else watch.plant
            self.log.append(f"# {watch.name}: {trait} = {value}")
            self._mend.append((owner, trait, getattr(owner, trait)))
            setattr(owner, trait, value)
            self._distrust(math.inf)
        elif luck < 0.25 and self._mend:
            self.log.append("# all is mended")
            while self._mend:
                setattr(*self._mend.pop())
            self._distrust(board.now_us + 300_000)
        elif 0.25 < luck < 0.26:
            self.log.append("board.stall(0.03)")
            board.stall(0.03)
            self._distrust(board.now_us + 100_000)
        elif 0.26 < luck < 0.265 and watch.driven:
            self.log.append("board.timers[0].deinit()")
            board.timers[0].deinit()
            self._pass(0.25)
            self._all_must_rest()
            self._distrust(board.now_us + 100_000)  # the position is as old as the last tick
            if any(each.motor.fault == "timer" for each in self.watches.values()):
                self._exec("a.clear(); b.clear()")
                self._pass(0.002)
        elif 0.27 < luck < 0.28:
            self.log.append("# a soft reset")
            board.before_reset()
            if any(board.level(pin) for each in board.hookups for pin in each.bridge_pins):
                raise Broken("on after a soft reset")
            if board.timers or board.watchdog.deadline_us:
                raise Broken("a timer outlived a soft reset")
            board._firmware = firmware_board.present = firmware_board.Board(board)
            self._make("ab")
        elif 0.28 < luck < 0.32:
            board.levels[SWITCH_PIN] = 1 - board.level(SWITCH_PIN)
            self.log.append(f"board.levels[{SWITCH_PIN}] = {board.level(SWITCH_PIN)}")
        elif 0.32 < luck < 0.36:
            at = watch.plant.degrees
            stops = chance.choice([(at - 10, at + 10), (-math.inf, math.inf)])
            self.log.append(f"# {watch.name}: end_stops_deg = {stops}")
            watch.plant.end_stops_deg = stops
        elif 0.36 < luck < 0.39:
            self._stream_erratically(watch)
        elif luck > 0.5:
            closed = [n for n in "ab" if self.names[n]._axis.signals[signals.CLOSED]]
            if closed or luck > 0.99:
                self._make("".join(closed) or watch.name)
            elif watch.motor.fault:
                self._exec("group.clear()")

    def _stream_erratically(self, watch: _Watch) -> None:
        """From rest, targets that jump about within 90 degrees."""
        motor, chance = watch.motor, self.chance
        is_free = watch.plant.end_stops_deg[1] == math.inf and not watch.plant.load
        if self._mend or motor.fault or watch.state[signals.CLOSED] or not is_free:
            return
        self._obey(Command(f"{watch.name}.brake()", "brakes", watch.name))
        self._pass(1)
        low, gap_s = motor.degrees, chance.choice([0.02, 0.05, 0.2])
        ends = low - 22, low + 90 + 22
        for _ in range(8):
            line = f"{watch.name}.track({low + chance.uniform(0, 90):.1f})"
            self._obey(Command(line, "drives", watch.name))
            self._pass(gap_s)
            if (
                watch.driven
                and motor.acceleration is None
                and not ends[0] < motor.degrees < ends[1]
            ):
                raise Broken(f"an erratic stream took {watch.name} to {motor.degrees:.0f}")

    def _distrust(self, until_us: float) -> None:
        for watch in self.watches.values():
            watch.healthy_from_us = math.inf if self._mend else until_us

    def _all_must_rest(self) -> None:
        for watch in self.watches.values():
            watch.must_rest = True
            watch.check()


def soak(seed: int, commands: int) -> float:
    """Returns the simulated seconds. A failure's message ends with the lines that led to it."""
    run = Soak(seed)
    try:
        run.run(commands)
    except (Broken, Exception) as error:
        raise AssertionError("\n    ".join([f"seed {seed}: {error!r}", *run.log])) from error
    return run.board.now_us / 1e6
