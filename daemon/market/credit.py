"""How many unanswered arrivals of a client are believed.

Silence is a refusal, so a client that floods arrivals and never answers could pass for a crowd
that finds every price too high. Each arrival therefore spends one credit, and answers earn it
back many times over. An arrival without credit is served like any other, but reaches the
learner only if it is answered.
"""

from collections import OrderedDict

_FIRST_CREDIT = 32
_CREDIT_PER_ANSWER = 32
_MOST_CREDIT = 512
_CLIENTS_REMEMBERED = 10_000


class Credit:
    def __init__(self) -> None:
        self._left: OrderedDict[str, int] = OrderedDict()

    def spend(self, client: str) -> bool:
        had_credit = self._left.get(client, _FIRST_CREDIT) > 0
        self._change(client, -1 if had_credit else 0)
        return had_credit

    def earn(self, client: str) -> None:
        self._change(client, _CREDIT_PER_ANSWER)

    def _change(self, client: str, by: int) -> None:
        self._left[client] = min(self._left.pop(client, _FIRST_CREDIT) + by, _MOST_CREDIT)
        if len(self._left) > _CLIENTS_REMEMBERED:
            self._left.popitem(last=False)
