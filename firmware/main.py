"""Builds `motor` and `motors` from the profile, switched off, and returns to the prompt."""

from motorloop_profile import MOTORS

from motorloop import Motor

motors = [Motor(**_keywords) for _keywords in MOTORS]
motor = motors[0]
print("motorloop: the motor is off. Try motor.speed(60), motor.stop() or motor.help()")
