"""Bounds on the true revenue after n samples in each cell, with one job per slot.

The robustness lemma allows for the worst demand. This bound uses the estimate at hand, and is far
tighter. With x = ln(2K/δ)/n over K cells, Chernoff's bound puts every true chance q near its q̂:

    q̂ − √(2·q̂·x)   ≤   q   ≤   q̂ + x + √(2·q̂·x + x²)

Take the policy's values under the estimate, and the costs that they give. In any slot, the policy
truly gains at least what its sales gain at the worse end of those ranges, and no menu gains more
than the best sales at the upper end. Each difference from the estimate, at its worst backlog and
summed over the slots that count, bounds the difference in revenue.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.course import Course
from solver.guarantees import log_odds, require_positive
from solver.objective import AVERAGE, Horizon, Objective, counted_slots
from solver.policy import Policy
from solver.problem import Problem, check_solvable


class Certificate(NamedTuple):
    """Under the true demand the policy earns `at_least`, and none more than `best_at_most`."""

    at_least: float
    best_at_most: float


def certify(
    problem: Problem,
    policy: Policy,
    samples: int,
    objective: Objective = AVERAGE,
    delta: float = 0.05,
) -> Certificate:
    """For the `policy` that `solve` gave on a `problem` whose `tail` holds observed frequencies."""
    require_positive("samples", samples)
    check_solvable(problem, objective, None)
    if not (
        policy.max_delay == problem.max_delay
        and np.array_equal(policy.lengths, problem.lengths)
        and np.array_equal(policy.prices, problem.prices)
        and (policy.choices[:, 1:] >= policy.choices[:, :-1]).all()
    ):
        raise ValueError("the policy must be monotone, and solved for this problem")
    slack = log_odds(delta, problem.tail.size) / samples
    course = Course(policy, problem, None)
    most_tail = _most(problem.tail, slack)
    below = above = 0.0
    for slot, costs, repeats in course.steps(objective):
        gain, margins = slot.job_gain(costs), slot.prices - costs
        worse = np.where(margins > 0, _least(slot.chances, slack), _most(slot.chances, slack))
        best = [
            (tail * (problem.prices - cost[:, None])).max(axis=1, initial=0).sum()
            for tail, cost in zip(most_tail, costs, strict=True)
        ]
        below += repeats * float((gain - (worse * margins).sum(axis=1)).max(initial=0))
        above += repeats * float((best - gain).max(initial=0))
    weight = 1 if isinstance(objective, Horizon) else counted_slots(objective)
    revenue, ceiling = course.revenue(objective), counted_slots(objective) * problem.prices[-1]
    return Certificate(
        max(revenue - weight * below, 0.0), float(min(revenue + weight * above, ceiling))
    )


def _least(chances: Floats, slack: float) -> Floats:
    return np.maximum(chances - np.sqrt(2 * chances * slack), 0)


def _most(chances: Floats, slack: float) -> Floats:
    return np.minimum(chances + slack + np.sqrt(2 * chances * slack + slack**2), 1)
