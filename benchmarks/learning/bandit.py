"""The usual alternative to a demand model: a bandit whose arms are flat prices a slot."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from learner import Catalog, Menu, Observation, Progress
from solver import Demand

_ARMS = 16
_ROUND_SLOTS = 20  # Long enough for the backlog to show what a rate costs.


class FlatPriceBandit:
    """Gaussian Thompson sampling on revenue a round. Implements `Learner`."""

    def __init__(self, catalog: Catalog, seed: int) -> None:
        self._catalog, self._rng = catalog, np.random.default_rng(seed)
        lengths, prices = catalog.lengths, catalog.prices_micros
        self._arms = [
            tuple(prices[bisect_left(prices, rate * n)] for n in lengths if rate * n <= prices[-1])
            for rate in np.geomspace(prices[0], prices[-1], _ARMS).round()
        ]
        self._rounds, self._sums, self._squares = np.zeros((3, _ARMS))
        self._arm = self._round = self._earned = 0

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        if slot // _ROUND_SLOTS == self._round:
            return
        self._rounds[self._arm] += 1
        self._sums[self._arm] += self._earned
        self._squares[self._arm] += float(self._earned) ** 2
        self._round, self._earned = slot // _ROUND_SLOTS, 0
        if self._rounds.min() < 2:
            self._arm = int(self._rounds.argmin())
            return
        means = self._sums / self._rounds
        variance = (self._squares - self._sums * means).sum() / (self._rounds - 1).sum()
        self._arm = int(self._rng.normal(means, np.sqrt(variance / self._rounds)).argmax())

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        backlog = next(backlog for backlog, servers in enumerate(backlogs) if servers)
        prices = self._arms[self._arm] if backlog <= self._catalog.max_delay else ()
        return Menu(backlog, self._catalog.lengths[: len(prices)], prices)

    def expose(self, menu: Menu, slots: int = 1) -> None:
        """Revenue is all that it goes by."""

    def observe(self, observation: Observation) -> None:
        menu, bought = observation
        if bought is not None:
            self._earned += menu.prices_micros[menu.lengths.index(bought)]

    def progress(self) -> Progress:
        return Progress("exploit", 1, 0, 0, None, 0, None)

    def count_arrival(self) -> None:
        """It takes no notice of the load."""

    def start_refit(self) -> Callable[[], object] | None:
        return None

    def finish_refit(self, fit: object | None) -> None:
        """It never starts one."""

    def policy(self) -> tuple[Menu, ...]:
        return ()

    def demand(self) -> Demand | None:
        return None

    def snapshot(self) -> str:
        return "{}"
