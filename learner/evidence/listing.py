"""A menu as a job of one size sees it, in prices for each server."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from learner.menu import Offer

NEVER = 0  # In place of the delay of a cheaper entry.
_CACHED_LISTINGS = 4_096  # A few megabytes.


class Listing(NamedTuple):
    """Entries by length. A length comes again for each later start at which it is cheaper.

    `delays` has the delay of each entry, unless all have `delay`.
    """

    delay: int
    lengths: tuple[int, ...]
    prices_micros: tuple[int, ...]
    delays: tuple[int, ...] = ()

    def entry_delays(self) -> tuple[int, ...]:
        return self.delays or (self.delay,) * len(self.lengths)

    def cheaper_delays(self) -> list[int]:
        """For each entry, the patience from which a job takes the next one instead."""
        following = zip(pairwise(self.lengths), self.entry_delays()[1:], strict=True)
        found = [delay if length == again else NEVER for (length, again), delay in following]
        return [*found, NEVER][: len(self.lengths)]

    def place(self, length: int, delay: int) -> int:
        """The entry that a purchase of that length, at that delay, counts as."""
        place = self.lengths.index(length)
        if self.delays:
            more = self.delays[place + 1 : place + self.lengths.count(length)]
            place += sum(later <= delay for later in more)
        return place


@lru_cache(maxsize=_CACHED_LISTINGS)
def listing_of(offers: tuple[Offer, ...]) -> Listing:
    """From the offers of one size, by delay. There is at least one."""
    entries, best = [], dict[int, int]()
    for size, delay, lengths, prices in offers:
        for length, price in zip(lengths, prices, strict=True):
            if length not in best or price < best[length]:
                best[length] = price
                entries.append((length, delay, price // size))
    lengths, delays, prices = zip(*sorted(entries), strict=True)
    return Listing(offers[0].delay, lengths, prices, delays if len(set(delays)) > 1 else ())
