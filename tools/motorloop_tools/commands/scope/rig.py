"""What is on the board: its motors' names and sensors, and which settings are not yet saved."""

from typing import Any

from motorloop_tools.remote.session import Session


class Rig:
    """Making one waits for the board, as do `refresh` and `save`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        motors = range(len(session.units))
        wheels = session.get("robot", "wheels") if session.has_robot else ()
        self.names = [f"Motor {motor + 1}" for motor in motors]
        for wheel, motor in wheels:
            self.names[motor] += f" ({wheel})"
        self.strafes = bool(wheels) and "base_mm" in session.get("robot", "SIZES")
        self.sensors = {
            (name, motor)
            for name in ("volts", "amps")
            for motor in motors
            if session.get(motor, name) is not None
        }
        # The link starts with a reset, so these are the settings that the next start would have.
        self._saved = [session.values(motor) for motor in motors]
        self.values: list[dict[str, Any]] = list(self._saved)

    def refresh(self, *motors: int) -> None:
        for motor in motors:
            self.values[motor] = self._session.values(motor)

    def save(self, motor: int) -> None:
        self.refresh(motor)
        values = self.values[motor]
        self._session.call(motor, "save")
        self._saved[motor] = values

    def unsaved(self) -> list[list[str]]:
        """The names of each motor's settings that a restart would lose."""
        return [
            [name for name in values if values[name] != saved[name]]
            for values, saved in zip(self.values, self._saved, strict=True)
        ]
