"""Sells at fixed prices in a market that sells gaps.

These are the rules of the market's `Schedule`, down to its choice of servers, restated as a bare
loop because a search sells to every job dozens of times. A set of servers is one integer.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from heapq import heappop, heappush
from operator import or_
from typing import NamedTuple

from daemon.backtest.buyers import Attempt
from learner import Catalog


class Choice(NamedTuple):
    """What a kind of job can buy at the first start that is at least `least_delay` away."""

    size: int
    length: int
    price_micros: int
    least_delay: int


Sale = tuple[int, int, int, Choice]  # job, its servers, start slot, what it bought


def sell_gaps(
    catalog: Catalog,
    tries: Iterable[Attempt],
    choices_of: Sequence[Sequence[Choice]],
    run_lengths: Sequence[int] | None,
) -> Iterator[Sale]:
    """`choices_of[job]` is all that it can afford, the cheapest first."""
    servers, most_delay = catalog.servers, catalog.max_delay
    reach = most_delay + catalog.lengths[-1]
    all_servers = (1 << servers) - 1
    # The servers taken in the running slot and in those after it, as far as `_tightest` looks.
    taken, now, booked_until = [0] * (2 * reach + 1), 0, 0
    # No start before this slot fits the choice, which stays true until a release.
    full_until: dict[Choice, int] = {}
    releases: list[tuple[int, int, int]] = []
    for job, slot, max_delay in tries:
        if slot != now:
            passed = min(slot - now, len(taken))
            taken, now = taken[passed:] + [0] * passed, slot
            while releases and releases[0][0] <= now:
                _, end_slot, kept = heappop(releases)
                for at in range(end_slot - now):
                    taken[at] &= kept
                full_until.clear()
        last = 1 + (max_delay if max_delay < most_delay else most_delay)
        for choice in choices_of[job]:
            size, length, _, least_delay = choice
            start, room = full_until.get(choice, 0) - now, servers - size
            if start <= least_delay:
                start = least_delay + 1
            while start <= last:
                if taken[start].bit_count() <= room:
                    blocked = reduce(or_, taken[start : start + length])
                    if blocked.bit_count() <= room:
                        break
                start += 1
            full_until[choice] = now + start
            if start > last:
                continue
            end = start + length
            chosen = _tightest(taken, start, end, booked_until - now, all_servers ^ blocked, size)
            for at in range(start, end):
                taken[at] |= chosen
            if now + end > booked_until:
                booked_until = now + end
            if run_lengths and run_lengths[job] < length:
                heappush(releases, (now + start + run_lengths[job], now + end, ~chosen))
            yield job, chosen, now + start, choice
            break


def _tightest(taken: list[int], start: int, end: int, last_end: int, free: int, size: int) -> int:
    """`size` of the free servers, by how near their next or last booking is."""
    left = free
    for distance in range(max(start, last_end - end)):
        before = taken[start - 1 - distance] & left if distance < start else 0
        after = taken[end + distance] & left
        if before or after:
            for wanted in (before & after, before, after):
                wanted &= left
                count = wanted.bit_count()
                if count >= size:
                    return (free ^ left) | _lowest(wanted, size)
                left ^= wanted
                size -= count
    return (free ^ left) | _lowest(left, size)


def _lowest(servers: int, count: int) -> int:
    rest = servers
    for _ in range(count):
        rest &= rest - 1
    return servers ^ rest


def numbers_of(servers: int) -> Iterator[int]:
    while servers:
        yield (servers & -servers).bit_length() - 1
        servers &= servers - 1
