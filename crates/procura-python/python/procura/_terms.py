"""Terms as keywords, a mapping or a file."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

from . import _given, _native
from ._given import StrPath
from ._key import Key
from ._tool import Tool, tool_of

Terms: TypeAlias = "Mapping[str, Any] | StrPath | None"
"""A mapping with the keys of a terms file, or the path of such a file."""


class ProcuraWarning(UserWarning):
    """Something is valid but probably a mistake, such as terms with a path that does not exist."""


def read(
    home: _native.Home,
    terms: Terms,
    keywords: Mapping[str, Any],
    parent: _native.Scope | None = None,
) -> _native.Terms:
    """Merges `terms` and `keywords`, and gives their warnings. `parent` is the scope to narrow.

    The keyword `literal_paths` leaves paths as they are written, for use on another machine.
    """
    table = {name.removesuffix("_"): value for name, value in keywords.items()}
    if len(table) < len(keywords):
        raise TypeError("terms: a keyword is given both with and without a trailing underscore")
    literal = _given.typed("literal_paths", table.pop("literal_paths", False), bool)
    file = None
    if isinstance(terms, Mapping):
        if twice := table.keys() & terms.keys():
            raise TypeError(f"{min(twice)}: given both in the terms and as a keyword; keep one")
        table = {**terms, **table}
    elif isinstance(terms, str | os.PathLike):
        file = _given.text("terms", terms)
    elif terms is not None:
        raise TypeError(f"terms: expected a mapping or a file's path, not {type(terms).__name__}")
    try:
        plain = {key: _as_in_file(it, 0) for key, it in table.items()}
        found = home.terms(plain, file, literal, parent)
    except ValueError as error:
        if terms is None:
            error.args = (_as_keywords(str(error)),)
        raise
    for warning in found.warnings():
        warn(warning)
    return found


def warn(message: str) -> None:
    """Gives a `ProcuraWarning`, at the first line outside this package."""
    warnings.warn(message, ProcuraWarning, stacklevel=_callers_level())


def _as_keywords(message: str) -> str:
    """Writes the keys in an error's remedy as Python keywords."""
    message = message.replace('did you mean "except"?', 'did you mean "except_"?')
    return message.replace(" except-name ", " except_name ")


def _as_in_file(value: Any, depth: int) -> Any:
    """Converts keys, guarded functions and times to the text that a terms file would have."""
    if isinstance(value, Key):
        return value.public
    if tool := value if isinstance(value, Tool) else tool_of(value):
        return tool.name
    if depth > 16:
        return value
    if isinstance(value, Mapping):
        return {
            _as_in_file(key, depth + 1): _as_in_file(it, depth + 1) for key, it in value.items()
        }
    if isinstance(value, list | tuple | set | frozenset):
        items = [_as_in_file(item, depth + 1) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items, key=repr)
    return _given.time(value)


def _callers_level() -> int:
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    return level
