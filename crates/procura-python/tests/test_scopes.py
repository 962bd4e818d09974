"""Beginning, narrowing and ending a scope."""

import asyncio
import contextvars
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import pytest

import procura
from support import cli, denied, ping, read_file, read_later

pytestmark = pytest.mark.usefixtures("app")


@pytest.mark.parametrize("ledger", [None, "memory", "../own.db"])
def test_a_sub_agent_has_less(app: Path, ledger: str | None) -> None:
    with procura.issue(read=app, max_calls=100, depth=1, ledger=ledger):
        assert read_file(".env") == ".env"
        with procura.delegate(read="docs"):
            assert read_file("docs/b.md") == "b.md"
            with denied("not_granted") as caught:
                read_file(".env")
        assert read_file(".env") == ".env"
    denial = caught.value
    assert denial.suggestion is not None
    assert denial.suggestion["read"] == [f"{app}/.env"]
    assert (denial.reasons[0].dimension, denial.reasons[0].certificate) == ("resources", 1)
    assert "Procura denied read_file. Nothing was done." in denial.for_model
    assert f"What is allowed: read {app}/docs" in denial.for_model
    copy = pickle.loads(pickle.dumps(denial))
    assert (copy.reasons, copy.for_model, str(copy)) == (
        denial.reasons,
        denial.for_model,
        str(denial),
    )


def test_nothing_is_allowed_outside_a_scope() -> None:
    for attempt in (ping, procura.delegate, lambda: procura.reserve("1 USD")):
        with denied("not_granted", "no scope"):
            attempt()
    with procura.issue(tool=ping):
        assert ping() == "pong"
    assert procura.current() is None


def test_a_scope_cannot_be_widened() -> None:
    early = procura.issue(all=True)
    with procura.issue(read="docs", depth=1):
        with pytest.raises(procura.ScopeError, match="delegate"):
            procura.issue(all=True)
        with pytest.raises(procura.ScopeError), early:
            pass
        with denied("widens"):
            procura.delegate(read=".")
        with procura.delegate(read="docs"), denied("widens", "depth"):
            procura.delegate()


def test_an_ended_scope_allows_nothing_to_what_outlives_it() -> None:
    with procura.issue(tool="ping", depth=1) as scope:
        child = scope.delegate()
        with child.use():
            later = contextvars.copy_context()
        assert later.run(ping) == "pong"
        assert not child.ended
    assert child.ended
    for attempt in (ping, procura.delegate, child.__enter__):
        with denied("expired", "has ended"):
            later.run(attempt)
    with pytest.raises(procura.ScopeError):
        later.run(lambda: procura.issue(all=True))


def test_concurrent_tasks_never_see_each_others_scope() -> None:
    async def worker(own: str, other: str, mine: asyncio.Event, theirs: asyncio.Event) -> str:
        async with procura.delegate(read=own):
            mine.set()
            await theirs.wait()
            with denied("not_granted"):
                await read_later(other)
            return await read_later(own)

    async def planner() -> list[str]:
        one, two = asyncio.Event(), asyncio.Event()
        async with procura.issue(read=".", depth=1):
            workers = worker("a.md", ".env", one, two), worker(".env", "a.md", two, one)
            return list(await asyncio.gather(*workers))

    assert asyncio.run(planner()) == ["a.md", ".env"]


def test_threads_share_one_count() -> None:
    def attempt(scope: procura.Scope) -> bool:
        with scope.use():
            try:
                return ping() == "pong"
            except procura.Denied:
                return False

    with procura.issue(tool="ping", max_calls=7, depth=1) as scope, ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(attempt, [scope.delegate() for _ in range(20)])) == 7


def test_a_generator_that_is_closed_elsewhere_hands_over_no_scope() -> None:
    def unguarded() -> Iterator[None]:
        with procura.delegate():
            yield

    with procura.issue(read=".", depth=1):
        started: Any = unguarded()
        contextvars.copy_context().run(next, started)
        with procura.delegate(read="docs") as narrow:
            started.close()
            assert procura.current() is narrow


def test_waiting_for_the_ledger_holds_up_neither_threads_nor_the_loop(scratch_home: Path) -> None:
    hold = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1], timeout=60);"
        "db.execute('BEGIN IMMEDIATE'); print(flush=True); sys.stdin.read()"
    )

    async def main() -> str:
        async with procura.issue(read=".", max_calls=5):
            words = [sys.executable, "-c", hold, str(scratch_home / "ledger.db")]
            with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
                assert holder.stdout is not None
                holder.stdout.readline()
                call = asyncio.ensure_future(read_later("a.md"))
                # Had the call held the loop or the GIL, it would have given up before this ends.
                await asyncio.sleep(0.2)
                assert not call.done()
            return await call

    assert asyncio.run(main()) == "a.md"


def test_the_command_sees_and_revokes_a_scope(tmp_path: Path) -> None:
    with procura.issue(read=".", max_calls=3) as scope:
        read_file("a.md")
        (tmp_path / "credential").write_text(scope.credential)
        assert cli("status", tmp_path / "credential")["limits"] == scope.status()["limits"]
        assert cli("audit")["receipts"] == 1
        cli("revoke", tmp_path / "credential", "--key", "guard")
        with denied("revoked"):
            read_file("a.md")


def test_a_pool_outlives_its_scopes() -> None:
    for _ in range(2):
        with procura.issue(tool="ping", max_calls=2, pool="team"):
            ping()
    with procura.issue(pool="team"), denied("limit_reached"):
        ping()
    with procura.issue(tool="ping", max_calls=2):
        ping()


def test_another_root_must_be_pinned_and_its_file_is_out_of_reach(app: Path) -> None:
    procura.Home("keys").add_key("root", root := procura.Key.generate())
    file = "keys/keys/root.pem"
    with denied("no_trust_configured", "procura trust add"), procura.issue(read=".", key=file):
        pass
    procura.Home().pin(root)
    with procura.issue(read=".", key=file) as scope:
        assert procura.inspect(scope.credential)["root"] == root.public
        assert read_file("a.md") == "a.md"
        with denied("forbidden"):
            read_file(file)


def test_no_terms_reach_the_home_or_their_own_file(app: Path, scratch_home: Path) -> None:
    (app / "terms.toml").write_text("read = '..'\nmax-calls = 1")
    with procura.issue("terms.toml", max_calls=9, except_=".env"):
        for path in (scratch_home / "keys/guard.pem", "terms.toml", ".env"):
            with denied("forbidden"):
                read_file(str(path))
        assert [read_file("../outside"), read_file("a.md")] == ["outside", "a.md"]


def test_a_scope_is_entered_from_a_credential_and_a_key(tmp_path: Path) -> None:
    home, root, key = procura.Home(), procura.Key.generate(), procura.Key.generate()
    home.pin(root)
    file = tmp_path / "credential"
    file.write_text(home.issue(root, key, read="docs", audience="files", max_calls=2) + "\n")
    with denied("wrong_key"):
        procura.enter(file, root)
    for named in (file, str(file)):
        with procura.enter(named, key):
            assert read_file("docs/b.md") == "b.md"
    with procura.enter(file.read_text(), key), denied("limit_reached"):
        read_file("docs/b.md")
    with procura.enter(file, key, audience="mail"), denied("wrong_audience"):
        read_file("docs/b.md")


def test_what_a_scope_passed_on_ends_with_it() -> None:
    key, home = procura.Key.generate(), procura.Home()
    with procura.issue(tool="ping", depth=2) as scope:
        kept = scope.delegate().delegate_to(key)
        with procura.delegate() as child:
            lent, agent = child.delegate_to(key), child.agent
            home.verify(lent)
            agent.call("files", "ping")
        with denied("revoked"):
            home.verify(lent)
        with denied("unavailable", "has ended"):
            agent.call("files", "ping")
        home.verify(kept)
    with denied("revoked"):
        home.verify(kept)
    assert len(cli("revocations", "list")["revocations"]) == 2


def test_a_rate_says_how_long_to_wait() -> None:
    with procura.issue(tool="ping", rate="1/1h", ledger="memory"):
        ping()
        with denied("limit_reached") as caught:
            ping()
    assert 3000 < (caught.value.retry_after or 0) < 4000
    assert f"Wait {caught.value.retry_after} seconds" in caught.value.for_model


def test_times_may_be_given_as_such() -> None:
    end = datetime.now(timezone(timedelta(hours=2))).replace(microsecond=5) + timedelta(days=1)
    with procura.issue(tool="ping", until=end, depth=1, ledger="memory") as scope:
        child = scope.delegate(ttl=timedelta(minutes=5))
        ends = [procura.inspect(it.credential)["effective"]["until"] for it in (scope, child)]
    own, childs = (datetime.strptime(it, "%Y-%m-%dT%H:%M:%S%z") for it in ends)
    assert own == end.replace(microsecond=0)
    assert timedelta(hours=23, minutes=50) < own - childs <= timedelta(hours=23, minutes=55)


def test_terms_that_bind_nothing_warn_at_the_callers_line() -> None:
    with pytest.warns(procura.ProcuraWarning, match=r"delete_\*") as caught:
        procura.issue(all=True, forbid="delete_.*")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "kind", "saying"),
    [
        ({"reads": "."}, ValueError, 'reads: .*did you mean "read"'),
        ({"all": True, "read": None}, ValueError, "read: "),
        ({"all": True, "max_calls": -1}, ValueError, "max_calls: "),
        ({"all": True, "max_calls": True}, ValueError, "max_calls: "),
        ({"all": True, "budget": 5}, ValueError, "budget: "),
        ({"read": object()}, ValueError, "read: object has no JSON form"),
        ({"read": "a\ud800"}, ValueError, "read: "),
        ({"read": "a\0b"}, ValueError, "read: "),
        ({"max_calls": 1}, ValueError, "terms: they grant nothing"),
        ({"all": True, "ledger": 5}, TypeError, "ledger: expected str"),
        ({"all": True, "ledger": ""}, ValueError, "ledger: .*empty"),
        ({"all": True, "ledger": "no/such/folder.db"}, OSError, "ledger: "),
        ({"all": True, "ledger": "mysql://u:hunter2@h/d"}, ValueError, "ledger: .*postgres://"),
        ({"all": True, "key": "nobody"}, ValueError, "key: no stored key"),
        ({"all": True, "pool": "a/b"}, ValueError, "pool: "),
        ({"all": True, "pool": "a", "ledger": "memory"}, ValueError, "pool"),
        ({"all": True, "home": 5}, TypeError, "home: "),
    ],
)
def test_bad_input_names_the_argument(
    keywords: dict[str, Any], kind: type[Exception], saying: str
) -> None:
    with pytest.raises(kind, match=saying) as caught, procura.issue(**keywords):
        pass
    assert "hunter2" not in str(caught.value)
    assert procura.current() is None
