"""How an adapter takes part in the check that a guarded function makes of itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._context import required
from ._errors import Denied

if TYPE_CHECKING:
    from ._scope import Scope
    from ._tool import Tool

Changes: TypeAlias = list[tuple[list[str | int], str]]
Confirm: TypeAlias = "Callable[[Tool, dict[str, Any]], Changes]"

_RUNNING: ContextVar[Attempt | None] = ContextVar("procura.attempt", default=None)


class Attempt:
    """A framework's call of one tool, which it may pause and then run again from its start."""

    def __init__(
        self, tool: Tool | None, contexts: tuple[type, ...] = (), *, confirm: Confirm | None = None
    ) -> None:
        self.tool = tool
        self.contexts = contexts
        """The types of what the framework passes of its own, which are no arguments."""
        self.confirm = confirm
        """Set if a server's gate has allowed the call. It checks the final arguments against it."""
        self._rerun = _native.Rerun()
        self.question: dict[str, Any] | None = None
        """What the run was paused with, if that was for this call's approval."""
        self._denial: Denied | None = None
        self._claims: list[Attempt] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        """Runs it once. The tool's denial is raised, even if the framework has swallowed it."""
        self._claims, self._denial = [self], None
        token = _RUNNING.set(self)
        try:
            yield
        finally:
            self._claims = []
            _RUNNING.reset(token)
        if self._denial:
            raise self._denial

    def check(self, tool: Tool, arguments: dict[str, Any], scope: Scope | None) -> Changes:
        """Decides the call, and gives the strings that the check has rewritten."""
        own = {name: it for name, it in arguments.items() if not isinstance(it, self.contexts)}
        self._denial = None
        try:
            if self.confirm:
                changes = self.confirm(tool, own)
                if scope is None:
                    return changes
            return required(scope, tool.name)._native().call(tool._native, own, self._rerun)
        except Denied as denial:
            # Whatever wraps the function may fix the cause and try again.
            self._claims, self._denial = [self], denial
            raise


def claim(tool: Tool | None) -> Attempt | None:
    """The attempt that this call of `tool` is. Any after the first is a call of its own."""
    attempt = _RUNNING.get()
    if attempt is None or attempt.tool is not tool:
        return None
    try:
        return attempt._claims.pop()
    except IndexError:
        return None


def is_decided(tool: Tool | None) -> bool:
    """Whether this call of `tool`, which has no scope, is one that a server's gate has allowed."""
    attempt = _RUNNING.get()
    return bool(attempt and attempt.confirm and attempt.tool is tool and attempt._claims)
