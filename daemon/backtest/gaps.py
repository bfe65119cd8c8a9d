"""Sells at fixed prices in a market that sells gaps, on the market's own `Schedule`.

It leaves out quotes, replies and the learner, since a search sells to every job many times.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from daemon.backtest.buyers import Attempt
from daemon.market.schedule import Schedule, numbers_of
from learner import Catalog


class Choice(NamedTuple):
    """What a kind of job can buy at the first start that is at least `least_delay` away."""

    size: int
    length: int
    price_micros: int
    least_delay: int


Sale = tuple[int, int, int, Choice]  # job, a bit for each of its servers, start slot, its choice


def sell_gaps(
    catalog: Catalog,
    tries: Iterable[Attempt],
    choices_of: Mapping[int, Sequence[Choice]],
    run_lengths: Sequence[int] | None,
    dates: Mapping[int, range],
) -> Iterator[Sale]:
    """`choices_of[job]` is all that it can afford, the cheapest first.

    `dates` has the delays that are on sale to each job that chooses a date.
    """
    most_delay, now = catalog.max_delay, None
    schedule = Schedule(catalog.servers, most_delay + catalog.lengths[-1])
    # A heap of the slot at which a job is done, the end of its booking, and its servers.
    releases: list[tuple[int, int, int]] = []
    for job, slot, max_delay in tries:
        if slot != now:
            schedule.advance(now := slot)
            while releases and releases[0][0] <= slot:
                _, end_slot, servers = heappop(releases)
                schedule.free(numbers_of(servers), range(slot, end_slot))
        too_late = 1 + (max_delay if max_delay < most_delay else most_delay)
        for choice in choices_of[job]:
            size, length, _, least_delay = choice
            delays = dates[job][: max_delay + 1] if job in dates else range(least_delay, too_late)
            delay = schedule.first_start(size, length, delays)
            if delay is not None:
                start = slot + 1 + delay
                servers = schedule.best_fit(start, length, size)
                schedule.take(servers, start, start + length)
                if run_lengths and run_lengths[job] < length:
                    heappush(releases, (start + run_lengths[job], start + length, servers))
                yield job, servers, start, choice
                break
