import contextlib
import io
import re

import pytest

from support.int32 import LIBRARY

# Gains are dyadic, so that single and double precision encode them alike.
PROGRAM = """
from motorloop import PID
for options in (
    {}, {"spline": True, "d_weight": 0.5, "p_weight": 0.25},
    {"d_window": 5, "input_filter": 3 / 1024, "anti_windup": False, "integral_range": (-1, 0.5)},
    {"reverse": True, "p_weight": 0.25}, {"wrap": True},
    {"wrap": True, "reverse": True, "p_weight": 0.25, "d_weight": 0.5, "d_window": 3,
     "input_filter": 3 / 1024},
):
    pid = PID(1.75, 37, 1 / 256, 1 / 1024, (-4, 4), (-2, 2), d_filter=7 / 1024, **options)
    noise, outputs = 1, []
    for sample in range(100):
        noise = (noise * 75 + 74) % 65537
        size = 700 if sample % 25 == 24 else 40
        setpoint = sample // 30 * 300001 - 500000
        outputs.append(pid.step(setpoint, (noise - 32768) * size, 50 - sample))
    print(outputs, list(pid._controller.state))
"""


def test_the_kernels_give_the_same_integers_as_on_cpython(bare):
    with contextlib.redirect_stdout(io.StringIO()) as host:
        exec(PROGRAM, {})
    assert bare.exec(PROGRAM) == host.getvalue()


def test_pid_alone_retunes_and_refuses_on_micropython(bare):
    bare.exec(
        "import sys\nfrom motorloop import PID\npid = PID(1, 2)\npid.update(5, 3)\npid.kp = 2"
    )
    assert bare.eval("pid.update(5, 3)") == pytest.approx(2.008, abs=0.002)
    assert not [name for name in bare.eval("list(sys.modules)") if "hardware" in name]
    for slip in ("pid.Kp = 1", "pid.kp = '1'", "pid.kp = float('nan')", "pid.update('1', 2)"):
        assert re.search("cannot set|must be a number", bare.type(slip))


def test_angles_and_a_range_never_given_on_micropython(bare):
    bare.exec("from motorloop import PID\npid = PID(1, in_range=(0, 360), wrap=True)")
    assert bare.eval("pid.update(359, 36001)") == pytest.approx(-2, abs=0.01)
    assert bare.eval("PID(1).update(200, 190)") == pytest.approx(10, abs=0.002)
    assert "in_range" in bare.type("PID(1).update(1e9, 0)")


def test_a_subclass_can_wrap_step_and_the_plain_one_stays_the_kernel(bare):
    bare.exec("""
from motorloop import PID
class Halved(PID):
    def step(self, setpoint, measured, feedforward):
        return super().step(setpoint, measured, feedforward) // 2
plain = PID(1)
""")
    assert bare.eval("Halved(1).update(4, 0)") == pytest.approx(2, abs=0.001)
    assert bare.eval("plain.step is plain._controller.step")


def test_step_outlives_its_pid(bare):
    bare.exec("""
import gc
from motorloop import PID
steps = [PID(1, in_range=(0, 1), out_range=(-0.5, 0.5)).step for _ in range(3)]
gc.collect()
junk = [bytearray(b"\\x55" * 168) for _ in range(200)]
""")
    assert bare.eval("[step(2**22, 0, 0) for step in steps]") == [2**14] * 3


def test_the_heater_example_runs_in_single_precision(bare):
    printed = bare.exec((LIBRARY.parent / "examples" / "heater.py").read_text())
    assert printed.splitlines()[-1] == "80.0 C at 40% power"
