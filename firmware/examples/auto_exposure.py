"""`PID` alone, with the spline error, brings a camera back after the scene goes dark."""

from motorloop import PID

for spline in (False, True):
    pid = PID(kp=0, ki=2, dt=1 / 30, in_range=(0, 1), out_range=(-8, 8), spline=spline)
    pid.reset(0.2)
    brightness, frames = 0.0, 0
    while abs(brightness - 0.2) > 0.02:
        exposure = pid.update(0.2, brightness)
        brightness = min(1.0, max(0.0, exposure - 5))  # the sensor saturates
        frames += 1
    print(f"spline={spline}: {frames / 30:.1f} s to recover")
