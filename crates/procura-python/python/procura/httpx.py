"""Signs httpx's requests for a service behind the gate (extra `httpx`)."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any

import httpx

from . import _native
from ._agent import Agent
from ._context import current, required
from ._given import text, texts, typed

__all__ = ["Auth", "raise_for_denial"]


class Auth(httpx.Auth):
    """Adds a credential and a signed call to each request to the service `audience`.

    A request that cannot be signed raises `procura.Denied`, and is not sent.

    Args:
        audience: The service's name.
        agent: Who signs. By default it is the scope that is current at each request.
        routes: The paths with parameters that the service declares, such as `/orders/{id}`.
    """

    requires_request_body = True

    def __init__(
        self, audience: str, agent: Agent | None = None, *, routes: Iterable[str] = ()
    ) -> None:
        self._signer = _native.HttpSigner(text("audience", audience), texts("routes", routes))
        self._agent = None if agent is None else typed("agent", agent, Agent)

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        """Signs `request`, whose body has been read."""
        self.sign(request)
        yield request

    def __call__(self, request: Any) -> Any:
        """Signs `request`. This makes it an auth of httpx2 too."""
        self.sign(request)
        return request

    def sign(self, request: httpx.Request) -> str:
        """Signs `request`. Returns the signed call with its arguments, for `Home.approve`."""
        agent = self._agent or required(current(), f"{request.method} {request.url.path}").agent
        head = (request.method, request.url.raw_path, request.headers.raw)
        header, call = self._signer.sign(agent._native, head, request.read())
        request.headers["Authorization"] = header
        return call


def raise_for_denial(response: httpx.Response) -> httpx.Response:
    """Raises `procura.Denied` if the gate refused the request. Otherwise returns `response`."""
    if response.is_error:
        denial = _native.denial_in(response.status_code, response.headers.raw, response.read())
        if denial:
            raise denial
    return response
