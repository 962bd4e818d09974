"""Procura for the OpenAI Agents SDK (extra `openai-agents`)."""

from __future__ import annotations

import asyncio
import copy
import inspect
import json
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from agents import (
    Agent,
    AgentHooks,
    FunctionTool,
    ModelBehaviorError,
    ModelResponse,
    RunContextWrapper,
    Tool,
    ToolSearchTool,
    UserError,
)
from agents.agent_tool_state import get_agent_tool_state_scope, peek_agent_tool_run_result
from agents.function_schema import function_schema
from agents.run_context import TContext
from agents.tool import (
    _DEFAULT_FAILURE_HANDLED_ATTR,
    maybe_invoke_function_tool_failure_error_function,
    set_function_tool_failure_error_function,
)
from agents.tool_context import ToolContext
from agents.util._approvals import evaluate_function_tool_approval

from ._adapter import Adapter, using
from ._errors import Denied, NeedsApproval
from ._model_cost import ModelCall, ModelCost
from ._terms import Terms
from ._tool import Profile

__all__ = ["GuardedAgent", "ModelCost"]

_MAKING = threading.Lock()


@dataclass
class GuardedAgent(Agent[TContext]):
    """An `Agent` whose tool calls, including MCP calls, are checked against the current scope.

    A denial becomes the tool's output. A call that needs approval interrupts the run. Approve
    the interruption once an approver's key has approved the call. The agent can hand off only to
    another `GuardedAgent`.
    """

    terms: Terms = field(default=None, kw_only=True)
    """Narrower terms for this agent, and for the agents that its tools start."""

    profile: Profile | None = field(default=None, kw_only=True)
    """Facts, by tool name, for tools that `procura.tool` does not guard."""

    unchecked: Iterable[str] = field(default=(), kw_only=True)
    """Tools to allow without a check, such as those that the provider runs."""

    model_cost: ModelCost | None = field(default=None, kw_only=True)
    """Also charges the model's calls. A denied one raises `procura.Denied`."""

    def _adapter(self) -> Adapter:
        """If a setting is replaced, the new one applies from the next turn."""
        settings = self.terms, self.profile, self.unchecked
        with _MAKING:
            made: tuple[object, Adapter] | None = vars(self).get("_made")
            if made is None or made[0] != settings:
                made = vars(self)["_made"] = settings, Adapter(*settings, (RunContextWrapper,))
        return made[1]

    async def get_all_tools(self, run_context: RunContextWrapper[TContext]) -> list[Tool]:
        """The tools of this turn, each behind its guard."""
        # Here, since each turn starts here, and `hooks` may have been set since the last.
        if not isinstance(self.hooks, _Hooks):
            self.hooks = _Hooks(self.hooks or AgentHooks())
        tools = await super().get_all_tools(run_context)
        adapter = self._adapter()
        outside = (each for each in tools if not isinstance(each, FunctionTool | ToolSearchTool))
        adapter.refuse_outside_tools(each.name for each in outside)
        may_wait = await asyncio.to_thread(adapter.has_approval_rules)
        return [
            _GuardedTool(adapter, each, may_wait).outer if isinstance(each, FunctionTool) else each
            for each in tools
        ]


class _GuardedTool:
    """Two copies of a tool: `outer` for the run, and `inner`, which lets denials out."""

    def __init__(self, adapter: Adapter, original: FunctionTool, may_wait: bool) -> None:
        self.adapter, self.original = adapter, original
        self.function = getattr(original, "__wrapped__", None)
        # A guarded agent's own calls are all decided, so starting it touches nothing.
        starts_agent = isinstance(getattr(original, "_agent_instance", None), GuardedAgent)
        self.tool, self.is_bare = adapter.describe(
            original.qualified_name, self.function, harmless=starts_agent
        )
        self.inner = set_function_tool_failure_error_function(copy.copy(original), self.failed)
        self.outer = copy.copy(original)
        self.outer.on_invoke_tool = self.invoke
        # Given a function here, the SDK also pauses for arguments that it cannot read.
        if may_wait or callable(original.needs_approval):
            self.outer.needs_approval = self.needs_approval

    async def needs_approval(
        self, context: RunContextWrapper[Any], sent: dict[str, Any], call_id: str
    ) -> bool:
        """The SDK asks before it runs a tool. Only a call under an approval rule is decided now."""
        own = await evaluate_function_tool_approval(
            self.original, context, json.dumps(sent), call_id
        )
        return await self.waits(context, sent, call_id) or own.outcome != "invoke"

    async def waits(
        self, context: RunContextWrapper[Any], sent: dict[str, Any], call_id: str
    ) -> bool:
        arguments = sent if self.is_bare else self.bind(context, sent)
        if self.tool is None or arguments is None:
            return False
        try:
            scope = self.adapter.scope()
            if not await asyncio.to_thread(self.tool.needs_approval, arguments, scope):
                return False
            attempt = self.adapter.attempt(call_id, self.tool)
            with attempt.running():
                await self.tool.acheck(arguments, scope)
        except Denied as denial:
            return isinstance(denial, NeedsApproval)
        # It was approved beforehand, and has now been charged.
        self.adapter.pause(call_id, attempt)
        return False

    def bind(self, context: RunContextWrapper[Any], sent: dict[str, Any]) -> dict[str, Any] | None:
        """The arguments as the guarded function will check them, if the SDK will take them."""
        if self.tool is None or self.tool._parameters is None or self.function is None:
            return None
        parameters, schema = (
            self.tool._parameters,
            function_schema(self.function, strict_json_schema=False),
        )
        receiver = [self.function.__self__] if inspect.ismethod(self.function) else []
        try:
            args, kwargs = schema.to_call_args(schema.params_pydantic_model(**sent))
            given = (*receiver, context, *args) if schema.takes_context else (*receiver, *args)
            arguments = parameters.named(parameters.bind(given, kwargs))
        except (TypeError, ValueError):
            return None
        return {name: value for name, value in arguments.items() if value is not context}

    async def invoke(self, context: ToolContext[Any], sent: str) -> Any:
        # The SDK asks this again before each call, but only of the tools that it was given.
        enabled = self.original.is_enabled
        if callable(enabled) and context.agent:
            answer = enabled(context, context.agent)
            enabled = await answer if inspect.isawaitable(answer) else answer
        if not enabled:
            raise ModelBehaviorError(f"the tool {self.original.name} has been disabled")
        try:
            attempt = self.adapter.attempt(context.tool_call_id, self.tool)
            with using(self.adapter.scope()), attempt.running():
                if self.tool and self.is_bare:
                    if (arguments := _json_object(sent)) is None:
                        return _error(
                            context, "The arguments must be a JSON object. Nothing was done."
                        )
                    sent = json.dumps(await self.tool.acheck(arguments))
                result = await self.inner.on_invoke_tool(context, sent)
        except Denied as denial:
            return _error(context, denial.for_model)
        if _has_paused(context):
            self.adapter.pause(context.tool_call_id, attempt)
        return result

    async def failed(self, context: RunContextWrapper[Any], error: Exception) -> str:
        if isinstance(error, Denied):
            raise error
        result = await maybe_invoke_function_tool_failure_error_function(
            function_tool=self.original, context=context, error=error
        )
        if result is None:
            raise error
        return result


def _error(context: ToolContext[Any], words: str) -> str:
    """Marks an output as an error, which the SDK does not hold to the tool's output schema."""
    setattr(context, _DEFAULT_FAILURE_HANDLED_ATTR, True)
    return words


def _json_object(text: str) -> dict[str, Any] | None:
    try:
        value = json.loads(text or "{}")
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _has_paused(context: ToolContext[Any]) -> bool:
    """Whether the tool is an agent that waits. The SDK then invokes it again."""
    run = context.tool_call and peek_agent_tool_run_result(
        context.tool_call, scope_id=get_agent_tool_state_scope(context)
    )
    return bool(run and run.interruptions)


class _Hooks(AgentHooks[Any]):
    """Charges model calls and checks hand-offs, around the agent's own hooks."""

    def __init__(self, own: AgentHooks[Any]) -> None:
        self._own = own
        self._calls: WeakKeyDictionary[RunContextWrapper[Any], ModelCall] = WeakKeyDictionary()

    def __getattribute__(self, name: str) -> Any:
        is_ours = name.startswith("_") or name in vars(_Hooks)
        return super().__getattribute__(name) if is_ours else getattr(self._own, name)

    async def on_handoff(
        self, context: RunContextWrapper[Any], agent: Agent[Any], source: Agent[Any]
    ) -> None:
        if not isinstance(agent, GuardedAgent):
            raise UserError(
                f"{source.name!r} hands off to {agent.name!r}, whose calls would not be checked; "
                "make that agent a GuardedAgent too"
            )
        await self._own.on_handoff(context, agent=agent, source=source)

    async def on_llm_start(
        self,
        context: RunContextWrapper[Any],
        agent: Agent[Any],
        system_prompt: str | None,
        input_items: list[Any],
    ) -> None:
        await self._own.on_llm_start(context, agent, system_prompt, input_items)
        if isinstance(agent, GuardedAgent) and agent.model_cost:
            scope = agent._adapter().scope()
            self._calls[context] = await asyncio.to_thread(ModelCall, agent.model_cost, scope)

    async def on_llm_end(
        self, context: RunContextWrapper[Any], agent: Agent[Any], response: ModelResponse
    ) -> None:
        if call := self._calls.pop(context, None):
            usage = response.usage
            await asyncio.to_thread(call.settle, usage.input_tokens, usage.output_tokens)
        await self._own.on_llm_end(context, agent, response)
