"""Answers, counted by cell: one entry of a menu, at one delay and price.

An answer is one *offer* in every cell of its menu, and a *sale* in the cell that it bought, so

    sales[c] ~ Binomial(offers[c], tail[delay, length, price])

whatever else the menus held. These counts simply add up, which is what bounds the memory.
They are kept by *epoch*, oldest first, so that old answers can be compared with new ones.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from learner.arrays import Floats, Ints
from learner.interface import Menu
from learner.snapshot import State, pack, unpack

MOST_CELLS = 5_000

# Answers to each menu, by the length bought. Refusals are under None.
Answers = dict[Menu, dict[int | None, int]]


@dataclass(frozen=True, eq=False)
class Cells:
    """`keys` (C, 4): delay, shortest and longest length of the entry, and price in millionths.

    `offers` and `sales` are (epochs, C), and `answers` is the number of answers in each epoch.
    """

    keys: Ints
    offers: Floats
    sales: Floats
    answers: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros((0, 4), np.int64), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))

    @classmethod
    def from_answers(cls, answers: Answers) -> Self:
        """One epoch, in which a cell may appear more than once."""
        sizes = [len(menu.lengths) for menu in answers]
        totals = [sum(counts.values()) for counts in answers.values()]
        keys = np.empty((sum(sizes), 4), np.int64)
        keys[:, 0] = np.repeat([menu.delay for menu in answers], sizes)
        keys[:, 2] = list(chain.from_iterable(menu.lengths for menu in answers))
        keys[:, 3] = list(chain.from_iterable(menu.prices_micros for menu in answers))
        keys[:, 1] = np.roll(keys[:, 2], 1) + 1
        sales, first = np.zeros(len(keys)), 0
        for menu, counts in answers.items():
            keys[first, 1] = 1
            for length, count in counts.items():
                if length is not None:
                    sales[first + menu.lengths.index(length)] = count
            first += len(menu.lengths)
        offers = np.repeat(np.array(totals, np.float64), sizes)
        return cls(keys, offers[None], sales[None], np.array([sum(totals)], np.float64))

    @classmethod
    def from_state(cls, state: State) -> Self:
        keys, answers = unpack(state["keys"]).reshape(4, -1).T, np.array(state["answers"], float)
        shape = len(answers), len(keys)
        offers, sales = (unpack(state[name]).reshape(shape) for name in ("offers", "sales"))
        return cls(keys, offers, sales, answers)

    def state(self) -> State:
        return {
            "keys": pack(self.keys.T, "<i8"),
            "offers": pack(self.offers, "<f4"),
            "sales": pack(self.sales, "<f4"),
            "answers": self.answers.tolist(),
        }

    @property
    def weight(self) -> float:
        """How many answers these are worth."""
        return float(self.answers.sum())

    def followed_by(self, newer: "Cells") -> "Cells":
        """The epochs of both, with each cell once and no more than MOST_CELLS of them."""

        def stacked(old: Floats, new: Floats) -> Floats:
            both = np.zeros(np.add(old.shape, new.shape))
            both[: old.shape[0], : old.shape[1]], both[old.shape[0] :, old.shape[1] :] = old, new
            return both

        both = Cells(
            np.concatenate([self.keys, newer.keys]),
            stacked(self.offers, newer.offers),
            stacked(self.sales, newer.sales),
            np.concatenate([self.answers, newer.answers]),
        )
        return both.merged(both.keys).bounded()

    def mix_epochs(self, shares: Floats) -> Self:
        """New epochs, of which the n-th holds `shares[n, e]` of the present epoch e."""
        return replace(
            self,
            offers=shares @ self.offers,
            sales=shares @ self.sales,
            answers=shares @ self.answers,
        )

    def pooled(self) -> Self:
        return self.mix_epochs(np.ones((1, len(self.answers))))

    def merged(self, groups: Ints) -> "Cells":
        """Cells with equal rows in `groups` become one, at their mean delay and price."""
        if not len(groups):
            return self
        order = np.lexsort(groups.T)
        ordered = groups[order]
        starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
        keys = self.keys[order]
        offers, sales = self.offers[:, order], self.sales[:, order]
        means = keys[starts]
        if groups is not self.keys:
            weights = offers.sum(axis=0)[:, None] + 1e-12
            sums = np.add.reduceat(keys * weights, starts) / np.add.reduceat(weights, starts)
            means = np.rint(sums).astype(np.int64)
        offers, sales = (np.add.reduceat(counts, starts, axis=1) for counts in (offers, sales))
        return Cells(means, offers, sales, self.answers)

    def bounded(self) -> "Cells":
        """Merge the less used cells with their neighbours, ever more widely, until few remain."""
        cells, width = self, 0.02
        while len(cells.keys) > MOST_CELLS:
            scales = np.array([8, 1, 1, 1]) * width
            groups = (np.log1p(cells.keys) / scales).astype(np.int64)
            if width < 0.3:
                groups[:, 1:3] = cells.keys[:, 1:3]
            busiest = np.argsort(-cells.offers.sum(axis=0))[: MOST_CELLS // 4]
            groups[busiest, 0] = -1 - busiest
            cells, width = cells.merged(groups), width * 1.6
        return cells
