import random

import pytest

QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))


@pytest.mark.parametrize(("pins", "start"), [((6, 7), 0), ((7, 6), 1), ((21, 0), 2), ((4, 15), 3)])
def test_every_edge_counts_on_any_pins_from_any_state(used, pins, start):
    used.set_encoder(pins, QUADRATURE[start])
    used.exec(f"motor = Motor(encoder={pins})")
    position, walk = start, random.Random(start)
    for step in [1] * 5 + [-1] * 10 + [walk.choice((-1, 1)) for _ in range(10)]:
        position += step
        used.set_encoder(pins, QUADRATURE[position % 4])
        used.run(0.002)
        assert used.eval("motor.counts") == position - start


def test_none_is_lost_at_200_000_edges_a_second(used):
    used.set_encoder((6, 7), QUADRATURE[0])
    used.exec("motor = Motor(counts_per_rev=48000)")
    position = 0

    def edge():
        nonlocal position
        position += direction
        used.set_encoder((6, 7), QUADRATURE[position % 4])

    for direction, seconds in ((1, 0.05), (-1, 0.1203)):
        end = used.every(1 / 200_000, edge)
        used.run(seconds)
        assert used.eval("motor.rpm") == pytest.approx(250 * direction, rel=0.01)
        end()
        used.run(0.002)
        assert used.eval("motor.counts") == position
    assert position < -10_000
