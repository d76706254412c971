"""What differs between Windows and other systems."""

import errno
import io
import os
import sys

WINDOWS = os.name == "nt"


def escape_unprintable_text() -> None:
    """A pipe on Windows takes the local code page, which may lack letters of a name we print."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def is_closed_pipe(error: OSError) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        WINDOWS and error.errno == errno.EINVAL and error.filename is None
    )


def discard_output() -> None:
    """Keep Python's last flush from failing on a closed pipe too."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def explain(error: OSError) -> str:
    reason = error.strerror or str(error)
    if error.filename is None:
        return reason
    if WINDOWS and isinstance(error, PermissionError):  # Excel, for one, locks what it shows
        reason += "; if another program has it open, close it there"
    return f"cannot use {error.filename}: {reason}"
