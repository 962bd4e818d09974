"""A FastMCP server that requires proof (extra `fastmcp`)."""

from __future__ import annotations

import asyncio
import json
import logging
from collections import Counter
from dataclasses import replace
from typing import Any

from fastmcp import FastMCP
from mcp.server.context import CallNext, HandlerResult, ServerRequestContext
from mcp.shared.exceptions import MCPError
from mcp_types import CallToolResult, TextContent
from pydantic import BaseModel

from . import _native
from ._attempt import Attempt, Changes
from ._errors import Denied
from ._given import text, typed
from ._home import Home
from ._tool import Profile, Tool, tool_of, tools_in

__all__ = ["require_proof"]

_PROOF, _DECISION = "procura/proof", "procura/decision"

_log = logging.getLogger("procura")


def require_proof(
    server: FastMCP[Any], audience: str, *, profile: Profile | None = None, home: Home | None = None
) -> None:
    """Requires a credential and a signed call with each request to `server`, on any transport.

    The checks are those of `procura guard --require-proof`. `procura present` signs for a client.

    Args:
        server: The server that clients connect to, not one that is mounted in it.
        audience: The server's name, which each call must be signed for.
        profile: Facts, by tool name, for tools that `procura.tool` does not guard. A tool with
            neither is undescribed.
        home: The pins and the ledger. By default they are the command's.
    """
    tools = {tool.name: tool for tool in tools_in(profile)}
    place, described = typed("home", home or Home(), Home), [it._native for it in tools.values()]
    decider = _native.McpServer(place._native, text("audience", audience), described)
    # FastMCP's own middleware sees neither the params as they were signed nor every method, and
    # runs again for the server's calls to itself. That of the MCP SDK beneath it has no such gap.
    server._mcp_server.middleware.insert(0, _RequireProof(server, decider, tools))


class _RequireProof:
    """Carries each message between the SDK and a connection of the decider's."""

    def __init__(
        self, server: FastMCP[Any], decider: _native.McpServer, profile: dict[str, Tool]
    ) -> None:
        self._server, self._decider, self._profile = server, decider, profile
        self._guarded: dict[str, Tool] = {}

    async def __call__(
        self, ctx: ServerRequestContext[Any, Any], call_next: CallNext
    ) -> HandlerResult:
        if ctx.method in ("tools/call", "tools/list"):
            await self._describe_functions()
        session = self._decider.connect()
        sent = _line(id=ctx.request_id, method=ctx.method, params=ctx.params)
        to_server, to_client, remarks = await asyncio.to_thread(session.client_sent, sent)
        # Before a call, the decider may ask for the tools' definitions.
        while to_server and not to_client:
            request = json.loads(to_server.pop(0))
            result = await self._serve(ctx, request, call_next)
            if "id" in request:
                answer = _line(id=request["id"], result=_plain(result))
                more, to_client, others = await asyncio.to_thread(session.server_sent, answer)
                to_server, remarks = to_server + more, remarks + others
        for remark in remarks:
            _log.info("%s", remark)
        return _result(to_client[0]) if to_client else None

    async def _serve(
        self, ctx: ServerRequestContext[Any, Any], request: dict[str, Any], call_next: CallNext
    ) -> HandlerResult:
        method: str = request["method"]
        params: Any = request.get("params")
        tool = self._guarded.get(request["params"]["name"]) if method == "tools/call" else None

        def confirm(tool: Tool, seen: dict[str, Any]) -> Changes:
            # What was not sent is the server's own, such as its context, unless a fact names it.
            decided, proof = params.get("arguments") or {}, (ctx.params or {})["_meta"][_PROOF]
            names = {*decided, *tool._native.arguments()}
            own = {name: value for name, value in seen.items() if name in names}
            return self._decider.confirm(proof, decided, own)

        try:
            with Attempt(tool, confirm=confirm).running():
                return await call_next(replace(ctx, method=method, params=params))
        except Denied as denial:
            if tool is None:
                raise
            words = TextContent(type="text", text=denial.for_model)
            return CallToolResult(
                content=[words], is_error=True, _meta={_DECISION: denial.decision}
            )

    async def _describe_functions(self) -> None:
        """Tools can be added and replaced at any time. A name with versions has no one function."""
        listed = await self._server.local_provider.list_tools()
        versions = Counter(each.name for each in listed)
        guarded = {}
        for each in listed:
            if versions[each.name] == 1 and (tool := tool_of(getattr(each, "fn", None))):
                guarded[each.name] = tool
                if self._guarded.get(each.name) is not tool:
                    self._decider.describe(each.name, tool._native, _defaults(each.parameters))
        for name in self._guarded.keys() - guarded.keys():
            self._decider.describe(name, (self._profile.get(name) or Tool(name))._native, {})
        self._guarded = guarded


def _defaults(schema: dict[str, Any]) -> dict[str, Any]:
    """What the function takes for the arguments that a call leaves out."""
    defaults = {name: each.get("default") for name, each in schema.get("properties", {}).items()}
    return {name: value for name, value in defaults.items() if value is not None}


def _line(**members: object) -> bytes:
    given = {name: value for name, value in members.items() if value is not None}
    return json.dumps({"jsonrpc": "2.0", **given}).encode()


def _plain(result: HandlerResult) -> object:
    if isinstance(result, BaseModel):
        return result.model_dump(by_alias=True, mode="json", exclude_none=True)
    return result or {}


def _result(line: bytes) -> dict[str, Any]:
    answer = json.loads(line)
    if error := answer.get("error"):
        raise MCPError(code=error["code"], message=error["message"], data=error.get("data"))
    return dict(answer["result"])
