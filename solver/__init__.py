"""Demand in, policy out: revenue-optimal truthful menus for time on servers."""

from solver.assumption import Violation, check_assumption
from solver.certificate import Certificate, certify
from solver.concentration import revenue_interval
from solver.demand import Demand
from solver.evaluation import Evaluation, evaluate
from solver.flat import FlatRate, best_flat_rate
from solver.guarantees import estimation_loss, grid_loss, samples_needed, sampling_error
from solver.limits import TooLargeError, check_size
from solver.objective import Average, Discounted, Horizon, Objective
from solver.planning import Plan, plan
from solver.policy import Policy, Solution
from solver.problem import Problem
from solver.solving import solve

__all__ = [
    "Average",
    "Certificate",
    "Demand",
    "Discounted",
    "Evaluation",
    "FlatRate",
    "Horizon",
    "Objective",
    "Plan",
    "Policy",
    "Problem",
    "Solution",
    "TooLargeError",
    "Violation",
    "best_flat_rate",
    "certify",
    "check_assumption",
    "check_size",
    "estimation_loss",
    "evaluate",
    "grid_loss",
    "plan",
    "revenue_interval",
    "samples_needed",
    "sampling_error",
    "solve",
]
