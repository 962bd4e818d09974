"""The ASGI middleware and the httpx auth, against each other and against the command."""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

import httpx
import httpx2
import pytest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Mount, Route

import procura
from procura.asgi import GateMiddleware
from procura.httpx import Auth, raise_for_denial
from story import Story, command, serving
from support import PATIENCE, REPOSITORY

ROUTES = ["/orders/{id}", "/orders/all", "/files/{file...}"]
PROFILE: dict[str, dict[str, Any]] = {
    "GET /read": {"read": "query.path"},
    "POST /read": {"read": "body.path"},
    "POST /pay": {"harmless": True, "cost": {"argument": "body.n", "unit": "USD"}},
    "POST /deploy": {"harmless": True},
}


async def echo(request: Request) -> JSONResponse:
    body = (await request.body()).decode()
    assert int(request.headers.get("content-length", len(body))) == len(body)
    return JSONResponse(
        {**request.state.procura, "query": dict(request.query_params), "body": body}
    )


ECHO = Starlette(routes=[Route("/{rest:path}", echo, methods=["GET", "POST", "PUT", "PATCH"])])


def shop(**more: Any) -> GateMiddleware:
    return GateMiddleware(ECHO, "shop", routes=ROUTES, **more)


def send(app: Any, method: str, url: str, auth: Any = None, **more: Any) -> httpx.Response:
    async def exchange() -> httpx.Response:
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), auth=auth) as client:
            return await client.request(method, f"http://shop.test{url}", **more)

    return asyncio.run(exchange())


def outcome(response: httpx.Response) -> str:
    if response.is_success:
        return "200"
    assert response.headers["content-type"] == "application/problem+json"
    return f"{response.status_code} {response.json()['reasons'][0]['code']}"


@pytest.fixture
def agent(story: Story) -> procura.Agent:
    """It may call any tool. The command has its key as `agent`, and its credential in a file."""
    for key in ("root", "agent"):
        command("key", "new", key)
    command("trust", "add", "root")
    file = story.app / "agent.cred"
    command("issue", "--key", "root", "--to", "agent", "--tool", "*", "--out", str(file))
    return procura.Agent(file.read_text(), procura.Home().key("agent"))


def manual_rows() -> list[list[str]]:
    """The requests in the manual, to which the tower layer's tests hold it too."""
    page = (REPOSITORY / "docs/http.md").read_text()
    table = page.split("| Request | Content-Type | Body | Tool | Arguments |\n")[1].split("\n\n")[0]
    return [
        [cell.strip().strip("`") for cell in row.split("|")[1:-1]] for row in table.splitlines()[1:]
    ]


@pytest.mark.parametrize(("line", "content_type", "body", "tool", "arguments"), manual_rows())
def test_each_side_agrees_with_the_command(
    story: Story,
    agent: procura.Agent,
    line: str,
    content_type: str,
    body: str,
    tool: str,
    arguments: str,
) -> None:
    method, url = line.split()
    headers = {"content-type": content_type} if content_type else {}
    call = story.app / "call.txt"

    request = httpx.Request(method, f"http://shop.test{url}", headers=headers, content=body)
    call.write_text(Auth("shop", agent, routes=ROUTES).sign(request))
    decision = json.loads(command("authorize", str(call), "--audience", "shop", "--json"))
    assert decision["arguments"] == json.loads(arguments)

    signing = [str(story.app / "agent.cred"), "--key", "agent", "--audience", "shop"]
    proof = command("call", *signing, "--tool", tool, "--args", arguments)
    headers["authorization"] = f"Procura {proof}"
    assert outcome(send(shop(), method, url, headers=headers, content=body)) == "200"


def test_a_real_server_takes_each_proof_once_and_for_its_own_request(agent: procura.Agent) -> None:
    auth = Auth("shop", agent, routes=ROUTES)
    with (
        serving(shop()) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as client,
    ):
        first = client.put("/orders/é?q=a b", content=iter([b"ab", b"c"]), auth=auth)
        assert first.json()["tool"] == "PUT /orders/{id}"
        assert first.json()["body"] == "abc"
        assert first.json()["credential"] == agent.credential
        assert outcome(client.send(first.request)) == "401 replayed"

        signed = client.build_request("PUT", "/orders/7", content=b"abc")
        auth.sign(signed)
        proof = {"authorization": signed.headers["authorization"]}
        assert outcome(client.put("/orders/7", content=b"abd", headers=proof)) == "401 mismatch"
        assert outcome(client.put("/orders/8", content=b"abc", headers=proof)) == "401 mismatch"
        assert outcome(client.put("/orders/7", content=b"abc", headers=proof)) == "200"

        assert (
            httpx2.post(f"{url}/a", json=[1], auth=auth, timeout=PATIENCE).json()["body"] == "[1]"
        )
        assert outcome(client.get("/a", auth=Auth("bank", agent))) == "401 wrong_audience"
        stranger = client.get("/a")
        assert outcome(stranger) == "401 malformed"
        assert stranger.headers["www-authenticate"] == "Procura"


def test_a_scope_signs_and_the_handler_gets_resolved_paths(story: Story) -> None:
    auth, path = Auth("shop"), f"{story.app}/src/../docs/a.md"
    resolved = {"path": str(story.app / "docs/a.md")}
    with story.issue():
        app = shop(profile=PROFILE)
        assert send(app, "GET", "/read", auth, params={"path": path}).json()["query"] == resolved
        assert (
            json.loads(send(app, "POST", "/read", auth, json={"path": path}).json()["body"])
            == resolved
        )
        with procura.delegate(story.terms("src")):
            denied = send(app, "GET", "/read", auth, params={"path": path})
        assert outcome(denied) == "403 not_granted"
        with pytest.raises(procura.Denied) as raised:
            raise_for_denial(denied)
        assert raised.value.suggestion
        assert outcome(send(app, "GET", "/other", auth)) == "403 undescribed"
        paid = [outcome(send(app, "POST", "/pay", auth, json={"n": 3})) for _ in range(2)]
        assert paid == ["200", "429 limit_reached"]
    with pytest.raises(procura.Denied, match="scope"):
        send(app, "GET", "/read", auth)


def test_the_home_is_out_of_reach(story: Story) -> None:
    with story.issue(read="/") as scope:
        app, auth = shop(profile=PROFILE), Auth("shop")
        assert outcome(send(app, "GET", f"/read?path={story.app}", auth)) == "200"
        assert (
            outcome(send(app, "GET", f"/read?path={scope.home.path}/keys", auth)) == "403 forbidden"
        )


def test_an_approval_passes_once_from_the_ledger_or_a_header(story: Story) -> None:
    with story.issue(approve_tool="POST /deploy") as scope:
        app, auth = shop(profile=PROFILE), Auth("shop")
        with pytest.raises(procura.NeedsApproval):
            raise_for_denial(send(app, "POST", "/deploy", auth))
        (waiting,) = scope.home.waiting()
        waiting.approve(story.owner)
        assert raise_for_denial(send(app, "POST", "/deploy", auth)).is_success

        call = auth.sign(httpx.Request("POST", "http://shop.test/deploy"))
        carried = {"Procura-Approval": scope.home.approve(story.owner, call)}
        twice = [outcome(send(app, "POST", "/deploy", auth, headers=carried)) for _ in range(2)]
        assert twice == ["200", "403 needs_approval"]


def test_the_whole_path_counts_under_a_mount(agent: procura.Agent) -> None:
    app = Starlette(routes=[Mount("/admin", shop())])
    assert (
        send(app, "GET", "/admin/users", Auth("shop", agent)).json()["tool"] == "GET /admin/users"
    )


def test_a_body_is_bounded_and_is_not_read_for_a_stranger(agent: procura.Agent) -> None:
    app, auth = shop(body_limit=3), Auth("shop", agent)
    assert outcome(send(app, "PUT", "/a", auth, content=b"abc")) == "200"
    assert outcome(send(app, "PUT", "/a", auth, content=b"abcd")) == "413 too_large"

    async def endless() -> AsyncIterator[bytes]:
        yield b"a"
        await asyncio.Event().wait()

    assert outcome(send(shop(body_timeout=3600), "PUT", "/a", content=endless())) == "401 malformed"
    hasty = shop(body_timeout=0.01)
    assert (
        outcome(send(hasty, "PUT", "/a", headers=proof_of(agent, "PUT"), content=endless()))
        == "408 malformed"
    )


def proof_of(agent: procura.Agent, method: str, url: str = "/a") -> dict[str, str]:
    request = httpx.Request(method, f"http://shop.test{url}")
    Auth("shop", agent).sign(request)
    return {"authorization": request.headers["authorization"]}


def connect(proof: dict[str, str], **scope: Any) -> Any:
    """What the middleware first sends, or `passed`, for a scope as a server might make it."""
    sent: list[Any] = []

    async def app(*_: object) -> None:
        sent.append("passed")

    async def receive() -> dict[str, Any]:
        return {"type": "http.request"}

    async def send(message: Any) -> None:
        sent.append(message.get("status", message["type"]))

    headers = [(name.encode(), value.encode()) for name, value in proof.items()]
    usual = {"type": "http", "method": "GET", "path": "/a", "raw_path": b"/a", "headers": headers}
    asyncio.run(GateMiddleware(app, "shop")({**usual, **scope}, receive, send))
    return sent[0]


@pytest.mark.parametrize(
    ("scope", "answer"),
    [
        ({}, "passed"),
        ({"raw_path": None}, "passed"),
        ({"type": "websocket"}, "passed"),
        ({"type": "websocket", "query_string": b"b"}, "websocket.close"),
        (
            {
                "type": "websocket",
                "query_string": b"b",
                "extensions": {"websocket.http.response": {}},
            },
            401,
        ),
        ({"query_string": b"#&admin=1"}, 400),
        ({"query_string": "é".encode()}, 400),
        ({"raw_path": b"/a#b", "path": "/a#b"}, 400),
        ({"raw_path": b"/%61"}, 400),
        ({"raw_path": b"http://b/a", "path": "http://b/a"}, 400),
        ({"path": "/admin"}, 401),
    ],
)
def test_only_the_request_that_was_signed_passes(
    agent: procura.Agent, scope: dict[str, Any], answer: object
) -> None:
    assert connect(proof_of(agent, "GET"), **scope) == answer


def test_a_request_with_two_readings_is_not_signed(agent: procura.Agent) -> None:
    with pytest.raises(procura.Denied, match="%3B"):
        proof_of(agent, "GET", "/a;b")


def test_an_error_of_the_service_is_no_denial() -> None:
    assert raise_for_denial(httpx.Response(403, json={"detail": "no"})).status_code == 403


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("audience", "", ValueError),
        ("routes", ["/orders/:id"], ValueError),
        ("routes", 7, TypeError),
        ("profile", {"GET /a": "path"}, TypeError),
        ("body_limit", -1, ValueError),
        ("body_timeout", 0, ValueError),
    ],
)
def test_a_bad_setting_is_named(
    agent: procura.Agent, name: str, value: Any, error: type[Exception]
) -> None:
    with pytest.raises(error, match=name):
        GateMiddleware(ECHO, **{"audience": "shop", name: value})
