"""The best monotone menu at each backlog, given what each sale costs the future.

    gain[s, i, p] = tail[s, i, p] · (prices[p] − cost[s, i]),    and 0 for "not offered"
    best[i, p]    = gain[i, p] + max over p' ≤ p of best[i − 1, p']

Only prices within a length's floor and ceiling have a gain. Where the lengths' separate maxima
already rise they are the answer, so the recursion runs only for the other backlogs. Either way
the work is O(S·L·P).
"""

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import Problem, allowed_choices

_BLOCK_CELLS = 1 << 16  # A block of gains stays in the processor's cache.
_JOINT_CELLS = 1 << 23
_TIE = 1e-12
_FORBIDDEN = -1e150


class MenuSearch:
    """Holds what every search in one problem shares. Choices have the shape (S, L)."""

    def __init__(self, problem: Problem, *, monotone: bool = True) -> None:
        self._tail = problem.tail
        self._prices = problem.prices
        self._monotone = monotone
        self._firsts, self._ends = allowed_choices(problem)
        choices = np.arange(len(problem.prices))
        allowed = (choices >= self._firsts[:, None]) & (choices < self._ends[:, None])
        self._allowed_prices = np.where(allowed, problem.prices, _FORBIDDEN)
        # A tiny extra cost breaks ties, even inexact ones, in favour of the price that sells least.
        self._tie = _TIE * float((problem.tail[0] * problem.prices).max())

    def best(self, costs: Floats, backlogs: Ints | None = None) -> Ints:
        """The choices for each row of `costs`; row k is at backlog k, or at `backlogs[k]`."""
        costs = costs + self._tie
        choices = self.separately(costs, backlogs)
        if self._monotone:
            falling = np.flatnonzero((choices[:, 1:] < choices[:, :-1]).any(axis=1))
            step = max(1, _JOINT_CELLS // self._tail[0].size)
            for first in range(0, len(falling), step):
                rows = falling[first : first + step]
                at = rows if backlogs is None else backlogs[rows]
                choices[rows] = self._jointly(costs[rows], at)
        return choices

    def separately(self, costs: Floats, backlogs: Ints | None = None) -> Ints:
        """Each length's own best choice, whether or not the menu rises."""
        _, length_count, price_count = self._tail.shape
        choices = np.empty(costs.shape, dtype=np.int64)
        step = max(1, _BLOCK_CELLS // (length_count * price_count))
        for first in range(0, len(costs), step):
            block = slice(first, min(first + step, len(costs)))
            gains = self._allowed_prices - costs[block, :, None]
            gains *= self._tail[block if backlogs is None else backlogs[block]]
            gains = gains.reshape(-1, price_count)
            best = gains.argmax(axis=1)
            best[gains[np.arange(len(best)), best] <= 0] = price_count
            choices[block] = best.reshape(-1, length_count)
        return choices

    def _jointly(self, costs: Floats, backlogs: Ints) -> Ints:
        _, length_count, price_count = self._tail.shape
        # leads[i, k, p]: no lower choice for length i gives a better menu of the lengths up to i.
        leads = np.empty((length_count, len(costs), price_count + 1), dtype=bool)
        best = np.zeros(leads.shape[1:])
        for i, (first, end) in enumerate(zip(self._firsts, self._ends, strict=True)):
            gains = self._prices - costs[:, i, None]
            gains *= self._tail[backlogs, i]
            best[:, :-1] += gains
            best[:, :first] = best[:, end:-1] = -np.inf
            running = np.maximum.accumulate(best, axis=1)
            np.equal(best, running, out=leads[i])
            best = running

        choices = np.empty(costs.shape, dtype=np.int64)
        descending = np.arange(price_count, -1, -1)
        ceiling = np.full(len(costs), price_count)
        for i in reversed(range(length_count)):
            open_leads = leads[i, :, ::-1] & (descending <= ceiling[:, None])
            choices[:, i] = ceiling = price_count - open_leads.argmax(axis=1)
        return choices
