"""Starting a program in a sandbox, under a delegated credential."""

from __future__ import annotations

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import _given
from ._context import CURRENT, required
from ._given import StrPath
from ._scope import Scope
from ._terms import Terms


@dataclass(frozen=True)
class Command:
    """A sandboxed program, ready to start. When its scope ends, the program is killed.

    The exit status is the program's, or 125 if Procura refuses to start it or kills it.
    """

    args: list[str]
    """The command line, for `asyncio.create_subprocess_exec` and the like. Pass `env` with it."""
    env: dict[str, str] = field(repr=False)
    """The environment for `procura run`. The sandboxed program does not inherit it."""
    _scope: Scope = field(repr=False)  # Keeps the scope alive, since the sandbox ends with it.

    def run(self, **options: Any) -> subprocess.CompletedProcess[Any]:
        """Runs the program and waits for it, with the options of `subprocess.run`."""
        return subprocess.run(self.args, **self._with_env(options))

    def start(self, **options: Any) -> subprocess.Popen[Any]:
        """Starts the program, with the options of `subprocess.Popen`."""
        return subprocess.Popen(self.args, **self._with_env(options))

    def _with_env(self, options: dict[str, Any]) -> dict[str, Any]:
        if "env" in options:
            raise TypeError(
                "env: a sandbox gets only the variables that `procura.command` names, as in "
                "command(..., env=['NAME']); set their values in os.environ, or in Command.env"
            )
        return {**options, "env": self.env}


def command(
    args: Sequence[StrPath],
    terms: Terms = None,
    /,
    *,
    runtime: StrPath | Iterable[StrPath] = (),
    env: str | Iterable[str] = (),
    **keywords: Any,
) -> Command:
    """Prepares to run a program under `procura run`, with terms delegated from the current scope.

    The scope must have `depth` left and grant the `exec` of the program, and its ledger cannot be
    in memory. No secret key enters the sandbox or the command line.

    Args:
        args: The program and its arguments.
        terms: As for `procura.delegate`.
        runtime: More paths that the program needs in order to run. They are read-only.
        env: The names of environment variables to pass on.
        **keywords: As for `procura.delegate`.

    Raises:
        Denied: The scope may not run the program, or may not delegate the terms.
    """
    if isinstance(args, str):
        raise TypeError("args: expected a list of arguments, not str")
    if isinstance(env, Mapping):
        raise TypeError("env: give only the names, and set their values in os.environ")
    scope, program = required(CURRENT.get(), "run"), _find_procura()
    words, variables = scope._native().sandbox(
        _given.texts("args", args),
        scope._read(terms, keywords),
        _given.texts("runtime", runtime),
        _given.texts("env", env),
    )
    return Command([program, *words], {**os.environ, **dict(variables)}, scope)


def _find_procura() -> str:
    """The command that was installed with this package, or else the one on the search path."""
    folders = [
        sysconfig.get_path("scripts"),
        sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")),
        str(Path(__file__).parent.parent / "bin"),  # Where `pip install --target` puts it.
        *os.get_exec_path(),
    ]
    found = shutil.which("procura", path=os.pathsep.join(folders))
    if found is None:
        raise FileNotFoundError("cannot find the `procura` command; install procura-auth again")
    return os.path.abspath(found)
