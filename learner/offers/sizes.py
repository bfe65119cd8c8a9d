"""How common each size is. All sizes share one demand for a server, so this is all that differs.

With q[k] the chance that a job of size k buys from a menu, a sale is of that size with the chance
share[k] · q[k] / Σ share · q. Fitting that needs only the sales, so it holds for any buyers.

A silence names no size, nor does a refused quote. Each is counted against the offers of one size,
drawn with the chance that it was that one (stochastic EM).
"""

from bisect import bisect, bisect_left
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate
from operator import mul

import numpy as np

from learner.evidence.listing import Listing, listing_of
from learner.evidence.snapshot import number, whole
from learner.exploration.draws import slot_draws
from learner.menu import Menu
from solver import Demand

_KEEP = 1 - 1 / 2_000  # For each sale: enough to know a size that one job in a hundred has.
_PRIOR_SALES = 4.0  # In all. They go to the sizes in inverse proportion: small jobs are common.
_LEAST_CHANCE, _MOST_CHANCE = 0.01, 0.9  # A fit may be wrong, so nothing is ruled out.
_CACHED_MENUS = 1_024


class SizeMix:
    """Each method that takes a menu gives the listing that is to stand for it as evidence."""

    def __init__(
        self, sizes: tuple[int, ...], chance: Callable[[Listing], float], seed: int
    ) -> None:
        self._sizes, self._chance, self._seed = sizes, chance, ~seed
        self._sales = [_PRIOR_SALES / size / sum(1 / each for each in sizes) for size in sizes]
        self._due = [_PRIOR_SALES] * len(sizes)
        self._menu: Menu | None = None
        self._by_size: list[Listing] = []
        self._update()

    def sold(self, menu: Menu) -> Listing:
        if len(self._sizes) == 1 or menu.size not in self._sizes:
            return listing_of(tuple(menu.for_size(menu.size)))
        index, chances = self._sizes.index(menu.size), self._chances(menu)
        scale = 1 / sum(map(mul, self.shares, chances))
        self._sales = [sales * _KEEP for sales in self._sales]
        self._sales[index] += 1
        self._due = [due * _KEEP + q * scale for due, q in zip(self._due, chances, strict=True)]
        self._update()
        return self._listings(menu)[index]

    def of_size(self, menu: Menu, size: int) -> Listing:
        return self._listings(menu)[bisect_left(self._sizes, size, hi=len(self._sizes) - 1)]

    def refused(self, menu: Menu, answer: int) -> Listing:
        if len(self._sizes) == 1:
            return self._listings(menu)[0]
        odds = [share * (1 - q) for share, q in zip(self.shares, self._chances(menu), strict=True)]
        return self._draw(menu, odds, slot_draws(self._seed, answer)[0])

    def exposed(self, menu: Menu, slot: int) -> Listing:
        if len(self._sizes) == 1:
            return self._listings(menu)[0]
        return self._draw(menu, self.shares, slot_draws(self._seed, slot)[1])

    def with_sizes(self, per_server: Demand) -> Demand:
        count = len(self._sizes)
        return Demand(
            per_server.lengths.repeat(count),
            np.outer(per_server.values, self._sizes).ravel(),
            per_server.max_delays.repeat(count),
            np.outer(per_server.weights, self.shares).ravel(),
            np.tile(self._sizes, len(per_server.lengths)),
        )

    def state(self) -> list[tuple[int, float, float]]:
        return list(zip(self._sizes, self._sales, self._due, strict=True))

    def restore(self, rows: list[list[object]]) -> None:
        """Other sizes sort the jobs in another way, so they start afresh."""
        if tuple(whole(size) for size, _, _ in rows) == self._sizes:
            self._sales, self._due = ([number(row[at]) for row in rows] for at in (1, 2))
            self._update()

    def _draw(self, menu: Menu, odds: Sequence[float], below_1: float) -> Listing:
        *ends, total = accumulate(odds)
        return self._listings(menu)[bisect(ends, below_1 * total)]

    def _listings(self, menu: Menu) -> list[Listing]:
        if menu is not self._menu:
            self._menu, self._by_size = menu, _by_size(menu, self._sizes)
        return self._by_size

    def _chances(self, menu: Menu) -> list[float]:
        return [
            min(max(self._chance(each), _LEAST_CHANCE), _MOST_CHANCE) if each.lengths else 0
            for each in self._listings(menu)
        ]

    def _update(self) -> None:
        # The constants keep a size that never fits, or never sells, from being all or nothing.
        odds = [
            (sales + 0.01) / (due + 1) for sales, due in zip(self._sales, self._due, strict=True)
        ]
        total = sum(odds)
        self.shares = tuple(each / total for each in odds)
        self.mean_size: float = sum(map(mul, self.shares, self._sizes))


@lru_cache(maxsize=_CACHED_MENUS)
def _by_size(menu: Menu, sizes: tuple[int, ...]) -> list[Listing]:
    found = (tuple(menu.for_size(size)) for size in sizes)
    return [listing_of(each) if each else Listing(menu.delay, (), ()) for each in found]
