"""Notices a batch that buys while it is still coming, so that prices can rise to meet it.

    load factor = max(1, (1 + slots sold) / (1 + slots due)) ^ min(strength of batches, 1)

Both sums are over the latest answers. The factor never falls below 1, so no run of refusals
brings a price below that of the plain forecast.
"""

import numpy as np

from learner.base import MOST_CACHED_MENUS
from learner.interface import Menu, Observation
from learner.model.table import Table

_KEEP_PER_ANSWER = 0.98
_KEEP_PER_SLOT = 0.97


class Rush:
    def __init__(self) -> None:
        self._table: Table | None = None
        self._power = 0.0
        self._sold_slots = self._due_slots = 0.0
        self._slot = 0
        self._due_by_menu: dict[Menu, float] = {}

    def expect(self, table: Table, strength: float) -> None:
        self._table, self._power = table, min(strength, 1)
        self._due_by_menu.clear()

    def add(self, observation: Observation, slot: int) -> None:
        if not (self._table and self._power):
            return
        menu, bought = observation
        if menu not in self._due_by_menu:
            if len(self._due_by_menu) >= MOST_CACHED_MENUS:
                self._due_by_menu.clear()
            self._due_by_menu[menu] = _due_slots(self._table, menu)
        keep = _KEEP_PER_ANSWER * self._fade(slot)
        self._sold_slots = self._sold_slots * keep + (bought or 0)
        self._due_slots = self._due_slots * keep + self._due_by_menu[menu]
        self._slot = slot

    def load_factor(self, slot: int) -> float:
        if not self._power:
            return 1.0
        fade = self._fade(slot)
        ratio = (1 + fade * self._sold_slots) / (1 + fade * self._due_slots)
        return float(max(ratio, 1) ** self._power)

    def _fade(self, slot: int) -> float:
        return _KEEP_PER_SLOT ** abs(slot - self._slot)


def _due_slots(table: Table, menu: Menu) -> float:
    """The slots that a job is expected to buy, read at the table's next delay up."""
    row = table.tail[np.searchsorted(table.delays[:-1], menu.delay)]
    entries = np.searchsorted(table.lengths[:-1], menu.lengths)
    columns = np.searchsorted(table.prices_micros[:-1], menu.prices_micros)
    return float(row[entries, columns] @ menu.lengths)
