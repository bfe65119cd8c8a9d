"""Policy iteration for the objectives without an end.

Write the discounted value as U(s) = g/(1 − γ) + h(s) with h(0) = 0, and s⁻ for max(s − 1, 0):

    g + h(s) = γ·h(s⁻) + Σ_k met[s, k] · Σ_i chance[k, i] · (price[k, i] − cost[k, i])
    cost[s, i] = γ·(h(s⁻) − h(s + ℓ_i − 1))

Past the longest delay D the backlog only counts down, so h(D + n) = γⁿ·h(D) − g·(1 − γⁿ)/(1 − γ)
and the system has S unknowns however long the jobs are. It stays well conditioned as γ → 1,
where g becomes the long-run average. At γ = 1 itself it is singular if some backlog can never
fall, so the average is solved just short of 1 and g is extrapolated.

Certificate: with T the Bellman operator, U* ≤ U + max(TU − U)/(1 − γ).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.fluid import COST_SHADE, solve_fluid
from solver.menus import MenuSearch
from solver.objective import Average, Discounted
from solver.policy import Solution, steady_policy
from solver.problem import Problem
from solver.slot import Slot, scatter

_AVERAGE_GAP = 2.0**-33
_MAX_ROUNDS = 200
_POISSON_PATIENCE = 2
_POISSON_PROGRESS = 1e-4


def discount_of(objective: Average | Discounted) -> float:
    return objective.discount if isinstance(objective, Discounted) else 1 - _AVERAGE_GAP


class Worth(NamedTuple):
    per_slot: float  # g
    relative: Floats  # h
    starts: Floats  # The share of slots, discounted and from idle, that begin at each backlog.


class _Reach:
    """Reads h at backlogs that may lie past the longest delay."""

    def __init__(self, backlogs: Ints, max_delay: int, discount: float) -> None:
        self.index = np.minimum(backlogs, max_delay)
        exponent = (backlogs - self.index) * np.log(discount)
        self.factor = np.exp(exponent)
        self.wait_slots = -np.expm1(exponent) / (1 - discount)

    def read(self, worth: Worth) -> Floats:
        values: Floats = self.factor * worth.relative[self.index] - self.wait_slots * worth.per_slot
        return values


class Future:
    """The linear algebra of one set of lengths, backlogs and objective."""

    def __init__(self, lengths: Ints, max_delay: int, objective: Average | Discounted) -> None:
        self.discount = discount_of(objective)
        self._backlogs = np.arange(max_delay + 1)
        self._ticked = np.maximum(self._backlogs - 1, 0)
        self._sold_ticked = _Reach(self._backlogs[:, None] + lengths - 1, max_delay, self.discount)

    def worth(self, slot: Slot, *, with_starts: bool = False) -> Worth:
        """The exact g and h of repeating `slot` for ever. `starts` is empty unless asked for."""
        reach, unsold = self._sold_ticked, (self._backlogs, self._ticked)
        moves = scatter(reach.index, slot.chances * reach.factor, len(self._backlogs))
        moves[unsold] -= slot.selling
        system = slot.total(moves)
        system[unsold] += 1
        system *= -self.discount
        system[self._backlogs, self._backlogs] += 1
        # h(0) is 0, so its column is free to carry g.
        waits = slot.total((slot.chances * reach.wait_slots).sum(axis=1))
        system[:, 0] = 1 + self.discount * waits
        relative = np.asarray(np.linalg.solve(system, slot.gain(0.0)), dtype=np.float64)
        per_slot, relative[0] = float(relative[0]), 0
        # g is the mean of the slots' revenues over these shares.
        starts = np.linalg.solve(system.T, self._backlogs == 0) if with_starts else np.empty(0)
        return Worth(per_slot, relative, np.maximum(starts, 0))

    def costs(self, worth: Worth) -> Floats:
        """What a sale just before the tick takes from the future."""
        lost: Floats = worth.relative[self._ticked, None] - self._sold_ticked.read(worth)
        return self.discount * lost

    def residual(self, worth: Worth, greedy: Slot) -> float:
        """max(TU − U), where `greedy` holds the best menus against `worth`."""
        improved = self.discount * worth.relative[self._ticked] + greedy.gain(self.costs(worth))
        return max(float((improved - worth.relative).max()) - worth.per_slot, 0.0)


def long_run_revenue(slot: Slot) -> float:
    """Revenue per slot from an idle server. This close to γ = 1, g is linear in 1 − γ."""
    near, far = (
        Future(slot.lengths, len(slot.chances) - 1, Discounted(1 - gap)).worth(slot).per_slot
        for gap in (_AVERAGE_GAP, 2 * _AVERAGE_GAP)
    )
    return max(2 * near - far, 0.0)


def solve_stationary(
    problem: Problem,
    objective: Average | Discounted,
    rate: float | None,
    search: MenuSearch,
    progress: Callable[[int], None],
) -> Solution:
    future = Future(problem.lengths, problem.max_delay, objective)
    if rate is None:
        choices, slot, worth, residual = _iterate_exactly(problem, future, search, progress)
    else:
        choices, slot, worth = iterate_poisson(problem, rate, future, search, progress)
        residual = 0.0
    gap = 1 - future.discount
    if isinstance(objective, Average):
        revenue, values = long_run_revenue(slot), worth.relative
        # No policy's average is above the largest (1 − γ)·U*(s).
        ceiling = worth.per_slot + gap * float(values.max()) + residual
        error_bound = abs(ceiling - revenue)
    else:
        values = worth.per_slot / gap + worth.relative
        revenue, error_bound = float(values[0]), residual / gap
    policy = steady_policy(problem.lengths, problem.prices, choices)
    return Solution(policy, revenue, values, error_bound if rate is None else None)


def _first_guess(problem: Problem, rate: float, search: MenuSearch) -> Ints:
    costs = solve_fluid(problem, rate, search.separately).slot_cost * problem.lengths
    return search.best(np.tile(COST_SHADE * costs, (len(problem.tail), 1)))


def _iterate_exactly(
    problem: Problem, future: Future, search: MenuSearch, progress: Callable[[int], None]
) -> tuple[Ints, Slot, Worth, float]:
    choices = _first_guess(problem, 1, search)
    slot = Slot.truthful(problem, choices, None)
    seen = {choices.tobytes()}
    while True:
        worth = future.worth(slot)
        better = search.best(future.costs(worth))
        greedy = Slot.truthful(problem, better, None)
        progress(len(seen))
        if better.tobytes() in seen or len(seen) == _MAX_ROUNDS:
            return choices, slot, worth, future.residual(worth, greedy)
        seen.add(better.tobytes())
        choices, slot = better, greedy


def iterate_poisson(
    problem: Problem,
    rate: float,
    future: Future,
    search: MenuSearch,
    progress: Callable[[int], None],
) -> tuple[Ints, Slot, Worth]:
    """One menu serves a whole slot, so a step may lose a little: keep the best policy met."""
    choices = _first_guess(problem, rate, search)
    seen: set[bytes] = set()
    best: tuple[Ints, Slot, Worth] | None = None
    stalls = 0
    while choices.tobytes() not in seen and stalls <= _POISSON_PATIENCE:
        seen.add(choices.tobytes())
        slot = Slot.truthful(problem, choices, rate)
        worth = future.worth(slot, with_starts=True)
        record = -np.inf if best is None else best[2].per_slot
        stalls += worth.per_slot <= record * (1 + _POISSON_PROGRESS)
        # Equal policies differ at backlogs that are never reached, where the later one is better.
        if worth.per_slot >= record * (1 - 1e-9):
            best = choices, slot, worth
        choices = search.best(slot.mid_slot_costs(future.costs(worth), worth.starts))
        progress(len(seen))
    assert best is not None
    return best
