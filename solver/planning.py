"""Policies in the form that a market reads on every request."""

from typing import Protocol

from solver.objective import Average, Horizon, Objective
from solver.policy import Policy, stage_of
from solver.problem import Problem
from solver.slot import Slot
from solver.solving import solve
from solver.stationary import long_run_revenue


class Plan(Protocol):
    """Precomputed menus for a pool of servers at one arrival rate. It can be pickled."""

    @property
    def revenue_per_slot(self) -> float:
        """What the whole pool is expected to earn."""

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
                not_offered = len(policy.prices)
                return tuple([each for each in policy.choices[row].tolist() if each < not_offered])
        return ()


def plan(problem: Problem, objective: Objective, rate: float | None, servers: int = 1) -> Plan:
    """Menus for `servers` identical servers that share `rate` arrivals a slot."""
    if servers < 1:
        raise ValueError(f"servers must be 1 or more, not {servers}")
    if servers > 1:
        rate = (1 if rate is None else rate) / servers
    solution = solve(problem, objective, rate)
    if isinstance(objective, Average):
        revenue = solution.revenue
    elif isinstance(objective, Horizon):
        revenue = solution.revenue / objective.slots
    else:
        choices = solution.policy.choices.astype(int)
        revenue = long_run_revenue(Slot.truthful(problem, choices, rate))
    return _ServerPlan(solution.policy, revenue * servers)
