"""Secret keys."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn, SupportsIndex, TypeAlias, final

from . import _given, _native
from ._given import StrPath

if TYPE_CHECKING:
    from ._home import Home


@final
class Key:
    """An Ed25519 secret key. Its bytes cannot be read, and it cannot be pickled or copied."""

    __slots__ = ("_native",)

    def __init__(self, native: _native.Key) -> None:
        if not isinstance(native, _native.Key):
            raise TypeError("make a key with Key.generate, Key.from_seed or Home.key")
        self._native = native

    @staticmethod
    def generate() -> Key:
        """A new key, which lives only in memory until `Home.add_key` stores it."""
        return Key(_native.Key.generate())

    @staticmethod
    def from_seed(seed: bytes) -> Key:
        """The key that has this 32-byte seed."""
        return Key(_native.Key.from_seed(_given.typed("seed", seed, bytes)))

    @property
    def public(self) -> str:
        """The public key, as a `did:key`."""
        return self._native.public()

    def __repr__(self) -> str:
        return f"<procura.Key for {self.public}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError("a secret key cannot be pickled or copied; store it, and pass its name")


Secret: TypeAlias = "Key | StrPath"
"""A `Key`, a stored key's name, the path of a key file, or `ssh-agent:` and a public key."""

Public: TypeAlias = "Key | StrPath"
"""A `did:key`, an `ssh-ed25519` line, a stored key's name, a file's path, or a `Key`."""


def secret(key: Secret, home: Home) -> _native.Key:
    return (key if isinstance(key, Key) else home.key(key))._native


def public(argument: str, key: Public) -> str:
    return key.public if isinstance(key, Key) else _given.text(argument, key)


def optional_public(argument: str, key: Public | None) -> str | None:
    return None if key is None else public(argument, key)
