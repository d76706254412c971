"""Ctrl-C at a chosen line of the firmware, where a board could take it."""

import ast
import functools
import itertools
import sys
import traceback
from pathlib import Path


@functools.cache
def _viper_names(path):
    functions = [
        n for n in ast.walk(ast.parse(Path(path).read_text())) if type(n) is ast.FunctionDef
    ]
    return {f.name for f in functions if "micropython.viper" in map(ast.unparse, f.decorator_list)}


def _can_be_cut(frame):
    """Only bytecode takes Ctrl-C, and not while interrupts are masked."""
    module = frame.f_globals.get("__name__", "")
    return (
        module.startswith("motorloop.")
        and not module.endswith("compat_host")
        and frame.f_code.co_name not in _viper_names(sys.modules[module].__file__)
        and not any(f.f_code.co_name == "between_ticks" for f, _ in traceback.walk_stack(frame))
    )


def interrupted(action, at_line, within=None):
    """Press Ctrl-C at one line of an action, or at none if that is negative. Says if it came.

    With a module for `within`, only its lines count.
    """
    lines = itertools.count()

    def count(_frame, event, _):
        if event == "line" and next(lines) == at_line:
            raise KeyboardInterrupt
        return count

    def trace(frame, *_):
        is_wanted = not within or frame.f_globals is vars(within)
        return count if is_wanted and _can_be_cut(frame) else None

    before = sys.gettrace()
    if at_line >= 0:
        sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False
