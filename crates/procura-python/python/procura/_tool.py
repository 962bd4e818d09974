"""Checking a call by its tool's name and its arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _given, _native
from ._attempt import claim
from ._context import CURRENT, required
from ._values import restored
from ._waiting import wait

if TYPE_CHECKING:
    from ._parameters import Parameters
    from ._scope import Scope

MARK = "__procura__"

Profile = Mapping[str, Mapping[str, Any]]
"""The facts of each tool, by the tool's name."""


class Tool:
    """A tool's name and its facts, such as `Tool("read_file", read="path")`.

    Use it when calls arrive as a name and a mapping of arguments. For a function, use
    `procura.tool`, which takes the same facts. A tool with no facts is undescribed: it is denied
    by any terms that limit resources, cost or another fact.
    """

    name: str
    """The tool's name in terms and receipts."""

    def __init__(self, name: str, /, **facts: Any) -> None:
        self.name = _given.text("name", name)
        self._native = _native.Tool(name, facts)
        self._parameters: Parameters | None = None  # Those of the function that it guards.

    def check(self, arguments: Mapping[str, Any], scope: Scope | None = None) -> dict[str, Any]:
        """Checks a call against `scope` or the current scope, and charges it if it is allowed.

        Returns:
            The arguments to use, in their original types and with their paths resolved.

        Raises:
            Denied: The call is not allowed, or no scope is active.
        """
        return self._check(dict(_given.arguments(arguments)), scope or CURRENT.get())

    async def acheck(
        self, arguments: Mapping[str, Any], scope: Scope | None = None
    ) -> dict[str, Any]:
        """Like `check`. It does not block the event loop."""
        scope = required(scope or CURRENT.get(), self.name)
        return await wait(scope.home, self.check, arguments, scope)

    def needs_approval(self, arguments: Mapping[str, Any], scope: Scope | None = None) -> bool:
        """Whether the terms allow this call only with an approval. It charges nothing."""
        scope, named = scope or CURRENT.get(), dict(_given.arguments(arguments))
        return scope is not None and scope._native().needs_approval(self._native, named)

    def _check(self, arguments: dict[str, Any], scope: Scope | None) -> dict[str, Any]:
        """Gives `arguments` itself if nothing has changed."""
        if attempt := claim(self):
            changes = attempt.check(self, arguments, scope)
        else:
            changes = required(scope, self.name)._native().call(self._native, arguments)
        return restored(arguments, changes) if changes else arguments

    def __repr__(self) -> str:
        return f"<procura.Tool {self.name!r}>"


def tool_of(function: object) -> Tool | None:
    """The tool that a function is guarded as, if `procura.tool` guards it."""
    found = getattr(function, MARK, None)
    return found if isinstance(found, Tool) else None


def tools_in(profile: Profile | None) -> list[Tool]:
    """The tools of a `profile=` argument."""
    entries = {} if profile is None else profile
    if not isinstance(entries, Mapping) or not all(
        isinstance(e, Mapping) for e in entries.values()
    ):
        raise TypeError("profile: map each tool's name to its facts: {'cat': {'read': 'path'}}")
    return [Tool(name, **facts) for name, facts in entries.items()]
