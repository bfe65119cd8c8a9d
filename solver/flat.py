"""The baseline to beat: one price per slot, whatever the backlog."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.arrays import Ints
from solver.course import Course
from solver.objective import AVERAGE, Discounted, Horizon, Objective
from solver.policy import Policy, steady_policy
from solver.problem import Problem, allowed_choices, cheapest_choices, check_solvable

_EXHAUSTIVE_RATES = 1_000
_EXHAUSTIVE_MENUS = 30_000  # Candidate rates times backlogs.
_RATES_A_SWEEP = 32
_FINALISTS = 4
_LONG_HORIZON_SLOTS = 200


@dataclass(frozen=True, eq=False)
class FlatRate:
    """Each length costs `price_per_slot` times that length, rounded up to the next price."""

    price_per_slot: float
    revenue: float
    policy: Policy


def best_flat_rate(
    problem: Problem, objective: Objective = AVERAGE, rate: float | None = None
) -> FlatRate:
    """Tries every rate that gives a distinct menu; in a large problem, closes in on the best."""
    check_solvable(problem, objective, rate)
    backlogs = len(problem.tail)
    rates = problem.prices[:, None] / problem.lengths
    candidates = np.unique(rates.clip(problem.floor_per_slot, problem.ceiling_per_slot))

    def policy(index: int) -> Policy:
        menu = flat_choices(problem, float(candidates[index]))
        return steady_policy(problem.lengths, problem.prices, np.tile(menu, (backlogs, 1)))

    def revenue(index: int, counted_by: Objective) -> float:
        return Course(policy(index), problem, rate).revenue(counted_by)

    # A long horizon is slow to evaluate. A discount that looks equally far ahead ranks the rates in
    # the same order.
    ranked_by = objective
    if isinstance(objective, Horizon) and objective.slots > _LONG_HORIZON_SLOTS:
        ranked_by = Discounted(1 - 1 / objective.slots)
    exhaustive = len(candidates) <= min(_EXHAUSTIVE_RATES, _EXHAUSTIVE_MENUS // backlogs)
    finalists = _leaders(len(candidates), lambda index: revenue(index, ranked_by), exhaustive)
    earned, best = max((revenue(index, objective), index) for index in finalists)
    return FlatRate(float(candidates[best]), earned, policy(best))


def flat_choices(problem: Problem, per_slot: float) -> Ints:
    """The rate times each length, rounded up to the next price unless that breaks the ceiling."""
    firsts, ends = allowed_choices(problem)
    choices = cheapest_choices(problem, per_slot)
    is_offered = np.minimum.accumulate((choices < len(problem.prices)) & (firsts < ends))
    return np.where(is_offered, choices.clip(firsts, ends - 1), len(problem.prices))


def _leaders(count: int, score: Callable[[int], float], exhaustive: bool) -> list[int]:
    """The indices that score highest, from ever finer sweeps around the best so far."""
    scores: dict[int, float] = {}
    window = range(count)
    while True:
        stride = 1 if exhaustive else -(-len(window) // _RATES_A_SWEEP)
        scores |= {index: score(index) for index in window[::stride] if index not in scores}
        leaders = sorted(scores, key=lambda index: (scores[index], index))[-_FINALISTS:]
        if stride == 1:
            return leaders
        window = range(max(leaders[-1] - 2 * stride, 0), min(leaders[-1] + 2 * stride, count))
