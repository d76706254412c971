"""Changes a motor's settings, even while it runs. Loaded by the first change."""

from motorloop.control.compat import const
from motorloop.errors import MotorError, message
from motorloop.loop.orders import adjust
from motorloop.loop.units import scaler

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py and messages.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_DUTY = const(2)
_AWAITED = const(1)
_MAX_DUTY = const(52)
_SUBMODE = const(29)
_ASKED_DUTY = const(32)
_PUSH_TORQUE = const(39)
_NOT_AT_REST = const(26)


def change(axis: object, changes: "Values") -> None:
    values = axis.settings.values.copy()
    if axis.pipeline.sensing:
        changes = axis.pipeline.sensing.with_nominal(changes, values)
    checked, changes = axis.settings.checked(changes), {}
    for name in checked:
        if checked[name] != values[name]:
            values[name] = changes[name] = checked[name]
    if not changes:
        return
    if "limits" in changes:
        require_rest(axis, "changing limits")
    try:
        _apply(axis, changes, values)
    except KeyboardInterrupt:  # finish, or the tick and the settings would disagree
        _apply(axis, changes, values)
        raise
    except (ValueError, MemoryError):
        _apply(axis, changes, axis.settings.values)  # a new stage may have the refused values
        raise


def require_rest(axis: object, action: str) -> None:
    """For a change that would move the soft limits."""
    if axis.driven() and not (axis.signals[_SUBMODE] & _AWAITED and axis.arrived()):
        raise MotorError(message(_NOT_AT_REST, action))


def _apply(axis: object, changes: "Values", values: "Values") -> None:
    pipeline, signals, edits = axis.pipeline, axis.signals, []
    for stage in pipeline.stages:
        if any(name in stage.reads for name in changes):
            edits.append((stage.block, stage.configure(values)))
    if axis.needs_options(values) and any(name in axis.options().reads for name in changes):
        edits += axis.options().fit(values)
    most = round(values["max_duty"] * _FULL_DUTY)
    edits += [(signals, {_MAX_DUTY: most}), pipeline.regulator.smooth_over(signals, changes)]
    axis.board.ticker.commit(edits)
    if "max_duty" in changes:
        axis.scale_duty = scaler("duty", values["max_duty"], _FULL_DUTY)
        if abs(signals[_ASKED_DUTY]) > most:  # or it would come back with the next change
            adjust(axis.handle, _DUTY, 0, most if signals[_ASKED_DUTY] > 0 else -most)
    axis.settings.values = values
    if "limits" in changes and signals[_PUSH_TORQUE]:
        axis.push.renew()
