"""The baseline to beat: the one price a slot that earns most on these jobs, chosen in hindsight.

A length costs the rate times that length, rounded up to the next price. Each job is offered the
server that is free first, with the market's limit on the delay. Those are the market's own
rules, restated as a bare loop because hundreds of rates are tried on every job.
"""

from array import array
from dataclasses import dataclass
from heapq import heapreplace

import numpy as np

from daemon.backtest.buyers import attempts
from daemon.backtest.jobs import Floats, Ints, Jobs
from daemon.backtest.replay import OnProgress, unwatched
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.money import MICROS
from learner import flat_rate_menu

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
        self._jobs = jobs
        # The price never changes and the first free start never comes nearer, so trying again
        # helps only a job that would wait for longer than the market quotes.
        self._retry = jobs.buyers == "retry" and jobs.max_delays.max() > catalog.max_delay

    def distinct_rates(self) -> Floats:
        """The dearest rate, in millionths a slot, of each menu that a rate can give."""
        catalog, rates = self._catalog, self._prices_micros[:, None] / self._lengths
        return np.unique(rates.clip(catalog.floor_per_slot_micros, catalog.ceiling_per_slot_micros))

    def ceiling(self, rate_micros: float) -> float:
        """What the rate would earn if no server were ever busy."""
        prices = self._prices(rate_micros)
        return float(prices[prices <= self._values_micros].sum(dtype=np.float64)) / MICROS

    def sell(self, rate_micros: float) -> Sales:
        jobs, prices, most_delay = self._jobs, self._prices(rate_micros), self._catalog.max_delay
        willing = np.flatnonzero(prices <= self._values_micros)
        lengths = np.append(self._lengths, 0)[self._entries]
        # A heap of the slot from which each server is free, and that server.
        free = [(int(jobs.slots[0]), server) for server in range(self._catalog.servers)]
        free_slot, server = free[0]
        rows = array("q")
        booked: set[int] = set()
        tries = attempts(
            willing, jobs.slots[willing], jobs.max_delays[willing], self._retry, booked
        )
        length_of, price_of = lengths.data, prices.data
        for job, slot, max_delay in tries:
            delay = free_slot - slot - 1
            if delay <= max_delay and delay <= most_delay:
                start = free_slot if delay > 0 else slot + 1
                rows.extend((job, server, start, length_of[job], price_of[job]))
                booked.add(job)
                heapreplace(free, (start + length_of[job], server))
                free_slot, server = free[0]
        return Sales.from_rows(rows)

    def _prices(self, rate_micros: float) -> Ints:
        """What each job would pay; more than any value if nothing fits it."""
        menu = flat_rate_menu(self._catalog, rate_micros).prices_micros
        return np.array([*menu, np.iinfo(np.int64).max])[np.minimum(self._entries, len(menu))]
