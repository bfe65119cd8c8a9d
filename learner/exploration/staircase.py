"""The explore phase of `adaptive`: a search for the scale of prices.

One flat price falls with each refusal and climbs with each sale, in steps that shrink whenever
it turns. It settles where about a fifth of the jobs buy, however wide the range is. That is dear
enough to keep the server free, which is when buyers in a hurry show themselves.

Buyers who read the menu never refuse, so a silence that is long for this market also steps down.
A market that knows today's price posts that instead, for as many answers.
"""

import math
from bisect import bisect_left

from learner.evidence.snapshot import State, number, slot_or_none, whole

_ANSWERS = 36  # Enough to cross the range twice.
# One slot shows one price, so only a few of its answers count, unless there are ample in all.
_MOST_ANSWERS_A_SLOT, _AMPLE_ANSWERS = 8, 100
# As shares of the range of log prices. It starts high, since a refusal costs less than a bad sale.
_FIRST_HEIGHT = 0.7
# Steps shrink only a little, since the first fit needs answers at a range of prices.
_FIRST_STEP, _LAST_STEP, _STEP_DECAY = 0.05, 0.03, 0.8
# The steps up for a sale, and the mean gaps between answers that make a silence. While no refusal
# is heard, silences outweigh sales, so the price sinks until sales are brisk.
_WITH_REFUSALS, _WITHOUT_REFUSALS = (4, 4.0), (1, 0.5)


class Staircase:
    def __init__(self, prices_micros: tuple[int, ...]) -> None:
        self._prices = prices_micros
        self._least = next((price for price in prices_micros if price), 1)
        self._most = max(prices_micros, default=1) or 1
        self.answers = 0
        self._price = self._slot_price = self._least * (self._most / self._least) ** _FIRST_HEIGHT
        self._step = _FIRST_STEP
        self._sold_last = self._was_refused = False
        self._rule = _WITHOUT_REFUSALS
        self._heard = self._open_slots = self._silent_slots = 0
        self._slot: int | None = None
        # Answers that are told again after a restart came from many slots.
        self._slot_room = _ANSWERS

    @property
    def share_done(self) -> float:
        return min(max(self.answers / _ANSWERS, self._heard / _AMPLE_ANSWERS), 1.0)

    def finish(self) -> None:
        self.answers = _ANSWERS

    def open_slot(self, slot: int | None) -> None:
        if slot != self._slot:
            self._slot, self._slot_price, self._slot_room = slot, self._price, _MOST_ANSWERS_A_SLOT

    def price_micros(self) -> int:
        """Within a slot it follows the search upward only."""
        at = bisect_left(self._prices, math.floor(self._slot_price * (1 - 1e-12)))
        return self._prices[min(at, len(self._prices) - 1)]

    def add_answer(self, *, sold: bool) -> None:
        self._heard += 1
        self._silent_slots = -1  # The running slot is not silent.
        self._rule = _WITHOUT_REFUSALS if sold and not self._was_refused else _WITH_REFUSALS
        self._was_refused = not sold
        if self._slot_room:
            self.answers += 1
            self._slot_room -= 1
            self._move(sold)

    def add_slots(self, slots: int) -> None:
        self._open_slots += slots
        self._silent_slots += slots
        if self._silent_slots >= self._rule[1] * self._open_slots / (self._heard + 2):
            self._silent_slots = 0
            self._move(sold=False)

    def _move(self, sold: bool) -> None:
        if sold != self._sold_last:
            self._step = max(self._step * _STEP_DECAY, _LAST_STEP)
        self._sold_last = sold
        factor = (self._most / self._least) ** (self._step * (self._rule[0] if sold else -1))
        self._price = min(max(self._price * factor, self._least), self._most)
        self._slot_price = max(self._slot_price, self._price)

    def state(self) -> State:
        return {
            "answers": self.answers,
            "price_micros": self._price,
            "step": self._step,
            "sold_last": self._sold_last,
            "was_refused": self._was_refused,
            "slot": self._slot,
            "slot_price_micros": self._slot_price,
        }

    def restore(self, state: State) -> None:
        self.answers = whole(state["answers"])
        self._price = number(state["price_micros"])
        self._step = min(number(state["step"]), _FIRST_STEP)
        self._sold_last = bool(state["sold_last"])
        self._was_refused = bool(state.get("was_refused"))
        self._slot = slot_or_none(state["slot"])
        self._slot_price = number(state["slot_price_micros"])
