"""A gripper closes on whatever is there, holds it gently, and opens again."""

import time

from motorloop import Motor

OPEN_DEGREES, SHUT_DEGREES = 0, 80  # it starts open

jaws = Motor(pwm=(2, 3), encoder=(6, 7), counts_per_rev=1200, max_rpm=250, max_torque=0.5)
jaws.limits = OPEN_DEGREES, SHUT_DEGREES
try:
    jaws.push(0.3, rpm=40)
    while not jaws.done:
        time.sleep(0.01)
    if jaws.degrees > SHUT_DEGREES - 5:
        print("nothing to hold")
    else:
        print(f"holding at {jaws.degrees:.0f} degrees, with {jaws.torque:.2f} of the stall torque")
        time.sleep(1)
    jaws.move_to(OPEN_DEGREES)
finally:
    jaws.stop()
