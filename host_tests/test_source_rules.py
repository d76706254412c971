"""Rules that the compilers cannot enforce."""

import ast
import runpy

from support.int32 import LIBRARY, kernels


def constants(module):
    tree = ast.parse((LIBRARY / module).read_text())
    return {
        node.targets[0].id: ast.unparse(node.value)
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const(")
    }


SHARED_CONSTANTS = [
    ("axis.py", "control/reference.py", ["_FEEDFORWARD"]),
    ("axis.py", "hardware/bridge.py", ["_OFF", "_BRAKE"]),
    ("axis.py", "hardware/direction_bridge.py", ["_OFF", "_BRAKE"]),
    ("axis.py", "hardware/enable_pin.py", ["_OFF"]),
    ("axis.py", "control/guards.py", ["_NUDGE"]),
    ("hardware/ticker.py", "hardware/supervisor.py", ["_HEARTBEAT"]),
]


def test_constants_that_two_modules_repeat_are_equal():
    for one, other, names in SHARED_CONSTANTS:
        assert [constants(one)[name] for name in names] == [
            constants(other)[name] for name in names
        ]


def test_the_trajectory_indexes_other_blocks_as_their_owners_do():
    ours = constants("control/trajectory.py")
    borrowed = {
        "axis.py": "SETPOINT MEASURED COUNTS_LOW FOLLOWING_ERROR _COUNTS_HIGH MODE _COMMAND FAULT",
        "control/reference.py": "_RAMP _SMOOTH _TRIM _TARGET",
        "control/pid.py": "_I_TERM",
    }
    for owner, names in borrowed.items():
        for name in names.split():
            assert ours["_" + name.lstrip("_")] == constants(owner)[name]


def test_no_kernel_negates_a_variable():
    """Up to MicroPython 1.28, viper's -x and ~x overwrite x."""
    offenders = [
        f"{module}: {ast.unparse(node)}"
        for module, _, definition in kernels()
        for node in ast.walk(definition)
        if isinstance(node, ast.UnaryOp)
        and isinstance(node.op, ast.USub | ast.Invert)
        and not isinstance(node.operand, ast.Constant)
    ]
    assert kernels() and offenders == []


def test_package_json_lists_every_module():
    root = LIBRARY.parents[1]
    expected = runpy.run_path(root / ".ci" / "package_json.py")["content"]()
    assert (root / "package.json").read_text() == expected, "run: python .ci/package_json.py"
