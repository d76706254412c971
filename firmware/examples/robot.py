"""A two-wheeled robot drives a square. Its profile makes `robot`.

motorloop run firmware/examples/robot.py --port sim --board xrp --plot square.png
"""

from motorloop import DriveBase

robot: DriveBase

for _ in range(4):
    robot.straight(500)
    robot.turn(90)
    x_mm, y_mm, degrees = robot.pose
    print(f"at ({round(x_mm)}, {round(y_mm)}) mm, heading {round(degrees)} degrees")
robot.stop()
