"""Tells a price that has become too high from a quiet night.

To a seller whose buyers only read the menu, both are silence. So the policy stays, and once sales
have lagged for longer than in any recent lull, one slot in four tries a markdown. At night those
sell nothing either. If buyers are there, markdowns take more of the sales than the fit expects,
and what was learned before the slump is dropped.

    lag  += open slots − 2 · usual slots between sales, for each sale           CUSUM, from 0
    nats += log(chance of this sale's kind if the price is too high / if not)   Wald's test
"""

import math

from learner.evidence.snapshot import State, number

_SHARE = 0.25  # Of slots. After a mere lull, the first buyer seldom gets a markdown.
_TOO_HIGH_ODDS = 3.0  # A price is too high if markdowns sell this many times what the fit expects.
# A slump is this many slots, and half as long again as the longest lull.
_LEAST_SLOTS, _LULL_MULTIPLE = 12, 1.5
# The longest lull shrinks by a slot in this many, so a weekend is remembered for weeks.
_LULL_MEMORY = 30
_USUAL_KEEP = 1 - 1 / 300  # For each sale: enough to span a quiet market's days and nights.
# The factors on prices at first. Each doubling of the slump lets them go as deep again.
_MILDEST, _DEEPEST = 0.8, 0.45
# Odds of 1,000 to 1 to drop what was learned, and of 50 to 1 to call it a lull.
_ALARM_NATS, _LULL_NATS = 7.0, -4.0


class Slump:
    """It counts slots with a sale rather than sales, since a burst tells no more than one job."""

    def __init__(self) -> None:
        self._lull_slots = self._open_slots = self._sales = 0.0
        # On the latest menus at the policy's prices, and at a markdown.
        self._chances = [1.0, 1.0]
        self._lag_slots = self._peak_slots = self._nats = 0.0
        self.tested_slots = 0

    @property
    def price_is_too_high(self) -> bool:
        return self._nats >= _ALARM_NATS

    def markdown(self, kind: float, which: float) -> float | None:
        """The factor on this slot's prices, for two random numbers in [0, 1)."""
        if kind >= _SHARE or self._depth() < 1:
            return None
        deepest = _DEEPEST ** (1 + math.log2(self._depth()))
        return float(_MILDEST * (deepest / _MILDEST) ** which)

    def add(self, slots: int, chance: float, *, sold: bool, marked_down: bool) -> None:
        """Open slots, whose last menu had that `chance` of a sale."""
        if self._depth() >= 1:
            self.tested_slots += slots
            self._nats += sold * self._nats_of_sale(marked_down)
        elif self._depth() < 1 / 2:
            self._lull_slots = max(self._lull_slots - slots / _LULL_MEMORY, 0)
        if not sold:
            self._chances[marked_down] = chance
        self._lag_slots += slots
        self._peak_slots = max(self._peak_slots, self._lag_slots)
        if not self.tested_slots:
            self._open_slots += slots
        if sold and not marked_down:
            self._open_slots, self._sales = (
                self._open_slots * _USUAL_KEEP,
                self._sales * _USUAL_KEEP + 1,
            )
            self._lag_slots -= 2 * self._open_slots / self._sales
        if self._lag_slots <= 0 or self._nats <= _LULL_NATS:
            self._lull_slots = max(self._lull_slots, self._peak_slots)
            self._open_slots += self.tested_slots
            self.end()

    def end(self) -> None:
        self._lag_slots = self._peak_slots = self._nats = 0.0
        self.tested_slots = 0

    def state(self) -> State:
        usual = [self._open_slots, self._sales]
        return {"lag_slots": self._lag_slots, "lull_slots": self._lull_slots, "usual": usual}

    def restore(self, state: State) -> None:
        self._lag_slots = self._peak_slots = number(state["lag_slots"])
        self._lull_slots = number(state["lull_slots"])
        self._open_slots, self._sales = map(number, state["usual"])

    def _nats_of_sale(self, marked_down: bool) -> float:
        usual, marked = (1 - _SHARE) * self._chances[0], _SHARE * max(self._chances)
        # Beyond a half, the fit would excuse any run of markdown sales.
        share = min(marked / (usual + marked + 1e-12) or _SHARE, 1 / 2)
        return math.log(_TOO_HIGH_ODDS**marked_down / (1 - share + _TOO_HIGH_ODDS * share))

    def _depth(self) -> float:
        return self._lag_slots / (_LEAST_SLOTS + _LULL_MULTIPLE * self._lull_slots)
