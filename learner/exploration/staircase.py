"""The explore phase of `adaptive`: a search for the scale of prices.

One flat price falls with each refusal and climbs with each sale, in steps that shrink whenever
it turns. It settles where about a fifth of the jobs buy, however wide the range is. That is dear
enough to keep the server free, which is when buyers in a hurry show themselves.
"""

import math
from bisect import bisect_left

from learner.evidence.snapshot import State, number, slot_or_none, whole

_ANSWERS = 36
# One slot shows one price, so it cannot finish the search however many jobs it has.
_MOST_ANSWERS_A_SLOT = 8
# As shares of the range of log prices.
_FIRST_HEIGHT = 0.7
_FIRST_STEP = 0.05
_LAST_STEP = 0.03
_STEP_DECAY = 0.8
_STEPS_UP_PER_SALE = 4


class Staircase:
    def __init__(self, prices_micros: tuple[int, ...]) -> None:
        self._prices = prices_micros
        self._least = next((price for price in prices_micros if price), 1)
        self._most = max(prices_micros, default=1) or 1
        self.answers = 0
        self._price = self._slot_price = self._least * (self._most / self._least) ** _FIRST_HEIGHT
        self._step = _FIRST_STEP
        self._sold_last = False
        self._slot: int | None = None
        # Answers that are told again after a restart came from many slots.
        self._slot_room = _ANSWERS

    @property
    def share_done(self) -> float:
        return min(self.answers / _ANSWERS, 1.0)

    def finish(self) -> None:
        self.answers = _ANSWERS

    def open_slot(self, slot: int | None) -> None:
        if slot != self._slot:
            self._slot, self._slot_price, self._slot_room = slot, self._price, _MOST_ANSWERS_A_SLOT

    def price_micros(self) -> int:
        """Within a slot it follows the search upward only."""
        at = bisect_left(self._prices, math.floor(self._slot_price * (1 - 1e-12)))
        return self._prices[min(at, len(self._prices) - 1)]

    def add(self, sold: bool) -> None:
        if not self._slot_room:
            return
        self.answers += 1
        self._slot_room -= 1
        if sold != self._sold_last:
            self._step = max(self._step * _STEP_DECAY, _LAST_STEP)
        self._sold_last = sold
        factor = (self._most / self._least) ** (self._step * (_STEPS_UP_PER_SALE if sold else -1))
        self._price = min(max(self._price * factor, self._least), self._most)
        self._slot_price = max(self._slot_price, self._price)

    def state(self) -> State:
        return {
            "answers": self.answers,
            "price_micros": self._price,
            "step": self._step,
            "sold_last": self._sold_last,
            "slot": self._slot,
            "slot_price_micros": self._slot_price,
        }

    def restore(self, state: State) -> None:
        self.answers = whole(state["answers"])
        self._price = number(state["price_micros"])
        self._step = min(number(state["step"]), _FIRST_STEP)
        self._sold_last = bool(state["sold_last"])
        self._slot = slot_or_none(state["slot"])
        self._slot_price = number(state["slot_price_micros"])
