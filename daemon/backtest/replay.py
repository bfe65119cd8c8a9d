"""Takes each job to a market, so that the learner sees what it would see live."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from daemon.backtest.buyers import attempts, reads_first
from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales, SalesBook
from daemon.config import MarketConfig
from daemon.market import Booking, DeclinedOrder, Market, Order, Release
from learner import Learner

_CLIENT = "all"
_ORDERS_PER_REPORT = 256

# Told the share of a task that is done, from 0 to 1.
OnProgress = Callable[[float], None]


def unwatched(share: float) -> None:
    """For when nobody follows the progress."""


def replay(
    jobs: Jobs, config: MarketConfig, learner: Learner, on_progress: OnProgress = unwatched
) -> Sales:
    """A refit takes no time here: it is in use from the slot after the one that made it due."""
    # Pauses and outages belong to the present, and not to the time of the log.
    market = Market(replace(config.rules(), paused=False, outages=()), learner)
    # Counted from the first job, so that a log gives the same result whatever day it starts on.
    first_slot, slot_us, count = int(jobs.slots[0]), config.slot_us, len(jobs)
    lengths, values_micros = jobs.lengths.data, jobs.values_micros().data
    sizes, run_lengths = jobs.servers_needed().data, jobs.run_lengths if config.release else None
    book, later_jobs, is_priced_out = SalesBook(), array("q"), np.zeros(count, np.bool_)
    booked: set[int] = set()
    # A heap of the bookings to release, by the last slot that their job runs in.
    running: list[tuple[int, Booking]] = []
    explore_jobs, is_retry = 0, jobs.buyers == "retry"
    tries = attempts(np.arange(count), jobs.slots - first_slot, jobs.max_delays, is_retry, booked)
    for number, (job, slot, max_delay) in enumerate(tries):
        # A job ends after the orders of its last slot, which is the least that release can add.
        while running and running[0][0] < slot:
            last_slot, booking = heappop(running)
            market.handle(_CLIENT, Release(booking.job), last_slot * slot_us, settled=booking)
        order = Order(str(number), lengths[job], values_micros[job], max_delay, sizes[job])
        sold, is_later, is_too_dear = _shop(
            market, order, slot * slot_us, reads=reads_first(jobs.buyers, job)
        )
        if sold:
            start_slot = first_slot + sold.start_slot
            book.add(job, sold.servers, start_slot, sold.length, sold.price_micros)
            if is_later:
                later_jobs.append(job)
            if is_retry:
                booked.add(job)
            if run_lengths is not None and run_lengths[job] < sold.length:
                heappush(running, (sold.start_slot + int(run_lengths[job]) - 1, sold))
        if sold or is_too_dear:
            is_priced_out[job] = is_too_dear
        if explore_jobs == job and learner.progress().phase == "explore":
            explore_jobs += 1
        if refit := learner.start_refit():
            learner.finish_refit(refit())
        if not number % _ORDERS_PER_REPORT:
            on_progress(job / count)
    on_progress(1)
    return replace(
        book.sales(run_lengths),
        explore_jobs=explore_jobs,
        later_jobs=np.array(later_jobs),
        priced_out_jobs=np.flatnonzero(is_priced_out),
    )


class _Visit(NamedTuple):
    sold: Booking | None = None
    # It passed over an earlier start.
    is_later: bool = False
    is_too_dear: bool = False


def _shop(market: Market, order: Order, now_us: int, *, reads: bool) -> _Visit:
    if reads:
        market.tick(now_us, now_us)
        menu = market.menu()
        if order.offer(menu) is None:
            in_time = menu.cheapest(order.size, order.length, order.max_delay)
            return _Visit(is_too_dear=in_time is not None)
    reply, _, answer, *_ = market.handle(_CLIENT, order, now_us)
    if not isinstance(reply, Booking):
        return _Visit(is_too_dear=isinstance(reply, DeclinedOrder) and reply.reason == "price")
    earlier = answer and answer.menu.cheapest(order.size, order.length, answer.menu.delay - 1)
    return _Visit(reply, is_later=earlier is not None)
