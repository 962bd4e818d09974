"""The JSON form of Python's values, and putting checked strings back in the types that were given.

The native module reads `None`, `bool`, `int`, `float`, `Decimal`, `str`, `list`, `tuple` and `dict`
itself, and asks `plain` about any other type.
"""

from __future__ import annotations

import copy
import dataclasses
import os
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from enum import Enum
from pathlib import Path, PurePath
from types import SimpleNamespace
from typing import Any

# Types that `str` spells out in full. One whose module is not loaded has no instances.
_SPELLED = {
    "uuid": ("UUID",),
    "ipaddress": ("IPv4Address", "IPv6Address", "IPv4Network", "IPv6Network"),
    "pydantic.networks": ("AnyUrl",),
    "pydantic_core": ("Url",),
    "httpx": ("URL",),
}


def plain(value: Any) -> Any:
    """A simpler value with the same JSON form, or `value` itself if it has none."""
    if isinstance(value, os.PathLike):
        path = os.fspath(value)
        return path if isinstance(path, str) else value
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int):
        return int.__int__(value)
    if isinstance(value, float):
        return float.__float__(value)
    if isinstance(value, Decimal):
        return Decimal(value)
    if isinstance(value, Mapping):
        return dict(value.items())
    if isinstance(value, list | tuple | deque):
        return list(value)
    if isinstance(value, set | frozenset):
        # An approval is for one order, which must be the same in the next process.
        return sorted(value, key=repr)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, SimpleNamespace):
        return vars(value)
    if _is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: getattr(value, name) for name in names if hasattr(value, name)}
    if _is_a(value, "pydantic.root_model", "RootModel"):
        return value.root
    if _is_a(value, "pydantic.main", "BaseModel"):
        fields = {name: it for name, it in vars(value).items() if name in type(value).model_fields}
        return fields | (value.model_extra or {})
    if any(_is_a(value, module, name) for module, names in _SPELLED.items() for name in names):
        return str(value)
    return value


def restored(value: Any, changes: Sequence[tuple[Sequence[str | int], str]]) -> Any:
    """A copy of `value` with each changed string put at its path of keys and indexes."""
    if isinstance(value, Enum):
        # A member is a constant of the program, and no member stands for where it leads.
        return value
    if _is_a(value, "pydantic.root_model", "RootModel"):
        return value.model_copy(update={"root": restored(value.root, changes)})
    if not changes[0][0]:
        return _respelled(value, changes[0][1])
    below: dict[Any, list[tuple[Sequence[str | int], str]]] = {}
    for way, text in changes:
        below.setdefault(way[0], []).append((way[1:], text))
    parts = plain(value)
    if isinstance(parts, dict):
        keys = {_name(key): key for key in parts}
        below = {keys[name]: inner for name, inner in below.items()}
    changed = {step: restored(parts[step], inner) for step, inner in below.items()}
    if isinstance(parts, list):
        return _refilled(value, [changed.get(at, item) for at, item in enumerate(parts)])
    return _updated(value, changed)


def _respelled(value: Any, text: str) -> Any:
    if isinstance(value, str | PurePath):
        return _like(value, text)
    return Path(text) if isinstance(value, os.PathLike) else text


def _refilled(value: Any, items: list[Any]) -> Any:
    if isinstance(value, deque):
        return type(value)(items, value.maxlen)
    return value._make(items) if hasattr(value, "_make") else _like(value, items)


def _like(value: Any, contents: Any) -> Any:
    """The contents in the type of `value`, or bare if that type is not made from its contents."""
    try:
        return type(value)(contents)
    except TypeError:
        return contents


def _updated(value: Any, changed: dict[Any, Any]) -> Any:
    if isinstance(value, dict):
        new = copy.copy(value)
        for key, member in changed.items():
            new[key] = member
        return new
    if isinstance(value, Mapping):
        # A copy of another mapping may share its contents with the caller's, or be a view.
        return _like(value, {**value, **changed})
    if _is_a(value, "pydantic.main", "BaseModel"):
        return value.model_copy(update=changed)
    new = copy.copy(value)
    for name, member in changed.items():
        object.__setattr__(new, name, member)  # It may be frozen.
    return new


def _name(key: Any) -> Any:
    while (simpler := plain(key)) is not key and type(key) is not str:
        key = simpler
    return key


def _is_dataclass(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _is_a(value: Any, module: str, name: str) -> bool:
    kind = getattr(sys.modules.get(module), name, None)
    return isinstance(kind, type) and isinstance(value, kind)
