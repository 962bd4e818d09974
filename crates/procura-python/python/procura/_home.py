"""The protocol between agents in separate processes. Each method does what its command does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, cast

from . import _given, _native, _terms
from ._errors import Pending
from ._given import Json, StrPath, optional_text, signed, text
from ._key import Key, Public, Secret, optional_public, public, secret
from ._terms import Terms
from ._tool import Tool, tool_of


class Home:
    """A folder of keys and pins, with one ledger. Its methods match the commands of `procura`.

    Pass a signed object, such as a credential, as text or as the `Path` of its file.

    Args:
        path: The folder. By default it is the one that the `procura` command uses.
        ledger: `"memory"`, an SQLite file or a PostgreSQL URL. By default it is the folder's own.
            All scopes and gates that use this object share it.
        at: For tests, a fixed time to use as the clock: a `datetime` or a Unix timestamp.
    """

    def __init__(
        self,
        path: StrPath | None = None,
        *,
        ledger: StrPath | None = None,
        at: datetime | int | None = None,
    ) -> None:
        self._native = _native.Home(optional_text("path", path), optional_text("ledger", ledger))
        if at is not None:
            seconds = int(at.timestamp()) if isinstance(at, datetime) else at
            if not 0 <= _given.typed("at", seconds, int) < 1 << 64:
                raise ValueError("at: give a time after 1970")
            self._native = self._native.at(seconds)
        self._is_in_memory = self._native.is_in_memory()

    @property
    def path(self) -> Path:
        """The folder."""
        return self._native.path()

    def key(self, name: StrPath, *, passphrase: str | None = None) -> Key:
        """Loads a stored key, an OpenSSH or PKCS#8 file, or `ssh-agent:` and a public key."""
        return Key(self._native.key(text("key", name), optional_text("passphrase", passphrase)))

    def add_key(self, name: str, key: Key) -> None:
        """Stores a key under a name, unencrypted. It is an error if the name is taken."""
        self._native.add_key(text("name", name), _given.typed("key", key, Key)._native)

    def public(self, key: Public) -> str:
        """The `did:key` of a stored key, a public key's file or an `ssh-ed25519` line."""
        return self._native.public(public("key", key))

    def pin(
        self,
        key: Public,
        purposes: str | Iterable[str] = (),
        *,
        ceiling: Terms = None,
        until: datetime | str | None = None,
        label: str | None = None,
    ) -> Json:
        """Trusts a root key. If it is pinned already, omitted settings stay as they are.

        Args:
            key: The key.
            purposes: Any of `issue`, `revoke` and `receipts`. A new pin's default is `issue`.
            ceiling: Terms that also limit every credential from this key.
            until: When the pin expires.
            label: A name to show for the key.
        """
        pin: Json = self._native.pin(
            public("key", key),
            _given.texts("purposes", purposes),
            None if ceiling is None else _terms.read(self._native, ceiling, {}),
            optional_text("until", _given.time(until)),
            optional_text("label", label),
        )
        return pin

    def unpin(self, key: Public) -> bool:
        """Removes a key's pin. Returns whether it had one."""
        return self._native.unpin(public("key", key))

    def pins(self) -> list[Json]:
        """Lists the pinned keys."""
        return cast("list[Json]", self._native.pins())

    def rotate(self, rotation: StrPath) -> bool:
        """Moves a pin to the new key in a signed rotation. Returns whether anything changed."""
        return self._native.rotate(signed("rotation", rotation))

    def issue(self, key: Secret, to: Public, terms: Terms = None, /, **keywords: Any) -> str:
        """Issues a credential from the root `key` to the key `to`. By default it lasts an hour."""
        read = _terms.read(self._native, terms, keywords)
        return self._native.issue(secret(key, self), public("to", to), read)

    def verify(self, credential: StrPath, *, offer: StrPath | None = None) -> Json:
        """Verifies a credential, also against `offer` if given. Returns its effective terms."""
        promised = None if offer is None else signed("offer", offer)
        return cast(Json, self._native.verify(signed("credential", credential), promised))

    def status(self, credential: StrPath) -> Json:
        """What a credential has spent and has left, and whether it is still valid."""
        return cast(Json, self._native.status(signed("credential", credential)))

    def check(
        self,
        credential: StrPath,
        tool: object,
        arguments: Mapping[str, Any] | None = None,
        *,
        audience: str | None = None,
    ) -> Json:
        """A dry run: raises `Denied` if the terms deny the call. It ignores counted limits.

        It needs no secret key. `tool` is a `Tool`, a guarded function, or the name of an
        undescribed tool.
        """
        described = Tool(tool) if isinstance(tool, str) else tool_of(tool) or tool
        decision: Json = self._native.check(
            signed("credential", credential),
            _given.typed("tool", described, Tool)._native,
            {} if arguments is None else _given.arguments(arguments),
            optional_text("audience", audience),
        )
        return decision

    def request(self, key: Secret, issuer: Public, terms: Terms = None, /, **keywords: Any) -> str:
        """The handshake's first step: `key` asks `issuer` for terms."""
        read = _terms.read(self._native, terms, keywords)
        return self._native.request(secret(key, self), public("issuer", issuer), read)

    def offer(
        self,
        key: Secret,
        request: StrPath,
        *,
        credential: StrPath | None = None,
        policy: Terms = None,
    ) -> str:
        """The second step: the issuer, which is a root or holds `credential`, offers terms.

        `policy` limits what is offered. By default that is depth 0 for an hour, and never `all`.
        """
        return self._native.offer(
            secret(key, self),
            signed("request", request),
            None if credential is None else signed("credential", credential),
            _terms.read(self._native, policy, {}),
        )

    def accept(self, key: Secret, offer: StrPath, request: StrPath) -> str:
        """The third step: the requester checks the offer against its request, and accepts it."""
        offer, request = signed("offer", offer), signed("request", request)
        return self._native.accept(secret(key, self), offer, request)

    def grant(self, key: Secret, acceptance: StrPath) -> str:
        """The last step: the issuer signs the credential."""
        return self._native.grant(secret(key, self), signed("acceptance", acceptance))

    def ask(
        self,
        key: Secret,
        url: str,
        issuer: Public,
        terms: Terms = None,
        /,
        *,
        ca: StrPath | None = None,
        **keywords: Any,
    ) -> str:
        """Runs the whole handshake with the `procura serve` at `url`, and returns the credential.

        The server may grant less than the terms. To ask for a denial's `suggestion`, pass it as
        the terms, with `literal_paths=True`. `ca` is a PEM file of more CAs to trust for https.
        """
        return self._native.ask(
            secret(key, self),
            text("url", url),
            public("issuer", issuer),
            _terms.read(self._native, terms, keywords),
            optional_text("ca", ca),
        )

    def waiting(self) -> list[Pending]:
        """The calls that wait for approval, oldest first."""
        return [Pending(each) for each in self._native.waiting()]

    def approve(self, key: Secret, call: StrPath) -> str:
        """Signs an approval of a signed call, for the caller to send with that call.

        It covers the arguments as written. `Pending.approve` also covers the resolved paths and
        the cost.
        """
        return self._native.approve(secret(key, self), signed("call", call))

    def revoke(
        self,
        key: Secret,
        credential: StrPath | None = None,
        *,
        public: Public | None = None,
        reason: str | None = None,
    ) -> str:
        """Revokes a credential, or the key `public` if given, and everything delegated from it.

        `key` must be the holder's key, the key of an issuer in the chain, or a key that is pinned
        for `revoke`. Returns the revocation, which other ledgers can import.
        """
        return self._native.revoke(
            secret(key, self),
            None if credential is None else signed("credential", credential),
            optional_public("public", public),
            optional_text("reason", reason),
        )

    def export_revocations(self, key: Secret) -> str:
        """Returns all of the ledger's revocations as one list, signed by `key`."""
        return self._native.export_revocations(secret(key, self))

    def import_revocations(self, revocations: StrPath) -> int:
        """Imports one revocation or a list. Returns how many were new."""
        return self._native.import_revocations(signed("revocations", revocations))

    def open(
        self,
        envelope: StrPath,
        *,
        to: Public | None = None,
        topic: str | None = None,
        subscriber: str | None = None,
        max_age: timedelta | str | None = None,
    ) -> Opened:
        """Verifies an envelope for the key `to` or for a `topic`, and returns its contents.

        An envelope can be opened once per ledger, or once per `subscriber` of a topic. One that is
        older than `max_age`, by default a day, is refused.
        """
        fields, payload = self._native.open(
            signed("envelope", envelope),
            optional_public("to", to),
            optional_text("topic", topic),
            optional_text("subscriber", subscriber),
            optional_text("max_age", _given.time(max_age)),
        )
        return Opened(payload, **fields)

    def audit(self, receipts: Iterable[str] | None = None) -> Json:
        """Checks that these receipts, or the ledger's, are complete and signed by pinned keys."""
        given = None if receipts is None else _given.texts("receipts", receipts)
        return cast(Json, self._native.audit(given))

    def __repr__(self) -> str:
        return f"procura.Home({str(self.path)!r})"


@dataclass(frozen=True)
class Opened:
    """An envelope whose sender has been verified."""

    payload: bytes = field(repr=False)
    """The message."""
    id: str
    """The envelope's id."""
    sender: str
    """The key that sealed it."""
    root: str
    """The pinned root key of the sender's credential."""
    credential: str
    """The id of the sender's credential."""
    sequence: int
    """The number by which the sender orders its messages."""
    time: str
    """When it was sealed, in RFC 3339."""


def inspect(signed_object: StrPath) -> Json:
    """Decodes any signed object, as `procura inspect --json` does. It verifies nothing."""
    return cast(Json, _native.inspect(signed("signed_object", signed_object)))
