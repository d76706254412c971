"""An XRP follows a line of black tape, until a wall is near or its button is pressed.

motorloop run firmware/examples/xrp_line_follower.py --port sim --board xrp --plot line.png
"""

import motorloop.xrp  # noqa: F401 (before XRPLib, whose motors then run on motorloop)

# isort: split
import time

from XRPLib.defaults import board, drivetrain, rangefinder, reflectance

SPEED_CM_PER_S = 18
STEERING_CM_PER_S = 14  # with one sensor on black and the other on white
NEAR_CM = 10

board.wait_for_button()
while not board.is_button_pressed() and rangefinder.distance() > NEAR_CM:
    # A sensor reads more over black, so this is positive when the line is to the left.
    steering = STEERING_CM_PER_S * (reflectance.get_left() - reflectance.get_right())
    drivetrain.set_speed(SPEED_CM_PER_S - steering, SPEED_CM_PER_S + steering)
    time.sleep(0.01)
drivetrain.stop()
