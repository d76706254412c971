import errno
import json
import os
import shutil
from pathlib import Path

import pytest

from motorloop import Motor, MotorError
from motorloop.config import storage

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def file(board):
    return Path(board.SETTINGS_FILE)


def saved(keywords=None, **settings):
    motor = Motor(**keywords or {})
    motor.gains(**settings)
    motor.save()
    return motor


def test_settings_come_back_and_defaults_undoes_them(file, capsys):
    before = Motor()._axis.settings.values
    tuned = saved(
        kp=0.01, spline=True, acceleration=500, stall_time=1, timeout=3
    )._axis.settings.values
    motor = Motor()
    assert motor._axis.settings.values == tuned != before and capsys.readouterr().out == ""
    motor.defaults()
    assert motor._axis.settings.values == before
    motor.save()
    assert Motor()._axis.settings.values == before


def test_the_format_1_sample_opens_whole(file):
    shutil.copy(FIXTURES / "settings-format-1.json", file)
    (entry,) = json.loads(file.read_text())["motors"]
    assert Motor()._axis.settings.values.items() >= entry["settings"].items()


def test_there_is_a_sample_of_the_present_format(file):
    saved(kp=0.01)
    sample = json.loads((FIXTURES / f"settings-format-{storage.FORMAT}.json").read_text())
    written = json.loads(file.read_text())
    assert written["format"] == sample["format"]
    assert written["motors"][0].keys() == sample["motors"][0].keys()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "ascii"])
def test_a_file_from_a_windows_editor_opens(file, encoding):
    saved(kp=0.01)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert Motor().kp == 0.01


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"counts_per_rev": 600}, "counts_per_rev"),
        ({"rate": 500}, "rate"),
        ({"pwm": (8, 9)}, "pins"),
    ],
)
def test_settings_for_another_motor_are_set_aside_and_kept(file, capsys, keywords, reason):
    saved(kp=0.01)
    assert Motor(**keywords).kp != 0.01
    assert f"saved for other {reason}" in capsys.readouterr().out
    saved(keywords, kp=0.02)
    assert (Motor().kp, Motor(**keywords).kp) == (0.01, 0.02)


def test_a_motor_with_nothing_saved_says_nothing(file, capsys):
    saved(kp=0.01)
    assert Motor(pwm=(8, 9), encoder=(10, 11)).kp != 0.01
    assert capsys.readouterr().out == ""


def test_a_keyword_changed_since_the_save_wins(file, capsys):
    saved({"kp": 0.004, "max_duty": 0.9}, kp=0.01, max_duty=0.8)
    motor = Motor(kp=0.004, max_duty=0.3)
    assert (motor.kp, motor.max_duty) == (0.01, 0.3)
    assert "max_duty that it was given" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "damaged"), (b'{"format": 1, "mot', "damaged"), (b"\xff\x00{\xfe", "damaged"),
        (b'{"format": 1, "motors": [3]}', "damaged"), (b'{"format": "1"}', "damaged"),
        (b'{"a":' + b"[" * 9000, "damaged"), (b'{"format": 2}', "newer"), (b" " * 20000, "larger"),
    ],
    ids=lambda value: repr(value[:30]),
)  # fmt: skip
def test_a_file_that_cannot_be_used_is_left_untouched(file, capsys, content, reason):
    default_kp = Motor().kp
    file.write_bytes(content)
    motor = Motor()
    printed = capsys.readouterr().out
    assert motor.kp == default_kp and reason in printed and "defaults" in printed
    with pytest.raises(MotorError, match=f"not saved.*{reason}"):
        motor.save()
    assert file.read_bytes() == content


@pytest.mark.parametrize("bad", ['"kp": -1', '"kp": "x"', '"kq": 1', '"kp": NaN'])
def test_one_bad_value_applies_none(file, capsys, bad):
    saved(kp=0.01, ki=0.05)
    file.write_text(file.read_text().replace('"kp": 0.01', bad))
    assert Motor().ki != 0.05 and "uses the defaults" in capsys.readouterr().out


class PowerCut(BaseException):
    pass


class Flash:
    """Fails at its nth step, where each byte written and each file operation is a step."""

    def __init__(self, steps, failure):
        self.steps, self.failure = steps, failure

    def step(self):
        self.steps -= 1
        if self.steps < 0:
            raise self.failure

    def open(self, path, mode):
        if mode != "wb":
            return open(path, mode)
        self.step()
        self.file = open(path, mode, buffering=0)
        return self

    def write(self, content):
        for byte in content:
            self.step()
            self.file.write(bytes([byte]))

    def replace(self, old, new):
        self.step()
        os.rename(old, new)
        self.step()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.file.close()


def test_a_cut_at_any_step_leaves_the_old_settings_or_the_new(file, capsys):
    saved(kp=0.01, ki=0.01)
    old, outcomes = file.read_bytes(), []
    for steps in range(len(old) + 3):
        file.write_bytes(old)
        flash = Flash(steps, PowerCut)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(PowerCut):
            patch.setattr(storage, "open", flash.open, raising=False)
            patch.setattr(os, "replace", flash.replace)
            saved(kp=0.02, ki=0.02)
        outcomes.append((Motor().kp, Motor().ki))
    assert set(outcomes[:-1]) == {(0.01, 0.01)} and outcomes[-1] == (0.02, 0.02)
    assert capsys.readouterr().out == ""


def test_a_full_flash_keeps_the_old_file(file, monkeypatch):
    saved(kp=0.01)
    flash = Flash(20, OSError(errno.ENOSPC, "full"))
    monkeypatch.setattr(storage, "open", flash.open, raising=False)
    with pytest.raises(MotorError, match="flash is full"):
        saved(kp=0.02)
    assert Motor().kp == 0.01 and list(file.parent.iterdir()) == [file]


def test_no_motor_is_driven_during_the_write(bench, monkeypatch):
    rigs = [bench(), bench(pwm=(8, 9), encoder=(10, 11))]
    seen = []
    monkeypatch.setattr(
        storage, "write",
        lambda *_: seen.extend([rig.off for rig in rigs] + [rigs[0].board.watchdog.deadline_us]),
    )  # fmt: skip
    for rig in rigs:
        rig.motor.speed(100)
        rig.run(0.1)
    rigs[0].motor.save()
    assert seen == [True, True, None]
