"""Answers, counted by cell: one entry of a menu, at one delay and price.

An answer is one *offer* in every cell of its menu, and a *sale* in the cell that it bought, so

    sales[c] ~ Poisson(offers[c] · tail[delay, length, price])

whatever else the menus held, but for a cheaper start of the same length: the tail at that delay
is then taken off. These counts simply add up, which is what bounds the memory.
Offers are fractional where they had to be estimated (`exposure`). Counts may be kept by *epoch*,
oldest first, so that old answers can be compared with new ones.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learner.evidence.listing import NEVER
from learner.evidence.snapshot import State, number, to_json
from solver.arrays import Floats, Ints

_MOST_CELLS = 4_000  # A fit takes time in proportion.
_FEWEST_OFFERS = 0.005  # Less would be stored as 0.


@dataclass(frozen=True, eq=False)
class Cells:
    """`keys` (C, 5): delay, shortest and longest length, price in millionths, and cheaper delay.

    `offers` and `sales` are (epochs, C), and `answers` is the number of answers in each epoch.
    """

    keys: Ints
    offers: Floats
    sales: Floats
    answers: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros((0, 5), np.int64), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))

    @classmethod
    def from_state(cls, state: State) -> Self:
        rows, answers = state["cells"], number(state["answers"])
        if not rows:
            return cls.empty()
        keys = np.array([[*row[:4], *(row[6:] or [NEVER])] for row in rows], np.int64)
        offers, sales = np.array([row[4:6] for row in rows], np.float64).T
        delays, shortest, longest, prices, cheaper = keys.T
        is_sound = (delays >= 0) & (shortest >= 1) & (shortest <= longest) & (prices >= 0)
        is_sound &= (cheaper == NEVER) | (cheaper > delays)
        if not (is_sound & (sales >= 0) & (offers >= 0) & (offers + sales < 1e18)).all():
            raise ValueError("a settled cell has impossible counts")
        return cls(keys, offers[None], sales[None], np.array([answers]))

    def to_json(self) -> str:
        """As one epoch."""
        counts = np.stack([self.offers.sum(axis=0), self.sales.sum(axis=0)]).round(3)
        offers, sales = ([int(n) if n.is_integer() else n for n in row] for row in counts.tolist())
        *keys, cheaper = self.keys.T.tolist()
        rows = zip(*keys, offers, sales, cheaper, strict=True)
        cells = [row[:6] if row[6] == NEVER else row for row in rows if any(row[4:6])]
        return to_json({"answers": self.weight, "cells": cells})

    @property
    def weight(self) -> float:
        """How many answers these are worth."""
        return float(self.answers.sum())

    def followed_by(self, newer: "Cells") -> "Cells":
        """The epochs of both, with each cell once."""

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
        return both.merged(both.keys).in_use()

    def in_use(self) -> "Cells":
        """Without the cells that have been all but forgotten."""
        used = (self.offers + self.sales).sum(axis=0) >= _FEWEST_OFFERS
        return Cells(self.keys[used], self.offers[:, used], self.sales[:, used], self.answers)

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
            means[:, 4] = np.where(means[:, 4], np.maximum(means[:, 4], means[:, 0] + 1), NEVER)
        offers, sales = (np.add.reduceat(counts, starts, axis=1) for counts in (offers, sales))
        return Cells(means, offers, sales, self.answers)

    def bounded(self) -> "Cells":
        """Merge the less used cells with their neighbours, ever more widely, until few remain."""
        cells, width = self, 0.02
        while len(cells.keys) > _MOST_CELLS:
            scales = np.array([8, 1, 1, 1, 8]) * width
            groups = (np.log1p(cells.keys) / scales).astype(np.int64)
            groups[:, 4] += cells.keys[:, 4] != NEVER
            if width < 0.3:
                groups[:, 1:3] = cells.keys[:, 1:3]
            busiest = np.argsort(-cells.offers.sum(axis=0))[: _MOST_CELLS // 4]
            groups[busiest, 0] = -1 - busiest
            cells, width = cells.merged(groups), width * 1.6
        return cells
