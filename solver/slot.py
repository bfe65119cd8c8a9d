"""What one slot brings under fixed menus: some jobs, then a tick.

With A the chance that one job takes the backlog from s to k ≤ max_delay, and Poisson arrivals
at rate λ, the expected number of jobs that meet backlog k in a slot that began at s is

    met[s, k] = ∫₀¹ λ · exp(λ·t·(A − I))[s, k] dt                          shape (S, S)

For one job a slot, met = I. Whatever a job adds on average (revenue, bookings, a change in the
value of the future), a slot adds `met` times that.
"""

import math
from typing import Self

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import Problem

_STEP_SALES = 0.125
_SERIES_TERMS = 11  # Reaches double precision at _STEP_SALES.
_NEGLIGIBLE = 1e-100


class Slot:
    """`chances[s, i]`: that a job books `lengths[i]` at backlog s. `prices[s, i]`: what it pays."""

    def __init__(self, lengths: Ints, chances: Floats, prices: Floats, rate: float | None) -> None:
        self.lengths = lengths
        self.chances = chances
        self.prices = prices
        self.rate = rate
        self.met = None if rate is None else _jobs_met(lengths, chances, rate)

    @classmethod
    def truthful(cls, problem: Problem, choices: Ints, rate: float | None) -> Self:
        """Every buyer asks for its own length."""
        chances, prices = truthful_sales(problem, choices)
        return cls(problem.lengths, chances, prices, rate)

    def total(self, per_job: Floats) -> Floats:
        """A slot's expected sum, by starting backlog, of what one job adds at each backlog."""
        return per_job if self.met is None else self.met @ per_job

    def gain(self, costs: Floats | float) -> Floats:
        """A slot's expected revenue less the cost of its sales, by starting backlog."""
        return self.total((self.chances * (self.prices - costs)).sum(axis=1))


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


def _jobs_met(lengths: Ints, chances: Floats, rate: float) -> Floats:
    """Sum the series over a short step, then double: met(2t) = met(t) + exp(tG)·met(t)."""
    count = len(chances)
    backlogs = np.arange(count)
    selling = chances.sum(axis=1)
    generator = scatter(np.minimum(backlogs[:, None] + lengths, count), chances, count + 1)[:, :-1]
    generator[backlogs, backlogs] = -selling
    doublings = math.ceil(math.log2(max(rate * selling.max() / _STEP_SALES, 1)))
    step_jobs = rate / 2**doublings
    generator = generator * step_jobs

    identity = np.eye(count)
    series = identity
    for term in range(_SERIES_TERMS, 1, -1):
        series = identity + generator @ series / term
    met, moved = step_jobs * series, identity + generator @ series
    for _ in range(doublings):
        moved[moved < _NEGLIGIBLE] = 0  # Subnormal numbers would slow every later product.
        met += moved @ met
        moved = moved @ moved
    return met
