"""An agent that signs calls and messages for other processes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _given, _key, _native, _terms
from ._given import StrPath
from ._home import Home
from ._key import Public, Secret
from ._terms import Terms


class Agent:
    """A credential together with its holder's secret key.

    Args:
        credential: The credential's text, or the `Path` of its file.
        key: The holder's key.
        home: Where the names of stored keys are looked up.
    """

    __slots__ = ("_home", "_native")

    def __init__(self, credential: StrPath, key: Secret, *, home: Home | None = None) -> None:
        self._home = Home() if home is None else _given.typed("home", home, Home)
        text = _given.signed("credential", credential)
        self._native = _native.Agent(text, _key.secret(key, self._home))

    @property
    def credential(self) -> str:
        """The credential's text."""
        return self._native.credential()

    def delegate(self, to: Public, terms: Terms = None, /, **keywords: Any) -> str:
        """Returns a narrower credential for the key `to`. It inherits what the terms omit."""
        home = self._home._native
        return home.delegate(
            self._native, _key.public("to", to), _terms.read(home, terms, keywords)
        )

    def call(self, audience: str, tool: str, arguments: Mapping[str, Any] | None = None) -> str:
        """Signs a call to the service `audience`. Its `Gate` accepts it once, within a minute."""
        return self._home._native.call(
            self._native,
            _given.text("audience", audience),
            _given.text("tool", tool),
            {} if arguments is None else _given.arguments(arguments),
        )

    def seal(
        self,
        payload: bytes,
        *,
        to: Public | None = None,
        topic: str | None = None,
        sequence: int = 0,
    ) -> str:
        """Signs a message to a key or a topic, for `Home.open`. It is not encrypted."""
        if not 0 <= _given.typed("sequence", sequence, int) < 1 << 64:
            raise ValueError("sequence: give a number from 0 to 2**64 - 1")
        return self._home._native.seal(
            self._native,
            _given.typed("payload", payload, bytes),
            _key.optional_public("to", to),
            _given.optional_text("topic", topic),
            sequence,
        )

    def __reduce__(self) -> str:
        raise TypeError("an agent has a secret key, so it cannot be pickled or copied")

    @classmethod
    def _of(cls, native: _native.Agent, home: Home) -> Agent:
        agent = cls.__new__(cls)
        agent._home, agent._native = home, native
        return agent
