"""What every job costs at one moment, whether or not there is room for it.

A tariff is a table of whole-job prices at the catalog's listed sizes and lengths. In a catalog with
a range, a job between the entries pays the straight line between them, rounded up. That is exact
for a flat rate, and a table that never falls gives prices that never fall.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

from learner.catalog import Catalog

# A rate per hour that was written with six decimals still lands on the price that it came from.
_RATE_SLACK = 1e-6


class PriceList(NamedTuple):
    """Prices for a start at least `least_delay` slots away.

    They are by listed size and then by listed length. All rows end at the longest length on sale.
    """

    least_delay: int
    prices_micros: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Tariff:
    """The first list is for any start. A second one is for a later start, and is never dearer."""

    catalog: Catalog
    lists: tuple[PriceList, ...]
    # In a trial, the tariff that was as likely to be drawn as this one. Buyers are not told it.
    other: "Tariff | None" = None

    @classmethod
    def flat(cls, catalog: Catalog, *rates: tuple[int, float]) -> Self:
        """From a least delay and a rate, in millionths for a server and a slot, for each list."""
        lists = (PriceList(delay, _flat_table(catalog, rate)) for delay, rate in rates)
        return cls(catalog, tuple(lists))

    @cached_property
    def listed_prices(self) -> list[list[tuple[int, ...]]]:
        """What the listed jobs pay: by list, then by size, then by length."""
        return [
            [
                tuple(
                    self.price(size, length, delay) or 0
                    for length in self.catalog.lengths[: len(row)]
                )
                for size, row in zip(self.catalog.sizes, table, strict=True)
            ]
            for delay, table in self.lists
        ]

    def price(self, size: int, length: int, delay: int = 0) -> int | None:
        """What a job pays for a start with that delay, or None if it is not on sale.

        The size and the length are those that the job is sold as: see `Catalog.sold_as`.
        """
        first, last = self.lists[0], self.lists[-1]
        table = (last if delay >= last.least_delay else first).prices_micros
        catalog = self.catalog
        row, column = bisect_left(catalog.sizes, size), bisect_left(catalog.lengths, length)
        if row == len(table) or column >= len(table[row]):
            return None
        # Whole numbers throughout, so that a reader of the menu finds the very same price.
        above, below = _shares(catalog.sizes, row, size)
        right, left = _shares(catalog.lengths, column, length)
        total = above * (right * table[row][column] + left * table[row][column - 1])
        if below:
            total += below * (right * table[row - 1][column] + left * table[row - 1][column - 1])
        parts = (above + below) * (right + left)
        if grid := catalog.prices_micros:
            return size * grid[bisect_left(grid, -(-total // (parts * size)))]
        return -(-total // (parts * catalog.step_micros)) * catalog.step_micros


def _shares(listed: tuple[int, ...], index: int, value: int) -> tuple[int, int]:
    """The weights of the entry at `index` and of the one before it, for a value between them."""
    if listed[index] == value:
        return 1, 0
    return value - listed[index - 1], listed[index] - value


def _flat_table(catalog: Catalog, rate: float) -> tuple[tuple[int, ...], ...]:
    floor, ceiling = catalog.floor_per_slot_micros, catalog.ceiling_per_slot_micros
    rate = min(max(rate, floor), ceiling)
    if not (grid := catalog.prices_micros):
        return tuple(
            tuple(int(rate * size * length + 0.01) for length in catalog.lengths)
            for size in catalog.sizes
        )
    each = []
    for length, allowed in zip(catalog.lengths, catalog.allowed_choices, strict=True):
        choice = bisect_left(grid, rate * (1 - _RATE_SLACK) * length)
        if choice == len(grid) or not allowed:
            break
        each.append(grid[min(max(choice, allowed[0]), allowed[-1])])
    return tuple(tuple(size * price for price in each) for size in catalog.sizes)
