"""All that the solver knows of a market.

    tail[s, i, p] = P[a job needs lengths[i], V ≥ prices[p], D ≥ s]        shape (S, L, P)

A *choice* is an index into `prices`; the choice P, above every price, means "not offered".
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import ROUNDING, Floats, Ints, amounts, require_rising, slot_counts
from solver.demand import Demand
from solver.limits import MAX_PRICE, TooLargeError, check_rate, check_size
from solver.objective import Objective


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Lengths and prices on sale, and the chance of each sale at backlogs 0 to `max_delay`."""

    lengths: Ints
    prices: Floats
    tail: Floats
    floor_per_slot: float
    ceiling_per_slot: float

    def __init__(
        self,
        lengths: ArrayLike,
        prices: ArrayLike,
        tail: ArrayLike,
        floor_per_slot: float = 0.0,
        ceiling_per_slot: float = np.inf,
    ) -> None:
        lengths, prices = _checked_axes(lengths, prices)
        tail = np.ascontiguousarray(tail, dtype=np.float64)
        if tail.ndim != 3 or not len(tail) or tail.shape[1:] != (len(lengths), len(prices)):
            raise ValueError(
                f"tail must have the shape (backlogs, {len(lengths)}, {len(prices)}), "
                f"not {tail.shape}"
            )
        if not (tail.min() >= 0 and tail.max() <= 1 + 1e-9):
            raise ValueError("tail must hold probabilities, from 0 to 1")
        if not 0 <= floor_per_slot < np.inf:
            raise ValueError("floor_per_slot must be finite and not negative")
        if not ceiling_per_slot >= floor_per_slot:
            raise ValueError("ceiling_per_slot must not be below floor_per_slot")
        object.__setattr__(self, "lengths", lengths)
        object.__setattr__(self, "prices", prices)
        object.__setattr__(self, "tail", tail)
        object.__setattr__(self, "floor_per_slot", float(floor_per_slot))
        object.__setattr__(self, "ceiling_per_slot", float(ceiling_per_slot))

    @classmethod
    def from_demand(
        cls,
        demand: Demand,
        lengths: ArrayLike,
        prices: ArrayLike,
        max_delay: int,
        floor_per_slot: float = 0.0,
        ceiling_per_slot: float = np.inf,
    ) -> Self:
        """A job between two lengths buys the next one up; a longer one never buys."""
        lengths, prices = _checked_axes(lengths, prices)
        if max_delay < 0:
            raise ValueError(f"max_delay must be 0 or more, not {max_delay}")
        shape = (max_delay + 1, len(lengths), len(prices))
        check_size(*shape, longest_length=int(lengths[-1]))
        fitting = np.searchsorted(lengths, demand.lengths)
        dearest = np.searchsorted(prices * (1 - ROUNDING), demand.values, side="right") - 1
        buys = (fitting < len(lengths)) & (dearest >= 0)
        latest = np.minimum(demand.max_delays, max_delay)
        tail = np.zeros(shape)
        np.add.at(tail, (latest[buys], fitting[buys], dearest[buys]), demand.weights[buys])
        for backlog in range(max_delay, -1, -1):
            tail[backlog] = tail[backlog, :, ::-1].cumsum(axis=1)[:, ::-1]
            if backlog < max_delay:
                tail[backlog] += tail[backlog + 1]
        return cls(lengths, prices, tail, floor_per_slot, ceiling_per_slot)

    @property
    def max_delay(self) -> int:
        return len(self.tail) - 1


def check_solvable(problem: Problem, objective: Objective, rate: float | None) -> None:
    backlogs, lengths, prices = problem.tail.shape
    check_size(backlogs, lengths, prices, objective, longest_length=int(problem.lengths[-1]))
    check_rate(rate)


def cheapest_choices(problem: Problem, per_slot: float) -> Ints:
    """For each length, the first choice that charges at least `per_slot` a slot."""
    return np.searchsorted(problem.prices, per_slot * problem.lengths * (1 - ROUNDING))


def allowed_choices(problem: Problem) -> tuple[Ints, Ints]:
    """For each length, the first choice within the floor and ceiling, and one past the last."""
    most = problem.ceiling_per_slot * problem.lengths * (1 + ROUNDING)
    first = cheapest_choices(problem, problem.floor_per_slot)
    return first, np.searchsorted(problem.prices, most, side="right")


def _checked_axes(lengths: ArrayLike, prices: ArrayLike) -> tuple[Ints, Floats]:
    lengths, prices = slot_counts("lengths", lengths, least=1), amounts("prices", prices)
    require_rising("lengths", lengths)
    require_rising("prices", prices)
    if prices[-1] > MAX_PRICE:
        raise TooLargeError(
            f"a price of {prices[-1]:g} is too large: the limit is {MAX_PRICE:g}. "
            "Use a larger unit of money"
        )
    return lengths, prices
