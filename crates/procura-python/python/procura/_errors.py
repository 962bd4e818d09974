"""Procura's exceptions. Bad input raises `TypeError`, `ValueError` or `OSError` instead."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from . import _native
from ._given import Json
from ._key import Key


class Error(Exception):
    """The base class of Procura's exceptions."""


class ScopeError(Error, RuntimeError):
    """A scope or a reservation was misused, as when `issue` is called inside a scope."""


@dataclass(frozen=True)
class Reason:
    """One reason for a denial, as in the command's `--json` output."""

    code: str
    """Such as `not_granted` or `limit_reached`. Codes are stable between releases."""
    message: str
    """The cause, and the remedy if there is one."""
    dimension: str | None = None
    """Which bound denied the call, such as `resources` or `budget`."""
    certificate: int | str | None = None
    """Which certificate has that bound: its index (the root is 0), or `ceiling` for a pin's."""
    retry_after: int | None = None
    """For a rate limit, the seconds until it allows another call."""


class Denied(Error):
    """A call or a signed object was refused. A ledger failure also denies, as `unavailable`."""

    decision: Json
    """The whole denial, as in the command's `--json` output."""
    reasons: tuple[Reason, ...]
    """Why it was denied."""
    suggestion: Json | None
    """The narrowest terms that would have allowed the call, if wider terms would help."""
    retry_after: int | None
    """The seconds to wait, if only rate limits deny the call."""
    for_model: str
    """Text to give a model: what was denied and why, what is allowed, and what to do next."""

    def __init__(self, message: str, decision: Json | None = None, for_model: str = "") -> None:
        super().__init__(message)
        self.decision = decision or {"decision": "deny", "reasons": []}
        known = [field.name for field in fields(Reason)]
        self.reasons = tuple(
            Reason(**{name: each.get(name) for name in known}) for each in self.decision["reasons"]
        )
        self.suggestion = self.decision.get("suggestion")
        self.retry_after = self.decision.get("retry_after")
        self.for_model = for_model or message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.decision, self.for_model)


class Malformed(Denied, ValueError):
    """An argument should be a signed object, such as a credential, but cannot be read as one."""


class NeedsApproval(Denied):
    """The call needs approval. Once approved, the same call in the same scope is allowed once."""

    call: Pending | None = None
    """The waiting call. It is `None` after a dry run or a remote service's denial, in a copy of
    this exception, or if the ledger's list of waiting calls is full."""

    def approve(self, key: Key) -> bool:
        """Approves the call. Returns whether it now has all the approvals that it needs."""
        return self._pending().approve(key)

    def dismiss(self) -> bool:
        """Rejects the call. Returns whether it was still waiting."""
        return self._pending().dismiss()

    def _pending(self) -> Pending:
        if self.call is None:
            raise Error("this exception has no waiting call; look for it in `Home.waiting()`")
        return self.call


class Pending:
    """A call that waits for approval. An approval covers only what `view` shows."""

    view: Json
    """Its `tool`, `arguments`, `facts`, `cost` and more, as in `procura approve --list`."""

    def __init__(self, native: _native.Pending) -> None:
        self._native = native
        self.view = native.view()

    def approve(self, key: Key) -> bool:
        """Approves the call. Returns whether it now has all the approvals that it needs."""
        if not isinstance(key, Key):
            raise TypeError(
                "key: expected a Key; load a stored one with `procura.Home().key(name)`"
            )
        return key._native.approve(self._native)

    def dismiss(self) -> bool:
        """Rejects the call. Returns whether it was still waiting. The agent may ask again."""
        return self._native.dismiss()

    def __repr__(self) -> str:
        return f"<procura.Pending {self.view['tool']!r} {self.view['id'][:12]}>"


def denial(
    message: str, decision: Json, for_model: str, call: _native.Pending | None, is_malformed: bool
) -> Denied:
    """The exception that the native module raises."""
    if decision["decision"] != "needs_approval":
        return (Malformed if is_malformed else Denied)(message, decision, for_model)
    error = NeedsApproval(message, decision, for_model)
    error.call = None if call is None else Pending(call)
    return error


for _each in (Error, ScopeError, Denied, Malformed, NeedsApproval):
    _each.__module__ = "procura"  # Tracebacks then show the public name.
