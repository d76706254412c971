"""The error that the command prints as a message, with no traceback, and shared messages."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the fix."""


NO_ROBOT = "the profile has no [robot] table; add one, or choose a profile such as xrp"
NOT_DEPLOYED = (
    "the board has no motorloop firmware, or one that does not match; run `motorloop deploy`"
)
