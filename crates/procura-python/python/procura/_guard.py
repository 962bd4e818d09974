"""The decorator."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast, overload

from . import _deferred, _given
from ._context import CURRENT
from ._parameters import Parameters
from ._scope import Scope
from ._tool import MARK, Tool

F = TypeVar("F", bound=Callable[..., Any])


@overload
def tool(
    function: F, /, *, name: str | None = None, ignore: str | Iterable[str] = (), **facts: Any
) -> F: ...
@overload
def tool(
    *, name: str | None = None, ignore: str | Iterable[str] = (), **facts: Any
) -> Callable[[F], F]: ...
def tool(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    ignore: str | Iterable[str] = (),
    **facts: Any,
) -> Callable[..., Any]:
    """Guards a function: each call is checked against the scope in which it is made.

    It also guards coroutine functions, generators and methods, and keeps their signatures. The
    function gets the checked arguments, with paths resolved. A denied call raises `Denied`.

    Args:
        function: The function to guard. Without it, `tool` returns a decorator.
        name: The tool's name in terms and receipts. By default it is the function's name.
        ignore: Parameters that no model chooses, such as a framework's context. They are neither
            checked nor shown to approvers. A method's `self` or `cls` is always ignored.
        **facts: What the function does, as in a profile: `read="path"`, `net="url"`,
            `cost="0.01 USD"` or `harmless=True`.
    """
    ignored = _given.texts("ignore", ignore)

    def guard(function: Any) -> Any:
        if isinstance(function, staticmethod | classmethod):
            return type(function)(guard(function.__func__))
        if not callable(function) or isinstance(function, type):
            raise TypeError(
                f"function: expected a function, not {type(function).__name__}; put "
                "`@procura.tool` below a framework's decorator, and give facts as keywords"
            )
        if name is None and not hasattr(function, "__name__"):
            raise TypeError("name: this callable has no name; pass name=")
        described = Tool(function.__name__ if name is None else name, **facts)
        parameters = Parameters(function, ignored, described._native.arguments())
        described._parameters = parameters
        guarded = _guarded(function, described, parameters)
        setattr(guarded, MARK, described)
        return guarded

    return guard if function is None else cast("Callable[..., Any]", guard(function))


def _guarded(
    function: Callable[..., Any], described: Tool, parameters: Parameters
) -> Callable[..., Any]:
    def checked(
        scope: Scope | None, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> _deferred.Arguments:
        bound = parameters.bind(args, kwargs)
        sent = parameters.named(bound)
        allowed = described._check(sent, scope)
        if allowed is sent:
            return args, kwargs
        parameters.update(bound, allowed)
        return bound.args, bound.kwargs

    @functools.wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        scope = CURRENT.get()
        args, kwargs = checked(scope, args, kwargs)
        return _deferred.kept_in(scope, function(*args, **kwargs))

    return _deferred.guarded(function, described.name, checked) or guarded
