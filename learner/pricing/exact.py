"""Sells by a ladder of exact policies, at the rung that the load calls for.

Within a slot the rung only climbs, so asking again never finds a better price for the same start.
"""

import numpy as np

from learner.catalog import MICROS
from learner.interface import PriceEdge
from learner.menu import Menu
from learner.observations.load import HeardShare, Load
from learner.pricing.ladder import ONE_A_SLOT, Ladder
from learner.pricing.menus import least_backlog

_RECENT_SLOTS = 64  # Several times as long as a backlog takes to come and go.


class ExactPrices:
    def __init__(self, ladder: Ladder, load: Load, servers: int) -> None:
        self._ladder, self._load, self._servers = ladder, load, servers
        self._rungs = range(ONE_A_SLOT, 0)
        self._chances: dict[Menu, float] = {}
        self.in_service = 1.0  # The share of the servers. Fewer are like more jobs for all of them.
        self._heard = HeardShare()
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
        self._load.heard_share = self._heard.of_jobs(self._usual_chance)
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
        self._heard.add(chance, sold=sold)

    def end_slot(self, menu: Menu) -> None:
        """Tell the load how much of this slot's traffic could be heard."""
        chances, self._slot_chances = [*self._slot_chances, self._chance(menu)], []
        chance = sum(chances) / len(chances)
        if menu.lengths:
            self._usual_chance += (chance - self._usual_chance) / _RECENT_SLOTS
        self._load.exposure = self._heard.of_jobs(chance) / self._heard.of_jobs(self._usual_chance)

    def _planned(self, jobs_per_slot: float) -> float | None:
        is_exact = self._load.is_one_a_slot and self.in_service == 1
        return None if is_exact else jobs_per_slot / self.in_service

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
