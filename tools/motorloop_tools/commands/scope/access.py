"""Who may reach the page. It moves machinery, and any web site can aim a request at loopback."""

import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

LOOPBACK = "127.0.0.1"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src ws://{host}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def _refusal(request: web.Request, port: int, token: str) -> str | None:
    host = request.headers.get("Host")
    if host not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
        return "The scope answers only at its own address."
    origin = request.headers.get("Origin")
    if origin != f"http://{host}" and (origin is not None or "Upgrade" in request.headers):
        return "The scope answers only its own page."
    # The page's files carry the token in their path. A cookie would go to every port of the host.
    given = request.match_info.get("token") or request.query.get("token", "")
    if not (given.isascii() and secrets.compare_digest(given, token)):
        return "Open the whole address that `motorloop scope` printed. Its token is new each time."
    return None


def guard(port: int, token: str) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if refusal := _refusal(request, port, token):
            raise web.HTTPForbidden(text=refusal)
        response = await handler(request)
        if not response.prepared:
            response.headers["Content-Security-Policy"] = _POLICY.format(host=request.host)
            response.headers["X-Content-Type-Options"] = "nosniff"
            response.headers["Referrer-Policy"] = "same-origin"
            response.headers["Cache-Control"] = "no-store"
        return response

    return check
