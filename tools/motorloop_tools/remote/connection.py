"""`connect`: a board's motors and robot, for a script or a notebook."""

import os
import weakref

from motorloop_tools.errors import NO_ROBOT
from motorloop_tools.remote.proxies import RemoteMotor, RemoteRobot
from motorloop_tools.remote.recorder import Recorder
from motorloop_tools.remote.session import Session


class Connection:
    """`motor` is the first of `motors`. Leaving a `with` block closes the connection."""

    def __init__(self, session: Session) -> None:
        self._session = session
        recorder = Recorder(session)
        self.motors = [RemoteMotor(session, i, recorder) for i in range(len(session.units))]
        self.motor = self.motors[0]
        self._robot = RemoteRobot(session, recorder, self.motors) if session.has_robot else None
        # Each stand-in holds the recorder, so this waits for the last of them, or for the exit.
        self._close = weakref.finalize(recorder, session.close)

    @property
    def robot(self) -> RemoteRobot:
        if not self._robot:
            raise AttributeError(NO_ROBOT)
        return self._robot

    def stop(self) -> None:
        """Switch every motor off, and end any command that another thread waits for."""
        self._session.stop_all()

    def close(self) -> None:
        """Switch every motor off, and free the port."""
        self._close()

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


def connect(port: str = "auto", board: str | os.PathLike[str] = "pico") -> Connection:
    """Take over the board at `port`, which must have been deployed to, or with "sim" simulate one.

    `board` is the simulator's profile, by name or file. If this process dies, the motors stop.
    """
    return Connection(Session.open(port, os.fspath(board)))
