"""How many of a client's jobs that buy nothing are believed.

Refusing is free, so one client could pass for a crowd that finds every price too high, or for a
rush. Each job that is offered something therefore spends one credit, and a sale earns it back
many times over. A job without credit is served like any other, but reaches the learner only if
it buys, just as if its client had read the menu first.
"""

from collections import OrderedDict

_FIRST_CREDIT = 32
# Even in an overloaded market, more than one offer in this many is taken.
_CREDIT_PER_SALE = 128
_MOST_CREDIT = 1_024
_CLIENTS_REMEMBERED = 10_000


class Credit:
    def __init__(self) -> None:
        self._left: OrderedDict[str, int] = OrderedDict()
        self.last_buyer: str | None = None

    def spend(self, client: str, cost: int) -> bool:
        had_credit = self._left.get(client, _FIRST_CREDIT) > 0
        self._change(client, -cost if had_credit else 0)
        return had_credit

    def earn(self, client: str) -> None:
        self._change(client, _CREDIT_PER_SALE)
        self.last_buyer = client

    def _change(self, client: str, by: int) -> None:
        self._left[client] = min(self._left.get(client, _FIRST_CREDIT) + by, _MOST_CREDIT)
        self._left.move_to_end(client)
        if len(self._left) > _CLIENTS_REMEMBERED:
            self._left.popitem(last=False)
