"""A pool of N servers as a chain in one number: its work W, the sum of all backlogs.

A sale of ℓ adds ℓ to W, and a tick takes off one for each busy server. W is kept on a grid of K
levels, however large the pool; a move that ends between two levels is split between them.

W does not say when the next start is, nor how many servers are busy, so both are inferred. Jobs
go to the earliest-free server, which leaves a pool in one of these shapes:

    n < N servers busy, start 0:    W = the remainders of n jobs
    all busy, start s ≥ 1:          W = N·s + the remainders of N − 1 jobs

Taking each sum as normal gives the chance of each shape at each level.
"""

import numpy as np

from solver.arrays import Floats, Ints
from solver.fluid import COST_SHADE
from solver.menus import MenuSearch
from solver.problem import Problem
from solver.slot import Slot, scatter, truthful_sales

_LEVELS = 40
_BUSY_COUNTS = 48
_UNLIKELY = 1e-3
_LEAST_VARIANCE = 0.1


class PoolChain:
    """`mix[i]` is in proportion to the bookings of each length. Costs have the shape (K, L)."""

    def __init__(self, problem: Problem, servers: int, rate: float, mix: Floats) -> None:
        self._problem, self._rate = problem, rate
        lengths = problem.lengths
        paid = np.where(problem.tail[0] > 0, problem.prices, 0).max(axis=1)
        # No slot is worth more than the most that anyone pays for one.
        self.most_costs = (paid / lengths).max() * lengths
        self.remainder_slots, variance = _remainder(lengths, mix)
        # Even steps up to the work of a busy pool, and widening ones for a queue beyond it.
        top = np.arcsinh((problem.max_delay + 1 + lengths[-1]) / self.remainder_slots)
        work = servers * self.remainder_slots * np.sinh(np.linspace(0, top, _LEVELS))
        self.work: Floats = np.unique(work.round())
        count = len(self.work)

        starts, busy = _shapes(self.work, servers, problem, self.remainder_slots, variance)
        self._levels, self._backlogs = np.nonzero(starts > _UNLIKELY)
        self._by_level = np.zeros((count, len(self._levels)))
        self._by_level[self._levels, np.arange(len(self._levels))] = starts[starts > _UNLIKELY]

        sold, self._sold_shares = self._split(self.work[:, None] + lengths)
        self._sale_steps = sold - np.arange(count)[:, None]
        self.tick = self.nearest(self.work - busy)

    def nearest(self, work: Floats) -> Floats:
        """The matrix whose row j spreads `work[j]` over the two levels around it."""
        return scatter(*self._split(work[:, None]), len(self.work))

    def slot(self, search: MenuSearch, costs: Floats) -> Slot:
        """A slot under the best menus for `costs`. Each length has a lower and an upper column."""
        choices = search.best(COST_SHADE * costs[self._levels], self._backlogs)
        chances, prices = truthful_sales(self._problem, choices, self._backlogs)
        sales, takings = self._by_level @ chances, self._by_level @ (chances * prices)
        mean_prices = np.divide(takings, sales, out=np.zeros_like(sales), where=sales > 0)
        chances = np.tile(sales, 2) * self._sold_shares
        return Slot(self._sale_steps, chances, np.tile(mean_prices, 2), self._rate)

    def moves(self, slot: Slot) -> Floats:
        """The chance of each level at the next slot's start, by the level at this one's."""
        sales = scatter(slot.sold, slot.chances, len(self.work)) - np.diag(slot.selling)
        return self.tick + slot.total(sales) @ self.tick

    def costs(self, slot: Slot, next_values: Floats, starts: Floats) -> Floats:
        """What a sale takes from the rest of `slot` and from `next_values`."""
        ending = self.tick @ next_values
        split = slot.mid_slot_costs(ending[:, None] - ending[slot.sold], starts) * self._sold_shares
        lower, upper = np.hsplit(split, 2)
        # Levels that the chain seldom reaches can show any cost while its menus are still poor.
        return np.asarray(np.clip(lower + upper, 0, self.most_costs))

    def fidelity(self, slot: Slot, starts: Floats) -> float:
        """The pool's true noise divided by this chain's, which is larger if the grid is coarse."""
        flows = slot.visits(starts)[:, None] * slot.chances
        true = float((flows * np.tile(self._problem.lengths, 2) ** 2).sum())
        modelled = float((flows * (self.work[slot.sold] - self.work[:, None]) ** 2).sum())
        return float(np.sqrt(true / modelled)) if modelled > true else 1.0

    def _split(self, work: Floats) -> tuple[Ints, Floats]:
        """The levels below `work` and those above it, side by side, and the share of each."""
        position = np.interp(work, self.work, np.arange(len(self.work)))
        lower = np.minimum(position.astype(np.int64), len(self.work) - 2)
        upper_share = position - lower
        return np.hstack([lower, lower + 1]), np.hstack([1 - upper_share, upper_share])


def _remainder(lengths: Ints, mix: Floats) -> tuple[float, float]:
    """The mean and variance of the slots left of the job on a busy server, before the tick."""
    weights = mix * lengths if mix.any() else lengths == lengths[0]
    mean = float(np.average((lengths + 1) / 2, weights=weights))
    square = float(np.average((lengths + 1) * (2 * lengths + 1) / 6, weights=weights))
    return mean, max(square - mean**2, 0.0)


def _shapes(
    work: Floats, servers: int, problem: Problem, mean: float, variance: float
) -> tuple[Floats, Floats]:
    """At each level, the chance of each start up to the longest delay, and the busy servers."""
    busy = np.unique(np.linspace(0, servers - 1, _BUSY_COUNTS).round())
    queued = np.union1d(np.arange(1, problem.max_delay + 3), np.ceil(work[1:] / servers))
    least = np.concatenate([busy, servers * queued])
    start = np.concatenate([0 * busy, queued])
    # No server is booked further ahead than this, so a sale never leaves the grid.
    reach = problem.max_delay + problem.lengths[-1]
    most = np.where(start <= problem.max_delay, start + (servers - 1) * reach, np.inf)
    # With a queue, the start's own slot is on average half given out.
    centres = np.concatenate([busy * mean, servers * queued + (servers - 1) * (mean - 0.5)])
    # Each shape covers a range of work. The range's width is its prior weight, and also adds to its
    # variance.
    widths = np.concatenate(
        [np.full(len(busy), mean * servers / len(busy)), servers * np.gradient(queued)]
    )
    jobs = np.concatenate([busy, np.full(len(queued), servers - 1)])
    spreads = jobs * variance + (jobs > 0) * widths**2 / 12 + _LEAST_VARIANCE

    score = np.log(widths / np.sqrt(spreads)) - (work[:, None] - centres) ** 2 / (2 * spreads)
    score[(work[:, None] < least) | (work[:, None] > most)] = -np.inf
    chances = np.exp(score - score.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)

    free, waiting = chances[:, : len(busy)], chances[:, len(busy) :]
    starts = np.column_stack([free.sum(axis=1), waiting[:, : problem.max_delay]])
    return starts, free @ busy + servers * waiting.sum(axis=1)
