"""What the adapters of agent frameworks share."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ._attempt import Attempt
from ._context import current
from ._errors import Denied, NeedsApproval
from ._given import texts
from ._scope import Scope
from ._terms import Terms, warn
from ._tool import Profile, Tool, tool_of, tools_in


@dataclass
class _Run:
    """What an agent keeps for one scope that it runs in."""

    scope: Scope
    paused: dict[Hashable, Attempt] = field(default_factory=dict)


class Adapter:
    """One agent's terms, and what is known of its tools."""

    def __init__(
        self,
        terms: Terms,
        profile: Profile | None,
        unchecked: Iterable[str],
        contexts: tuple[type, ...],
    ) -> None:
        self._terms = terms
        self._described = {tool.name: tool for tool in tools_in(profile)}
        self._unchecked = frozenset(texts("unchecked", unchecked))
        self._contexts = contexts
        self._runs: dict[Scope, _Run] = {}
        self._lock = threading.Lock()

    def scope(self) -> Scope | None:
        """The scope of this agent's calls: the current one, narrowed by its terms."""
        run = self._run()
        return run.scope if run else None

    def has_approval_rules(self) -> bool:
        """Whether any of this agent's calls could need approval."""
        try:
            scope = self.scope()
        except Denied:
            return False
        return scope is not None and scope._native().has_approval_rules()

    def describe(
        self, name: str, function: object, *, harmless: bool = False
    ) -> tuple[Tool | None, bool]:
        """The tool that a call is decided as, and whether the adapter must check it itself."""
        if own := tool_of(function):
            return own, False
        if name in self._unchecked:
            return None, False
        facts = {"harmless": True} if harmless else {}
        return self._described.get(name) or Tool(name, **facts), True

    def refuse_outside_tools(self, names: Iterable[str]) -> None:
        """Raises for tools that run where no call can be decided, such as at the provider."""
        for name in names:
            if name not in self._unchecked:
                raise ValueError(
                    f"the tool {name!r} runs outside this process, so Procura cannot check it; "
                    f"remove it, or allow it with unchecked=[{name!r}]"
                )

    def attempt(self, call: Hashable, tool: Tool | None) -> Attempt:
        """The attempt that was paused under the id `call`, or else a new one."""
        run = self._run()
        if run is None and tool is not None:
            warn("no scope is active, so every tool call is denied; run the agent inside `issue`")
        paused = run.paused.pop(call, None) if run else None
        attempt = paused or Attempt(tool, self._contexts)
        attempt.tool = tool
        return attempt

    def pause(self, call: Hashable, attempt: Attempt) -> None:
        """Keeps `attempt`, so that running it again is not charged again."""
        if run := self._run():
            run.paused[call] = attempt

    def _run(self) -> _Run | None:
        # An approval and a limit belong to one credential, so a resumed agent must get the same.
        outer = current()
        if outer is None:
            return None
        with self._lock:
            if outer not in self._runs:
                self._runs = {scope: run for scope, run in self._runs.items() if not scope.ended}
                self._runs[outer] = _Run(self._narrowed(outer))
            return self._runs[outer]

    def _narrowed(self, outer: Scope) -> Scope:
        try:
            return outer if self._terms is None else outer.delegate(self._terms)
        except Denied as denial:
            # The model is told too, but only the program's author can fix this.
            if any(reason.code == "widens" for reason in denial.reasons):
                warn(f"this agent's terms cannot be delegated, so its calls are denied: {denial}")
            raise


def question(denial: NeedsApproval) -> dict[str, Any]:
    """What a paused run shows: the waiting call, as `procura approve --list` has it."""
    return {"procura": denial.call.view if denial.call else denial.decision}


@contextmanager
def as_denial() -> Iterator[None]:
    """Turns unreadable arguments into a denial, since the model wrote them."""
    try:
        yield
    except Denied:
        raise
    except ValueError as error:
        raise Denied(f"{error}. Nothing was done.") from error


@contextmanager
def using(scope: Scope | None) -> Iterator[None]:
    """Makes `scope` current. With none, each call is denied as outside any scope."""
    if scope is None:
        yield
    else:
        with scope.use():
            yield
