"""A scope served from a thread of the test, so that the test can ask the board what is true."""

import asyncio
import contextlib
import queue
import shutil
import threading
import time

import pytest

from motorloop_tools.commands.scope import server
from motorloop_tools.commands.scope.instrument import Instrument
from motorloop_tools.remote.session import Session

QUIET = [
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--disable-gpu", "--no-proxy-server", "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]  # fmt: skip


def until(condition, seconds=30):
    end_s = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.02)
    return result


class Scope(Session):
    """Notes, in the board's own time, when the page last beat and a motor was last driven."""

    address = None
    now_s = beat_s = driven_s = 0.0
    lose_batches = 0

    def watch(self, motor, every_ticks, sink):
        def noting(rows):
            self.now_s = rows["time_s"][-1]
            if rows["mode"].any():
                self.driven_s = self.now_s
            if self.lose_batches:
                self.lose_batches -= 1
            else:
                sink(rows)

        super().watch(motor, every_ticks, noting)

    def driven(self):
        return any(self.state.driven)


class _NotingInstrument(Instrument):
    def handle(self, request):
        if request.get("do") == "beat":
            self._session.beat_s = self._session.now_s
        super().handle(request)


@contextlib.contextmanager
def served(board="pico", title="a board", port="sim"):
    addresses, done = queue.Queue(), threading.Event()

    async def serve():
        instrument = _NotingInstrument(scope, title)
        async with server.serving(instrument) as address:
            addresses.put(address)
            running = asyncio.create_task(instrument.run())
            while not (done.is_set() or running.done()):
                await asyncio.sleep(0.02)

    with Scope.open(port, board, vouched=True) as scope:
        thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        thread.start()
        try:
            scope.address = addresses.get(timeout=30)
            yield scope
        finally:
            done.set()
            thread.join(10)


@contextlib.contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH, so the scope's page is not tested")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser.new_context(viewport={"width": 1366, "height": 768})
        browser.close()
