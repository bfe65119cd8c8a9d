"""The fluid relaxation: capacity binds only on average, and no job is ever asked to wait.

With λ arrivals a server a slot, no policy earns more a server a slot than

    min over c ≥ 0 of  c + λ · Σ_i max(0, max_p tail[0, i, p] · (prices[p] − c · lengths[i]))

The c that attains it is the worth of one slot in an endless pool.
"""

from typing import NamedTuple

import numpy as np

from solver.problem import Problem

_MAX_CUTS = 64


class Fluid(NamedTuple):
    slot_cost: float
    revenue: float


def solve_fluid(problem: Problem, rate: float) -> Fluid:
    """The function is convex and piecewise linear: cut between a falling and a rising tangent."""
    tail, rows = problem.tail[0], np.arange(len(problem.lengths))

    def tangent(cost: float) -> tuple[float, float]:
        gains = tail * (problem.prices - cost * problem.lengths[:, None])
        best = gains.argmax(axis=1)
        sales = rate * tail[rows, best] * (gains[rows, best] > 0)
        return float(sales @ problem.prices[best]), 1 - float(sales @ problem.lengths)

    falling, rising = tangent(0.0), (0.0, 1.0)
    if falling[1] >= 0:
        return Fluid(0.0, falling[0])
    for _ in range(_MAX_CUTS):
        cost = (falling[0] - rising[0]) / (rising[1] - falling[1])
        line = tangent(cost)
        if line in (falling, rising):
            break
        falling, rising = (line, rising) if line[1] < 0 else (falling, line)
    return Fluid(cost, line[0] + line[1] * cost)
