"""Takes each job to a market, so that the learner sees what it would see live."""

from array import array
from dataclasses import replace
from heapq import heappop, heappush

import numpy as np

from daemon.backtest.buyers import attempts, reads_first
from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales, SalesBook
from daemon.config import MarketConfig
from daemon.market import Booking, DeclinedOrder, Market, Order, Quote, Release
from daemon.progress import OnProgress, unwatched
from learner import Answer, Learner

_ORDERS_PER_REPORT = 256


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
    book, later_jobs, is_priced_out = SalesBook(), array("q"), bytearray(count)
    booked: set[int] = set()
    leads = None if jobs.leads is None else jobs.leads.data
    # A heap of the bookings to release, by the last slot that their job runs in.
    running: list[tuple[int, Booking]] = []
    explore_jobs, is_retry, may_read = 0, jobs.buyers == "retry", jobs.buyers != "order"
    tries = attempts(np.arange(count), jobs.slots - first_slot, jobs.max_delays, is_retry, booked)
    for number, (job, slot, max_delay) in enumerate(tries):
        # A job ends after the orders of its last slot, which is the least that release can add.
        while running and running[0][0] < slot:
            last_slot, booking = heappop(running)
            market.handle(
                booking.client, Release(booking.job), last_slot * slot_us, settled=booking
            )
        start_us = (slot + 1 + leads[job]) * slot_us if leads and leads[job] else None
        wish = lengths[job], values_micros[job], max_delay, sizes[job], start_us
        order = Order(str(number), *wish)
        menu = None
        if may_read and reads_first(jobs.buyers, job):
            market.tick(slot * slot_us, slot * slot_us)
            seen = market.look(slot * slot_us, start_us, shape=(order.size, order.length))
            menu = seen.menu if isinstance(seen, Quote) else None
        if menu and order.offer(menu) is None:
            if menu.cheapest(order.size, order.length, max_delay):
                is_priced_out[job] = True
        else:
            outcome = market.handle(_client(jobs, job), order, slot * slot_us)
            reply = outcome.reply
            if isinstance(reply, Booking):
                start_slot = first_slot + reply.start_slot
                book.add(job, reply.servers, start_slot, reply.length, reply.price_micros)
                is_priced_out[job] = False
                if (
                    isinstance(answer := outcome.observation, Answer)
                    and not start_us
                    and reply.start_slot > slot + 1 + answer.delay
                ):
                    later_jobs.append(job)  # It passed over an earlier start.
                if is_retry:
                    booked.add(job)
                if run_lengths is not None and run_lengths[job] < reply.length:
                    heappush(running, (reply.start_slot + int(run_lengths[job]) - 1, reply))
            elif isinstance(reply, DeclinedOrder) and reply.reason == "price":
                is_priced_out[job] = True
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


def _client(jobs: Jobs, job: int) -> str:
    """The job's client. A job without one could belong to anyone."""
    return "" if jobs.clients is None else str(jobs.clients[job])
