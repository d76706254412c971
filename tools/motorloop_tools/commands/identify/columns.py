"""Which columns hold the time, the input and the response: by flag, by name, then by shape."""

from argparse import Namespace
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from motorloop.loop.signals import OFF
from motorloop_tools.commands.identify import cells, names
from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.table import MIN_ROWS, Column, Table
from motorloop_tools.errors import UserError


@dataclass
class Choice:
    time: Column | None  # None with --period
    input: Column | None  # None with --step
    output: Column
    is_position: bool | None  # None where only the fit can tell
    counter: Column | None = None  # the number of each sample, in a log with no time


def _finite(column: Column) -> Array:
    return column.values[np.isfinite(column.values)]


def _change_share(column: Column) -> float:
    return float(np.mean(np.diff(_finite(column)) != 0))


def _is_constant(column: Column) -> bool:
    """But for lone values, which torn lines leave."""
    return not np.ptp(median_filter(_finite(column), 3, mode="nearest"))


def counts_rows(column: Column) -> bool:
    return column.form.kind == "number" and np.mean(np.diff(_finite(column)) == 1) > 0.9


def _without_restarts(column: Column) -> Column:
    """As if it had gone on rising each time that it started again."""
    steps = np.diff(_finite(column))
    return replace(column, values=np.cumsum(np.where(steps < 0, np.median(steps), steps)))


def _is_restarting_time(column: Column) -> bool:
    if np.mean(np.diff(_finite(column)) < 0) > 1 / MIN_ROWS or len(_finite(column)) < 2 * MIN_ROWS:
        return False
    joined = _without_restarts(column)
    return _is_like_time(joined) and _unevenness(joined) < 0.3


def _is_like_time(column: Column) -> bool:
    """It goes one way, and at much the same pace throughout, which a position does not."""
    values = _finite(column)
    steps = np.diff(values)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    if max(rises, falls) < max(5, 8 * min(rises, falls)):
        return False
    parts = np.array_split(values, min(12, len(values) // 3))
    paces = np.diff([np.median(part) for part in parts]) * (1 if rises > falls else -1)
    return bool(np.sum(paces < 0.3 * np.median(paces)) <= 1 and np.median(paces) > 0)


def _listing(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + (", ..." if len(columns) > 12 else "")


def _named(table: Table, flag: str, wanted: str | None) -> Column | None:
    if wanted is None:
        return None
    folded, every = names.fold(wanted), table.columns
    found = (
        [c for c in every if c.name == wanted]
        or [c for c in every if str(c.number) == wanted]
        or [c for c in every if names.fold(c.name) == folded]
        or [c for c in every if names.fold(c.name.replace("[", "(").split("(")[0]) == folded]
    )
    if len(found) != 1:
        raise UserError(
            f"--{flag} {wanted} matches {len(found) or 'no'} columns; give the name or the number "
            f"of one of {_listing(every)}"
        )
    if len(_finite(found[0])) < 3:
        raise UserError(f"{found[0]} does not hold numbers; give another with --{flag}")
    return found[0]


def _only(found: list[Column], what: str, flag: str) -> Column | None:
    found = [c for c in found if not _is_constant(c)] or found
    found = [c for c in found if not names.is_derived(c.name)] or found
    if len(found) > 1:
        raise UserError(f"the {what} could be any of {_listing(found)}; choose with {flag}")
    return found[0] if found else None


def _time(table: Table, free: list[Column]) -> Column:
    named = [c for c in free if names.role(c.name) == "time" and not _is_constant(c)]
    shaped = [c for c in free if not names.role(c.name) and _is_like_time(c)]
    clocks = [c for c in free if c.form.kind == "clock" and not _is_constant(c)]
    if named:
        # The device's own clock is better than the host's, and a fine one than a coarse one.
        named = [c for c in named if _is_like_time(c)] or named
        return max(named, key=lambda c: (round(_change_share(c), 1), c.form.kind == "number"))
    timed = [c for c in shaped if not counts_rows(c)]
    if found := [c for c in timed if c.form.kind == "number"] or timed or clocks:
        if len(found) > 1:  # a position may rise steadily too, but less evenly
            found.sort(key=_unevenness)
            if _unevenness(found[1]) <= 3 * _unevenness(found[0]):
                raise UserError(f"the time could be any of {_listing(found)}; choose with --time")
        if not (shaped[:1] and counts_rows(shaped[0]) and _unevenness(found[0]) > 0.2):
            return found[0]
    if shaped:
        return shaped[0]
    if table.monitor_clock:
        return table.monitor_clock
    if found := [c for c in free if not names.role(c.name) and _is_restarting_time(c)]:
        return min(found, key=lambda c: (counts_rows(c), _unevenness(_without_restarts(c))))
    raise UserError(
        f"found no time among {_listing(table.columns)}; name it with --time, or give the time "
        "between rows with --period SECONDS (motor.stream() prints every 0.05 s by default)"
    )


def _unevenness(column: Column) -> float:
    values = _finite(column)
    stride = max(1, len(values) // 40)
    low, middle, high = np.percentile(values[stride:] - values[:-stride], (10, 50, 90))
    return float((high - low) / (abs(middle) or 1e-30))


def _steps_more(one: Column, other: Column) -> bool:
    """An input holds a few levels, where a response passes through many."""
    levels, other_levels = (len(np.unique(_finite(column))) for column in (one, other))
    return 3 * _change_share(one) < _change_share(other) or 4 * levels < other_levels


def _answers(drive: Column, output: Column) -> bool:
    """Whether the supposed input sets off only after the output's largest jump."""
    both = np.isfinite(drive.values + output.values)
    if both.sum() < 3 or not _steps_more(output, drive) or _steps_more(drive, output):
        return False
    values, at = drive.values[both], int(np.argmax(np.abs(np.diff(output.values[both]))))
    reach = max(1, min(at, len(values) // 20))
    before, after = values[max(0, at - reach) : at + 1], values[at : at + reach + 1]
    return bool(np.ptp(after) > 2 * np.ptp(before) and _change_share(output) < 0.2)


def _without_coasting(table: Table, drive: Column) -> Column:
    """A recording from `connect` gives an open bridge a duty of 0, which would mean braking."""
    by_name = {column.name: column.values for column in table.columns}
    if drive.name != "duty" or not {"mode", "speed_rpm", "setpoint_rpm"} <= by_name.keys():
        return drive
    coasting = (by_name["mode"] == OFF) & (by_name["speed_rpm"] != 0) & (drive.values == 0)
    return replace(drive, values=np.where(coasting, np.nan, drive.values))


def choose(table: Table, args: Namespace) -> Choice:
    flags = ("time", "input", "speed", "position")
    time, drive, speed, position = given = [_named(table, f, getattr(args, f)) for f in flags]
    taken = [column.number for column in given if column]
    if len(set(taken)) < len(taken):
        raise UserError("two flags name the same column; give each its own")
    free = [c for c in table.columns if c.number not in taken and len(_finite(c)) >= 3]
    if not time and args.period is None:
        time = _time(table, free)
    free = [c for c in free if c is not time and c.form.kind == "number"]

    def having(*roles: str) -> list[Column]:
        return [c for c in free if names.role(c.name) in roles and c is not drive]

    output, is_position = speed or position, position is not None
    if not output:
        speeds = having("speed")
        if all(map(_is_constant, speeds)) and having("position"):
            speeds = []
        output, is_position = _only(speeds, "speed", "--speed"), not speeds
        positions = [c for c in having("position") if not counts_rows(c)]  # as "count" may
        output = output or _only(positions, "position", "--position")
    if not drive and args.step is None:
        ranked = [having(role) for role in ("duty", "input", "volts")]
        varying = [found for found in ranked if not all(map(_is_constant, found))]
        drive = _only(next(filter(None, varying or ranked), []), "input", "--input")

    unknown = [c for c in having("", "output") if not counts_rows(c)]
    moving = [c for c in unknown if not _is_constant(c)]
    known_kind = output is not None
    if not output:
        moving = [c for c in moving if drive and names.role(c.name) == "output"] or moving
        if len(moving) == 2 and not drive and args.step is None:
            for one, other in (moving, moving[::-1]):
                if _steps_more(one, other) and not _steps_more(other, one):
                    drive, moving = one, [other]
        if len(moving) != 1:
            raise UserError(
                f"cannot tell the input and the speed among {_listing(moving or table.columns)}; "
                "name them with --input, and --speed or --position"
            )
        output = moving.pop()
        if drive and not given[1] and names.role(drive.name) != "duty" and _answers(drive, output):
            raise UserError(  # to a PID library, the input is what was measured
                f"{drive} looks like a response to {output}; say which is which with --input, "
                "and --speed or --position"
            )
    if drive and not given[1]:
        # A column of volts may be the supply, and a constant one a setting.
        rivals = [c for c in moving + having("setpoint") if not _is_constant(c)]
        if not _is_constant(drive):
            is_steady = np.ptp(_finite(drive)) < 0.5 * np.abs(_finite(drive)).max()
            may_be_supply = names.role(drive.name) == "volts" and is_steady
            rivals = [c for c in moving if may_be_supply and _steps_more(c, drive)]
        if rivals := [c for c in rivals if _change_share(c) < 0.5]:
            either = _listing([drive, *rivals])
            raise UserError(f"the input could be any of {either}; choose with --input")
    if not drive and args.step is None:
        steady = [c for c in unknown if _is_constant(c) and _finite(c)[0]]
        if not moving and having("setpoint"):
            raise UserError(
                f"{having('setpoint')[0]} is a set point, so a fit would describe the loop and not "
                "the motor; record the duty too, or give --input if it did drive the motor directly"
            )
        drive = _only(moving or steady, "input", "--input")
        if not drive:
            raise UserError(
                f"found no input among {_listing(table.columns)}; name it with --input, or give "
                "the size of the step with --step SIZE"
            )
    for column in filter(None, (time, drive, output)):
        cells.check_certain(column.form, str(column))
    drive = drive and _without_coasting(table, drive)
    counters = (c for c in free if c is not output and counts_rows(c))
    counter = None if time else next(counters, None)
    return Choice(time, drive, output, is_position if known_kind else None, counter)
