"""Guarding coroutines and generators, whose bodies run after the call has returned.

Such a call belongs to the scope in which it was made, whoever awaits or iterates it: a sub-agent's
generator gains nothing from being read by its parent. It is checked when its body is to start.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import suppress
from types import AsyncGeneratorType, CoroutineType, FunctionType, GeneratorType, MethodType
from typing import Any, TypeAlias

from ._attempt import is_decided
from ._context import CURRENT, required
from ._scope import Scope
from ._tool import tool_of
from ._waiting import wait

Arguments: TypeAlias = tuple[tuple[Any, ...], dict[str, Any]]
Check: TypeAlias = Callable[[Scope | None, tuple[Any, ...], dict[str, Any]], Arguments]

_BODIES = CoroutineType, GeneratorType, AsyncGeneratorType


def guarded(function: Callable[..., Any], name: str, check: Check) -> Callable[..., Any] | None:
    """The guarded form of `function`, unless it is a plain one."""
    kinds = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
    for is_of_kind, start in zip(kinds, _starts(function, name, check), strict=True):
        if is_of_kind(function) or is_of_kind(type(function).__call__):
            return _Function(function, start, check)
    return None


def kept_in(scope: Scope | None, result: Any) -> Any:
    """A plain function's result. A decorator may hide that it gives a coroutine or a generator."""
    if scope is None or type(result) not in _BODIES:
        return result

    def is_open(*_: object) -> Arguments:
        scope._native().expect_open()
        return (), {}

    start = _starts(lambda: result, result.__name__, is_open)[_BODIES.index(type(result))]
    return start(scope, ((), {}))


def _starts(function: Callable[..., Any], name: str, check: Check) -> list[Callable[..., Any]]:
    """For each of `_BODIES`, what checks a call and then runs such a body in the call's scope."""

    async def coroutine(made_in: Scope | None, given: Arguments) -> Any:
        scope = required(made_in, name)
        args, kwargs = await wait(scope.home, check, scope, *given)
        with _Inside(scope):
            return await function(*args, **kwargs)

    def generator(made_in: Scope | None, given: Arguments) -> Generator[Any, Any, Any]:
        scope = required(made_in, name)
        args, kwargs = check(scope, *given)
        body, inside = function(*args, **kwargs), _Inside(scope)
        resume = _Resume(scope, body.send, body.throw)
        try:
            while True:
                try:
                    with inside:
                        item = resume()
                except StopIteration as end:
                    return end.value
                with resume:
                    resume.sent = yield item
        finally:
            with inside:
                body.close()

    async def async_generator(made_in: Scope | None, given: Arguments) -> AsyncGenerator[Any, Any]:
        scope = required(made_in, name)
        args, kwargs = await wait(scope.home, check, scope, *given)
        body, inside = function(*args, **kwargs), _Inside(scope)
        resume = _Resume(scope, body.asend, body.athrow)
        try:
            while True:
                try:
                    with inside:
                        item = await resume()
                except StopAsyncIteration:
                    return
                with resume:
                    resume.sent = yield item
        finally:
            with inside:
                await body.aclose()

    return [coroutine, generator, async_generator]


class _Resume:
    """Passes on to a generator's body what its consumer sends or throws, if the scope is open.

    Put `with` around the `yield`, and then call this object to run the body's next step.
    """

    def __init__(self, scope: Scope, send: Callable[..., Any], throw: Callable[..., Any]) -> None:
        self._scope, self._send, self._throw = scope, send, throw
        self._step = send
        self.sent: object = None

    def __call__(self) -> Any:
        return self._step(self.sent)

    def __enter__(self) -> None:
        self._step = self._send

    def __exit__(self, _kind: object, thrown: BaseException | None, _traceback: object) -> bool:
        if isinstance(thrown, GeneratorExit):
            return False
        self._scope._native().expect_open()
        if thrown is not None:
            self._step, self.sent = self._throw, thrown
        return True


class _Inside:
    """Makes a body's scope current while it runs. A scope that it opens does not leak out."""

    def __init__(self, scope: Scope) -> None:
        self.scope: Scope | None = scope

    def __enter__(self) -> None:
        self.token = CURRENT.set(self.scope)

    def __exit__(self, *_: object) -> None:
        self.scope = CURRENT.get()
        with suppress(ValueError):  # The garbage collector closes a body in any context.
            CURRENT.reset(self.token)


class _Function:
    """Notes the scope at the call, and passes for a function of the kind that `start` is.

    A real coroutine or generator function runs no code when it is called, and `inspect` would not
    know a plain function that returns a generator for one.
    """

    __slots__ = ("__dict__", "__weakref__", "_check", "_like", "_start")

    def __init__(
        self, function: Callable[..., Any], start: Callable[..., Any], check: Check
    ) -> None:
        self._check = check
        self._start = functools.wraps(function)(start)
        self._like = function if inspect.isfunction(function) else start
        functools.update_wrapper(self, function)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        scope = CURRENT.get()
        if scope is None and is_decided(tool_of(self)):
            args, kwargs = self._check(None, args, kwargs)
            return self.__wrapped__(*args, **kwargs)
        return self._start(scope, (args, kwargs))

    def __get__(self, instance: object, owner: type | None = None) -> Callable[..., Any]:
        return self if instance is None else MethodType(self, instance)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._like, name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return FunctionType

    def __reduce_ex__(self, protocol: object) -> str:
        return str(self.__qualname__)

    def __repr__(self) -> str:
        return f"<guarded function {self.__qualname__}>"
