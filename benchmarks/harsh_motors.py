"""Seeded motors with the faults of cheap gearmotors, for the sweeps to share."""

import random

from motorloop_tools.sim.plant import Plant

HARSH_MOTORS = 300


def draw_harsh_motor(seed: int) -> tuple[Plant, float]:
    """A motor, and the max_rpm that its owner believes.

    Friction and the starting duty are drawn as duties, at the motor's own supply, and the worst
    place and direction start at the drawn duty. A curve then lowers both. One in four has an arm.
    """
    draw = random.Random(f"harsh {seed}")

    def share() -> float:
        return min(1, max(0, draw.uniform(-0.1, 1.1)))  # some land on the ends of each range

    supply = 0.7 + 0.4 * share()
    running_duty = 0.02 + 0.33 * share()
    bias, ripple = 0.3 * share() - 0.15, 0.15 * share()
    worst_duty = running_duty * (1 + abs(bias)) * (1 + ripple)
    start_duty = worst_duty + (0.75 - worst_duty) * share()
    plant = Plant(
        top_rpm=100 * 5 ** share(),
        counts_per_rev=round(200 * 50 ** share()),
        tau_s=0.01 * 50 ** share(),
        delay_s=0.02 * share() ** 2,
        friction=running_duty * supply,
        stiction=start_duty / worst_duty,
        friction_bias=bias,
        friction_ripple=ripple,
        curve=share() if draw.random() < 0.5 else 0.0,
        supply=supply,
        sag=0.15 * share(),
        backlash_deg=2 * share(),
        load_share=0.1 + 0.4 * share(),
        arm_load=0.1 * share() if draw.random() < 0.25 else 0.0,
        edge_error=0.1,
    )
    return plant, plant.top_rpm * (0.6 + 0.8 * share())
