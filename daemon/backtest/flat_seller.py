"""Sells at a flat rate per server and slot, and perhaps at a lower one for a later start.

It makes the very bookings that the real market would make with that fixed tariff.
"""

from array import array
from collections.abc import Container, Iterator
from heapq import heapreplace
from typing import NamedTuple

import numpy as np

from daemon.backtest.buyers import Attempt, attempts
from daemon.backtest.gaps import Choice, Sale, sell_gaps
from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales, SalesBook
from daemon.backtest.willing import NOT_SOLD, sold_kinds
from daemon.config import MarketConfig
from daemon.market.schedule import numbers_of
from daemon.money import MICROS
from learner.tariff import Tariff
from solver.arrays import Ints


class LaterRate(NamedTuple):
    """For a start that is at least `delay` slots away."""

    rate_micros: float
    delay: int


class FlatSeller:
    def __init__(self, jobs: Jobs, config: MarketConfig) -> None:
        self._catalog = catalog = config.catalog()
        self._jobs, self._values_micros = jobs, jobs.values_micros()
        self._run_lengths = jobs.run_lengths if config.release else None
        self._kinds, self._kind_of = sold_kinds(jobs, catalog)
        self._work = np.array([*(size * length for size, length in self._kinds), 0])[self._kind_of]
        leads, last = jobs.leads, config.rules().book_ahead_slots
        dated = (
            ()
            if leads is None
            else zip(leads.nonzero()[0].tolist(), leads[leads > 0].tolist(), strict=True)
        )
        self._dates = {job: range(lead, last + 1) for job, lead in dated}
        # Prices never change, and only a release can bring a start nearer. Without releases, trying
        # again helps only a job that would wait longer than the market quotes.
        self._retry = jobs.buyers == "retry" and (
            self._run_lengths is not None or jobs.max_delays.max() > catalog.max_delay
        )

    def revenue(self, rate_micros: float, later: LaterRate | None = None) -> float:
        """The revenue of `sell`, without listing the bookings if that would be slow."""
        if not self._catalog.sells_gaps:
            return self._sell_after_backlog(rate_micros).revenue
        return sum(sale[3].price_micros for sale in self._gap_sales(rate_micros, later)) / MICROS

    def sell(self, rate_micros: float, later: LaterRate | None = None) -> Sales:
        if not self._catalog.sells_gaps:
            return self._sell_after_backlog(rate_micros)
        book = SalesBook()
        for job, servers, start_slot, choice in self._gap_sales(rate_micros, later):
            book.add(job, numbers_of(servers), start_slot, choice.length, choice.price_micros)
        return book.sales(self._run_lengths)

    def _gap_sales(self, rate_micros: float, later: LaterRate | None) -> Iterator[Sale]:
        prices = self._prices(rate_micros)
        later_prices = self._prices(later.rate_micros) if later else prices
        affords = prices[self._kind_of] <= self._values_micros
        affords_later = (later_prices < prices)[self._kind_of] & (
            later_prices[self._kind_of] <= self._values_micros
        )
        if later:
            affords_later &= self._jobs.max_delays >= later.delay
            affords_later[list(self._dates)] = False  # A date is never sold at the later rate.
        willing = np.flatnonzero(affords | affords_later)
        # Jobs of one kind that afford the same starts share their choices.
        cases = (4 * self._kind_of + affords + 2 * affords_later)[willing]
        choices: dict[int, tuple[Choice, ...]] = {}
        for case in np.unique(cases).tolist():
            kind, afforded = divmod(case, 4)
            size, length = self._kinds[kind]
            now = Choice(size, length, int(prices[kind]), 0)
            then = Choice(size, length, int(later_prices[kind]), later.delay if later else 0)
            choices[case] = ((now,), (then,), (then, now))[afforded - 1]
        choices_of = dict(zip(willing.tolist(), map(choices.__getitem__, cases.data), strict=True))
        booked: set[int] = set()
        run_lengths = None if self._run_lengths is None else self._run_lengths.tolist()
        tries = self._tries(willing, booked)
        for sale in sell_gaps(self._catalog, tries, choices_of, run_lengths, self._dates):
            if self._retry:
                booked.add(sale[0])
            yield sale

    def _sell_after_backlog(self, rate_micros: float) -> Sales:
        """Each job is offered the server that is free first."""
        prices, most_delay = self._prices(rate_micros)[self._kind_of], self._catalog.max_delay
        # A heap of the slot from which each server is free, and that server.
        free = [(int(self._jobs.slots[0]), server) for server in range(self._catalog.servers)]
        free_slot, server = free[0]
        rows = array("q")
        booked: set[int] = set()
        length_of, price_of, retry = self._work.data, prices.data, self._retry
        willing = np.flatnonzero(prices <= self._values_micros)
        for job, slot, max_delay in self._tries(willing, booked):
            delay = free_slot - slot - 1
            if delay <= max_delay and delay <= most_delay:
                start = free_slot if delay > 0 else slot + 1
                rows.extend((job, server, start, length_of[job], price_of[job]))
                if retry:
                    booked.add(job)
                heapreplace(free, (start + length_of[job], server))
                free_slot, server = free[0]
        return Sales.from_rows(rows)

    def _tries(self, willing: Ints, booked: Container[int]) -> Iterator[Attempt]:
        jobs = self._jobs
        return attempts(willing, jobs.slots[willing], jobs.max_delays[willing], self._retry, booked)

    def _prices(self, rate_micros: float) -> Ints:
        """What each kind of job would pay. The last entry is for the jobs that are too big."""
        tariff = Tariff.flat(self._catalog, (0, rate_micros))
        prices = (tariff.price(size, length) for size, length in self._kinds)
        return np.array([*(NOT_SOLD if price is None else price for price in prices), NOT_SOLD])
