"""From a start and a price for each size and length to a truthful menu.

A *price list* is for "now" or for "later". In each, neither the start nor the whole job's price
falls with length or size. The best price within any patience, being the least over the lists,
then never falls with them either, so no buyer gains by overstating its job.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from learner.interface import Catalog, Starts
from learner.menu import Menu, Offer, OfferMenu

Prices = tuple[tuple[int, ...], ...]  # For each server: by size, then by length, as far as sold.

_CACHED_SIZES = 4_096  # A few megabytes.


class PriceList(NamedTuple):
    starts: Starts
    prices_micros: Prices


def rising_with_size(catalog: Catalog, by_size: Prices) -> Prices:
    """Raised until no job costs less in all than a smaller one. Each row rises already."""
    rows, grid = list(by_size), catalog.prices_micros
    for index in range(1, len(rows)):
        smaller, size = catalog.sizes[index - 1 : index + 1]
        least = (price * smaller / size for price in rows[index - 1])
        rows[index] = tuple(
            price if price >= floor else grid[bisect_left(grid, floor)]
            for floor, price in zip(least, rows[index], strict=False)
        )
    return tuple(rows)


def assemble(catalog: Catalog, *lists: PriceList) -> Menu:
    offers: list[Offer] = []
    for index, size in enumerate(catalog.sizes):
        rows = tuple((starts[index], prices[index]) for starts, prices in lists)
        offers += _offers(size, catalog.lengths, rows)
    if not offers:
        return Menu(next(iter(lists[0].starts[0]), catalog.max_delay + 1), (), ())
    return OfferMenu(tuple(offers))


@lru_cache(maxsize=_CACHED_SIZES)
def _offers(
    size: int, lengths: tuple[int, ...], rows: Sequence[tuple[tuple[int, ...], tuple[int, ...]]]
) -> list[Offer]:
    """One at each start that is the first for some length, or makes it cheaper."""
    offers: list[Offer] = []
    best: list[int] = []
    rows = [(starts[: len(prices)], prices) for starts, prices in rows]
    for delay in sorted({start for starts, _ in rows for start in starts}):
        before, fitting = best, 0
        for starts, prices in rows:
            count = bisect_right(starts, delay)
            if count and starts[count - 1] == delay:
                fitting = max(fitting, count)
                best = [*map(min, best, prices[:count]), *best[count:], *prices[len(best) : count]]
        if best != before:
            whole = tuple(price * size for price in best[:fitting])
            offers.append(Offer(size, delay, lengths[:fitting], whole))
    return offers
