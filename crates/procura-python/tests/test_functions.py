"""What is checked of a call, and that a guarded function stays what it was."""

import asyncio
import functools
import inspect
import os
import pickle
import typing
from collections.abc import AsyncGenerator, Generator, Iterator
from pathlib import Path
from typing import Any

import pydantic
import pytest

import procura
from procura._tool import tool_of
from support import denied, read_file, read_later

pytestmark = pytest.mark.usefixtures("app")


def scope(**terms: Any) -> procura.Scope:
    return procura.issue(ledger="memory", **terms)


@procura.tool(read="path")
def lines(path: str, times: int = 2) -> Generator[str, str | None, str]:
    """Reads it again and again."""
    for _ in range(times):
        try:
            path = (yield read_file(path)) or path
        except KeyError:
            yield "caught"
    return "done"


@procura.tool(read="path")
async def stream(path: str, times: int = 2) -> AsyncGenerator[str, str | None]:
    """Reads it again and again."""
    for _ in range(times):
        try:
            path = (yield await read_later(path)) or path
        except KeyError:
            yield "caught"


def test_positional_arguments_are_checked_under_their_names() -> None:
    @procura.tool
    def search(query: str, limit: int, /) -> int:
        return limit

    with scope(tool={"search": {"args": {"limit": {"max": 50}}}}):
        assert search("a", 50) == 50
        with denied("argument_denied", "limit"):
            search("a", 51)


def test_a_default_that_breaks_a_rule_is_denied() -> None:
    @procura.tool
    def search(limit: int = 100) -> int:
        return limit

    with scope(tool={search: {"args": {"limit": {"optional": True, "max": 50}}}}):
        assert search(limit=50) == 50
        with denied("argument_denied", "limit"):
            search()


def test_more_arguments_are_checked_under_their_names(app: Path) -> None:
    @procura.tool(read=["paths", "extra"])
    def gather(first: int, /, *paths: str, **options: Any) -> tuple[tuple[str, ...], Any]:
        return paths, options

    with scope(read="docs", tool={"gather": {"args": {"limit": {"max": 5}}}}):
        inside = f"{app}/docs/b.md"
        got = gather(1, "docs/b.md", extra="docs/b.md", limit=5, options=1)
        assert got == ((inside,), {"extra": inside, "limit": 5, "options": 1})
        with denied("argument_denied", "limit"):
            gather(1, inside, extra=inside, limit=6)
        with denied("not_granted"):
            gather(1, inside, extra="a.md", limit=5)
        with denied("not_granted"):
            gather(1, inside, "a.md", extra=inside, limit=5)
        for name in ("first", "paths"):
            with pytest.raises(TypeError, match=f"two arguments named '{name}'"):
                gather(1, inside, extra=inside, limit=5, **{name: inside})


def test_the_function_gets_where_a_path_leads_from_the_current_folder(app: Path) -> None:
    @procura.tool(read="path")
    def where(path: str = "link") -> str:
        return path

    (app / "link").symlink_to("docs/b.md")
    (app / "docs/link").symlink_to("../a.md")
    with scope(read="docs"):
        assert where() == f"{app}/docs/b.md"
        os.chdir("docs")
        assert where("b.md") == f"{app}/docs/b.md"
        with denied("not_granted"):
            where()


def test_two_functions_of_one_name_keep_their_own_facts() -> None:
    def same(path: str) -> str:
        return "ran"

    with scope(read="docs"):
        careful = procura.tool(same, read="path")
        harmless, bare = procura.tool(same, harmless=True), procura.tool(same)
        assert (careful("docs"), harmless("a.md")) == ("ran", "ran")
        with denied("not_granted"):
            careful("a.md")
        with denied("undescribed"):
            bare("docs")


def test_methods_stay_methods_and_their_receiver_is_no_argument() -> None:
    class Files:
        @procura.tool(read="path")
        def plain(self, path: str) -> object:
            return self

        @procura.tool(read="path")
        async def later(self, path: str) -> object:
            return self

        @procura.tool(read="path")
        @classmethod
        def outer(cls, path: str) -> Iterator[object]:
            yield cls

        @staticmethod
        @procura.tool(read="path", ignore="context")
        def static(path: str, context: object = None) -> object:
            return context

    files = Files()
    assert inspect.ismethod(files.later)
    assert inspect.iscoroutinefunction(files.later)
    assert list(inspect.signature(files.later).parameters) == ["path"]
    calls: list[tuple[Any, object]] = [
        (files.plain, files),
        (lambda path: asyncio.run(files.later(path)), files),
        (lambda path: next(files.outer(path)), Files),
        (lambda path: files.static(path, files), files),
    ]
    with scope(read="docs", tool={"*": {"closed": ["path"]}}):
        for call, expected in calls:
            assert call("docs") is expected
            with denied("not_granted"):
                call("a.md")


@pytest.mark.parametrize("guarded", [read_file, read_later, lines, stream])
def test_a_function_keeps_its_kind_and_its_signature(guarded: Any) -> None:
    bare = guarded.__wrapped__
    probes: list[Any] = [
        inspect.isfunction,
        inspect.iscoroutinefunction,
        inspect.isgeneratorfunction,
        inspect.isasyncgenfunction,
        inspect.signature,
        inspect.getdoc,
        inspect.getsource,
        typing.get_type_hints,
        lambda it: (it.__name__, it.__qualname__, it.__module__),
        lambda it: pydantic.TypeAdapter(it).json_schema(),
    ]
    assert [probe(guarded) for probe in probes] == [probe(bare) for probe in probes]
    assert pickle.loads(pickle.dumps(guarded)) is guarded
    tool = tool_of(functools.wraps(guarded)(lambda: None))
    assert tool is not None
    assert (tool.name, tool_of(bare)) == (bare.__name__, None)


def test_a_generator_is_one_call_and_takes_what_is_sent_or_thrown() -> None:
    with scope(read=".", max_calls=3):
        each = lines("a.md")
        assert [next(each), each.send(".env"), each.throw(KeyError())] == ["a.md", ".env", "caught"]
        with pytest.raises(StopIteration, match="done"):
            next(each)
        with denied("limit_reached"):
            next(lines("a.md", 0))


def test_an_async_generator_is_one_call_and_takes_what_is_sent_or_thrown() -> None:
    async def main() -> None:
        async with procura.issue(read=".", max_calls=3):
            each = stream("a.md")
            got = [await anext(each), await each.asend(".env"), await each.athrow(KeyError())]
            assert (got, await anext(each, None)) == (["a.md", ".env", "caught"], None)
            with denied("limit_reached"):
                await anext(stream("a.md", 0))

    asyncio.run(main())


def test_a_deferred_call_belongs_to_the_scope_that_made_it() -> None:
    async def main() -> None:
        async with scope(read=".", depth=1) as parent:
            with parent.delegate(read="docs").use():
                good = lines("docs/b.md"), stream("docs/b.md"), read_later("docs/b.md")
                bad = lines(".env"), stream(".env"), read_later(".env")
            assert [next(good[0]), await anext(good[1]), await good[2]] == ["b.md"] * 3
            with denied("not_granted"):
                next(bad[0])
            for awaitable in (anext(bad[1]), bad[2], good[1].asend(".env")):
                with denied("not_granted"):
                    await awaitable
            with denied("not_granted"):
                good[0].send(".env")
            assert procura.current() is parent

    asyncio.run(main())


def test_a_generator_ends_with_its_scope() -> None:
    closed = []

    @procura.tool(harmless=True)
    def count() -> Iterator[int]:
        try:
            yield from range(9)
        finally:
            closed.append(True)

    outside = count()
    with scope(all=True):
        begun, unbegun = count(), count()
        assert [next(begun), next(begun)] == [0, 1]
        with denied("not_granted", "no scope"):
            next(outside)
    for each in (begun, unbegun):
        with denied("expired"):
            next(each)
    assert closed == [True]


def test_a_scope_that_a_generator_opens_stays_inside_it() -> None:
    @procura.tool(harmless=True)
    def narrow() -> Iterator[procura.Scope | None]:
        with procura.delegate(read="docs"):
            yield procura.current()
            yield procura.current()

    with scope(read=".", depth=1) as outer:
        seen = [(inner, procura.current()) for inner in narrow()]
    assert seen[0] == seen[1]
    assert [each is outer for each in seen[0]] == [False, True]


def test_a_wrong_call_is_a_type_error_and_is_not_charged() -> None:
    untyped: Any = read_file
    with scope(read=".", max_calls=1):
        with pytest.raises(TypeError, match=r"read_file\(\) missing a required argument: 'path'"):
            untyped()
        assert read_file("a.md") == "a.md"


@pytest.mark.parametrize(
    ("facts", "saying"),
    [
        ({"read": "file"}, "name the argument 'file', but .* has: path"),
        ({"read": {"argument": "pth", "optional": True}}, "name the argument 'pth'"),
        ({"cost": {"argument": "amount", "unit": "USD"}}, "name the argument 'amount'"),
        ({"read": "path", "ignore": "path"}, "name the argument 'path'"),
        ({"ignore": "context"}, "ignore: .* has no parameter 'context'"),
        ({"reads": "path"}, 'reads: .*did you mean "read"'),
        ({"cost": "five"}, "cost: "),
        ({"name": ""}, "name: "),
    ],
)
def test_facts_that_cannot_hold_are_refused_at_once(facts: dict[str, Any], saying: str) -> None:
    with pytest.raises(ValueError, match=saying):
        procura.tool(**facts)(lambda path: None)
