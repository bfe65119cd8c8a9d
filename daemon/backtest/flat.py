"""The baseline to beat: the one price a slot that earns most on these jobs, chosen in hindsight.

A length costs the rate times that length, rounded up to the next price. Each job is offered the
server that is free first, with the market's limit on the delay. Those are the market's own
rules, restated as a bare loop because hundreds of rates are tried on every job.
"""

from array import array
from dataclasses import dataclass
from heapq import heapreplace

import numpy as np

from daemon.backtest.jobs import Floats, Ints, Jobs, in_batches
from daemon.backtest.replay import OnProgress, Sales, unwatched
from daemon.config import MarketConfig
from daemon.money import MICROS

# Every distinct menu is tried if there are few, or if menus times jobs stays within the budget.
_FEW_RATES = 256
_BUDGET_OFFERS = 30_000_000


@dataclass(frozen=True, eq=False)
class FlatRate:
    price_per_slot: float
    sales: Sales


def best_flat_rate(
    jobs: Jobs, config: MarketConfig, on_progress: OnProgress = unwatched
) -> FlatRate:
    seller = FlatSeller(jobs, config)
    rates = seller.distinct_rates()
    at_once = max(_FEW_RATES, _BUDGET_OFFERS // len(jobs))
    best_index, best = 0, seller.sell(rates[0])
    window = range(len(rates))
    while True:
        stride = -(-len(window) // at_once)
        for index in window[::stride]:
            if seller.ceiling(rates[index]) > best.revenue:
                sales = seller.sell(rates[index])
                if sales.revenue > best.revenue:
                    best_index, best = index, sales
            if len(window) == len(rates):
                on_progress((index + 1) / len(rates))
        if stride == 1:
            return FlatRate(float(rates[best_index]) / MICROS, best)
        reach = 8 * stride
        window = range(max(best_index - reach, 0), min(best_index + reach, len(rates)))


class FlatSeller:
    def __init__(self, jobs: Jobs, config: MarketConfig) -> None:
        self._catalog = catalog = config.catalog()
        self._lengths = np.array(catalog.lengths)
        self._prices_micros = np.array(catalog.prices_micros)
        self._entries = np.searchsorted(self._lengths, jobs.lengths)
        self._values_micros = jobs.values_micros()
        self._earliest_starts = jobs.slots + 1
        self._latest_starts = self._earliest_starts + np.minimum(jobs.max_delays, catalog.max_delay)

    def distinct_rates(self) -> Floats:
        """The dearest rate, in millionths a slot, of each menu that a rate can give."""
        rates = self._prices_micros[:, None] / self._lengths
        return np.unique(rates[rates >= self._catalog.floor_per_slot_micros])

    def ceiling(self, rate_micros: float) -> float:
        """What the rate would earn if no server were ever busy."""
        return float(self._willing(rate_micros)[1].sum(dtype=np.float64)) / MICROS

    def sell(self, rate_micros: float) -> Sales:
        willing, prices = self._willing(rate_micros)
        starts = self._earliest_starts[willing], self._latest_starts[willing]
        lengths = self._lengths[self._entries[willing]]
        # A heap of the slot from which each server is free, and that server.
        free = [(0, server) for server in range(self._catalog.servers)]
        free_slot, server = free[0]
        rows = array("q")
        for batch in in_batches(willing, *starts, lengths, prices):
            for job, earliest, latest, length, price in batch:
                if free_slot <= latest:
                    start = earliest if earliest > free_slot else free_slot
                    rows.extend((job, server, start, length, price))
                    heapreplace(free, (start + length, server))
                    free_slot, server = free[0]
        return Sales.from_rows(rows)

    def _willing(self, rate_micros: float) -> tuple[Ints, Ints]:
        """The jobs that would pay this rate, and their prices."""
        # Less a hair, so that a rate of 10/3 prices three slots at 10.
        choices = np.searchsorted(self._prices_micros, rate_micros * self._lengths * (1 - 1e-15))
        not_offered = np.iinfo(np.int64).max
        menu = np.append(np.append(self._prices_micros, not_offered)[choices], not_offered)
        prices = menu[self._entries]
        willing = np.flatnonzero(prices <= self._values_micros)
        return willing, prices[willing]
