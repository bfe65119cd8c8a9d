"""Demand in, policy out: revenue-optimal truthful menus for time on servers."""

from solver.demand import Demand
from solver.limits import TooLargeError, check_size
from solver.objective import Average, Discounted, Horizon, Objective
from solver.planning import Plan, plan
from solver.policy import Policy, Solution
from solver.problem import Problem
from solver.solving import solve

__all__ = [
    "Average",
    "Demand",
    "Discounted",
    "Horizon",
    "Objective",
    "Plan",
    "Policy",
    "Problem",
    "Solution",
    "TooLargeError",
    "check_size",
    "plan",
    "solve",
]
