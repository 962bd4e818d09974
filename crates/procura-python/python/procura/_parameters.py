"""A call's arguments as the function will see them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from typing import Any


class Parameters:
    """A function's parameters, except `self`, `cls` and the ignored ones."""

    def __init__(
        self, function: Callable[..., Any], ignore: Collection[str], described: Collection[str]
    ) -> None:
        self.signature = inspect.signature(function)
        kinds = {name: each.kind for name, each in self.signature.parameters.items()}
        self.rest = next((it for it in kinds if kinds[it] is inspect.Parameter.VAR_KEYWORD), None)
        self.function = getattr(function, "__qualname__", type(function).__name__)
        for name in ignore:
            if name not in kinds:
                raise ValueError(f"ignore: {self.function}() has no parameter {name!r}")
        self.ignored = {*ignore, *(_receiver(function, kinds) - {*described})}
        for name in described:
            if name in self.ignored or name == self.rest or not (name in kinds or self.rest):
                known = ", ".join(it for it in kinds if it not in self.ignored and it != self.rest)
                raise ValueError(
                    f"the facts name the argument {name!r}, but {self.function}() has: "
                    f"{known or 'none'}"
                )

    def bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> inspect.BoundArguments:
        """Binds them to their names, and fills in the defaults."""
        try:
            bound = self.signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{self.function}() {error}") from None
        bound.apply_defaults()
        return bound

    def named(self, bound: inspect.BoundArguments) -> dict[str, Any]:
        """What is checked. `*args` is a list under its name, and `**kwargs` are under their own."""
        named = {name: it for name, it in bound.arguments.items() if name not in self.ignored}
        if self.rest in named:
            rest = named.pop(self.rest)
            if twice := rest.keys() & named.keys():
                raise TypeError(f"{self.function}() got two arguments named {min(twice)!r}")
            named.update(rest)
        return named

    def update(self, bound: inspect.BoundArguments, checked: dict[str, Any]) -> None:
        """Puts the checked values in the place of those that `named` gave."""
        for name, value in checked.items():
            is_own = name in bound.arguments and name != self.rest and name not in self.ignored
            (bound.arguments if is_own else bound.arguments[self.rest or ""])[name] = value


def _receiver(function: Callable[..., Any], names: Collection[str]) -> set[str]:
    outer = getattr(function, "__qualname__", "").rpartition(".")[0]
    in_class = outer and not outer.endswith("<locals>") and not inspect.ismethod(function)
    return {*list(names)[:1]} & {"self", "cls"} if in_class else set()
