"""How many of a client's jobs that buy nothing are believed.

Refusing is free, so one client could pass for a crowd that finds every price too high, or for a
rush. Each job that is offered something therefore uses up one of the client's allowance, and a sale
earns it back many times over. A job beyond the allowance is served like any other, but reaches the
learner only if it buys, just as if its client had read the menu first.
"""

from collections import OrderedDict

_FIRST_ALLOWANCE = 32
# Even in an overloaded market, more than one offer in this many is taken.
_EARNED_BY_A_SALE = 128
_MOST_ALLOWANCE = 1_024
_CLIENTS_REMEMBERED = 10_000


class RefusalAllowance:
    def __init__(self) -> None:
        self._left: OrderedDict[str, int] = OrderedDict()
        self.last_buyer: str | None = None

    def spend(self, client: str, cost: int) -> bool:
        had_some = self._left.get(client, _FIRST_ALLOWANCE) > 0
        self._change(client, -cost if had_some else 0)
        return had_some

    def earn(self, client: str) -> None:
        self._change(client, _EARNED_BY_A_SALE)
        self.last_buyer = client

    def _change(self, client: str, by: int) -> None:
        self._left[client] = min(self._left.get(client, _FIRST_ALLOWANCE) + by, _MOST_ALLOWANCE)
        self._left.move_to_end(client)
        if len(self._left) > _CLIENTS_REMEMBERED:
            self._left.popitem(last=False)
