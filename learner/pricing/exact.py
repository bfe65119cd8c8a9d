"""Sells by a ladder of exact policies, at the rung that the load calls for.

Within a slot the rung only climbs, so asking again never finds a better price for the same start.

The load is what was heard over the share that is heard: those who buy, and a share a of the rest.
With q the chance of a sale on a job's menu, the Mantel–Haenszel estimate of that share is

    a = Σ_refusals q / Σ_sales (1 − q)
"""

import numpy as np

from learner.catalog import MICROS
from learner.interface import PriceEdge
from learner.menu import Menu
from learner.observations.load import Load
from learner.pricing.ladder import ONE_A_SLOT, Ladder
from learner.pricing.menus import least_backlog

_KEEP = 0.998  # For each answer. Five hundred of them give the share to a tenth.
_CHANCE_CHI_SQUARE = 6.0  # Buyers who all order exceed this about once in a hundred times.
_LEAST_CHANCE = 0.003  # So that one surprise is not an infinite load.
_RECENT_SLOTS = 64  # Several times as long as a backlog takes to come and go.


class ExactPrices:
    def __init__(self, ladder: Ladder, load: Load, servers: int) -> None:
        self._ladder, self._load, self._servers = ladder, load, servers
        self._rungs = range(ONE_A_SLOT, 0)
        self._chances: dict[Menu, float] = {}
        self.in_service = 1.0  # The share of the servers. Fewer are like more jobs for all of them.
        self._heard = 1.0
        self._refusals = self._sales = self._variance = 0.0
        self._usual_chance = self._chance(self.menu((servers,)))
        self._slot_chances: list[float] = []

    @property
    def revenue_per_slot(self) -> float:
        return self._ladder.revenue_per_slot(self._planned(self._load.rate)) * self.in_service

    @property
    def edge(self) -> PriceEdge:
        # At the usual load, or the warning would come and go with every burst.
        return self._ladder.edge(self._ladder.rung(self._planned(self._load.usual_rate)))

    def open_slot(self) -> None:
        self._load.heard_share = self._share_heard(self._usual_chance)
        rung = self._ladder.rung(self._planned(self._load.rate))
        self._rungs = range(rung, rung + 1)
        if self._load.arrivals:
            self.climb()

    def climb(self) -> None:
        """A pool's plan sees a burst in its backlogs, but one server's does not."""
        if self._servers == 1 and self._rungs[0] != ONE_A_SLOT:
            rung = self._ladder.rung(self._load.rate_now)
            self._rungs = range(self._rungs.start, max(self._rungs.stop, rung + 1))

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        slot = self._load.slot or 0
        return self._ladder.menu(self._rungs, slot, backlogs, least_backlog(backlogs))

    def add_answer(self, menu: Menu, *, sold: bool) -> None:
        chance = self._chance(menu)
        self._slot_chances.append(chance)
        chance = min(max(chance, _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        refusal, sale = (0, 1 - chance) if sold else (chance, 0)
        self._refusals = self._refusals * _KEEP + refusal
        self._sales = self._sales * _KEEP + sale
        self._variance = self._variance * _KEEP**2 + (refusal - sale) ** 2
        chi_square = (self._refusals - self._sales) ** 2 / (self._variance + 1e-9)
        found = (self._refusals + 1) / (self._sales + 1)
        self._heard = 1 + (found - 1) * (
            1 - _CHANCE_CHI_SQUARE / max(chi_square, _CHANCE_CHI_SQUARE)
        )

    def end_slot(self, menu: Menu) -> None:
        """Tell the load how much of this slot's traffic could be heard."""
        chances, self._slot_chances = [*self._slot_chances, self._chance(menu)], []
        chance = sum(chances) / len(chances)
        if menu.lengths:
            self._usual_chance += (chance - self._usual_chance) / _RECENT_SLOTS
        self._load.exposure = self._share_heard(chance) / self._share_heard(self._usual_chance)

    def _planned(self, jobs_per_slot: float) -> float | None:
        is_exact = self._load.is_one_a_slot and self.in_service == 1
        return None if is_exact else jobs_per_slot / self.in_service

    def _share_heard(self, chance: float) -> float:
        return max(chance + self._heard * (1 - chance), _LEAST_CHANCE)

    def _chance(self, menu: Menu) -> float:
        """That a job buys from the menu."""
        if menu not in self._chances:
            if len(self._chances) > _RECENT_SLOTS**2:
                self._chances.clear()
            problem = self._ladder.problem
            entries = problem.lengths[:-1].searchsorted(menu.lengths)
            columns = problem.prices[:-1].searchsorted(np.divide(menu.prices_micros, MICROS))
            tail = problem.tail[min(menu.delay, problem.max_delay), entries, columns]
            self._chances[menu] = min(float(tail.sum()), 1)
        return self._chances[menu]
