"""`PID` alone holds a temperature. Replace the heater's model with your sensor and your output."""

from motorloop import PID

pid = PID(kp=0.1, ki=0.003, kd=0.1, dt=1.0, d_filter=2.0, in_range=(0, 200), out_range=(0, 1))
celsius = 20.0
for second in range(300):
    power = pid.update(80, celsius)
    celsius += (20 + 150 * power - celsius) / 40
    if second % 60 == 59:
        print(f"{celsius:.1f} C at {power * 100:.0f}% power")
