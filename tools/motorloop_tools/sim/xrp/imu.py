"""XRPLib's `IMU`, on the simulated body. Its x is to the right, y ahead and z up."""

from typing import Any

from motorloop_tools.sim.xrp.robot import Part

_SETTLING_S = 0.1
_RATES = [f"{hertz}Hz" for hertz in (0, 12.5, 26, 52, 104, 208, 416, 833, 1660, 3330, 6660)]
_CHOICES = {
    "acc_scale": [f"{g}g" for g in (2, 4, 8, 16)],
    "gyro_scale": [f"{dps}dps" for dps in (125, 250, 500, 1000, 2000)],
    "acc_rate": _RATES,
    "gyro_rate": _RATES,
}


class IMU(Part):
    """It has no noise or drift, and the floor is level."""

    @classmethod
    def get_default_imu(cls) -> "IMU":
        is_new = (cls, ()) not in cls._xrp.defaults
        imu = cls._default()
        if is_new:
            imu.calibrate()
        return imu

    def __init__(self, scl_pin: Any = None, sda_pin: Any = None, addr: int = 0x6A) -> None:
        self.reset()

    def is_connected(self) -> bool:
        return True

    def reset(self, wait_for_reset: bool = True, wait_timeout_ms: int = 100) -> bool:
        self.running_yaw = self.running_pitch = self.running_roll = 0.0
        self.gyro_offsets, self.acc_offsets = [0, 0, 0], [0, 0, 0]
        self._settings = dict(zip(_CHOICES, ("16g", "2000dps", "208Hz", "208Hz"), strict=True))
        return True

    def calibrate(self, calibration_time: float = 1, vertical_axis: int = 2) -> None:
        yaw = self.running_yaw  # the real one does not count meanwhile
        self._xrp.world.board.run(_SETTLING_S + calibration_time)
        self.running_yaw = yaw

    @property
    def running_yaw(self) -> float:
        return self._xrp.world.pose[2] - self._zero_degrees

    @running_yaw.setter
    def running_yaw(self, degrees: float) -> None:
        self._zero_degrees = self._xrp.world.pose[2] - degrees

    # Angles, in degrees.

    def get_yaw(self) -> float:
        return self.running_yaw

    def get_heading(self) -> float:
        return self.running_yaw % 360 % 360  # the first gives 360 for a hair below 0

    def get_pitch(self) -> float:
        return self.running_pitch

    def get_roll(self) -> float:
        return self.running_roll

    def set_yaw(self, yaw: float) -> None:
        self.running_yaw = yaw

    def set_pitch(self, pitch: float) -> None:
        self.running_pitch = pitch

    def set_roll(self, roll: float) -> None:
        self.running_roll = roll

    def reset_yaw(self) -> None:
        self.set_yaw(0)

    def reset_pitch(self) -> None:
        self.set_pitch(0)

    def reset_roll(self) -> None:
        self.set_roll(0)

    # Accelerations, in thousandths of g.

    def get_acc_rates(self) -> list[float]:
        return [0 - self._xrp.left_mg, self._xrp.ahead_mg, 1000.0]

    def get_acc_x(self) -> float:
        return self.get_acc_rates()[0]

    def get_acc_y(self) -> float:
        return self.get_acc_rates()[1]

    def get_acc_z(self) -> float:
        return self.get_acc_rates()[2]

    # Rates of turn, in thousandths of a degree a second.

    def get_gyro_rates(self) -> list[float]:
        chassis = self._xrp.world.chassis
        return [0.0, 0.0, 1000 * chassis.velocity[2] if chassis else 0.0]

    def get_gyro_x_rate(self) -> float:
        return self.get_gyro_rates()[0]

    def get_gyro_y_rate(self) -> float:
        return self.get_gyro_rates()[1]

    def get_gyro_z_rate(self) -> float:
        return self.get_gyro_rates()[2]

    def get_acc_gyro_rates(self) -> list[list[float]]:
        return [self.get_acc_rates(), self.get_gyro_rates()]

    def temperature(self) -> float:
        self._xrp.world.say("the IMU's temperature is not simulated; it reads 25")
        return 25.0

    def acc_scale(self, value: str | None = None) -> str | None:
        return self._setting("acc_scale", value)

    def gyro_scale(self, value: str | None = None) -> str | None:
        return self._setting("gyro_scale", value)

    def acc_rate(self, value: str | None = None) -> str | None:
        return self._setting("acc_rate", value)

    def gyro_rate(self, value: str | None = None) -> str | None:
        return self._setting("gyro_rate", value)

    def _setting(self, name: str, value: str | None) -> str | None:
        """As in XRPLib, anything but a valid choice asks for the present one."""
        if value is None or value not in _CHOICES[name]:
            return self._settings[name]
        self._xrp.world.skip(f"the effect of the IMU's {name}")
        self._settings[name] = value
        return None
