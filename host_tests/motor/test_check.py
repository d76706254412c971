import re

import pytest


@pytest.fixture
def report(capsys):
    def check(rig):
        most = 0
        run = rig.board.sleep_ms

        def sleep_ms(milliseconds):
            nonlocal most
            run(milliseconds)
            most = max(most, abs(rig.duty))

        rig.board.sleep_ms = sleep_ms
        rig.motor.check()
        assert rig.off and rig.motor.fault is None and most < min(0.5, rig.motor.max_duty) + 0.001
        return capsys.readouterr().out

    return check


@pytest.mark.parametrize("tau_s", [0.02, 0.3])
@pytest.mark.parametrize("friction", [0.04, 0.18])
def test_a_healthy_motor(bench, report, tau_s, friction):
    printed = report(bench({"tau_s": tau_s, "friction": friction}))
    assert printed.count("alive") == 2 and "direction   right" in printed
    assert float(re.search(r"duty (\S+)", printed)[1]) == pytest.approx(friction * 1.25, abs=0.03)
    assert float(re.search(r"about (\d+)", printed)[1]) == pytest.approx(250, rel=0.05)
    assert printed.endswith("change      nothing\n")


@pytest.mark.parametrize("inverted", [False, True])
def test_a_reversed_encoder_ends_with_the_keyword(bench, report, inverted):
    rig = bench(invert_encoder=inverted)
    rig.hookup.channels_swapped = not inverted
    assert report(rig).endswith(f"set invert_encoder={not inverted}\n")


@pytest.mark.parametrize(("channel", "pin"), [(0, 6), (1, 7)])
def test_a_dead_channel_is_named(bench, report, channel, pin):
    rig = bench()
    rig.hookup.dead_channels = (channel,)
    printed = report(rig)
    assert f"pin {pin}: no signal" in printed and printed.endswith(f"to pin {pin}\n")


def test_a_blocked_shaft(bench, report):
    assert "nothing counted at up to 30% duty" in report(bench({"blocked": True}, max_duty=0.3))


def test_a_wrong_max_rpm(bench, report):
    printed = report(bench({"top_rpm": 400}))
    assert float(re.search(r"set max_rpm=(\d+)", printed)[1]) == pytest.approx(400, rel=0.03)
