"""A two-wheeled robot drives straight, turns left on the spot, and drives on."""

from math import pi

from motorloop import Group, Motor

WHEEL_MM = 60
TRACK_MM = 140  # between the wheels

gearing: dict = {"counts_per_rev": 1200, "max_rpm": 250, "move_rpm": 150, "acceleration": 300}
# The left motor faces the other way.
left = Motor(pwm=(2, 3), encoder=(6, 7), invert_motor=True, invert_encoder=True, **gearing)
right = Motor(pwm=(4, 5), encoder=(8, 9), **gearing)
wheels = Group(left, right)


def straight(mm: float) -> None:
    degrees = mm / (pi * WHEEL_MM) * 360
    wheels.move_by(degrees, degrees)


def turn_left(heading_degrees: float) -> None:
    degrees = heading_degrees * TRACK_MM / WHEEL_MM
    wheels.move_by(-degrees, degrees)


try:
    straight(500)
    turn_left(90)
    straight(200)
    print(f"the wheels turned {left.degrees:.0f} and {right.degrees:.0f} degrees")
finally:
    wheels.stop()
