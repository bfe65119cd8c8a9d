"""The optimal policy for one server."""

from collections.abc import Callable

from solver.horizon import solve_horizon
from solver.menus import MenuSearch
from solver.objective import AVERAGE, Horizon, Objective
from solver.policy import Solution
from solver.problem import Problem, check_solvable
from solver.stationary import solve_stationary


def solve(
    problem: Problem,
    objective: Objective = AVERAGE,
    rate: float | None = None,
    *,
    monotone: bool = True,
    progress: Callable[[int], None] = lambda _: None,
) -> Solution:
    """The best policy for one job a slot or, given `rate`, for Poisson arrivals.

    `monotone=False` prices each length by itself and trusts buyers to ask for their own, as the
    paper's Algorithm 2 does. `progress` is told the slots of a horizon, or else the rounds of
    policy iteration, that are done.
    """
    check_solvable(problem, objective, rate)
    search = MenuSearch(problem, monotone=monotone)
    if isinstance(objective, Horizon):
        return solve_horizon(problem, objective.slots, rate, search, progress)
    return solve_stationary(problem, objective, rate, search, progress)
