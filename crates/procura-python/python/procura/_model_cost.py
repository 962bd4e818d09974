"""Charging a model's calls to the budget."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import TypeVar

from ._context import required
from ._errors import Denied
from ._given import Amount, text
from ._reservation import reserve
from ._scope import Scope

T = TypeVar("T")


class ModelCost:
    """The price of a model's calls, so that they count against the same budget as the tools.

    Args:
        most: The most that one call can cost, with its unit, such as `"0.50 USD"`. It is reserved
            before each call.
        input: The price of a million input tokens, in the unit of `most`.
        output: The price of a million output tokens, in the unit of `most`.
        tool: The tool name that model calls have in terms and receipts.
    """

    def __init__(self, *, most: str, input: Amount, output: Amount, tool: str = "model") -> None:
        if not isinstance(most, str) or len(most.split()) != 2:
            raise ValueError('most: give a cost with its unit, such as "0.50 USD"')
        _price("most", most.split()[0])
        self._most, self._tool = most, text("tool", tool)
        self._input, self._output = _price("input", input), _price("output", output)

    def _of(self, input_tokens: int, output_tokens: int) -> Decimal:
        return (self._input * input_tokens + self._output * output_tokens) / 1_000_000


def _price(name: str, value: Amount) -> Decimal:
    try:
        price = Decimal(str(value))
    except InvalidOperation:
        price = Decimal("NaN")
    if not price.is_finite() or price < 0:
        raise ValueError(f"{name}: expected a number, 0 or more, not {value!r}")
    return price


class ModelCall:
    """One call of a model, with its cost reserved. Creating and settling it block on the ledger."""

    def __init__(self, cost: ModelCost, scope: Scope | None) -> None:
        self._cost = cost
        with required(scope, cost._tool).use():
            self._reservation = reserve(cost._most, tool=cost._tool).__enter__()

    def settle(self, input_tokens: int, output_tokens: int) -> None:
        """Charges for the tokens. If the model reported none, the reservation stays charged."""
        if input_tokens or output_tokens:
            self._reservation.settle(self._cost._of(input_tokens, output_tokens))

    def failed(self, error: Exception) -> None:
        """Refunds a request that the provider rejected, as at its rate limit, since it is free."""
        status = getattr(error, "status_code", None)
        if isinstance(status, int) and 400 <= status < 500 and status != 408:
            # If the ledger fails, the reservation stays charged and the provider's error is raised.
            with suppress(Denied):
                self._reservation.settle(0)


async def charged(
    cost: ModelCost,
    scope: Scope | None,
    send: Callable[[], Awaitable[T]],
    tokens: Callable[[T], tuple[int, int]],
) -> T:
    """Reserves a model call's cost, sends it, and settles by its input and output `tokens`."""
    call = await asyncio.to_thread(ModelCall, cost, scope)
    try:
        response = await send()
    except Exception as error:
        await asyncio.to_thread(call.failed, error)
        raise
    await asyncio.to_thread(call.settle, *tokens(response))
    return response
