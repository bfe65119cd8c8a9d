"""Finds the buyers who would have paid today's price, but for whom there was no room.

A log holds just the jobs that fitted together at today's price. Without the others, any change of
price would lose some of those jobs and find nobody to take their place.

Each logged job is therefore tried at other times, and counts once more for every try that fails
before the first that finds room. A kind of job that finds room with the chance P then gains
(1 − P) / P copies, which is how many such buyers left for each one who stayed.
"""

from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.jobs import Jobs, in_batches
from daemon.config import MarketConfig
from daemon.market.schedule import Schedule, numbers_of


def crowded_out(jobs: Jobs, logged: int, config: MarketConfig) -> NDArray[np.bool_]:
    """Which tries become added buyers.

    `jobs` holds the logged jobs, then the first try of each, and so on.
    """
    failed = _finds_no_room(jobs, logged, config)[logged:].reshape(-1, logged)
    return np.logical_and.accumulate(failed).ravel()


def _finds_no_room(jobs: Jobs, logged: int, config: MarketConfig) -> NDArray[np.bool_]:
    """The first `logged` jobs book as they would at a flat rate, and the others only ask."""
    catalog, has_no_room, now = config.catalog(), np.zeros(len(jobs), bool), None
    schedule = Schedule(catalog.servers, catalog.max_delay + catalog.lengths[-1])
    run_lengths = jobs.run_lengths if config.release else None
    # A heap of the slot at which a job is done, the end of its booking, and its servers.
    releases: list[tuple[int, int, int]] = []
    order = jobs.slots.argsort(kind="stable")
    too_late = jobs.max_delays.clip(max=catalog.max_delay) + 1
    columns = (each[order] for each in (jobs.slots, jobs.servers_needed(), jobs.lengths, too_late))
    for batch in in_batches(order, *columns):
        for job, slot, needed_size, needed_length, delays in batch:
            if slot != now:
                schedule.advance(now := slot)
                while releases and releases[0][0] <= slot:
                    _, end_slot, servers = heappop(releases)
                    schedule.free(numbers_of(servers), range(slot, end_slot))
            if (sold_as := catalog.sold_as(needed_size, needed_length)) is None:
                continue
            size, length = sold_as
            delay = schedule.first_start(size, length, range(delays))
            if delay is None:
                has_no_room[job] = True
            elif job < logged:
                start = slot + 1 + delay
                servers = schedule.best_fit(start, length, size)
                schedule.take(servers, start, start + length)
                if run_lengths is not None and run_lengths[job] < length:
                    heappush(releases, (start + int(run_lengths[job]), start + length, servers))
    return has_no_room
