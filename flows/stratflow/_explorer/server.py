"""The explorer's server: on loopback, and for nobody without the token in its address."""

import secrets
import socket
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import uvicorn
from shiny import App, Inputs, reactive
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stratcore import StratificationWarning
from stratflow._errors import ConfigError
from stratflow._explorer import session
from stratflow._explorer.opened import Opened
from stratflow._explorer.page import ASSETS, page

# Shiny's script evaluates the conditions of its panels, and its pages have inline scripts and styles.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; form-action 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
# 192 random bits: nobody else on the machine can guess the address.
_TOKEN_BYTES = 24


def explorer(frames: Sequence[Opened]) -> App:
    def number(given: Any) -> int:
        return int(given) if str(given) in map(str, range(len(frames))) else 0

    def of_request(request: Request) -> Any:
        return page(frames, number(request.query_params.get("frame")))

    def of_session(given: Inputs) -> None:
        with reactive.isolate():
            opened = frames[number(given.frame())]
        session.serve(opened, given)

    return App(of_request, of_session, static_assets={"/assets": ASSETS})


def behind(token: str, app: ASGIApp) -> ASGIApp:
    """The token starts every path. A cookie would also go to every other server on this machine."""
    mounted = Router([Mount(f"/{token}", app)])

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        first = scope["path"].removeprefix("/").partition("/")[0]
        if secrets.compare_digest(first.encode(errors="replace"), token.encode()):
            await mounted(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = PlainTextResponse("Open the address that `stratflow explore` printed.", 403)
            await refusal(scope, receive, send)

    return guarded


def serve(frames: Sequence[Opened], port: int, announce: Callable[[str], None]) -> None:
    """Until interrupted. Port 0 is any that is free."""
    warnings.simplefilter("ignore", StratificationWarning)  # the page shows them
    token = secrets.token_urlsafe(_TOKEN_BYTES)
    app = behind(token, explorer(frames))
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise ConfigError(f"Cannot listen on port {port}: {error}. Leave out --port.") from None
    with listener:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/")
        settings = uvicorn.Config(
            app, log_level="error", lifespan="off", timeout_graceful_shutdown=2
        )
        uvicorn.Server(settings).run([listener])
