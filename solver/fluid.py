"""The fluid relaxation: capacity binds only on average, and no job is ever asked to wait.

With λ arrivals per server and slot, no policy earns more per server and slot than

    min over c ≥ 0 of  c + λ · max over menus of Σ_i tail[0, i, p_i] · (p_i − c · lengths[i])

The c that attains it is the worth of one slot in an endless pool.
"""

from collections.abc import Callable
from typing import NamedTuple

from solver.arrays import Floats, Ints
from solver.menus import MenuSearch
from solver.problem import Problem
from solver.slot import truthful_sales

# Where many buyers have the same value, the best sale gains almost nothing over its cost. A cost
# that is slightly too high then refuses them all, while one slightly too low loses little. So
# inexact costs are scaled down by this factor.
COST_SHADE = 0.998
_MAX_CUTS = 64


class Fluid(NamedTuple):
    slot_cost: float
    revenue: float
    bookings: Floats  # For each length, per server and slot.


class _Tangent(NamedTuple):
    revenue: float
    spare: float  # Capacity left over, which is the slope in c.
    bookings: Floats


def fluid_bound(problem: Problem, rate: float) -> float:
    """The most that any policy earns per server and slot, at `rate` jobs per server and slot."""
    return solve_fluid(problem, rate, MenuSearch(problem).separately).revenue


def solve_fluid(problem: Problem, rate: float, best_menus: Callable[[Floats], Ints]) -> Fluid:
    """The function is convex and piecewise linear: cut between a falling and a rising tangent."""

    lengths = problem.lengths.astype(float)

    def tangent(cost: float) -> _Tangent:
        chances, prices = truthful_sales(problem, best_menus(cost * lengths[None]))
        bookings = rate * chances[0]
        return _Tangent(bookings @ prices[0], 1 - bookings @ lengths, bookings)

    over = tangent(0.0)
    if over.spare >= 0:
        return Fluid(0.0, float(over.revenue), over.bookings)
    under = _Tangent(0.0, 1.0, 0 * over.bookings)
    for _ in range(_MAX_CUTS):
        cost = (over.revenue - under.revenue) / (under.spare - over.spare)
        cut = tangent(cost)
        if cut.spare in (over.spare, under.spare):
            break
        over, under = (cut, under) if cut.spare < 0 else (over, cut)
    # The blend of the two menus that fills the pool exactly.
    share = under.spare / (under.spare - over.spare)
    bookings = share * over.bookings + (1 - share) * under.bookings
    return Fluid(float(cost), float(under.revenue + under.spare * cost), bookings)
