"""The error that the command prints as a message, with no traceback."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the fix."""
