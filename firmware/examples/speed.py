"""Ramp up to a speed, hold it, and brake."""

import time

from motorloop import Motor

motor = Motor(pwm=(2, 3), encoder=(6, 7), counts_per_rev=1200, max_rpm=250)
motor.acceleration = 400  # rpm per second
try:
    motor.speed(120)
    time.sleep(0.7)
    print(f"running at {motor.rpm:.0f} rpm")
    motor.brake()
    time.sleep(0.3)
    print(f"stopped after {motor.degrees:.0f} degrees")
finally:
    motor.close()
