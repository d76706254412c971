import pytest

from support.esp32_fake import FakeESP32


@pytest.fixture
def esp32(tmp_path):
    with FakeESP32("esp32", tmp_path).installed() as board:
        yield board


@pytest.fixture
def esp32s3(tmp_path):
    with FakeESP32("esp32s3", tmp_path).installed() as board:
        yield board
