"""Signed, narrowing powers of attorney for AI agents.

::

    @procura.tool(read="path")
    def read_file(path: str) -> str: ...

    with procura.issue(read="/srv/app", max_calls=100, depth=1):
        read_file("/srv/app/a.md")
        with procura.delegate(read="/srv/app/docs"):
            read_file("/srv/app/.env")  # raises procura.Denied

Procura checks the calls that a model chooses. It does not restrict other code in the process.

Only the names in `__all__`, and those of the adapter modules, are the public API.
"""

import os as _os

from . import _native
from ._agent import Agent
from ._context import current
from ._errors import Denied, Error, Malformed, NeedsApproval, Pending, Reason, ScopeError
from ._gate import Gate
from ._guard import tool
from ._home import Home, Opened, inspect
from ._key import Key
from ._native import __version__
from ._reservation import Reservation, reserve
from ._sandbox import Command, command
from ._scope import Scope, delegate, enter, issue
from ._terms import ProcuraWarning
from ._tool import Tool

__all__ = [
    "Agent",
    "Command",
    "Denied",
    "Error",
    "Gate",
    "Home",
    "Key",
    "Malformed",
    "NeedsApproval",
    "Opened",
    "Pending",
    "ProcuraWarning",
    "Reason",
    "Reservation",
    "Scope",
    "ScopeError",
    "Tool",
    "__version__",
    "command",
    "current",
    "delegate",
    "enter",
    "inspect",
    "issue",
    "reserve",
    "tool",
]

_os.register_at_fork(
    before=_native.before_fork,
    after_in_parent=_native.after_fork_in_parent,
    after_in_child=_native.after_fork_in_child,
)
