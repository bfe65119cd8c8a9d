"""Policies in the form that a market reads on every request."""

from bisect import bisect_left
from typing import Protocol

from solver.course import Course
from solver.evaluation import evaluate_course
from solver.objective import AVERAGE, Average, Discounted, Horizon, Objective
from solver.policy import Policy, stage_of
from solver.pool import PoolPlan
from solver.problem import Problem, check_solvable
from solver.solving import solve

_FORECAST_SLOTS = 100


class Plan(Protocol):
    """Precomputed menus for a pool of servers at one arrival rate. It can be pickled."""

    @property
    def revenue_per_slot(self) -> float:
        """What the whole pool is expected to earn a slot in the long run."""

    def menu(self, slot: int, backlogs: tuple[int, ...]) -> tuple[int, ...]:
        """Indices into the problem's prices, one for each of the first lengths that are offered.

        `backlogs[s]` servers have backlog s. The menu is for a start at the least backlog, and
        is empty if that is past the longest delay.
        """


class _ServerPlan:
    def __init__(self, policy: Policy, revenue_per_slot: float) -> None:
        self.revenue_per_slot = revenue_per_slot
        self._policy = policy

    def menu(self, slot: int, backlogs: tuple[int, ...]) -> tuple[int, ...]:
        policy = self._policy
        for backlog, servers in enumerate(backlogs[: policy.max_delay + 1]):
            if servers:
                row = policy.schedule[stage_of(policy, slot), backlog]
                choices = policy.choices[row].tolist()
                return tuple(choices[: bisect_left(choices, len(policy.prices))])
        return ()


def plan(problem: Problem, objective: Objective, rate: float | None, servers: int = 1) -> Plan:
    """Menus for `servers` identical servers that share `rate` Poisson arrivals a slot.

    For one server this is the policy of `solve`. A finite horizon starts again at every multiple
    of its length. A pool takes `rate=None`, one job a slot, as a Poisson rate of 1.
    """
    if servers < 1:
        raise ValueError(f"servers must be 1 or more, not {servers}")
    if servers > 1:
        check_solvable(problem, objective, rate)
        return PoolPlan(problem, objective, rate or 1.0, servers)
    solution = solve(problem, objective, rate)
    if isinstance(objective, Average):
        return _ServerPlan(solution.policy, solution.revenue)
    course = Course(solution.policy, problem, rate)
    if isinstance(objective, Discounted):
        return _ServerPlan(solution.policy, course.revenue(AVERAGE))
    # Only the first horizon begins idle, so forecast from later ones.
    slots = objective.slots * max(_FORECAST_SLOTS // objective.slots, 1)
    early, both = (evaluate_course(course, Horizon(count)).revenue for count in (slots, 2 * slots))
    return _ServerPlan(solution.policy, (both - early) / slots)
