"""Notices a market that is open and sells nothing, and names the likely cause."""

from typing import Literal

from daemon.market.rules import SECOND_US, Rules
from learner import Menu

UnsoldCause = Literal["floor", "declined", "no_requests", "empty_menu"]

# At the right prices a fair share of jobs buy, so this many refusals in a row are not bad luck.
_REFUSALS = 100
# One batch of jobs that are too long, or one pause between jobs, must not be enough.
_LEAST_SLOTS = 20
# If no jobs come at all, warn after this many slots, or after a day if slots are long.
_SILENT_SLOTS, _SILENT_US = 200, 86_400 * SECOND_US


class Unsold:
    """What happened since the last sale, while a server was free and the market not paused."""

    def __init__(self) -> None:
        self.slots = self._jobs = self._empty_slots = 0
        self._tried_floor = False

    def add_slots(self, menu: Menu, slots: int, rules: Rules) -> None:
        self.slots += slots
        self._empty_slots = 0 if menu.lengths else self._empty_slots + slots
        self._tried_floor |= menu.prices_micros[:1] == (rules.lowest_price_micros,)

    def add_job(self) -> None:
        self._jobs += 1

    def cause(self, rules: Rules) -> UnsoldCause | None:
        is_long = self.slots >= _SILENT_SLOTS or self.slots * rules.slot_us >= _SILENT_US
        if rules.paused or self.slots < _LEAST_SLOTS or not (is_long or self._jobs >= _REFUSALS):
            return None
        if self._empty_slots >= _LEAST_SLOTS:
            return "empty_menu"
        if not self._jobs:
            return "no_requests"
        return "floor" if self._tried_floor else "declined"
