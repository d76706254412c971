import pytest

from support.int32 import checked_kernels


@pytest.fixture(autouse=True, scope="module")
def every_kernel_is_checked():
    with checked_kernels():
        yield
