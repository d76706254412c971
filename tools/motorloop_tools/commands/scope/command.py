"""Runs the scope, until Ctrl-C or the loss of the board."""

import asyncio
import contextlib
import threading
import webbrowser
from argparse import Namespace

from motorloop_tools import profiles
from motorloop_tools.commands.scope import server
from motorloop_tools.commands.scope.instrument import Instrument
from motorloop_tools.errors import UserError
from motorloop_tools.remote.session import Session


async def _serve(session: Session, title: str, open_browser: bool) -> None:
    instrument = Instrument(session, title)
    try:
        async with server.serving(instrument) as address:
            print(f"The scope is at {address}\nCtrl-C ends it, and stops the motors.", flush=True)
            if open_browser:  # in a thread, since some browsers do not return until they close
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            await instrument.run()
        raise UserError(f"{instrument.failure}. Check the cable, and run motorloop scope again")
    finally:
        session.close()  # before the loop ends, which waits for the threads that wait on the board


def run(args: Namespace) -> None:
    port, profile = args.port, profiles.load(args.board)
    title = f"{profile.name}, simulated" if port == "sim" else f"board on port {port}"
    print("Connecting...", flush=True)
    session = Session.open(port, profile, vouched=True)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_serve(session, title, not args.no_browser))
