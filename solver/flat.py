"""The baseline to beat: one price a slot, whatever the backlog."""

from dataclasses import dataclass

import numpy as np

from solver.course import Course
from solver.limits import check_size
from solver.objective import AVERAGE, Discounted, Horizon, Objective
from solver.policy import Policy, steady_policy
from solver.problem import Problem, cheapest_choices
from solver.stationary import Future, long_run_revenue

_EXHAUSTIVE_MENUS = 30_000  # Candidate rates times backlogs.
_RATES_A_ROUND = 32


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
    backlogs, lengths, prices = problem.tail.shape
    check_size(backlogs, lengths, prices, objective)
    candidates = np.unique(
        np.maximum(problem.prices[:, None] / problem.lengths, problem.floor_per_slot)
    )
    tried: dict[int, float] = {}

    def policy(index: int) -> Policy:
        menu = cheapest_choices(problem, float(candidates[index]))
        return steady_policy(problem.lengths, problem.prices, np.tile(menu, (backlogs, 1)))

    def revenue(index: int) -> float:
        if index not in tried:
            tried[index] = _revenue(Course(policy(index), problem, rate), objective)
        return tried[index]

    window = range(len(candidates))
    if len(window) * backlogs > _EXHAUSTIVE_MENUS:
        while len(window) > _RATES_A_ROUND:
            stride = -(-len(window) // _RATES_A_ROUND)
            centre = max(window[::stride], key=revenue)
            window = range(max(centre - 2 * stride, 0), min(centre + 2 * stride, len(candidates)))
    best = max(sorted({*window, *tried}, reverse=True), key=revenue)
    return FlatRate(float(candidates[best]), tried[best], policy(best))


def _revenue(course: Course, objective: Objective) -> float:
    if isinstance(objective, Horizon):
        return sum(added * repeats for _, _, added, repeats in course.backward(objective.slots))
    if isinstance(objective, Discounted):
        future = Future(course.problem.lengths, course.problem.max_delay, objective)
        return future.worth(course.slot()).per_slot / (1 - objective.discount)
    return long_run_revenue(course.slot())
