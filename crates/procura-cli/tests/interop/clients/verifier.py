"""A second implementation of docs/format.md: encodings, ids, signatures and linkage.

It knows nothing of pins, time, narrowing, what caveats mean, known revocations or
replays, so its "valid" is no ground for allowing anything. `verifier.py VECTORS` prints
a line of JSON per vector.
"""

import json
import sys
from typing import Any

from objects import HOLDERS, Item, Refused, Signed, digest, need, read


def issuer(chain: list[Signed]) -> bytes:
    """The key that signs the last certificate."""
    return bytes(chain[-2].fields[1] if chain[1:] else chain[0].fields[2])


def verify_chain(chain: list[Signed]) -> None:
    for at, certificate in enumerate(chain):
        certificate.verify(issuer(chain[: at + 1]))


def verify_holder(proof: Signed, chain: list[Signed]) -> None:
    verify_chain(chain)
    need(proof.fields[1] == chain[-1].fields[1], "bad_signature")
    need(proof.fields[2] == chain[-1].id(), "mismatch")
    proof.verify(proof.fields[1])


def verify_signed(item: Signed, before: Item) -> None:
    fields = item.fields
    match item.kind:
        case "offer":
            chain = fields[2]
            item.verify(issuer(chain))
            verify_chain(chain[:-1])
            if before:
                need(issuer(chain) == before.fields[2], "wrong_key")
                need(fields[1] == before.id(), "mismatch")
                need(chain[-1].fields[1] == before.fields[1], "wrong_key")
        case "acceptance":
            fields[3].verify(issuer(fields[3].fields[2]))
            item.verify(fields[3].fields[2][-1].fields[1])
            need(fields[1] == fields[3].id(), "mismatch")
        case "rotation":
            verify_signed(fields[1], None)
            item.verify(fields[1].fields[2])
        case "handover":
            need(fields[1] != fields[2] and fields[3] <= fields[4])
            item.verify(fields[1])
        case "revocations":
            item.verify(fields[1])
            for revocation in fields.get(4, []):
                verify_signed(revocation, None)
        case "receipt":
            item.verify(fields[1])
            number, previous = end(before, fields[2]) or (0, None)
            need((fields[3], fields.get(4)) == (number + 1, previous), "mismatch")
        case "mark":
            item.verify(fields[1])
            need(end(before, fields[2]) in (None, (fields[3], fields[4])), "mismatch")
        case "approval":
            item.verify(fields[1])
            need(not before or matter(item) == matter(before[2]), "needs_approval")
        case _:
            item.verify(fields[1])


def end(before: Item, stream: bytes) -> tuple[int, bytes] | None:
    """The number and the id at which a receipt or a mark leaves `stream`."""
    if not before or before.fields[2] != stream:
        return None
    return before.fields[3], before.fields[4] if before.kind == "mark" else before.id()


def matter(item: Signed) -> list[object]:
    return [item.fields[key] for key in range(2, 6)]


def verify(kind: str, item: Item, before: Item) -> None:
    if kind == "credential":
        verify_chain(item)
        need(not before or item[-1].id() == before.fields[2][-1].id(), "mismatch")
    elif kind == "envelope":
        verify_holder(item[2], item[1])
        need(item[2].fields[7] == digest(item[3]), "mismatch")
    elif kind == "presentation":
        verify_holder(item[2], item[1])
        need(3 not in item or item[2].fields[5] == digest(item[3]), "mismatch")
    else:
        verify_signed(item, before)


def judge(vector: dict[str, str], others: dict[str, dict[str, str]]) -> dict[str, Any]:
    """Reads only the vector's kind and text, and those of the one that it goes with."""
    kind, found = vector["kind"], None
    before = read(others[vector["with"]]) if "with" in vector else None
    try:
        item = read(vector)
        named = item[-1 if kind == "credential" else 2] if kind in HOLDERS else item
        found = named.id().hex()
        verify(kind, item, before)
    except Refused as refusal:
        return {"id": found, "verdict": refusal.args[0]}
    return {"id": found, "verdict": "valid"}


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as file:
        vectors = {vector["name"]: vector for vector in json.load(file)["vectors"]}
    for each in vectors.values():
        print(json.dumps(judge(each, vectors)))
