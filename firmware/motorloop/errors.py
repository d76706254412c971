"""The error for a command that is well formed but cannot be carried out."""


class MotorError(RuntimeError):
    """The motor has a fault, is closed, or could not finish a command."""
