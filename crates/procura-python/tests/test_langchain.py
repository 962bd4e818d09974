"""The adapter in LangChain's agent loop and in a LangGraph graph, with a scripted model."""

from __future__ import annotations

import asyncio
import inspect
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from langchain.agents import create_agent
from langchain_core.language_models.fake_chat_models import GenericFakeChatModel
from langchain_core.messages import AIMessage, ToolMessage
from langchain_core.tools import BaseTool, tool
from langchain_core.utils.function_calling import convert_to_openai_tool
from langgraph.checkpoint.memory import InMemorySaver
from langgraph.graph import START, MessagesState, StateGraph
from langgraph.prebuilt import ToolNode, ToolRuntime, tools_condition
from langgraph.types import Command, interrupt

import procura
from procura.langchain import Guard, ModelCost, route_tools
from story import BUY, DEPLOY, FAILURES, ODD, PRICES, TOKENS, Call, Story, spent

GO: Any = {"messages": [("user", "go")]}
RESUME: Command[Any] = Command(resume=True)
Run = Callable[[Any, Any], Any]


class Model(GenericFakeChatModel):
    def bind_tools(self, tools: Any, **kwargs: Any) -> Model:
        return self


def model(*turns: Call | list[Call]) -> Model:
    def message(calls: list[Call]) -> AIMessage:
        made = [{"name": name, "args": args, "id": uuid.uuid4().hex} for name, args in calls]
        return AIMessage(
            "" if calls else "done", tool_calls=made, usage_metadata={**TOKENS, "total_tokens": 0}
        )

    return Model(messages=iter([message(t if isinstance(t, list) else [t]) for t in (*turns, [])]))


def agent(tools: list[Any], *turns: Call | list[Call], guard: Guard | None = None) -> Any:
    middleware = [guard or Guard()]
    return create_agent(model(*turns), tools, middleware=middleware, checkpointer=InMemorySaver())


def told(state: dict[str, Any]) -> list[str]:
    return [each.text for each in state["messages"] if isinstance(each, ToolMessage)]


@pytest.fixture(params=["sync", "async"])
def run(request: pytest.FixtureRequest) -> Run:
    config = {"configurable": {"thread_id": "1"}}
    if request.param == "sync":
        return lambda graph, given: graph.invoke(given, config)
    return lambda graph, given: asyncio.run(graph.ainvoke(given, config))


def test_a_planner_and_two_workers(story: Story, run: Run) -> None:
    reports = {}
    workers = {
        name: create_agent(
            model(*story.script(name)), story.tools, middleware=[Guard(story.terms(name))]
        )
        for name in ("docs", "src")
    }

    @procura.tool(harmless=True)
    def ask(worker: str) -> str:
        """Has a worker do its part."""
        reports[worker] = told(workers[worker].invoke(GO))
        return "finished"

    planner = agent([ask], [("ask", {"worker": "docs"}), ("ask", {"worker": "src"})])
    with story.issue() as scope:
        (pause,) = run(planner, GO)["__interrupt__"]
        assert pause.value["procura"]["tool"] == "deploy"
        assert "deploy" not in story.done
        story.approve(scope)
        # The approval is used up, so the same call waits again. Resuming does not approve it.
        assert len(run(planner, RESUME)["__interrupt__"]) == 1
        assert told(run(planner, RESUME)) == ["finished", "finished"]
        story.check_ending(scope, reports["docs"], reports["src"])


def test_a_denial_is_an_error_with_its_decision(story: Story, run: Run) -> None:
    reader = agent(story.tools, story.read("../secret"), story.read("docs/a.md"))
    with story.issue():
        denied, allowed = [m for m in run(reader, GO)["messages"] if isinstance(m, ToolMessage)]
    assert (denied.status, allowed.status) == ("error", "success")
    assert denied.artifact["reasons"][0]["code"] == "not_granted"


def test_nothing_passes_outside_a_scope(story: Story, run: Run) -> None:
    state = run(agent([story.buy, story.cat], BUY, story.read("docs/a.md", "cat")), GO)
    assert ["scope" in each for each in told(state)] == [True, True]
    assert story.done == []


def test_a_tool_without_a_guard_needs_a_description(story: Story, run: Run) -> None:
    calls = story.read("src/../docs/a.md", "cat"), story.read("../secret", "cat")
    with story.issue():
        assert "describe" in told(run(agent([story.cat], *calls), GO))[0]
        assert story.done == []
        guard = Guard(profile={"cat": {"read": "path"}})
        inside, outside = told(run(agent([story.cat], *calls, guard=guard), GO))
        assert inside == str(story.app / "docs/a.md")
        assert "denied" in outside
        run(agent([story.cat], *calls, guard=Guard(unchecked=["cat"])), GO)
        assert story.done == ["cat"] * 3


def test_a_tool_class_may_guard_its_method(story: Story, run: Run) -> None:
    class Buy(BaseTool):
        name: str = "buy"
        description: str = "Buys something."

        @procura.tool(name="buy", harmless=True, cost="2 USD")
        def _run(self, item: str) -> str:
            return "bought"

    with story.issue() as scope:
        assert told(run(agent([Buy()], BUY), GO)) == ["bought"]
        assert spent(scope) == {"budget": "2 USD", "calls": 1}


@pytest.mark.parametrize("arguments", [*ODD, {"path": "/\ud800"}, {"path": "/", "\ud800": 1}])
def test_odd_arguments_are_the_models_error(story: Story, run: Run, arguments: Any) -> None:
    guard = Guard(profile={"cat": {"read": "path"}})
    calls = ("cat", arguments), ("read_file", arguments)
    reader = create_agent(model(*calls), [story.cat, story.read_file], middleware=[guard])
    with story.issue():
        assert len(told(run(reader, GO))) == 2
    assert story.done == []


def test_a_providers_tool_is_refused_unless_it_is_named(story: Story, run: Run) -> None:
    search = [{"type": "web_search"}]
    with story.issue():
        with pytest.raises(ValueError, match=r"unchecked=\['web_search'\]"):
            run(agent(search), GO)
        assert (
            run(agent(search, guard=Guard(unchecked=["web_search"])), GO)["messages"][-1].text
            == "done"
        )


def test_without_a_checkpointer_the_model_hears_of_the_approval(story: Story) -> None:
    deployer = create_agent(model(DEPLOY), story.tools, middleware=[Guard()])
    with story.issue():
        state = deployer.invoke(GO)
    assert "__interrupt__" not in state
    assert "approval" in told(state)[0]


def test_a_tools_own_interrupt_gets_its_own_answer_and_is_charged_once(
    story: Story, run: Run
) -> None:
    @procura.tool(harmless=True, cost="1 USD")
    def deploy(target: str, runtime: ToolRuntime, region: str = "eu") -> str:
        """Deploys, at a time that it asks for."""
        return f"at {interrupt('when?')}"

    deployer = agent([deploy], DEPLOY)
    with story.issue() as scope:
        run(deployer, GO)
        story.approve(scope)
        assert run(deployer, RESUME)["__interrupt__"][0].value == "when?"
        assert told(run(deployer, Command(resume="noon"))) == ["at noon"]
        assert spent(scope) == {"budget": "1 USD", "calls": 1}


def test_a_paused_tool_is_checked_again_when_it_resumes(story: Story, run: Run) -> None:
    @procura.tool(read="path")
    def read_file(path: str) -> str:
        """Reads a file, once it is told to."""
        interrupt("now?")
        return Path(path).read_text()

    reader = agent([read_file], story.read("docs/a.md"))
    with story.issue():
        assert len(run(reader, GO)["__interrupt__"]) == 1
        (story.app / "docs/a.md").unlink()
        (story.app / "docs/a.md").symlink_to("../../secret")
        assert "denied" in told(run(reader, RESUME))[0]


def test_a_tool_that_calls_itself_pays_for_each_call(story: Story, run: Run) -> None:
    @procura.tool(harmless=True, cost="2 USD")
    def buy(item: str) -> str:
        """Buys until it is stopped."""
        story.done.append("buy")
        return buy(item)

    with story.issue():
        assert "budget" in told(run(agent([buy], BUY), GO))[0]
    assert story.done == ["buy", "buy"]


def graph(node: ToolNode, route: Any, *turns: Call | list[Call]) -> Any:
    scripted = model(*turns)
    builder = StateGraph(MessagesState)
    builder.add_node("model", lambda state: {"messages": [scripted.invoke(state["messages"])]})
    builder.add_node("tools", node)
    builder.add_edge(START, "model").add_conditional_edges("model", route).add_edge(
        "tools", "model"
    )
    return builder.compile(checkpointer=InMemorySaver())


def test_resuming_a_graph_repeats_no_other_call(story: Story, run: Run) -> None:
    both = graph(Guard().tool_node(story.tools), route_tools, [BUY, DEPLOY])
    with story.issue() as scope:
        assert len(run(both, GO)["__interrupt__"]) == 1
        story.approve(scope)
        assert told(run(both, RESUME)) == ["bought tea", "deployed prod in eu"]
        assert spent(scope) == {"budget": "2 USD", "calls": 2}


def test_a_node_pauses_only_for_its_sole_call(story: Story, run: Run) -> None:
    both = graph(Guard().tool_node(story.tools), tools_condition, [BUY, DEPLOY], DEPLOY)
    with story.issue() as scope:
        paused = run(both, GO)
        assert "approval" in told(paused)[1]
        story.approve(scope)
        assert told(run(both, RESUME))[2] == "deployed prod in eu"
    assert story.done == ["buy", "deploy"]


def test_a_sub_agent_does_not_pause_a_node_of_several_calls(story: Story, run: Run) -> None:
    @procura.tool(harmless=True)
    def ask() -> str:
        """Has a worker deploy."""
        return told(create_agent(model(DEPLOY), story.tools, middleware=[Guard()]).invoke(GO))[0]

    both = graph(Guard().tool_node([story.buy, ask]), tools_condition, [BUY, ("ask", {})])
    with story.issue():
        assert "approval" in told(run(both, GO))[1]


def test_a_node_that_handles_all_errors_still_pauses(story: Story, run: Run) -> None:
    guard = Guard()
    node = ToolNode(
        story.tools,
        handle_tool_errors=True,
        wrap_tool_call=guard.wrap_tool_call,
        awrap_tool_call=guard.awrap_tool_call,
    )
    with story.issue():
        assert len(run(graph(node, route_tools, DEPLOY), GO)["__interrupt__"]) == 1


def test_model_calls_draw_on_the_budget(story: Story, run: Run) -> None:
    guard = Guard(model_cost=ModelCost(**PRICES))
    with story.issue() as scope:
        run(agent(story.tools, BUY, guard=guard), GO)
        assert spent(scope)["budget"] == "2.9 USD"
        # After this purchase, too little is left to reserve the next model call.
        story.buy("tea")
        with pytest.raises(procura.Denied, match="budget"):
            run(agent(story.tools, guard=guard), GO)


@pytest.mark.parametrize(("status", "cost"), FAILURES)
def test_only_a_request_that_is_turned_away_is_free(
    story: Story, run: Run, status: int, cost: str
) -> None:
    class ProviderError(Exception):
        status_code = status

    def fail() -> AIMessage:
        raise ProviderError

    guard = Guard(model_cost=ModelCost(most="1 USD", input=1, output=1))
    with story.issue() as scope:
        with pytest.raises(ProviderError):
            run(create_agent(Model(messages=iter(fail, None)), middleware=[guard]), GO)
        assert spent(scope)["budget"] == cost


def test_the_author_is_warned_when_no_call_can_pass(story: Story, run: Run) -> None:
    with pytest.warns(procura.ProcuraWarning, match="inside `issue`"):
        run(agent(story.tools, BUY), GO)
    with procura.issue(all=True), pytest.warns(procura.ProcuraWarning, match="`depth` of 1"):
        run(agent(story.tools, BUY, guard=Guard({"max_calls": 1})), GO)


def test_decorators_in_the_wrong_order_are_named(story: Story) -> None:
    outer: Any = tool(inspect.unwrap(story.tools[0]))
    with pytest.raises(TypeError, match="below a framework's decorator"):
        procura.tool(outer, harmless=True)


def test_the_schema_is_unchanged(story: Story) -> None:
    for each in story.tools:
        assert convert_to_openai_tool(tool(each)) == convert_to_openai_tool(
            tool(inspect.unwrap(each))
        )
