"""Stops a copy of motorloop that was imported before this one, and frees it or uses it again.

MicroPython's collector takes any stale word for a reference, and one is enough to hold a whole
copy. So a copy that leaves no room for a second gives its board `kept_modules`, to be reused.
"""

import builtins
import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked

_RUN_AFRESH = "motorloop.xrp", "motorloop.deployed"  # importing these makes the motors


def retire_old_copy() -> None:
    board = _old_board()
    for axis in board.axes:
        axis.stop()
    for axis in board.axes:
        axis.close()
    if hasattr(board, "kept_modules"):
        _reuse(board.kept_modules)
        board.kept_modules = [each for each in sys.modules.values() if _is_ours(each)]
        board.kept_modules.remove(sys.modules[__name__])
    else:
        _shut_down()
    board = axis = None
    gc.collect()


def free_kept_modules(spared: str) -> None:
    """For a run that needs none of them. They are emptied, so that a stale word holds little."""
    board = _old_board()
    if board:
        _shut_down()
        package = sys.modules["motorloop"]
        for module in board.kept_modules:
            name = module.__name__
            if name not in (spared, "motorloop"):
                del sys.modules[name]
                package.__dict__.pop(name.partition(".")[2], None)
                module.__dict__.clear()
        board = None
        gc.collect()


def _old_board() -> "Unchecked":
    try:  # MicroPython finds an added builtin by its name, but not as an attribute of `builtins`
        return _motorloop  # type: ignore[name-defined]
    except NameError:
        return None


def _shut_down() -> None:
    _old_board().chip.shut_down()
    del builtins._motorloop  # type: ignore[attr-defined]


def _is_ours(value: "Unchecked") -> bool:
    return type(value) is type(sys) and value.__name__.partition(".")[0] == "motorloop"


def _reuse(modules: "list[Unchecked]") -> None:
    for module in modules:  # which grows by those that were loaded later
        for value in module.__dict__.values():
            if _is_ours(value) and value not in modules:
                modules.append(value)
        name = module.__name__
        if name not in sys.modules and name not in _RUN_AFRESH:
            sys.modules[name] = module
            if name.count(".") == 1:
                setattr(sys.modules["motorloop"], name.partition(".")[2], module)
        if name == "motorloop.startup":
            module.latest = None  # so that the profile is read again
