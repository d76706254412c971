import itertools

import pytest

from motorloop_tools.sim import board as simulated

pytestmark = pytest.mark.usefixtures("int32")


@pytest.mark.parametrize(("duty", "levels"), [(1, (1, 0)), (-1, (0, 1)), (0, (1, 1))])
def test_the_ends_of_the_range_are_constant_levels(bench, duty, levels):
    rig = bench()
    rig.motor.duty(duty)
    rig.run(0.002)
    assert (rig.board.level(2), rig.board.level(3)) == levels


@pytest.mark.parametrize("duty", [1.5, -1.5, 1.0001])
def test_more_than_full_duty_is_refused(bench, duty):
    with pytest.raises(ValueError, match="from -1 to 1"):
        bench().motor.duty(duty)


def test_no_change_of_command_drives_the_wrong_way_between_two_writes(bench, monkeypatch):
    seen, write = [], simulated._Pin.duty_u16
    rigs = []

    def spy(pin, duty):
        write(pin, duty)
        seen.extend(rig.duty for rig in rigs)

    monkeypatch.setattr(simulated._Pin, "duty_u16", spy)
    rig = bench()
    rigs.append(rig)
    for old, new in itertools.permutations([1, 0.3, 0, -0.3, -1, "stop", "brake"], 2):
        for command in (old, new):
            seen.clear()
            getattr(rig.motor, command)() if isinstance(command, str) else rig.motor.duty(command)
            rig.run(0.002)
        direction = next((x for x in (new, old) if not isinstance(x, str) and x), 0)
        assert all(duty * direction >= 0 for duty in seen), (old, new)
