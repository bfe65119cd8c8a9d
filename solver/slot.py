"""What happens in one slot under fixed menus. Jobs arrive, and then the backlog falls by one, which
is called the tick.

With A the chance that one job takes the backlog from s to k ≤ max_delay, and Poisson arrivals
at rate λ, the expected number of jobs that meet backlog k in a slot that began at s is

    met[s, k] = ∫₀¹ λ · exp(λ·t·(A − I))[s, k] dt                          shape (S, S)

For one job a slot, met = I. Whatever a job adds on average (revenue, bookings, a change in the
value of the future), a slot adds `met` times that.

A sale early in a Poisson slot also takes from the rest of that slot. One menu has to serve the
whole slot, so its cost is averaged over the times at which jobs meet its backlog.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import Problem

_STEP_SALES = 0.0625
_SERIES_TERMS = 9  # Reaches double precision at _STEP_SALES.
_NEGLIGIBLE = 1e-100
_MAX_PARTS = 8
_DENSE_ORDER = 128
_RARE_START = 1e-9  # Gives a backlog that is never reached a sensible menu all the same.


class _Part(NamedTuple):
    """One of `parts` equal parts of a Poisson slot: `met` and exp(λ·t·(A − I)) over it."""

    parts: int
    met: Floats
    moved: Floats


class Slot:
    """`chances[s, i]`: that a job books `lengths[i]` at backlog s. `prices[s, i]`: what it pays.

    A pool's chain has levels for backlogs, and gives `lengths` as steps by level, `[s, i]`.
    """

    def __init__(self, lengths: Ints, chances: Floats, prices: Floats, rate: float | None) -> None:
        self.lengths = lengths
        self.chances = chances
        self.prices = prices
        self.rate = rate
        self.selling: Floats = chances.sum(axis=1)
        self._met: Floats | None = None
        if rate is not None:
            # Every backlog past the longest delay shares the index S.
            self.sold = np.minimum(np.arange(len(chances))[:, None] + lengths, len(chances))
            self._met, self._part = _integrate(self.sold, chances, rate)

    @classmethod
    def truthful(cls, problem: Problem, choices: Ints, rate: float | None) -> Self:
        """Every buyer asks for its own length."""
        chances, prices = truthful_sales(problem, choices)
        return cls(problem.lengths, chances, prices, rate)

    def total(self, per_job: Floats) -> Floats:
        """A slot's expected sum, by starting backlog, of what one job adds at each backlog."""
        return per_job if self._met is None else self._met @ per_job

    def visits(self, starts: Floats) -> Floats:
        """The expected jobs that meet each backlog, given the chance of starting from each."""
        return starts if self._met is None else starts @ self._met

    def job_gain(self, costs: Floats | float) -> Floats:
        """One job's expected payment less the cost of selling to it, by backlog."""
        gains: Floats = (self.chances * (self.prices - costs)).sum(axis=1)
        return gains

    def gain(self, costs: Floats | float) -> Floats:
        return self.total(self.job_gain(costs))

    def mid_slot_costs(self, end_costs: Floats, starts: Floats) -> Floats:
        """What a sale costs amid Poisson arrivals, from its cost just before the tick."""
        parts, met, moved = self._part
        count = len(starts)
        part_gain = met @ self.job_gain(end_costs)
        to_come = np.zeros((parts + 1, count + 1))  # The gain still ahead as each part begins.
        present = np.empty((parts, count))
        present[0] = starts + _RARE_START
        for done in range(1, parts + 1):
            to_come[parts - done, :count] = part_gain + moved @ to_come[parts - done + 1, :count]
            if done < parts:
                present[done] = present[done - 1] @ moved
        visits = present @ met
        ahead = (visits / visits.sum(axis=0)).T @ (to_come[:-1] + to_come[1:]) / 2
        backlogs = np.arange(count)[:, None]
        costs: Floats = end_costs + ahead[backlogs, backlogs] - ahead[backlogs, self.sold]
        return costs


def truthful_sales(
    problem: Problem, choices: Ints, backlogs: Ints | None = None
) -> tuple[Floats, Floats]:
    """The chance and the price of each sale; row k is at backlog k, or at `backlogs[k]`."""
    _, length_count, price_count = problem.tail.shape
    if backlogs is None:
        backlogs = np.arange(len(choices))
    priced = np.minimum(choices, price_count - 1)
    cells = (backlogs[:, None] * length_count + np.arange(length_count)) * price_count + priced
    return problem.tail.take(cells) * (choices < price_count), problem.prices[priced]


def scatter(targets: Ints, weights: Floats, width: int) -> Floats:
    """The matrix whose row s holds each `weights[s, i]` in column `targets[s, i]`, summed."""
    cells = np.arange(len(targets))[:, None] * width + targets
    sums = np.bincount(cells.ravel(), weights.ravel(), minlength=len(targets) * width)
    return np.asarray(sums, dtype=np.float64).reshape(-1, width)


def _integrate(sold: Ints, chances: Floats, rate: float) -> tuple[Floats, _Part]:
    """Sum the series over a short step, then double: met(2t) = met(t) + moved(t)·met(t)."""
    count = len(chances)
    selling = chances.sum(axis=1)
    doublings = math.ceil(math.log2(max(rate * selling.max() / _STEP_SALES, 1)))
    step_jobs = rate / 2**doublings
    generator = step_jobs * (scatter(sold, chances, count + 1)[:, :-1] - np.diag(selling))

    identity = np.eye(count)
    series = identity
    for term in range(_SERIES_TERMS, 1, -1):
        series = identity + _triangular_product(generator, series) / term
    met, moved = step_jobs * series, identity + _triangular_product(generator, series)
    part = _Part(2**doublings, met, moved)
    for left in reversed(range(doublings)):
        # Subnormal numbers would slow every later product.
        moved = np.where(moved < _NEGLIGIBLE, 0, moved)
        met, moved = met + _triangular_product(moved, met), _triangular_product(moved, moved)
        if part.parts > _MAX_PARTS:
            part = _Part(2**left, met, moved)
    return met, part


def _triangular_product(left: Floats, right: Floats) -> Floats:
    """A sale never lowers the backlog. Skipping the zeros below the diagonal saves two thirds."""
    if len(left) <= _DENSE_ORDER:
        return left @ right
    low, high = slice(len(left) // 2), slice(len(left) // 2, None)
    product = np.zeros_like(left)
    product[low, low] = _triangular_product(left[low, low], right[low, low])
    product[low, high] = left[low] @ right[:, high]
    product[high, high] = _triangular_product(left[high, high], right[high, high])
    return product
