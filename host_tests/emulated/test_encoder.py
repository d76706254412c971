import random

import pytest

from support.emulated import PIO_CONTROLS

pytestmark = pytest.mark.slow

QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))


@pytest.mark.parametrize(("pins", "start"), [((6, 7), 0), ((7, 6), 1), ((21, 0), 2), ((4, 15), 3)])
def test_every_edge_counts_on_any_pins_from_any_state(imported, pins, start):
    imported.set_encoder(pins, QUADRATURE[start])
    imported.exec(f"motor = Motor(encoder={pins})")
    position, walk = start, random.Random(start)
    for step in [1] * 5 + [-1] * 10 + [walk.choice((-1, 1)) for _ in range(10)]:
        position += step
        imported.set_encoder(pins, QUADRATURE[position % 4])
        imported.run(0.002)
        assert imported.eval("motor.counts") == position - start


def test_none_is_lost_at_200_000_edges_a_second(imported):
    imported.set_encoder((6, 7), QUADRATURE[0])
    imported.exec("motor = Motor(counts_per_rev=48000)")
    position = 0

    def edge():
        nonlocal position
        position += direction
        imported.set_encoder((6, 7), QUADRATURE[position % 4])

    for direction, seconds in ((1, 0.05), (-1, 0.1203)):
        end = imported.every(1 / 200_000, edge)
        imported.run(seconds)
        assert imported.eval("motor.rpm") == pytest.approx(250 * direction, rel=0.01)
        end()
        imported.run(0.002)
        assert imported.eval("motor.counts") == position
    assert position < -10_000


def test_the_program_leaves_seven_words_of_its_block_for_another(imported):
    imported.exec("""
import rp2
@rp2.asm_pio()
def other():
    for _ in range(7):
        wait(1, gpio, 28)
rp2.StateMachine(7, other).active(1)
motor = Motor()
""")
    assert [imported.word(control) & 15 for control in PIO_CONTROLS] == [0, 0b1100]


@pytest.mark.parametrize(("top_per_s", "edges_per_s"), [(250e3, 400e3), (1e6, 1.5e6)])
def test_the_filter_leaves_room_for_half_as_much_again_as_the_top_speed(
    imported, top_per_s, edges_per_s
):
    imported.exec("from motorloop.hardware.rp2.encoder import Encoder")
    imported.exec(f"encoder = Encoder((6, 7), False, {top_per_s})")
    for position in range(1, 2001):
        imported.set_encoder((6, 7), QUADRATURE[position % 4], position / edges_per_s)
    imported.run(0.006)
    assert imported.eval("encoder.read(encoder.parts)") == 2000


def test_a_motor_counts_at_the_million_edges_a_second_that_it_may_have(imported):
    imported.exec("motor = Motor(counts_per_rev=240_000)")
    for position in range(1, 2001):
        imported.set_encoder((6, 7), QUADRATURE[position % 4], position / 1e6)
    imported.run(0.006)
    assert imported.eval("motor.counts") == 2000
