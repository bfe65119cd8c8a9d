"""How the jobs of a backtest go about buying."""

from collections.abc import Container, Iterator
from itertools import chain
from typing import cast

from daemon.backtest.jobs import Buyers, in_batches
from solver.arrays import Ints

DESCRIPTIONS: dict[Buyers, str] = {
    "order": "each job orders once, and leaves for good if it is declined",
    "read": "each job reads the menu, and orders only if it suits",
    "mixed": "half of the jobs read the menu and order only if it suits; the rest always order",
    "retry": "each job orders again in every slot, under a new id, until its patience ends",
}

Attempt = tuple[int, int, int]  # job, slot, the longest delay that it still accepts


def reads_first(buyers: Buyers, job: int) -> bool:
    # By a hash, since taking turns would make the refusals unnaturally regular.
    return buyers == "read" or (buyers == "mixed" and job * job * 0x9E3779B97F4A7C15 >> 63 & 1 == 1)


def attempts(
    jobs: Ints, slots: Ints, max_delays: Ints, retry: bool, booked: Container[int]
) -> Iterator[Attempt]:
    """Each look at the menu, in order. The caller adds to `booked` as it goes."""
    arrivals = cast("Iterator[Attempt]", chain.from_iterable(in_batches(jobs, slots, max_delays)))
    return _with_retries(arrivals, booked) if retry else arrivals


def _with_retries(arrivals: Iterator[Attempt], booked: Container[int]) -> Iterator[Attempt]:
    waiting: list[Attempt] = []

    def retries(until_slot: float) -> Iterator[Attempt]:
        while waiting and waiting[0][1] < until_slot:
            waiting[:] = [
                (job, slot + 1, max_delay - 1)
                for job, slot, max_delay in waiting
                if max_delay and job not in booked
            ]
            yield from waiting

    for arrival in arrivals:
        yield from retries(arrival[1])
        waiting.append(arrival)
        yield arrival
    yield from retries(float("inf"))
