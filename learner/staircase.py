"""The explore phase of `adaptive`: a search for the scale of prices.

One flat price falls with each refusal and climbs with each sale, in steps that shrink whenever
it turns. It settles where about a third of the jobs buy, however wide the range is.
"""

import math
from bisect import bisect_left

from learner.snapshot import State

_ANSWERS = 24
# One slot shows one price, so it cannot finish the search however many jobs it has.
_MOST_ANSWERS_A_SLOT = 6
_FIRST_STEP = 0.05  # As shares of the range of log prices.
_LAST_STEP = 0.03
_STEP_DECAY = 0.8
_STEPS_UP_PER_SALE = 2


class Staircase:
    def __init__(self, prices_micros: tuple[int, ...]) -> None:
        self._prices = prices_micros
        self.answers = 0
        self._height = 0.7
        self._step = _FIRST_STEP
        self._sold_last = False
        self._slot: int | None = None
        self._slot_height = self._height
        self._slot_answers = 0

    @property
    def share_done(self) -> float:
        return min(self.answers / _ANSWERS, 1.0)

    def open_slot(self, slot: int | None) -> None:
        if slot != self._slot:
            self._slot, self._slot_height, self._slot_answers = slot, self._height, 0

    def price_micros(self) -> int:
        """Within a slot it follows the search upward only."""
        prices = self._prices
        low = math.log(prices[0] or prices[min(1, len(prices) - 1)] or 1)
        wanted = math.exp(low + self._slot_height * (math.log(prices[-1] or 1) - low))
        return prices[min(bisect_left(prices, wanted * (1 - 1e-9)), len(prices) - 1)]

    def add(self, sold: bool) -> None:
        if self._slot_answers >= _MOST_ANSWERS_A_SLOT:
            return
        self.answers += 1
        self._slot_answers += 1
        if sold != self._sold_last:
            self._step = max(self._step * _STEP_DECAY, _LAST_STEP)
        self._sold_last = sold
        move = self._step * (_STEPS_UP_PER_SALE if sold else -1)
        self._height = min(max(self._height + move, 0.0), 1.0)
        self._slot_height = max(self._slot_height, self._height)

    def state(self) -> State:
        return {name: getattr(self, f"_{name}") for name in _STORED} | {"answers": self.answers}

    def restore(self, state: State) -> None:
        self.answers = state["answers"]
        for name in _STORED:
            setattr(self, f"_{name}", state[name])


_STORED = ("height", "step", "sold_last", "slot", "slot_height", "slot_answers")
