"""What happened, in order: one row for each answer, and one for the end of each slot."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from learner.arrays import Flags, row_sums, sums_at, unique_rows
from learner.evidence.cells import Cells
from learner.evidence.listing import NEVER, Listing
from solver.arrays import Floats, Ints

SLOT_END, REFUSAL = -1, 0  # An outcome from 1 up is a sale of that entry of the menu.
_NEARBY_ANSWERS = 32  # Each way: enough for a share, and few enough to follow a change.


class Row(NamedTuple):
    """`times` counts like answers, or the slots that an end stands for: 0 if not heard whole."""

    menu: Listing
    outcome: int
    times: int
    length: int = 0  # Of a refused job, if it told.


@dataclass(frozen=True, eq=False)
class Log:
    """Rows as arrays. `keys` are those of `Cells`; a menu has `sizes[m]` of them, in `entries`."""

    keys: Ints
    entries: Ints
    sizes: Ints
    menus: Ints
    outcomes: Ints
    times: Ints
    lengths: Ints

    def __len__(self) -> int:
        return len(self.menus)

    @classmethod
    def from_rows(cls, rows: list[Row]) -> Self:
        numbers: dict[Listing, int] = {}
        numbered = [(numbers.setdefault(row[0], len(numbers)), *row[1:]) for row in rows]
        sizes = np.array([len(menu.lengths) for menu in numbers], np.int64)
        keys = np.empty((sizes.sum(), 5), np.int64)
        keys[:, 0] = list(chain.from_iterable(menu.entry_delays() for menu in numbers))
        keys[:, 2] = list(chain.from_iterable(menu.lengths for menu in numbers))
        keys[:, 3] = list(chain.from_iterable(menu.prices_micros for menu in numbers))
        keys[:, 4] = list(chain.from_iterable(menu.cheaper_delays() for menu in numbers))
        keys[:, 1] = np.roll(keys[:, 2], 1) + 1
        keys[(sizes.cumsum() - sizes)[sizes > 0], 1] = 1
        # The later entries of a length begin where its first does.
        is_first = np.roll(keys[:, 4], 1) == NEVER
        keys[:, 1] = keys[is_first, 1][is_first.cumsum() - 1]
        columns = np.array(numbered, np.int64).reshape(-1, 4).T
        return cls(keys, np.arange(len(keys)), sizes, *columns)

    @cached_property
    def sold(self) -> Ints:
        return np.where(self.outcomes > REFUSAL, self.times, 0)

    @cached_property
    def refused(self) -> Ints:
        return np.where(self.outcomes == REFUSAL, self.times, 0)

    @cached_property
    def is_open(self) -> Flags:
        return self.sizes[self.menus] > 0

    @cached_property
    def answers(self) -> Ints:
        return np.where(self.is_open, self.sold + self.refused, 0)

    def nearby(self, counts: Ints) -> Ints:
        """By row, the sum over the answers around it."""
        sums, (firsts, ends) = np.append(0, counts.cumsum()), self._nearby_rows
        return np.asarray(sums[ends] - sums[firsts])

    @cached_property
    def _nearby_rows(self) -> tuple[Ints, Ints]:
        place = self.answers.cumsum()
        ends = place.searchsorted(place + _NEARBY_ANSWERS, side="right")
        return place.searchsorted(place - _NEARBY_ANSWERS), ends

    def followed_by(self, newer: "Log") -> "Log":
        keys, places = unique_rows(np.vstack([self.keys, newer.keys]))
        return Log(
            keys,
            places[np.append(self.entries, newer.entries + len(self.keys))],
            np.append(self.sizes, newer.sizes),
            np.append(self.menus, newer.menus + len(self.sizes)),
            np.append(self.outcomes, newer.outcomes),
            np.append(self.times, newer.times),
            np.append(self.lengths, newer.lengths),
        )

    def since(self, row: int) -> "Log":
        used, menus = np.unique(self.menus[row:], return_inverse=True)
        is_kept = np.isin(self._menu_of_entry(), used)
        keys, entries = np.unique(self.entries[is_kept], return_inverse=True)
        rest = self.outcomes[row:], self.times[row:], self.lengths[row:]
        return Log(self.keys[keys], entries, self.sizes[used], menus, *rest)

    def by_row(self, by_key: Floats, groups: Ints) -> Floats:
        """(rows, G): the sum over each row's menu, apart for each of the keys' `groups`."""
        places = self._menu_of_entry(), groups[self.entries]
        shape = len(self.sizes), groups.max(initial=0) + 1
        return sums_at(places, by_key[self.entries], shape)[self.menus]

    def bought_keys(self) -> Ints:
        """For each row with a sale, in order."""
        is_sale = self.outcomes > REFUSAL
        firsts = (self.sizes.cumsum() - self.sizes)[self.menus[is_sale]]
        return np.asarray(self.entries[firsts + self.outcomes[is_sale] - 1])

    def cells(self, offers: Floats, groups: Ints, weights: Floats, epochs: Ints) -> Cells:
        """From each row's offers (rows, G), the weight of its sale, and its epoch."""
        count, is_sale = epochs.max(initial=0) + 1, self.outcomes > REFUSAL
        by_menu = row_sums(epochs * len(self.sizes) + self.menus, offers, count * len(self.sizes))
        by_menu = by_menu.reshape(count, len(self.sizes), offers.shape[1])
        by_entry = by_menu[:, self._menu_of_entry(), groups[self.entries]]
        offered = np.array([np.bincount(self.entries, each, len(self.keys)) for each in by_entry])
        bought = epochs[is_sale], self.bought_keys()
        sales = sums_at(bought, (weights * self.times)[is_sale], offered.shape)
        answers = np.bincount(epochs, self.answers, count).astype(np.float64)
        return Cells(self.keys, offered.astype(np.float64), sales, answers)

    def _menu_of_entry(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)
