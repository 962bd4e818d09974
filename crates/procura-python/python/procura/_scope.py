"""Scopes: who is acting here, and what they may do."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from . import _given, _key, _native, _terms
from ._agent import Agent
from ._context import CURRENT, required
from ._errors import ScopeError
from ._given import Json, StrPath
from ._home import Home
from ._key import Public, Secret
from ._terms import Terms
from ._waiting import wait


class Scope:
    """What an agent in this process may do. Get one from `issue`, `enter` or `delegate`.

    `with` or `async with` makes it the current scope, and ends it afterwards. The current scope is
    a context variable, so a new task inherits it and concurrent tasks each keep their own.
    """

    home: Home
    """Its keys, pins and ledger."""

    def __init__(
        self, home: Home, begin: Callable[[], _native.Scope], *, is_root: bool = False
    ) -> None:
        self.home = home
        self._begin, self._is_root = begin, is_root
        # A root opens the ledger, which `async with` does on a thread.
        self._begun = None if is_root else begin()
        self._lock = threading.Lock()
        self._is_entered = False
        self._outer: Scope | None = None

    @property
    def credential(self) -> str:
        """The credential's text, for `procura status`, `revoke` and `audit`."""
        return self._native().credential()

    @property
    def agent(self) -> Agent:
        """An `Agent` that signs calls to other services as this scope, until the scope ends."""
        return Agent._of(self._native().agent(), self.home)

    @property
    def ended(self) -> bool:
        """Whether this scope, or one that it was delegated from, has ended."""
        return self._begun is not None and not self._begun.is_open()

    def status(self) -> Json:
        """What is spent and left of each limit, as in `procura status --json`."""
        status: Json = self._native().status()
        return status

    def delegate(self, terms: Terms = None, /, **keywords: Any) -> Scope:
        """Returns a narrower scope for a sub-agent, not yet current. See `procura.delegate`."""
        return Scope(self.home, lambda: self._native().delegate(self._read(terms, keywords)))

    def delegate_to(self, to: Public, terms: Terms = None, /, **keywords: Any) -> str:
        """Returns a narrower credential for the key `to`, which another process holds.

        When this scope ends, the credential is revoked in this ledger. A gate with another ledger
        does not see that revocation, so give the credential a short `ttl`.
        """
        return self._native().delegate_to(_key.public("to", to), self._read(terms, keywords))

    @contextmanager
    def use(self) -> Iterator[Scope]:
        """Makes the scope current without ending it. Many tasks and threads can do so at once."""
        outer, token = CURRENT.get(), CURRENT.set(self)
        try:
            yield self
        finally:
            # A generator may be closed in another context, or in a narrower scope, which must stay.
            if outer is None or CURRENT.get() is self:
                with suppress(ValueError):
                    CURRENT.reset(token)

    def end(self) -> None:
        """Ends the scope and every scope delegated from it. Their later calls are denied."""
        self._native().end()

    def __enter__(self) -> Scope:
        if self._is_root:
            _expect_no_scope()
        self._native().expect_open()
        if self._is_entered:
            raise ScopeError("this scope is entered already; to share it, write `with scope.use()`")
        self._is_entered, self._outer = True, CURRENT.get()
        CURRENT.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        if self._leave():
            self.end()

    async def __aenter__(self) -> Scope:
        if self._begun is None:
            await wait(self.home, self._native)
        return self.__enter__()

    async def __aexit__(self, *_: object) -> None:
        if self._leave():
            await wait(self.home, self.end)

    def __reduce__(self) -> str:
        raise TypeError(
            "a scope cannot be pickled or copied; for another process, use `delegate_to`"
        )

    def _read(self, terms: Terms, keywords: Mapping[str, Any]) -> _native.Terms:
        """Reads terms that are to narrow this scope."""
        return _terms.read(self.home._native, terms, keywords, self._native())

    def _leave(self) -> bool:
        """Closes the scope in this process. Returns whether `end` has anything left to revoke."""
        # A generator may be closed in another context, which must not gain the outer scope.
        top = CURRENT.get()
        while self._is_root and top is not None and top is not self:
            top = top._outer  # An unfinished generator has left a sub-agent current.
        if top is self:
            CURRENT.set(self._outer)
        return self._native().close()

    def _native(self) -> _native.Scope:
        if self._begun is None:
            with self._lock:
                self._begun = self._begun or self._begin()
        return self._begun


def issue(
    terms: Terms = None,
    /,
    *,
    ledger: StrPath | None = None,
    key: Secret | None = None,
    pool: str | None = None,
    home: Home | StrPath | None = None,
    **keywords: Any,
) -> Scope:
    """Creates a root scope with these terms, for use in `with` or `async with`.

    Args:
        terms: A mapping with the keys of a terms file, or the path of such a file.
        ledger: `"memory"`, an SQLite file or a PostgreSQL URL, in place of the home's ledger.
        key: A pinned root key, instead of the `guard` key that is created on first use.
        pool: The name of a pool, whose limits are shared between processes and across restarts.
        home: A `Home` or a folder, instead of the one that the `procura` command uses.
        **keywords: More terms, with `_` for `-`: `read="docs"`, `max_calls=100`, `except_=".env"`.

    Raises:
        ScopeError: A scope is active already. Use `delegate` to narrow it.
    """
    _expect_no_scope()
    place, name = _home(home, ledger), _given.optional_text("pool", pool)
    read = _terms.read(place._native, terms, keywords)
    root = None if key is None else _key.secret(key, place)
    if name is not None:
        for warning in place._native.pool_warnings(name, read):
            _terms.warn(warning)
    return Scope(place, lambda: place._native.issue_scope(read, root, name), is_root=True)


def enter(
    credential: StrPath,
    key: Secret,
    *,
    audience: str | None = None,
    ledger: StrPath | None = None,
    home: Home | StrPath | None = None,
) -> Scope:
    """Creates a scope from a credential that was issued elsewhere. Its root must be pinned here.

    Args:
        credential: Its text, or the path of its file.
        key: The holder's key.
        audience: The audience to check calls as. By default it is the credential's first.
        ledger: As for `issue`.
        home: As for `issue`.
    """
    _expect_no_scope()
    place, name = _home(home, ledger), _given.optional_text("audience", audience)
    given = _given.text("credential", credential)
    agent = Agent(Path(given) if os.path.isfile(given) else credential, key, home=place)._native
    return Scope(place, lambda: place._native.enter_scope(agent, name), is_root=True)


def delegate(terms: Terms = None, /, **keywords: Any) -> Scope:
    """Narrows the current scope for a sub-agent, for use in `with` or `async with`.

    The sub-agent inherits what the terms omit, and its calls count against the same limits.

    Raises:
        Denied: The terms are wider than the scope's, or it has no `depth` left.
    """
    return required(CURRENT.get(), "delegate").delegate(terms, **keywords)


def _expect_no_scope() -> None:
    if CURRENT.get() is not None:
        raise ScopeError("a scope is active already; narrow it with `procura.delegate`")


def _home(home: Home | StrPath | None, ledger: StrPath | None) -> Home:
    if not isinstance(home, Home):
        return Home(_given.optional_text("home", home), ledger=ledger)
    if ledger is not None:
        raise TypeError("ledger: a Home has its own ledger; write Home(ledger=...)")
    return home
