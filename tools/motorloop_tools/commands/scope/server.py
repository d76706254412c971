"""Serves the page, and carries messages between the one open page and the instrument."""

import asyncio
import contextlib
import json
import secrets
import socket
from collections.abc import AsyncIterator
from pathlib import Path
from string import Template
from typing import Any

from aiohttp import WSMsgType, web

from motorloop_tools.commands.scope import access
from motorloop_tools.commands.scope.instrument import Instrument

_PAGE = Path(__file__).with_name("page")
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # Windows' registry may say otherwise
_MOST_WAITING = 200  # messages for a page that reads slowly; some seconds' worth


class _Page:
    """An open tab. Posting to it never waits, so that a slow one cannot hold up a stop."""

    def __init__(self, socket: web.WebSocketResponse) -> None:
        self._socket = socket
        self._waiting: asyncio.Queue[bytes | dict[str, Any]] = asyncio.Queue()

    def post(self, message: bytes | dict[str, Any]) -> None:
        # Samples are dropped first, and show as a gap.
        if self._waiting.qsize() < _MOST_WAITING * (1 if isinstance(message, bytes) else 10):
            self._waiting.put_nowait(message)

    async def write(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                message = await self._waiting.get()
                if isinstance(message, bytes):
                    await self._socket.send_bytes(message)
                    continue
                await self._socket.send_json(message)
                if message["type"] == "bye":
                    await self._socket.close()
                    return


class _Site:
    def __init__(self, instrument: Instrument, token: str) -> None:
        self._instrument = instrument
        self._page: _Page | None = None
        index = Template((_PAGE / "index.html").read_text(encoding="utf-8"))
        self._index = index.substitute(token=token)
        self._files = {
            file.name: (file.read_bytes(), _TYPES[file.suffix])
            for file in _PAGE.iterdir()
            if file.suffix in _TYPES
        }

    async def index(self, _request: web.Request) -> web.Response:
        return web.Response(text=self._index, content_type="text/html")

    async def file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in self._files:
            return web.Response(status=404, text="The scope has no such file.")
        body, content_type = self._files[name]
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def talk(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=1)
        await socket.prepare(request)
        # With two pages, one's heartbeat would cover for the other's freezing.
        self.dismiss("The scope was opened in another tab. Reload this one to take it back.")
        self._page = page = _Page(socket)
        writer = asyncio.create_task(page.write())
        try:
            self._instrument.attach(page.post)
            async for message in socket:
                if self._page is page and message.type == WSMsgType.TEXT:
                    try:
                        asked = json.loads(message.data)
                    except (ValueError, RecursionError):
                        asked = None
                    self._instrument.handle(asked if isinstance(asked, dict) else {})
        finally:
            if self._page is page:
                self._page = None
                self._instrument.detach()
            writer.cancel()
        return socket

    def dismiss(self, reason: str) -> None:
        if page := self._page:
            self._page = None
            self._instrument.detach()
            page.post({"type": "bye", "text": reason})


@contextlib.asynccontextmanager
async def serving(instrument: Instrument) -> AsyncIterator[str]:
    """Gives the page's address."""
    token = secrets.token_urlsafe(24)
    site = _Site(instrument, token)
    with socket.create_server((access.LOOPBACK, 0)) as listener:
        port = listener.getsockname()[1]
        app = web.Application(middlewares=[access.guard(port, token)])
        app.router.add_get("/", site.index)
        app.router.add_get("/{token}/socket", site.talk)
        app.router.add_get("/{token}/{name}", site.file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield f"http://{access.LOOPBACK}:{port}/?token={token}"
        finally:
            ended = instrument.failure or "The scope has ended"
            site.dismiss(f"{ended}. The motors stop. Run motorloop scope again.")
            await asyncio.sleep(0.05)  # for that to be sent
            await runner.cleanup()
