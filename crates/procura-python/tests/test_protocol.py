"""Agents in separate processes."""

import asyncio
import copy
import json
import pickle
import re
import subprocess
from datetime import timedelta
from pathlib import Path
from typing import Any

import pytest

import procura
from procura import Agent, Gate, Home, Key, _native
from support import REPOSITORY, cli, denied, read_file

pytestmark = pytest.mark.usefixtures("app")

ROOT, WORKER, HELPER = (Key.generate() for _ in range(3))


@pytest.fixture
def home() -> Home:
    home = Home()
    home.pin(ROOT)
    return home


def test_a_secret_key_has_no_form(home: Home) -> None:
    key = Key.from_seed(b"\xab" * 32)
    agent = Agent(home.issue(ROOT, key, all=True), key)
    assert repr(key) == str(key) == f"<procura.Key for {key.public}>"
    ways: list[Any] = [pickle.dumps, copy.copy, copy.deepcopy, json.dumps, vars]
    for holder in (key, key._native, agent, agent._native):
        for way in ways:
            with pytest.raises(TypeError):
                way(holder)


def test_keys_are_shared_with_the_command(home: Home, tmp_path: Path) -> None:
    home.add_key("worker", WORKER)
    assert WORKER.public in str(cli("key", "show", "worker"))
    assert home.key("worker").public == home.public("worker") == WORKER.public
    with pytest.raises(ValueError, match=r"name: .*never overwritten"):
        home.add_key("worker", HELPER)

    file = tmp_path / "id"
    subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "open up", "-f", file], check=True)
    assert home.key(file, passphrase="open up").public == home.public(file.with_suffix(".pub"))
    for wrong in (None, "shut"):
        with pytest.raises(ValueError, match=r"key: .*passphrase"):
            home.key(file, passphrase=wrong)
    with pytest.raises(ValueError, match="secret key itself") as caught:
        home.key(file.read_text())
    assert file.read_text().splitlines()[1] not in str(caught.value)


def test_a_signed_call_is_decided_once(home: Home, app: Path) -> None:
    worker = Agent(home.issue(ROOT, WORKER, read=".", depth=1), WORKER)
    helper = Agent(worker.delegate(HELPER.public, read="docs"), HELPER)
    gate, call = Gate("files", [read_file]), helper.call("files", "read_file", {"path": "docs"})
    with denied("wrong_audience"):
        Gate("mail", [read_file]).decide(call)
    allow = gate.decide(call)
    assert (allow["holder"], allow["arguments"]) == (HELPER.public, {"path": f"{app}/docs"})
    with denied("replayed"):
        gate.decide(call)
    with denied("not_granted"):
        gate.decide(helper.call("files", "read_file", {"path": Path("a.md")}))
    with denied("undescribed"):
        gate.decide(helper.call("files", "write_file", {"path": "docs"}))
    with denied("widens"):
        worker.delegate(HELPER, read="..")
    assert home.check(worker.credential, read_file, {"path": "a.md"})["decision"] == "allow"
    with denied("not_granted"):
        home.check(helper.credential, read_file, {"path": "a.md"})
    assert home.audit()["receipts"] == cli("audit")["receipts"] > 1


def test_the_command_decides_a_call_that_was_signed_here(home: Home, app: Path) -> None:
    agent = Agent(home.issue(ROOT, WORKER, tool="search"), WORKER)
    arguments = {"q": "é", "n": [1, 2**70, 0.1, None, True]}
    for tool, status in (("search", 0), ("delete", 1)):
        (app / "call").write_text(agent.call("web", tool, arguments))
        said = cli("authorize", "call", "--audience", "web", status=status)
        assert said.get("arguments") == (None if status else arguments)
    assert Gate("web").decide(agent.call("web", "search", arguments))["arguments"] == arguments


def test_a_pin_has_a_ceiling_and_can_be_taken_away(home: Home) -> None:
    credential = home.issue(ROOT, WORKER, all=True)
    home.pin(ROOT, ceiling={"tool": "search"})
    assert home.pin(ROOT, "revoke", label="ours") == home.pins()[0]
    assert home.pins() == cli("trust", "list")["pins"]
    assert home.pins()[0]["for"] == ["issue", "revoke"]
    home.check(credential, "search")
    with denied("not_granted", "ceiling"):
        home.check(credential, "delete")
    assert [home.unpin(ROOT), home.unpin(ROOT)] == [True, False]
    with denied("no_trust_configured") as caught:
        home.verify(credential)
    assert caught.value.decision["remedy"].startswith(f"procura trust add {ROOT.public}")


def test_a_gate_takes_approvals_and_settles(home: Home) -> None:
    agent = Agent(home.issue(ROOT, WORKER, tool="pay", budget="3 USD", approver=HELPER), WORKER)
    gate = Gate("bank", [procura.Tool("pay", cost="2 USD")], home=home)
    with denied("needs_approval"):
        gate.decide(agent.call("bank", "pay"))
    assert [each.approve(HELPER) for each in home.waiting()] == [True]
    gate.settle(gate.decide(agent.call("bank", "pay"), reserve=True)["call"], "1 USD")
    call = agent.call("bank", "pay")
    assert gate.decide(call, [home.approve(HELPER, call)])["tool"] == "pay"
    with denied("limit_reached"):
        gate.decide(agent.call("bank", "pay"))


def test_the_handshake_gives_what_the_policy_allows(home: Home) -> None:
    request = home.request(WORKER, ROOT, tool=["search", "delete"])
    offer = home.offer(ROOT, request, policy={"tool": "search"})
    with denied("wrong_key"):
        home.accept(HELPER, offer, request)
    credential = home.grant(ROOT, home.accept(WORKER, offer, request))
    assert home.verify(credential, offer=offer)["effective"]["tool"] == ["search"]
    with denied("mismatch"):
        home.verify(home.issue(ROOT, WORKER, tool="search"), offer=offer)


def test_a_service_is_asked_for_a_credential(home: Home, app: Path) -> None:
    home.add_key("root", ROOT)
    (app / "policy.toml").write_text(
        f"requester = [{{ key = '{WORKER.public}', terms.tool = 'search' }}]"
    )
    words = "procura serve --audience web --listen 127.0.0.1:0 --key root --policy policy.toml"
    with subprocess.Popen(
        words.split(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as service:
        try:
            found = (re.search(r"127\.0\.0\.1:\d+", line) for line in service.stdout or ())
            url = f"http://{next(filter(None, found))[0]}"
            credential = home.ask(WORKER, url, ROOT, tool=["search", "delete"])
            with denied("not_granted", "the service refused"):
                home.ask(WORKER, url, ROOT, tool="delete")
        finally:
            service.terminate()
    assert home.verify(credential)["effective"]["tool"] == ["search"]
    with pytest.raises(ValueError, match="url: "):
        home.ask(WORKER, "ftp://127.0.0.1", ROOT, tool="search")


def test_a_revocation_travels_between_ledgers(home: Home) -> None:
    credential = home.issue(ROOT, WORKER, all=True)
    with denied("wrong_key"):
        home.revoke(HELPER, credential)
    revocation = home.revoke(ROOT, credential, reason="lost")
    for news in (revocation, home.export_revocations(ROOT)):
        other = Home(ledger="memory")
        other.verify(credential)
        assert [other.import_revocations(news) for _ in range(2)] == [1, 0]
        with denied("revoked"):
            other.verify(credential)
    assert not home.status(credential)["valid"]


def test_an_envelope_is_opened_once_by_whom_it_is_for(home: Home) -> None:
    agent = Agent(home.issue(ROOT, WORKER, all=True), WORKER)
    letter, news = agent.seal(b"\0hi", to=HELPER, sequence=7), agent.seal(b"all", topic="news")
    with denied("wrong_audience"):
        home.open(letter, to=ROOT)
    opened = home.open(letter, to=HELPER, max_age=timedelta(hours=1))
    assert (opened.payload, opened.sender, opened.sequence) == (b"\0hi", WORKER.public, 7)
    assert opened.credential == home.verify(agent.credential)["id"]
    with denied("replayed"):
        home.open(letter, to=HELPER)
    assert [home.open(news, topic="news", subscriber=it).payload for it in "ab"] == [b"all"] * 2


def test_a_gate_takes_a_profile_and_settles(home: Home) -> None:
    agent = Agent(home.issue(ROOT, WORKER, tool="pay", budget="5 USD"), WORKER)
    gate = Gate("shop", {"pay": {"cost": "4 USD"}}, home=home)
    allowed = gate.decide(agent.call("shop", "pay"), reserve=True)
    with denied("limit_reached"):
        gate.decide(agent.call("shop", "pay"))
    asyncio.run(gate.asettle(allowed["call"], "1 USD"))
    gate.decide(agent.call("shop", "pay"))


def test_bad_input_names_the_argument(home: Home) -> None:
    agent: Any = Agent(home.issue(ROOT, WORKER, all=True), WORKER)
    loose: Any = home
    attempts: list[tuple[Any, type[Exception], str]] = [
        (lambda: home.verify("nonsense"), ValueError, "credential: "),
        (lambda: home.verify(Path("missing")), OSError, "credential: "),
        (lambda: loose.verify(b"bytes"), TypeError, "credential: expected str"),
        (lambda: Gate("files").decide(agent.credential), procura.Malformed, "call: "),
        (lambda: Gate(""), ValueError, "audience: "),
        (lambda: home.issue(ROOT, "did:key:z", all=True), ValueError, "to: "),
        (lambda: home.pin(ROOT, "rule"), ValueError, "purposes: "),
        (lambda: agent.call("files", "t", {"a": object()}), ValueError, "arguments: object"),
        (lambda: agent.call("files", "t", [1]), TypeError, "arguments: "),
        (lambda: agent.seal("text", topic="t"), TypeError, "payload: "),
        (lambda: agent.seal(b"", topic="t", sequence=-1), ValueError, "sequence: "),
        (lambda: agent.seal(b""), ValueError, "to: "),
        (lambda: Key.from_seed(b"short"), ValueError, "seed: "),
    ]
    for attempt, kind, saying in attempts:
        with pytest.raises(kind, match=saying):
            attempt()


def test_each_vector_gets_its_verdict(tmp_path: Path) -> None:
    file = json.loads((REPOSITORY / "docs/vectors.json").read_text())
    texts = {each["name"]: each["text"] for each in file["vectors"]}
    kinds = {each["name"]: each["kind"] for each in file["vectors"]}
    seeded = [Key.from_seed(bytes([byte] * 32)) for byte in range(1, 10)]
    keys = {key.public: key for key in seeded}

    def judge(home: Home, kind: str, text: str, before: str | None) -> object:
        tools = [procura.Tool(name, **facts) for name, facts in file["tools"].items()]
        gate = Gate(file["audience"], tools, home=home)
        match kind, before:
            case "credential", _:
                return home.verify(text, offer=before)
            case "request", _:
                return home.offer(key_in(text, lambda it: it["issuer"]), text)
            case "offer", str(request):
                return home.accept(key_in(request, lambda it: it["requester"]), text, request)
            case "acceptance", _:
                issuer = key_in(text, lambda it: it["offer"]["certificates"][-1]["issuer"])
                return home.grant(issuer, text)
            case "envelope", _:
                return home.open(text, topic=file["topic"])
            case "presentation", _:
                return gate.decide(text)
            case "approval", str(call):
                return gate.decide(call, [text])
            case "revocation" | "revocations", _:
                return home.import_revocations(text)
            case "rotation", _:
                return home.rotate(text)
            case "receipt" | "mark", _:
                return home.audit([text] if before is None else [before, text])
        assert kind in ("call", "handover")
        _native.check_signature(text)  # No method takes these two kinds by themselves.
        return None

    def key_in(text: str, find: Any) -> Key:
        try:
            return keys[find(procura.inspect(text))]
        except procura.Malformed:
            return ROOT

    verdicts = {}
    for number, vector in enumerate(file["vectors"]):
        home = Home(tmp_path / str(number), ledger="memory", at=file["now"])
        home.pin(file["pinned for issue"])
        home.pin(file["pinned for receipts"], "receipts")
        if "after" in vector:
            judge(home, kinds[vector["after"]], texts[vector["after"]], None)
        try:
            judge(home, vector["kind"], vector["text"], texts.get(vector.get("with")))
            verdicts[vector["name"]] = "valid"
        except procura.Denied as denial:
            verdicts[vector["name"]] = denial.reasons[0].code
    assert len(verdicts) > 200
    assert verdicts == {each["name"]: each["verdict"] for each in file["vectors"]}
