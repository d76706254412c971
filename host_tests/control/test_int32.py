"""The checking itself: a fault that would be silent on the board must fail here."""

import pytest

from motorloop import PID
from motorloop.control import spline


def test_an_intermediate_beyond_int32_raises():
    with pytest.raises(OverflowError, match="leaves int32"):
        spline.bend(2**29, 2**28, 1)


def test_a_method_kernel_is_checked_too():
    with pytest.raises(OverflowError, match="would allocate"):
        PID(1).step(2**30, 0, 0)
