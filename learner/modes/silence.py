"""Notices a price so high that buyers who read the menu have stopped coming.

Nothing is heard from them, just as at night. So once a silence is longer than any recent one, the
trial prices widen. If only the low ones then sell, the price is too high.
"""

from learner.observations.stored import State, number, whole

_FIRST_LULL_PERIODS = 16  # With hourly periods, a night.
_PATIENCE = 1.5  # Times the longest recent lull, before the trials widen.
_LULL_KEEP = 0.999  # For each sale, so that one holiday is forgotten in the end.
_MOST_WIDENING = 12
_PERIODS_TO_BE_SURE = 10  # Chance puts so many with sales in a row at the low price once in 1,000.


class Silence:
    """Counts the slots with a server free since the last sale that was not marked down."""

    def __init__(self, period_slots: int) -> None:
        self._least_lull = self._longest_lull = float(_FIRST_LULL_PERIODS * period_slots)
        self.slots, self._low_periods = 0, set[int]()
        self._unsold = 0.0  # The slots, counted ever less as the low prices sell.

    @property
    def widening(self) -> int:
        return min(1 + int(self._unsold / (_PATIENCE * self._longest_lull)), _MOST_WIDENING)

    @property
    def price_is_too_high(self) -> bool:
        return len(self._low_periods) >= _PERIODS_TO_BE_SURE

    def add_slots(self, slots: int) -> None:
        self.slots += slots
        self._unsold += slots / (1 + len(self._low_periods))

    def add_sale(self, period: int, *, is_marked_down: bool) -> None:
        if is_marked_down:
            self._low_periods.add(period)
        else:
            self._longest_lull = max(self._longest_lull * _LULL_KEEP, self.slots, self._least_lull)
            self.end()

    def end(self) -> None:
        self.slots, self._low_periods, self._unsold = 0, set(), 0.0

    def state(self) -> list[float]:
        return [self._longest_lull, self.slots]

    def restore(self, state: State) -> None:
        lull, slots = state
        self._longest_lull, self.slots = number(lull, 1), whole(slots)
        self._unsold = self.slots
