"""What `procura log` shows of a program's calls."""

from datetime import datetime, timedelta
from pathlib import Path

import pytest

import procura
from support import cli, read_file

pytestmark = pytest.mark.usefixtures("app")


def test_a_call_is_shown_with_its_facts(app: Path) -> None:
    with procura.issue(read="."):
        read_file("a.md")
    [call] = cli("log")["calls"]
    assert (call["tool"], call["decision"]) == ("read_file", "allow")
    assert call["detail"]["facts"] == {"read": [f"{app}/a.md"]}


@pytest.mark.parametrize(
    ("setting", "days_ago", "is_kept"),
    [("", 29, True), ("", 31, False), ("7d", 6, True), ("7d", 8, False), ("off", 0, False)],
)
def test_details_last_thirty_days_unless_told_otherwise(
    setting: str, days_ago: int, is_kept: bool, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("PROCURA_KEEP_DETAILS", setting)
    then = procura.Home(at=datetime.now().astimezone() - timedelta(days=days_ago))
    root, key = procura.Key.generate(), procura.Key.generate()
    then.pin(root)
    with procura.enter(then.issue(root, key, read="."), key, home=then):
        read_file("a.md")
    [call] = cli("log")["calls"]
    assert (call["detail"] is not None) == is_kept
