"""What a new user gets wrong is refused or warned of, with a remedy that works."""

import subprocess
from pathlib import Path
from typing import Any

import pytest

import procura
from support import denied, read_file

pytestmark = [pytest.mark.usefixtures("app"), pytest.mark.filterwarnings("error")]


def places(path: str) -> list[dict[str, Any]]:
    under = {"t": {"args": {"a": {"under": path}}}}
    return [{"read": path}, {"write": path}, {"all": True, "except": path}, {"tool": under}]


@pytest.mark.parametrize("pattern", ["*.pem", "**/.env", "docs/*.md", "a?", "[ab]", "{a,b}"])
def test_a_pattern_is_refused_wherever_terms_take_a_path(pattern: str) -> None:
    home, key = procura.Home(), procura.Key.generate()
    scope = procura.issue(all=True, depth=1, ledger="memory")
    readers: list[Any] = [
        procura.issue,
        scope.delegate,
        lambda terms: scope.delegate_to(key, terms),
        lambda terms: home.issue(key, key, terms),
        lambda terms: home.request(key, key, terms),
        lambda terms: home.pin(key, ceiling=terms),
    ]
    for read in readers:
        for terms in places(pattern):
            with pytest.raises(ValueError, match=r"paths are not patterns.* except-name "):
                read(terms)


def test_a_pattern_in_a_file_is_refused_with_its_line() -> None:
    Path("terms.toml").write_text("read = '.'\nexcept = '*.pem'")
    with pytest.raises(ValueError, match=r"line 2: .*paths are not patterns"):
        procura.issue("terms.toml")


def test_the_remedy_for_a_pattern_forbids_its_files() -> None:
    Path("docs/k.pem").touch()
    with pytest.raises(ValueError, match=r'^except: .* except_name .*"\*\.pem"'):
        procura.issue(read=".", except_="*.pem")
    with procura.issue(read=".", except_name="*.pem", ledger="memory"):
        assert read_file("docs/b.md") == "b.md"
        with denied("forbidden"):
            read_file("docs/k.pem")


def test_a_missing_path_gets_a_warning_and_a_real_one_none() -> None:
    Path("[id]").mkdir()
    Path("[id]/.env").touch()
    for missing, real in zip(places("[id]/.evn"), places("[id]/.env"), strict=True):
        with pytest.warns(procura.ProcuraWarning, match=r"\.evn does not exist"):
            procura.issue(missing)
        procura.issue(real)


def test_another_machines_paths_are_not_looked_for() -> None:
    procura.issue(all=True, except_="/no/such", literal_paths=True)
    with pytest.warns(procura.ProcuraWarning, match="taken literally"):
        procura.issue(all=True, except_="/no/*", literal_paths=True)


@pytest.mark.parametrize(
    ("terms", "saying"),
    [
        ({"read": True}, 'read: say which, such as "docs"'),
        ({"all": True, "exclude": ".env"}, 'did you mean "except_"'),
        ({"tool": {"refund": {"amount": {"max": 5}}}}, 'tool.refund.amount: .* under "args"'),
    ],
)
def test_a_slip_in_terms_has_a_remedy(terms: dict[str, Any], saying: str) -> None:
    with pytest.raises(ValueError, match=saying):
        procura.issue(**terms)


@pytest.mark.parametrize(
    ("facts", "saying"),
    [
        ({"read": True}, "read: give the name of the argument"),
        ({"cost": "amount"}, 'cost: .*{"argument": "amount", "unit": "USD"}'),
    ],
)
def test_a_slip_in_facts_has_a_remedy(facts: dict[str, Any], saying: str) -> None:
    with pytest.raises(ValueError, match=saying):
        procura.Tool("refund", **facts)


def test_a_denied_tool_is_told_what_would_allow_it() -> None:
    refund = procura.Tool("refund", cost="1 USD")
    with procura.issue(read="docs", budget="10 USD", ledger="memory"):
        with denied("undescribed", "or `harmless`"):
            procura.Tool("bare").check({})
        with denied("not_granted", "add `all` to the terms"):
            refund.check({})
    with procura.issue(all=True, read="docs", budget="10 USD", ledger="memory"):
        assert (refund.check({}), read_file("docs/b.md")) == ({}, "b.md")
        with denied("not_granted"):
            read_file("a.md")


def test_a_refused_delegation_names_what_the_scope_lacks(app: Path) -> None:
    scope: procura.Scope
    key = procura.Key.generate()
    ways: list[Any] = [
        procura.delegate,
        lambda terms: procura.command(["true"], terms),
        lambda terms: scope.delegate_to(key, terms),
    ]
    with procura.issue(read="docs", exec="true") as scope:
        for way in ways:
            with denied("widens", "give `issue` a `depth` of 1"):
                way({})
    with procura.issue(read="docs", exec="true", depth=1) as scope:
        for way in ways:
            way({"read": "docs"})
            for kind, item in [("read", f"{app}/a.md"), ("exec", "ls"), ("net", "https://a.test")]:
                with denied("widens", f'`{kind}` of "{item}'):
                    way({"read": "docs", kind: item})


def test_a_program_that_is_not_granted_is_refused_before_it_starts() -> None:
    with procura.issue(read=".", depth=1), denied("widens", 'may not run "cat a.md"'):
        procura.command(["cat", "a.md"])
    with procura.issue(read=".", exec="cat *", depth=1):
        assert procura.command(["cat", "a.md"]).run(stdout=subprocess.PIPE).stdout == b"a.md"


def test_a_sandbox_gets_variables_by_name() -> None:
    with procura.issue(read=".", exec="env", depth=1):
        program = procura.command(["env"], env="FOO")
        for start in (program.run, program.start):
            with pytest.raises(TypeError, match=r"command\(\.\.\., env="):
                start(env={"FOO": "1"})
        with pytest.raises(TypeError, match="only the names"):
            procura.command(["env"], env={"FOO": "1"})
        program.env["FOO"] = "1"
        assert b"FOO=1" in program.run(stdout=subprocess.PIPE).stdout


def test_a_start_that_raises_a_pools_limit_is_warned_of() -> None:
    for calls in (5, 5, 4):
        with procura.issue(all=True, max_calls=calls, pool="team"):
            pass
    with pytest.warns(procura.ProcuraWarning, match=" max-calls from 4 to 9") as caught:
        procura.issue(all=True, max_calls=9, pool="team")
    assert [each.filename for each in caught] == [__file__]
