"""Sells at a flat rate a server a slot, and perhaps at a lower one for a later start.

A length costs the rate times that length, rounded up to the next price, for each server.
"""

from array import array
from collections.abc import Container, Iterator
from heapq import heapreplace
from typing import NamedTuple

import numpy as np

from daemon.backtest.buyers import Attempt, attempts
from daemon.backtest.gaps import Choice, Sale, numbers_of, sell_gaps
from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales, SalesBook
from daemon.config import MarketConfig
from daemon.money import MICROS
from learner import flat_rate_menu
from solver.arrays import Floats, Ints

_NOT_SOLD = np.iinfo(np.int64).max  # More than any value.


class LaterRate(NamedTuple):
    """For a start that is at least `delay` slots away."""

    rate_micros: float
    delay: int


class FlatSeller:
    def __init__(self, jobs: Jobs, config: MarketConfig) -> None:
        self._catalog = catalog = config.catalog()
        self._jobs, self._values_micros = jobs, jobs.values_micros()
        self._run_lengths = jobs.run_lengths if config.release else None
        # A kind is a size and a length on the menu. The last is for the jobs that fit none.
        self._kinds = [(size, length) for size in catalog.sizes for length in catalog.lengths]
        sizes = np.searchsorted(catalog.sizes, jobs.servers_needed())
        lengths = np.searchsorted(catalog.lengths, jobs.lengths)
        fits = (sizes < len(catalog.sizes)) & (lengths < len(catalog.lengths))
        self._kind_of = np.where(fits, sizes * len(catalog.lengths) + lengths, len(self._kinds))
        self._work = np.array([*(size * length for size, length in self._kinds), 0])[self._kind_of]
        # Prices never change and only a release brings a start nearer. Short of one, trying again
        # helps only a job that would wait for longer than the market quotes.
        self._retry = jobs.buyers == "retry" and (
            self._run_lengths is not None or jobs.max_delays.max() > catalog.max_delay
        )

    def distinct_rates(self) -> Floats:
        """The dearest rate, in millionths a slot, of each menu that a rate can give."""
        catalog = self._catalog
        rates = np.array(catalog.prices_micros)[:, None] / catalog.lengths
        return np.unique(rates.clip(catalog.floor_per_slot_micros, catalog.ceiling_per_slot_micros))

    def totals(self, rates_micros: Floats) -> tuple[Floats, Floats]:
        """What each rate would earn if no server were ever busy, and the server slots it takes."""
        prices = np.array([self._prices(rate) for rate in rates_micros])
        ceilings, work = np.zeros((2, len(prices)))
        for kind, (size, length) in enumerate(self._kinds):
            values = np.sort(self._values_micros[self._kind_of == kind])
            willing = len(values) - values.searchsorted(prices[:, kind])
            ceilings += willing * (prices[:, kind] / MICROS)
            work += willing * size * length
        return ceilings, work

    def wanted(self, rate_micros: float) -> Floats:
        """The two totals of one rate, each by the jobs' patience."""
        prices, most = self._prices(rate_micros)[self._kind_of], self._catalog.max_delay
        willing = np.flatnonzero(prices <= self._values_micros)
        patience = self._jobs.max_delays[willing].clip(max=most)
        amounts = prices[willing] / MICROS, self._work[willing]
        return np.array([np.bincount(patience, each, most + 1) for each in amounts], np.float64)

    def revenue(self, rate_micros: float, later: LaterRate | None = None) -> float:
        """Of `sell`, without the work of listing the bookings where that is much."""
        if not self._catalog.sells_gaps:
            return self._sell_after_backlog(rate_micros).revenue
        return sum(sale[3].price_micros for sale in self._gap_sales(rate_micros, later)) / MICROS

    def sell(self, rate_micros: float, later: LaterRate | None = None) -> Sales:
        if not self._catalog.sells_gaps:
            return self._sell_after_backlog(rate_micros)
        book = SalesBook()
        for job, servers, start_slot, choice in self._gap_sales(rate_micros, later):
            book.add(job, [*numbers_of(servers)], start_slot, choice.length, choice.price_micros)
        return book.sales(self._run_lengths)

    def _gap_sales(self, rate_micros: float, later: LaterRate | None) -> Iterator[Sale]:
        prices = self._prices(rate_micros)
        later_prices = self._prices(later.rate_micros) if later else prices
        affords = prices[self._kind_of] <= self._values_micros
        affords_later = (later_prices < prices)[self._kind_of] & (
            later_prices[self._kind_of] <= self._values_micros
        )
        # For each kind, what a job can choose if it affords neither start, now, later or both.
        choices: list[tuple[Choice, ...]] = []
        for (size, length), price, later_price in zip(
            self._kinds, prices.tolist(), later_prices.tolist(), strict=False
        ):
            now = Choice(size, length, price, 0)
            then = Choice(size, length, later_price, later.delay if later else 0)
            choices += [(), (now,), (then,), (then, now)]
        if later:
            affords_later &= self._jobs.max_delays >= later.delay
        willing = np.flatnonzero(affords | affords_later)
        cases = (4 * self._kind_of + affords + 2 * affords_later).clip(max=len(choices) - 1)
        choices_of = [choices[case] for case in cases.data]
        booked: set[int] = set()
        run_lengths = None if self._run_lengths is None else self._run_lengths.tolist()
        for sale in sell_gaps(self._catalog, self._tries(willing, booked), choices_of, run_lengths):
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
        """What each kind of job would pay."""
        catalog = self._catalog
        menu = flat_rate_menu(catalog, rate_micros).prices_micros
        prices = np.full((len(catalog.sizes), len(catalog.lengths)), _NOT_SOLD)
        prices[:, : len(menu)] = np.outer(catalog.sizes, menu)
        return np.append(prices, _NOT_SOLD)
