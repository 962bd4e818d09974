"""Procura for Pydantic AI's agents (extra `pydantic-ai`)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, get_args

from pydantic_ai import ApprovalRequired, DeferredToolRequests, RunContext, ToolFailed
from pydantic_ai.capabilities import (
    AbstractCapability,
    CapabilityOrdering,
    HandleDeferredToolCalls,
    WrapModelRequestHandler,
    WrapToolExecuteHandler,
)
from pydantic_ai.messages import ModelResponse, ToolCallPart
from pydantic_ai.models import ModelRequestContext
from pydantic_ai.tools import ToolDefinition

from ._adapter import Adapter, question, using
from ._errors import Denied, NeedsApproval
from ._model_cost import ModelCost, charged
from ._terms import Terms
from ._tool import Profile

__all__ = ["Guard", "ModelCost"]


class Guard(AbstractCapability[Any]):
    """A capability that checks each of an agent's tool calls against the current scope.

    A denial becomes a failed tool result, and uses up no retry. A call that needs approval is
    deferred. Resume the run once an approver's key has approved the call.

    Args:
        terms: Narrower terms for this agent, and for the agents that its tools start.
        profile: Facts, by tool name, for tools that `procura.tool` does not guard. A tool with
            neither is undescribed.
        unchecked: Tools to allow without a check, such as those that the provider runs.
        model_cost: Also charges the model's calls. A denied one raises `procura.Denied`.
        pause: Whether to defer a call that needs approval, rather than tell the model. By default
            it does if the agent has `DeferredToolRequests` or `HandleDeferredToolCalls`.
    """

    def __init__(
        self,
        terms: Terms = None,
        *,
        profile: Profile | None = None,
        unchecked: Iterable[str] = (),
        model_cost: ModelCost | None = None,
        pause: bool | None = None,
    ) -> None:
        super().__init__()
        self._adapter = Adapter(terms, profile, unchecked, (RunContext,))
        self._model_cost = model_cost
        self._pause = pause

    @classmethod
    def get_serialization_name(cls) -> None:
        """A `Guard` cannot be written in an agent's spec."""

    def get_ordering(self) -> CapabilityOrdering:
        """It runs innermost, so that it checks the arguments that the tool really gets."""
        return CapabilityOrdering(position="innermost")

    async def wrap_tool_execute(
        self,
        ctx: RunContext[Any],
        *,
        call: ToolCallPart,
        tool_def: ToolDefinition,
        args: dict[str, Any],
        handler: WrapToolExecuteHandler,
    ) -> Any:
        """Runs one tool call, if it is allowed."""
        tool, is_bare = self._adapter.describe(tool_def.name, _function(ctx, tool_def.name))
        key = (ctx.conversation_id, call.tool_call_id)
        try:
            attempt = self._adapter.attempt(key, tool)
            try:
                with using(self._adapter.scope()), attempt.running():
                    return await handler(await tool.acheck(args) if tool and is_bare else args)
            except NeedsApproval as denial:
                if attempt.question or not self._can_pause(ctx):
                    raise
                attempt.question = question(denial)
                self._adapter.pause(key, attempt)
                raise ApprovalRequired(attempt.question) from denial
            except ApprovalRequired:
                self._adapter.pause(key, attempt)
                raise
        except Denied as denial:
            raise ToolFailed(denial.for_model) from denial

    async def prepare_model_request(
        self, ctx: RunContext[Any], request_context: ModelRequestContext
    ) -> ModelRequestContext:
        """Refuses tools that the provider or the run's caller would run."""
        offered = request_context.model_request_parameters
        self._adapter.refuse_outside_tools(
            [tool.kind for tool in offered.native_tools if tool.kind != "tool_search"]
            + [tool.name for tool in offered.function_tools if tool.kind == "external"]
        )
        return request_context

    async def wrap_model_request(
        self,
        ctx: RunContext[Any],
        *,
        request_context: ModelRequestContext,
        handler: WrapModelRequestHandler,
    ) -> ModelResponse:
        """Reserves and settles the cost of one model call."""
        if self._model_cost is None:
            return await handler(request_context)
        scope = self._adapter.scope()
        return await charged(self._model_cost, scope, lambda: handler(request_context), _tokens)

    def _can_pause(self, ctx: RunContext[Any]) -> bool:
        if self._pause is not None:
            return self._pause
        handles = any(
            isinstance(each, HandleDeferredToolCalls) for each in ctx.capabilities.values()
        )
        return handles or (ctx.agent is not None and _defers(ctx.agent.output_type))


def _tokens(response: ModelResponse) -> tuple[int, int]:
    return response.usage.input_tokens, response.usage.output_tokens


def _defers(output: object) -> bool:
    choices = (
        output if isinstance(output, Sequence) and not isinstance(output, str) else get_args(output)
    )
    return output is DeferredToolRequests or any(map(_defers, choices))


def _function(ctx: RunContext[Any], name: str) -> object:
    """The function behind a tool. If none is found, the tool is checked as one without a guard."""
    tool: object = ((ctx.tool_manager and ctx.tool_manager.tools) or {}).get(name)
    while inner := getattr(tool, "source_tool", None):
        tool = inner
    schema = getattr(getattr(tool, "call_func", None), "__self__", None)
    return getattr(schema, "function", None)
