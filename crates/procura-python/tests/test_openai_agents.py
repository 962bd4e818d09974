"""The adapter in the OpenAI Agents SDK's loop, with its scripted model."""

from __future__ import annotations

import asyncio
import inspect
import json
import sys
import uuid
from typing import Any

import pytest
from agents import (
    Agent,
    AgentHooks,
    ModelBehaviorError,
    RunConfig,
    RunContextWrapper,
    Runner,
    RunResult,
    RunState,
    Usage,
    UserError,
    WebSearchTool,
    function_tool,
    handoff,
)
from agents.mcp import MCPServerStdio
from agents.testing import ScriptedModel, assistant_message, function_call
from pydantic import BaseModel

import procura
from procura.openai_agents import GuardedAgent, ModelCost
from story import BUY, DEPLOY, ODD, PRICES, TOKENS, Call, Story, spent
from support import PATIENCE


def model(*turns: Call | list[Call]) -> ScriptedModel:
    listed = [turn if isinstance(turn, list) else [turn] for turn in turns]
    steps = [[function_call(*call, call_id=uuid.uuid4().hex) for call in turn] for turn in listed]
    usage = Usage(input_tokens=TOKENS["input_tokens"], output_tokens=TOKENS["output_tokens"])
    return ScriptedModel([*steps, [assistant_message("done")]], default_usage=usage)


def agent(
    tools: list[Any], *turns: Call | list[Call], name: str = "agent", **more: Any
) -> GuardedAgent[Any]:
    made = [function_tool(each) if inspect.isfunction(each) else each for each in tools]
    return GuardedAgent(name=name, model=model(*turns), tools=made, **more)


def run(start: Agent[Any], given: str | RunState[Any] = "go") -> RunResult:
    return asyncio.run(Runner.run(start, given, run_config=RunConfig(tracing_disabled=True)))


def resume(start: Agent[Any], paused: RunResult) -> RunResult:
    state = paused.to_state()
    (interruption,) = paused.interruptions
    state.approve(interruption)
    return run(start, state)


def told(one: Agent[Any]) -> list[str]:
    assert isinstance(one.model, ScriptedModel)
    assert one.model.last_call
    return [item["output"] for item in one.model.last_call.input if "output" in item]


def test_a_planner_and_two_workers(story: Story) -> None:
    docs, src = (
        agent(story.tools, *story.script(name), name=name, terms=story.terms(name))
        for name in ("docs", "src")
    )
    workers = [each.as_tool(each.name, "Does its part.") for each in (docs, src)]
    planner = agent(workers, [("docs", {"input": "go"}), ("src", {"input": "go"})])
    with story.issue() as scope:
        paused = run(planner)
        assert [each.name for each in paused.interruptions] == ["deploy"]
        assert "deploy" not in story.done
        story.approve(scope)
        # The approval is used up, so the same call waits again. Resuming does not approve it.
        assert resume(planner, resume(planner, paused)).final_output == "done"
        assert told(planner) == ["done", "done"]
        story.check_ending(scope, told(docs), told(src))


def test_a_hand_off_has_its_own_terms(story: Story) -> None:
    docs = agent(
        story.tools,
        story.read("docs/a.md"),
        story.read("src/b.py"),
        name="docs",
        terms=story.terms("docs"),
    )
    first = agent(story.tools, story.read("src/b.py"), ("transfer_to_docs", {}), handoffs=[docs])
    with story.issue():
        assert run(first).last_agent is docs
    before, _, inside, outside = told(docs)
    assert (before, inside) == ("text of src/b.py", "text of docs/a.md")
    assert "denied" in outside


def test_a_hand_off_to_an_agent_without_a_guard_is_refused(story: Story) -> None:
    plain = Agent[Any](
        name="plain", model=model(story.read("x", "cat")), tools=[function_tool(story.cat)]
    )
    with story.issue(), pytest.raises(UserError, match="GuardedAgent"):
        run(agent([], ("transfer_to_plain", {}), handoffs=[handoff(plain)]))
    assert story.done == []


def test_an_agent_without_a_guard_is_an_undescribed_tool(story: Story) -> None:
    plain = Agent[Any](name="plain", model=model())
    planner = agent([plain.as_tool("plain", "")], ("plain", {"input": "go"}))
    with story.issue():
        run(planner)
    assert "describe" in told(planner)[0]


def test_nothing_passes_outside_a_scope(story: Story) -> None:
    run(lone := agent([story.buy, story.cat], BUY, story.read("docs/a.md", "cat")))
    assert ["scope" in each for each in told(lone)] == [True, True]
    assert story.done == []


def test_a_tool_without_a_guard_needs_a_description(story: Story) -> None:
    calls = story.read("src/../docs/a.md", "cat"), story.read("../secret", "cat")
    with story.issue():
        run(bare := agent([story.cat], *calls))
        assert "describe" in told(bare)[0]
        assert story.done == []
        run(described := agent([story.cat], *calls, profile={"cat": {"read": "path"}}))
        assert told(described)[0] == str(story.app / "docs/a.md")
        assert "denied" in told(described)[1]
        run(agent([story.cat], *calls, unchecked=["cat"]))
        assert story.done == ["cat"] * 3


@pytest.mark.parametrize("arguments", [*map(json.dumps, ODD), "", "{", "[]"])
def test_odd_arguments_are_the_models_error(story: Story, arguments: Any) -> None:
    calls = ("cat", arguments), ("read_file", arguments)
    reader = agent([story.cat, story.read_file], *calls, profile={"cat": {"read": "path"}})
    with procura.issue(read=story.app):
        assert run(reader).final_output == "done"
    assert story.done == []


def test_the_tools_of_an_mcp_server_are_guarded(story: Story) -> None:
    program = """
from mcp.server import MCPServer
server = MCPServer("files")
server.tool(name="cat")(lambda path: path)
server.tool(name="deploy")(lambda target, region: "deployed")
server.tool(name="other")(lambda: "ran")
server.run()
"""
    calls = [story.read("src/../docs/a.md", "cat"), story.read("../secret", "cat"), ("other", {})]
    calls.append(("deploy", {"target": "prod", "region": "eu"}))
    profile = {"cat": {"read": "path"}, "deploy": {"harmless": True}}
    config = RunConfig(tracing_disabled=True)

    async def play(scope: procura.Scope) -> list[str]:
        params: Any = {
            "command": sys.executable,
            "args": ["-c", program],
            "env": {"HOME": str(story.app)},
        }
        async with MCPServerStdio(params, client_session_timeout_seconds=PATIENCE) as server:
            client = agent([], *calls, mcp_servers=[server], profile=profile)
            state = (await Runner.run(client, "go", run_config=config)).to_state()
            story.approve(scope)
            state.approve(state.get_interruptions()[0])
            await Runner.run(client, state, run_config=config)
            return [str(each) for each in told(client)]

    with story.issue() as scope:
        inside, outside, other, deployed = asyncio.run(play(scope))
    assert str(story.app / "docs/a.md") in inside
    assert "denied" in outside
    assert "describe" in other
    assert "deployed" in deployed


class Text(BaseModel):
    text: str


def test_a_denial_is_not_held_to_an_output_schema(story: Story) -> None:
    @function_tool(output_type=Text)
    @procura.tool(read="path")
    def read_file(path: str) -> Text:
        return Text(text="read")

    with story.issue():
        run(reader := agent([read_file], story.read("a"), story.read("../secret")))
    assert told(reader)[0] == '{"text":"read"}'
    assert "denied" in told(reader)[1]


def test_a_tool_that_is_disabled_meanwhile_does_not_run(story: Story) -> None:
    def is_enabled(*_: object) -> bool:
        return isinstance(buyer.model, ScriptedModel) and not buyer.model.calls

    buyer = agent([function_tool(story.buy, is_enabled=is_enabled)], BUY)
    with story.issue(), pytest.raises(ModelBehaviorError, match="disabled"):
        run(buyer)
    assert story.done == []


def test_terms_that_are_set_later_hold(story: Story) -> None:
    reader = agent(story.tools)
    with story.issue():
        run(reader)
        reader.terms, reader.model = story.terms("docs"), model(story.read("src/b.py"))
        run(reader)
    assert "denied" in told(reader)[0]


def test_a_restored_run_still_guards_a_tool_without_a_guard(story: Story) -> None:
    careful = agent([function_tool(story.cat, needs_approval=True)], story.read("a", "cat"))
    with story.issue():
        state = asyncio.run(RunState.from_string(careful, run(careful).to_state().to_string()))
        state.approve(state.get_interruptions()[0])
        run(careful, state)
    assert "describe" in told(careful)[0]


def test_a_providers_tool_is_refused_unless_it_is_named(story: Story) -> None:
    with story.issue():
        with pytest.raises(ValueError, match=r"unchecked=\['web_search'\]"):
            run(agent([WebSearchTool()]))
        assert run(agent([WebSearchTool()], unchecked=["web_search"])).final_output == "done"


def test_a_call_that_was_approved_beforehand_passes_once_without_a_pause(story: Story) -> None:
    @procura.tool(harmless=True)
    async def deploy(context: RunContextWrapper[Any], target: str, region: str = "eu") -> str:
        return "deployed"

    with story.issue() as scope:
        assert run(agent([deploy], DEPLOY)).interruptions
        story.approve(scope)
        assert run(again := agent([deploy], DEPLOY, DEPLOY)).interruptions
        assert told(again) == ["deployed"]
        assert spent(scope)["calls"] == 1


def test_a_paused_run_can_be_stored(story: Story) -> None:
    deployer = agent(story.tools, DEPLOY)
    with story.issue() as scope:
        stored = run(deployer).to_state().to_string()
        story.approve(scope)
        state = asyncio.run(RunState.from_string(deployer, stored))
        state.approve(state.get_interruptions()[0])
        run(deployer, state)
    assert told(deployer) == ["deployed prod in eu"]


def test_the_tools_own_approval_errors_and_hooks_are_kept(story: Story) -> None:
    seen = []

    class Hooks(AgentHooks[Any]):
        async def on_tool_start(self, context: Any, agent: Any, tool: Any) -> None:
            seen.append(tool.name)

    failing = function_tool(
        story.read_file, failure_error_function=lambda _, error: type(error).__name__
    )
    careful = function_tool(story.buy, needs_approval=True)
    own = agent(
        [failing, careful], story.read("missing"), story.read("../secret"), BUY, hooks=Hooks()
    )
    with story.issue():
        paused = run(own)
        assert story.done == []
        resume(own, paused)
    missing, denied, bought = told(own)
    assert (missing, bought) == ("FileNotFoundError", "bought tea")
    assert "denied" in denied
    assert seen == ["read_file", "read_file", "buy"]


def test_model_calls_draw_on_the_budget_when_streamed_too(story: Story) -> None:
    async def stream(start: Agent[Any]) -> None:
        result = Runner.run_streamed(start, "go", run_config=RunConfig(tracing_disabled=True))
        async for _ in result.stream_events():
            pass

    cost = ModelCost(**PRICES)
    with story.issue() as scope:
        run(agent([], model_cost=cost))
        asyncio.run(stream(agent(story.tools, BUY, model_cost=cost)))
        assert spent(scope)["budget"] == "3.35 USD"
        with pytest.raises(procura.Denied, match="budget"):
            run(agent([], model_cost=ModelCost(**{**PRICES, "most": "2 USD"})))


def test_a_worker_that_cannot_pay_for_its_model_does_not_end_the_planner(story: Story) -> None:
    worker = agent([], name="worker", terms={"budget": "0.5 USD"}, model_cost=ModelCost(**PRICES))
    planner = agent([worker.as_tool("worker", "")], ("worker", {"input": "go"}))
    with story.issue():
        assert run(planner).final_output == "done"
    assert "at most 0.5 USD" in told(planner)[0]


def test_the_schema_is_unchanged(story: Story) -> None:
    offered = agent(story.tools)
    with story.issue():
        run(offered)
    assert isinstance(offered.model, ScriptedModel)
    shown = [vars(each) for each in offered.model.calls[0].tools]
    plain = [vars(function_tool(inspect.unwrap(each))) for each in story.tools]
    for key in ("name", "description", "params_json_schema"):
        assert [each[key] for each in shown] == [each[key] for each in plain]
