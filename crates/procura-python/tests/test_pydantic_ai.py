"""The adapter in Pydantic AI's agent loop, with its scripted model."""

from __future__ import annotations

import asyncio
import inspect
from typing import Any

import pytest
from pydantic_ai import (
    Agent,
    AgentRunResult,
    ApprovalRequired,
    DeferredToolRequests,
    DeferredToolResults,
    ExternalToolset,
    FunctionToolset,
    RunContext,
    Tool,
    ToolDefinition,
    WebSearchTool,
    models,
)
from pydantic_ai.capabilities import HandleDeferredToolCalls, NativeTool
from pydantic_ai.exceptions import ModelHTTPError
from pydantic_ai.messages import ModelResponse, TextPart, ToolCallPart, ToolReturnPart
from pydantic_ai.models.function import FunctionModel
from pydantic_ai.models.test import TestModel
from pydantic_ai.usage import RequestUsage

import procura
from procura.pydantic_ai import Guard, ModelCost
from story import BUY, DEPLOY, FAILURES, ODD, PRICES, TOKENS, Call, Story, spent

models.ALLOW_MODEL_REQUESTS = False

PAUSES: Any = [str, DeferredToolRequests]


def model(*turns: Call | list[Call]) -> FunctionModel:
    left = iter(turn if isinstance(turn, list) else [turn] for turn in turns)

    def answer(*_: object) -> ModelResponse:
        calls: list[Any] = [ToolCallPart(*call) for call in next(left, [])]
        usage = RequestUsage(
            input_tokens=TOKENS["input_tokens"], output_tokens=TOKENS["output_tokens"]
        )
        return ModelResponse(calls or [TextPart("done")], usage=usage)

    return FunctionModel(answer)


def agent(
    tools: list[Any], *turns: Call | list[Call], guard: Guard | None = None, **more: Any
) -> Agent[Any, Any]:
    return Agent(model(*turns), tools=tools, capabilities=[guard or Guard()], **more)


def go_on(paused: AgentRunResult[Any]) -> dict[str, Any]:
    results = paused.output.build_results(approve_all=True)
    return {"message_history": paused.all_messages(), "deferred_tool_results": results}


def returns(result: AgentRunResult[Any]) -> list[ToolReturnPart]:
    return [
        p for each in result.all_messages() for p in each.parts if isinstance(p, ToolReturnPart)
    ]


def told(result: AgentRunResult[Any]) -> list[str]:
    return [str(part.content) for part in returns(result)]


def test_a_planner_and_two_workers(story: Story) -> None:
    results: dict[str, AgentRunResult[Any]] = {}
    workers = {
        name: agent(
            story.tools, *story.script(name), guard=Guard(story.terms(name)), output_type=PAUSES
        )
        for name in ("docs", "src")
    }

    @procura.tool(harmless=True)
    async def ask(ctx: RunContext[Any], worker: str) -> str:
        how = go_on(results[worker]) if ctx.tool_call_approved else {"user_prompt": "go"}
        results[worker] = result = await workers[worker].run(**how)
        if isinstance(result.output, DeferredToolRequests):
            raise ApprovalRequired(*result.output.metadata.values())
        return "finished"

    planner = agent(
        [ask], [("ask", {"worker": "docs"}), ("ask", {"worker": "src"})], output_type=PAUSES
    )
    with story.issue() as scope:
        paused = planner.run_sync("go")
        assert [each["procura"]["tool"] for each in paused.output.metadata.values()] == ["deploy"]
        assert "deploy" not in story.done
        story.approve(scope)
        # The approval is used up, so the same call waits again. Resuming does not approve it.
        paused = planner.run_sync(**go_on(paused))
        assert told(planner.run_sync(**go_on(paused))) == ["finished", "finished"]
        story.check_ending(scope, told(results["docs"]), told(results["src"]))


def test_denials_are_failures_that_use_up_no_retry(story: Story) -> None:
    reader = agent(story.tools, *[story.read("../secret")] * 3, story.read("docs/a.md"), retries=1)
    with story.issue():
        result = reader.run_sync("go")
    assert [part.outcome for part in returns(result)] == ["failed"] * 3 + ["success"]


def test_nothing_passes_outside_a_scope(story: Story) -> None:
    result = agent([story.buy, story.cat], BUY, story.read("docs/a.md", "cat")).run_sync("go")
    assert ["scope" in each for each in told(result)] == [True, True]
    assert story.done == []


def test_a_tool_without_a_guard_needs_a_description(story: Story) -> None:
    calls = story.read("src/../docs/a.md", "cat"), story.read("../secret", "cat")
    with story.issue():
        assert "describe" in told(agent([story.cat], *calls).run_sync("go"))[0]
        assert story.done == []
        guard = Guard(profile={"cat": {"read": "path"}})
        inside, outside = told(agent([story.cat], *calls, guard=guard).run_sync("go"))
        assert inside == str(story.app / "docs/a.md")
        assert "denied" in outside
        agent([story.cat], *calls, guard=Guard(unchecked=["cat"])).run_sync("go")
        assert story.done == ["cat"] * 3


@pytest.mark.parametrize("arguments", ODD)
def test_odd_arguments_are_the_models_error(story: Story, arguments: Any) -> None:
    guard = Guard(profile={"cat": {"read": "path"}})
    calls = ("cat", arguments), ("read_file", arguments)
    with story.issue():
        assert (
            agent([story.cat, story.read_file], *calls, guard=guard).run_sync("go").output == "done"
        )
    assert story.done == []


def test_a_guarded_function_in_a_toolset_is_charged_once(story: Story) -> None:
    shop = FunctionToolset[Any]([story.buy]).prefixed("shop").filtered(lambda *_: True)
    with story.issue() as scope:
        assert told(agent([], ("shop_buy", BUY[1]), toolsets=[shop]).run_sync("go")) == [
            "bought tea"
        ]
        assert spent(scope) == {"budget": "2 USD", "calls": 1}


def test_tools_that_run_elsewhere_are_refused_unless_they_are_named(story: Story) -> None:
    elsewhere: dict[str, dict[str, Any]] = {
        "web_search": {"capabilities": [NativeTool(WebSearchTool())]},
        "click": {"toolsets": [ExternalToolset([ToolDefinition(name="click")])]},
    }
    with story.issue():
        for name, how in elsewhere.items():
            with pytest.raises(ValueError, match=rf"unchecked=\['{name}'\]"):
                agent([], output_type=PAUSES).run_sync("go", **how)
            named = agent([], guard=Guard(unchecked=[name]), output_type=PAUSES)
            assert named.run_sync("go", **how).output == "done"


def test_an_agent_that_cannot_pause_tells_the_model_of_the_approval(story: Story) -> None:
    with story.issue():
        assert "approval" in told(agent(story.tools, DEPLOY).run_sync("go"))[0]
        told_to = agent(story.tools, DEPLOY, guard=Guard(pause=True))
        assert told_to.run_sync("go", output_type=PAUSES).output.approvals


def test_a_handler_can_wait_for_the_person_within_the_run(story: Story) -> None:
    @procura.tool(harmless=True)
    def deploy(ctx: RunContext[Any], target: str, region: str = "eu") -> str:
        return "deployed"

    def ask_owner(ctx: RunContext[Any], requests: DeferredToolRequests) -> DeferredToolResults:
        story.approve(scope)
        return requests.build_results(approve_all=True)

    with story.issue() as scope:
        result = agent([deploy], DEPLOY).run_sync(
            "go", capabilities=[HandleDeferredToolCalls(ask_owner)]
        )
    assert told(result) == ["deployed"]


def test_model_calls_draw_on_the_budget(story: Story) -> None:
    guard = Guard(model_cost=ModelCost(**PRICES))
    with story.issue() as scope:
        agent(story.tools, BUY, guard=guard).run_sync("go")
        assert spent(scope)["budget"] == "2.9 USD"
        story.buy("tea")
        with pytest.raises(procura.Denied, match="budget"):
            agent([], guard=guard).run_sync("go")


@pytest.mark.parametrize(("status", "cost"), FAILURES)
def test_only_a_request_that_is_turned_away_is_free(story: Story, status: int, cost: str) -> None:
    def fail(*_: object) -> ModelResponse:
        raise ModelHTTPError(status, "scripted")

    guard = Guard(model_cost=ModelCost(most="1 USD", input=1, output=1))
    with story.issue() as scope:
        with pytest.raises(ModelHTTPError):
            Agent(FunctionModel(fail), capabilities=[guard]).run_sync("go")
        assert spent(scope)["budget"] == cost


def test_a_streamed_model_call_is_settled_too(story: Story) -> None:
    streamer = Agent(
        TestModel(), capabilities=[Guard(model_cost=ModelCost(most="1 USD", input=0, output=1000))]
    )

    async def stream() -> int:
        async with streamer.run_stream("go") as result:
            await result.get_output()
        return result.usage.output_tokens

    with story.issue() as scope:
        tokens = asyncio.run(stream())
        assert spent(scope)["budget"] == f"{tokens / 1000} USD"


def test_a_model_call_that_costs_more_than_was_reserved_is_charged_the_rest(story: Story) -> None:
    guard = Guard(model_cost=ModelCost(**{**PRICES, "most": "0.25 USD"}))
    with story.issue(budget="0.8 USD") as scope:
        agent([], guard=guard).run_sync("go")
        assert spent(scope)["budget"] == "0.45 USD"
        assert agent([], guard=guard).run_sync("go").output == "done"
        assert spent(scope)["budget"] == "0.9 USD"
        with pytest.raises(procura.Denied, match=r"0 USD of 0\.8 USD"):
            agent([], guard=guard).run_sync("go")


@pytest.mark.parametrize("price", ["3 USD", -1, float("nan"), None])
def test_a_bad_price_names_its_argument(price: Any) -> None:
    with pytest.raises(ValueError, match=r"^output: "):
        ModelCost(most="1 USD", input=1, output=price)


@pytest.mark.parametrize("most", [1, "1", "-1 USD", "USD 1", None])
def test_the_most_needs_an_amount_and_a_unit(most: Any) -> None:
    with pytest.raises(ValueError, match=r"^most: "):
        ModelCost(most=most, input=1, output=1)


def test_the_schema_is_unchanged(story: Story) -> None:
    for each in story.tools:
        assert Tool(each).tool_def == Tool(inspect.unwrap(each)).tool_def
