"""What each framework's test plays out: a planner, and two workers that share its budget."""

from __future__ import annotations

import json
import socket
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import procura
from support import PATIENCE

Call = tuple[str, dict[str, Any]]

DEPLOY: Call = ("deploy", {"target": "prod"})
BUY: Call = ("buy", {"item": "tea"})

# What a model might send to a tool that reads a path.
ODD: list[dict[str, Any]] = [
    {},
    {"path": 7},
    {"path": ""},
    {"path": "a\0b"},
    {"path": "/", "n": float("nan"), "big": 10**400},
    {"path": "/", "deep": json.loads("[" * 150 + "]" * 150)},
]

# A provider's status, and what a call that reserved 1 USD has then cost.
FAILURES = [(400, "0 USD"), (429, "0 USD"), (408, "1 USD"), (500, "1 USD")]

# A model call reserves 1 USD, and these tokens settle it at 0.45.
PRICES: dict[str, Any] = {"most": "1 USD", "input": "3", "output": Decimal(15)}
TOKENS = {"input_tokens": 100_000, "output_tokens": 10_000}


class Story:
    """A project's files, the tools that work on it, and what those have done."""

    def __init__(self, folder: Path) -> None:
        self.app = folder.resolve() / "app"
        for name in ("docs/a.md", "src/b.py"):
            (self.app / name).parent.mkdir(parents=True)
            (self.app / name).write_text(f"text of {name}")
        self.owner = procura.Key.generate()
        self.done: list[str] = []
        both = threading.Barrier(2, timeout=PATIENCE)

        @procura.tool(read="path")
        def read_file(path: str, limit: int = 100) -> str:
            """Reads a file."""
            return Path(path).read_text()[:limit]

        @procura.tool(harmless=True)
        def meet() -> str:
            """Waits for the other worker, so it ends only if both run at once."""
            both.wait()
            return "met"

        @procura.tool(harmless=True, cost="2 USD")
        def buy(item: str) -> str:
            """Buys something."""
            self.done.append("buy")
            return f"bought {item}"

        @procura.tool(harmless=True)
        def deploy(target: str, region: str = "eu") -> str:
            """Deploys."""
            self.done.append("deploy")
            return f"deployed {target} in {region}"

        def cat(path: str) -> str:
            """Reads a file, with no guard of its own."""
            self.done.append("cat")
            return path

        self.read_file, self.buy, self.deploy, self.cat = read_file, buy, deploy, cat
        self.tools: list[Callable[..., str]] = [read_file, meet, buy, deploy]

    def issue(self, **more: Any) -> procura.Scope:
        """The planner's scope. Only `deploy` needs approval."""
        terms = {"read": self.app, "budget": "5 USD", "max_calls": 100, "depth": 1}
        rule = {"approver": self.owner.public, "approve_tool": "deploy"}
        return procura.issue({**terms, **rule, **more})

    def terms(self, worker: str) -> dict[str, Any]:
        """A worker reads only the folder of its name."""
        return {"read": self.app / worker}

    def read(self, name: str, tool: str = "read_file") -> Call:
        """The call that reads a file of the project."""
        return tool, {"path": str(self.app / name)}

    def script(self, worker: str) -> list[Call]:
        """Both workers read `src`, and buy twice. One then deploys twice."""
        both = [("meet", {}), self.read("src/b.py"), BUY, BUY, ("meet", {})]
        return [*both, DEPLOY, DEPLOY] if worker == "src" else [*both, self.read("docs/a.md")]

    def approve(self, scope: procura.Scope) -> None:
        """The owner approves the one call that waits."""
        (waiting,) = scope.home.waiting()
        assert waiting.view["arguments"] == {"target": "prod", "region": "eu"}
        assert waiting.approve(self.owner)

    def check_ending(self, scope: procura.Scope, docs: list[str], src: list[str]) -> None:
        """Takes what each worker's model was told of its calls."""
        assert src[1] == "text of src/b.py"
        assert "denied" in docs[1]
        assert str(self.app / "src/b.py") in docs[1]
        assert docs[5] == "text of docs/a.md"
        purchases = docs[2:4] + src[2:4]
        assert purchases.count("bought tea") == 2
        assert sum("budget" in told for told in purchases) == 2
        assert src[5] == "deployed prod in eu"
        assert "needs" in src[6]
        assert "approval" in src[6]
        assert self.done == ["buy", "buy", "deploy"]
        # Two to start the workers, four to meet, two reads, two purchases and the deployment.
        assert spent(scope) == {"budget": "4 USD", "calls": 11}


def spent(scope: procura.Scope) -> dict[str, Any]:
    """What the scope and all below it have used of each limit."""
    return {limit["dimension"]: limit["spent"] for limit in scope.status()["limits"]}


def command(*words: str) -> str:
    """Runs `procura`, which must succeed, and gives its output."""
    done = subprocess.run(["procura", *words], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@contextmanager
def serving(app: Any) -> Iterator[str]:
    """The URL of a real server. Connections wait in the socket's queue until it has started."""
    import uvicorn

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, lifespan="on", log_config=None))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
