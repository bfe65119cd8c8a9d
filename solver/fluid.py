"""The fluid relaxation: capacity binds only on average, and no job is ever asked to wait.

With λ arrivals a server a slot, no policy earns more a server a slot than

    min over c ≥ 0 of  c + λ · max over menus of Σ_i tail[0, i, p_i] · (p_i − c · lengths[i])

The c that attains it is the worth of one slot in an endless pool.
"""

from collections.abc import Callable
from typing import NamedTuple

from solver.arrays import Floats, Ints
from solver.menus import MenuSearch
from solver.problem import Problem
from solver.slot import truthful_sales

# Where values are bunched, the best sale gains next to nothing over its cost, and a cost a hair
# too high refuses them all. A hair too low loses little. So inexact costs are scaled by this.
COST_SHADE = 0.998
_MAX_CUTS = 64


class Fluid(NamedTuple):
    slot_cost: float
    revenue: float
    bookings: Floats  # Of each length, a server a slot.


class _Tangent(NamedTuple):
    revenue: float
    spare: float  # Capacity left over, which is the slope in c.
    bookings: Floats


def fluid_bound(problem: Problem, rate: float) -> float:
    """What no policy, truthful or not, exceeds a server a slot, at `rate` jobs a server a slot."""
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
