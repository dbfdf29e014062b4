"""Serves the page, and the state for which it asks every two seconds."""

import asyncio
import ssl
from collections.abc import Callable
from pathlib import Path

import structlog
from aiohttp import web
from redis import RedisError

from gridclear import v1 as pb
from gridclear.core.runtime.settings import PAGE_PORT, Settings, address
from gridclear.errors import InputError
from gridclear.live.dashboard.page.state import State
from gridclear.pages.document import document

log = structlog.get_logger()

Identify = Callable[[str], pb.Grant | None]
"""Finds a token's holder."""

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}


async def serve_page(settings: Settings, state: State, identify: Identify) -> None:
    """Returns once it listens. Tokens cross this port, so it uses the process's certificate if there is one."""
    content = await asyncio.to_thread(document, Path(__file__).parent, "gridclear live", {})

    async def page(_: web.Request) -> web.Response:
        return web.Response(body=content, content_type="text/html", charset="utf-8", headers=_HEADERS)

    async def current(request: web.Request) -> web.Response:
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        grant = identify(token) if token and token.isascii() else None
        try:
            answer = await state.seen_by(grant) | {"refused": bool(token) and grant is None}
        except RedisError:
            return web.Response(status=503, text="The board cannot reach Redis.", headers=_HEADERS)
        return web.json_response(answer, headers=_HEADERS)

    app = web.Application()
    app.add_routes([web.get("/", page), web.get("/state", current)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    port = PAGE_PORT if settings.port is None else settings.port
    try:
        await web.TCPSite(runner, settings.host, port, ssl_context=_encryption(settings)).start()
    except OSError:
        where = address(settings.host, port)
        raise InputError(f"Cannot listen on {where}: the port is taken, or the certificate is faulty.") from None
    log.info("serving the page", address=address(settings.host, runner.addresses[0][1]))


def _encryption(settings: Settings) -> ssl.SSLContext | None:
    if not settings.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(settings.tls_cert, settings.tls_key)
    return context
