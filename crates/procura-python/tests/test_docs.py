"""The examples in the docs do what their comments say."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import PATIENCE, REPOSITORY

# Each example runs after those before it, and may end in the exception that it announces.
RUNNER = """
import sys, traceback
names = {}
for example in sys.stdin.read().split("\\0"):
    try:
        exec(example, names)
    except names["procura"].Error as error:
        line = traceback.extract_tb(error.__traceback__)[1].lineno
        print(f"raises procura.{type(error).__name__} at {line}")
"""


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "crates/procura-python/README.md"])
def test_the_examples_run_as_they_say(page: str, app: Path) -> None:
    for name in ("README.md", "docs/gate.md"):
        (app / name).touch()
    examples = re.findall(r"^```python\n(.*?)^```", (REPOSITORY / page).read_text(), re.M | re.S)
    expected = [
        said[1] or f"{said[2]} at {number}"
        for example in examples
        for number, line in enumerate(example.splitlines(), 1)
        if (said := re.search(r"# (?:prints (.*)|(raises .*))", line))
    ]
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", RUNNER],
        input="\0".join(examples),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert expected
    assert (done.stderr, done.stdout.splitlines()) == ("", expected)
