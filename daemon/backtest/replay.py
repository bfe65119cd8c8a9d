"""Takes each job to a market, so that the learner sees what it would see live."""

from array import array
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daemon.backtest.buyers import attempts, reads_first
from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.market import Booking, Market, Order
from learner import Learner

_ORDERS_PER_REPORT = 256

# Told the share of a task that is done, from 0 to 1.
OnProgress = Callable[[float], None]


def unwatched(share: float) -> None:
    """For when nobody follows the progress."""


def replay(
    jobs: Jobs, config: MarketConfig, learner: Learner, on_progress: OnProgress = unwatched
) -> Sales:
    """A refit takes no time here: it is in use from the slot after the one that made it due."""
    market = Market(replace(config.rules(), paused=False), learner)
    # Counted from the first job, so that a log gives the same result whatever day it starts on.
    first_slot, slot_us, count = int(jobs.slots[0]), config.slot_us, len(jobs)
    lengths, values_micros = jobs.lengths.data, jobs.values_micros().data
    sizes = jobs.servers_needed().data
    rows, booked_sizes, more_servers = array("q"), array("q"), array("q")
    booked: set[int] = set()
    explore_jobs, is_retry = 0, jobs.buyers == "retry"
    tries = attempts(np.arange(count), jobs.slots - first_slot, jobs.max_delays, is_retry, booked)
    for number, (job, slot, max_delay) in enumerate(tries):
        order = Order(str(number), lengths[job], values_micros[job], max_delay, sizes[job])
        now_us, will_order = slot * slot_us, True
        if reads_first(jobs.buyers, job):
            market.tick(now_us, now_us)
            will_order = order.choice(market.menu()) is not None
        if will_order and isinstance(sold := market.handle("all", order, now_us).reply, Booking):
            start_slot = first_slot + sold.start_slot
            rows.extend((job, sold.server, start_slot, sold.length, sold.price_micros))
            booked_sizes.append(sold.size)
            more_servers.extend(sold.more_servers)
            if is_retry:
                booked.add(job)
        if explore_jobs == job and learner.progress().phase == "explore":
            explore_jobs += 1
        if refit := learner.start_refit():
            learner.finish_refit(refit())
        if not number % _ORDERS_PER_REPORT:
            on_progress(job / count)
    on_progress(1)
    sales = Sales.from_rows(rows, explore_jobs)
    return replace(sales, sizes=np.array(booked_sizes), more_servers=np.array(more_servers))
