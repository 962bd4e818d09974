"""Procura for LangChain's agents and LangGraph's graphs (extra `langchain`)."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from langchain.agents.middleware import AgentMiddleware, ModelRequest, ModelResponse
from langchain_core.callbacks import BaseCallbackManager
from langchain_core.messages import AIMessage, ToolMessage
from langchain_core.tools import BaseTool, StructuredTool
from langchain_core.tools import Tool as SimpleTool
from langgraph.errors import GraphInterrupt
from langgraph.graph import END
from langgraph.prebuilt import ToolNode, ToolRuntime
from langgraph.prebuilt.tool_node import ToolCallRequest
from langgraph.types import Command, Send, interrupt

from ._adapter import Adapter, as_denial, question, using
from ._errors import Denied, NeedsApproval
from ._model_cost import ModelCall, ModelCost, charged
from ._terms import Terms
from ._tool import Profile, Tool

__all__ = ["Guard", "ModelCost", "route_tools"]

_Result = ToolMessage | Command[Any]

# A sub-agent's interrupt also pauses the calls that it runs inside.
_MAY_PAUSE = ContextVar("procura.may_pause", default=True)


class Guard(AgentMiddleware[Any, Any, Any]):
    """Middleware that checks each of an agent's tool calls against the current scope.

    A denial becomes an error message for the model. A call that needs approval interrupts a graph
    that has a checkpointer; resume it with any value once the call is approved. Put it last among
    the middleware, so that it checks the arguments that the tool really gets.

    Args:
        terms: Narrower terms for this agent, and for the agents that its tools start.
        profile: Facts, by tool name, for tools that `procura.tool` does not guard. A tool with
            neither is undescribed.
        unchecked: Tools to allow without a check, such as those that the provider runs.
        model_cost: Also charges the model's calls. A denied one raises `procura.Denied`.
    """

    def __init__(
        self,
        terms: Terms = None,
        *,
        profile: Profile | None = None,
        unchecked: Iterable[str] = (),
        model_cost: ModelCost | None = None,
    ) -> None:
        self._adapter = Adapter(terms, profile, unchecked, (ToolRuntime, BaseCallbackManager))
        self._model_cost = model_cost

    def tool_node(self, tools: Sequence[BaseTool | Callable[..., Any]]) -> ToolNode:
        """A guarded `ToolNode`, for a graph of your own. Route to it with `route_tools`."""
        return ToolNode(
            tools, wrap_tool_call=self.wrap_tool_call, awrap_tool_call=self.awrap_tool_call
        )

    def wrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], _Result]
    ) -> _Result:
        """Runs one tool call, if it is allowed."""
        if request.tool is None:
            return handler(request)
        try:
            with self._attempt(request, is_async=False) as tool:
                if tool:
                    with as_denial():
                        request = _with_arguments(request, tool.check(request.tool_call["args"]))
                return handler(request)
        except Denied as denial:
            return _error(request, denial)

    async def awrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Awaitable[_Result]]
    ) -> _Result:
        """Runs one tool call, if it is allowed."""
        if request.tool is None:
            return await handler(request)
        try:
            with self._attempt(request, is_async=True) as tool:
                if tool:
                    with as_denial():
                        checked = await tool.acheck(request.tool_call["args"])
                    request = _with_arguments(request, checked)
                return await handler(request)
        except Denied as denial:
            return _error(request, denial)

    def wrap_model_call(
        self, request: ModelRequest[Any], handler: Callable[[ModelRequest[Any]], ModelResponse[Any]]
    ) -> ModelResponse[Any]:
        """Reserves and settles the cost of one model call."""
        self._adapter.refuse_outside_tools(_provider_tools(request))
        if self._model_cost is None:
            return handler(request)
        call = ModelCall(self._model_cost, self._adapter.scope())
        try:
            response = handler(request)
        except Exception as error:
            call.failed(error)
            raise
        call.settle(*_tokens(response))
        return response

    async def awrap_model_call(
        self,
        request: ModelRequest[Any],
        handler: Callable[[ModelRequest[Any]], Awaitable[ModelResponse[Any]]],
    ) -> ModelResponse[Any]:
        """Reserves and settles the cost of one model call."""
        self._adapter.refuse_outside_tools(_provider_tools(request))
        if self._model_cost is None:
            return await handler(request)
        scope = self._adapter.scope()
        return await charged(self._model_cost, scope, lambda: handler(request), _tokens)

    @contextmanager
    def _attempt(self, request: ToolCallRequest, *, is_async: bool) -> Iterator[Tool | None]:
        """Gives the tool to check, unless its function checks itself."""
        function = _function(request.tool, is_async)
        tool, is_bare = self._adapter.describe(request.tool_call["name"], function)
        # The namespace names the task, which keeps its name when it is run again.
        task = request.runtime.config.get("configurable", {}).get("checkpoint_ns")
        call, can_pause = (task, request.tool_call["id"]), _MAY_PAUSE.get() and _can_pause(request)
        attempt = self._adapter.attempt(call, tool)
        token = _MAY_PAUSE.set(can_pause)
        try:
            # Answers go to a node's interrupts in order, so the tool's own must not get this one's.
            if attempt.question:
                interrupt(attempt.question)
            try:
                with using(self._adapter.scope()), attempt.running():
                    yield tool if is_bare else None
            except NeedsApproval as denial:
                if can_pause and not attempt.question:
                    attempt.question = question(denial)
                    interrupt(attempt.question)
                raise
        except GraphInterrupt:
            self._adapter.pause(call, attempt)
            raise
        finally:
            _MAY_PAUSE.reset(token)


def route_tools(state: Mapping[str, Any]) -> list[Send] | str:
    """An edge that sends each tool call to the node `tools` on its own, or else ends the graph.

    Use it in place of `tools_condition`. LangGraph resumes a task from its start, so any call that
    shared a task with a paused call would run twice.
    """
    calls = getattr(state["messages"][-1], "tool_calls", [])
    return [Send("tools", [call]) for call in calls] or END


def _function(tool: object, is_async: bool) -> object:
    """What the tool will run: its function, or the method of a subclass of `BaseTool`."""
    if isinstance(tool, StructuredTool | SimpleTool):
        return (is_async and tool.coroutine) or tool.func
    has_own = is_async and getattr(type(tool), "_arun", None) is not BaseTool._arun
    return getattr(tool, "_arun" if has_own else "_run", None)


def _has_checkpointer(request: ToolCallRequest) -> bool:
    return bool(request.runtime.config.get("configurable", {}).get("__pregel_checkpointer"))


def _can_pause(request: ToolCallRequest) -> bool:
    """Whether the run can be resumed, and would then repeat no other call."""
    if not _has_checkpointer(request):
        return False
    if "__pregel_push" in request.runtime.config.get("metadata", {}).get("langgraph_triggers", ()):
        return True
    state = request.state
    messages = (
        state.get("messages") if isinstance(state, dict) else getattr(state, "messages", state)
    )
    asking = [each for each in messages or () if isinstance(each, AIMessage)]
    return bool(asking) and len(asking[-1].tool_calls) == 1


def _with_arguments(request: ToolCallRequest, arguments: dict[str, Any]) -> ToolCallRequest:
    return request.override(tool_call={**request.tool_call, "args": arguments})


def _error(request: ToolCallRequest, denial: Denied) -> ToolMessage:
    return ToolMessage(
        denial.for_model,
        name=request.tool_call["name"],
        tool_call_id=request.tool_call["id"],
        status="error",
        artifact=denial.decision,
    )


def _provider_tools(request: ModelRequest[Any]) -> Iterator[str]:
    for tool in request.tools:
        if isinstance(tool, dict):
            yield str(tool.get("name") or tool.get("type") or next(iter(tool), ""))


def _tokens(response: ModelResponse[Any]) -> tuple[int, int]:
    used = [
        m.usage_metadata for m in response.result if isinstance(m, AIMessage) and m.usage_metadata
    ]
    return sum(each["input_tokens"] for each in used), sum(each["output_tokens"] for each in used)
