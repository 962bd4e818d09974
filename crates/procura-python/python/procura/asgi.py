"""The gate in front of an ASGI application. It speaks the protocol of the tower layer."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any
from urllib.parse import quote, unquote

from . import _native
from ._given import text, texts, typed
from ._home import Home
from ._tool import Profile, tools_in

__all__ = ["GateMiddleware"]

_Message = MutableMapping[str, Any]
_Receive = Callable[[], Awaitable[_Message]]
_Send = Callable[[_Message], Awaitable[None]]
_App = Callable[[_Message, _Receive, _Send], Awaitable[None]]

_log = logging.getLogger("procura")


class GateMiddleware:
    """Passes on only requests that the gate allows. Others get `application/problem+json`.

    The application gets the query and the body as they were checked, and the decision in
    `scope["state"]["procura"]`. A WebSocket's opening request is checked as a `GET`.

    Args:
        app: The application to guard.
        audience: The service's name, which each call must be signed for.
        routes: The paths that have parameters, such as `/orders/{id}`.
        profile: Facts by tool name, such as `POST /orders/{id}`. Other tools are undescribed.
        home: The pins and the ledger. By default they are the command's.
        body_limit: The largest body to accept, in bytes. Bodies are held in memory.
        body_timeout: The seconds that a body may take to arrive.
    """

    def __init__(
        self,
        app: _App,
        audience: str,
        *,
        routes: Iterable[str] = (),
        profile: Profile | None = None,
        home: Home | None = None,
        body_limit: int = 1 << 20,
        body_timeout: float = 10,
    ) -> None:
        if body_limit < 0:
            raise ValueError("body_limit: give a number of bytes, 0 or more")
        if not body_timeout > 0:
            raise ValueError("body_timeout: give a number of seconds, above 0")
        tools = [tool._native for tool in tools_in(profile)]
        self._service = _native.HttpService(
            typed("home", home or Home(), Home)._native,
            text("audience", audience),
            texts("routes", routes),
            tools,
        )
        self._app, self._body_limit, self._body_timeout = app, body_limit, body_timeout

    async def __call__(self, scope: _Message, receive: _Receive, send: _Send) -> None:
        """Serves one connection."""
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        try:
            outcome = await self._decide(scope, receive)
        except _Disconnected:
            return None
        if isinstance(outcome, _native.HttpRefusal):
            return await _refuse(scope, outcome, send)
        checked = {
            **scope,
            "query_string": outcome.query,
            "headers": outcome.headers,
            "state": {**scope.get("state", {}), "procura": outcome.decision},
        }
        is_http = scope["type"] == "http"
        return await self._app(
            checked, _replay(outcome.body, receive) if is_http else receive, send
        )

    async def _decide(
        self, scope: _Message, receive: _Receive
    ) -> _native.HttpPassed | _native.HttpRefusal:
        headers = [(bytes(name), bytes(value)) for name, value in scope["headers"]]
        head = (scope.get("method", "GET"), _target(scope), headers)
        body: bytes | _native.HttpRefusal = b""
        if scope["type"] == "http":
            # The body is read only once the proof has been verified.
            if refusal := await asyncio.to_thread(self._service.screen, head):
                return refusal
            try:
                body = await asyncio.wait_for(self._read(receive), self._body_timeout)
            except asyncio.TimeoutError:
                return _native.HttpRefusal.too_slow()
        if isinstance(body, _native.HttpRefusal):
            return body
        return await asyncio.to_thread(self._service.decide, head, body)

    async def _read(self, receive: _Receive) -> bytes | _native.HttpRefusal:
        body = bytearray()
        while True:
            message = await receive()
            if message["type"] != "http.request":
                raise _Disconnected
            body += message.get("body", b"")
            if len(body) > self._body_limit:
                return _native.HttpRefusal.too_large(self._body_limit)
            if not message.get("more_body"):
                return bytes(body)


class _Disconnected(Exception):
    """The client left before its body was whole."""


def _target(scope: _Message) -> bytes:
    """The path and the query as they were sent, unless the path that routers read is another."""
    sent: bytes = scope.get("raw_path") or b""
    if unquote(sent.decode("latin-1")) != scope["path"]:
        sent = quote(scope["path"], safe="/!$&'()*+,=:@", errors="surrogatepass").encode()
    query: bytes = scope.get("query_string", b"")
    return sent + b"?" + query if query else sent


def _replay(body: bytes, receive: _Receive) -> _Receive:
    unread: list[_Message] = [{"type": "http.request", "body": body, "more_body": False}]

    async def replay() -> _Message:
        return unread.pop() if unread else await receive()

    return replay


async def _refuse(scope: _Message, refusal: _native.HttpRefusal, send: _Send) -> None:
    # The answer leaves out why the gate is unavailable, so only the log has that.
    _log.log(logging.ERROR if refusal.status >= 500 else logging.INFO, "%s", refusal.reasons)
    is_http = scope["type"] == "http"
    if not is_http and "websocket.http.response" not in (scope.get("extensions") or {}):
        return await send({"type": "websocket.close", "code": 1008})
    kind = "http.response" if is_http else "websocket.http.response"
    await send({"type": f"{kind}.start", "status": refusal.status, "headers": refusal.headers})
    return await send({"type": f"{kind}.body", "body": refusal.body})
