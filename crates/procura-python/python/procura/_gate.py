"""Deciding the signed calls of agents in other processes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from . import _given
from ._given import Json, StrPath
from ._home import Home
from ._tool import Profile, Tool, tool_of, tools_in
from ._waiting import wait


class Gate:
    """Checks the signed calls that agents in other processes send to a service.

    Args:
        audience: The service's name, which each call must be signed for.
        tools: The service's guarded functions or `Tool`s, or a mapping from each tool's name to
            its facts. Any other tool is undescribed.
        home: The pins and the ledger to use. By default they are the command's.
    """

    home: Home
    """Its keys, pins and ledger."""

    def __init__(
        self,
        audience: str,
        tools: Iterable[Tool | Callable[..., Any]] | Profile = (),
        *,
        home: Home | None = None,
    ) -> None:
        self.home = Home() if home is None else _given.typed("home", home, Home)
        listed = tools_in(tools) if isinstance(tools, Mapping) else tools
        self._tools = [_given.typed("tools", tool_of(it) or it, Tool)._native for it in listed]
        self._native = self.home._native.service(_given.text("audience", audience))

    def decide(
        self, call: StrPath, approvals: str | Iterable[str] = (), *, reserve: bool = False
    ) -> Json:
        """Checks a call that `Agent.call` signed, and charges it. A call is allowed only once.

        Args:
            call: The call's text, or the `Path` of its file.
            approvals: Approvals that were sent with the call. Those in the ledger count too.
            reserve: Treat the call's cost as a maximum, which `settle` will correct.

        Returns:
            The `tool`, the `holder`, the id of the `call`, and the `arguments` to act on.

        Raises:
            Denied: The call is not allowed.
        """
        allow: Json = self._native.decide(
            _given.signed("call", call),
            self._tools,
            _given.texts("approvals", approvals),
            _given.typed("reserve", reserve, bool),
        )
        return allow

    async def adecide(
        self, call: StrPath, approvals: str | Iterable[str] = (), *, reserve: bool = False
    ) -> Json:
        """Like `decide`. It does not block the event loop."""
        return await wait(self.home, lambda: self.decide(call, approvals, reserve=reserve))

    def settle(self, call: str, cost: str) -> None:
        """Charges the reserved call with this id its real cost, such as `0.2 USD`."""
        self._native.settle(_given.text("call", call), _given.amount(cost))

    async def asettle(self, call: str, cost: str) -> None:
        """Like `settle`. It does not block the event loop."""
        await wait(self.home, self.settle, call, cost)
