"""The scope that is current."""

from __future__ import annotations

from contextvars import ContextVar
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from ._scope import Scope

CURRENT: ContextVar[Scope | None] = ContextVar("procura.scope", default=None)


def current() -> Scope | None:
    """Returns the current scope, or `None`. The scope may have ended."""
    return CURRENT.get()


def required(scope: Scope | None, action: str) -> Scope:
    """Denies `action` if there is no scope."""
    if scope is None:
        raise _native.outside_any_scope(action)
    return scope
