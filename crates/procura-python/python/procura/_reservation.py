"""A cost that is known only afterwards."""

from __future__ import annotations

from . import _given, _native
from ._context import CURRENT, required
from ._errors import ScopeError
from ._given import Amount
from ._scope import Scope
from ._waiting import wait


class Reservation:
    """A maximum cost, charged on entering `with` or `async with`. Get one from `reserve`."""

    def __init__(self, scope: Scope, tool: str, cost: str, unit: str | None) -> None:
        self._scope, self._wanted = scope, (tool, cost, unit)
        self._made: _native.Reservation | None = None

    @property
    def cost(self) -> str:
        """What is reserved, such as `0.5 USD`."""
        return self._native().cost()

    def settle(self, cost: Amount) -> None:
        """Replaces the reserved cost with the real one, even if that overdraws a budget.

        A bare number is in the reservation's unit. You can settle once, within a day, even after
        the block or the scope has ended. If you never do, the full reservation stays charged.

        Raises:
            Denied: The cost is in another unit, or the reservation is settled already.
        """
        self._native().settle(_given.amount(cost))

    async def asettle(self, cost: Amount) -> None:
        """Like `settle`. It does not block the event loop."""
        await wait(self._scope.home, self.settle, cost)

    def __enter__(self) -> Reservation:
        if self._made is not None:
            raise ScopeError("this reservation has been used; call `procura.reserve` again")
        self._made = self._scope._native().reserve(*self._wanted)
        return self

    def __exit__(self, *_: object) -> None:
        pass

    async def __aenter__(self) -> Reservation:
        return await wait(self._scope.home, self.__enter__)

    async def __aexit__(self, *_: object) -> None:
        pass

    def _native(self) -> _native.Reservation:
        if self._made is None:
            raise ScopeError("nothing is reserved yet; write `with procura.reserve(...) as cost`")
        return self._made


def reserve(cost: Amount, unit: str | None = None, *, tool: str = "model") -> Reservation:
    """Reserves the most that something can cost, from the current scope's budgets.

    ::

        with procura.reserve("0.50 USD") as reservation:
            answer = ask_the_model()
            reservation.settle(answer.cost)

    Args:
        cost: Text with its unit, or a number. It is rounded up to the next millionth.
        unit: The unit of a bare number. It can be left out if all budgets have the same unit.
        tool: The reservation counts as one call of this tool. Terms that list tools must list it.
    """
    wanted = _given.text("tool", tool), _given.amount(cost), _given.optional_text("unit", unit)
    return Reservation(required(CURRENT.get(), tool), *wanted)
