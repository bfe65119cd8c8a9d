"""The paper's exact policies for one demand: at a ladder of arrival rates and one job a slot."""

import math
from bisect import bisect
from dataclasses import replace
from itertools import pairwise

import numpy as np

from learner.catalog import MICROS, Catalog
from learner.interface import PriceEdge
from learner.menu import Menu
from learner.model.demand import Table
from learner.pricing.grids import bounded_menu, solvable_prices
from solver import Demand, Plan, Problem, TooLargeError, check_size, plan

ONE_A_SLOT = -1  # The rung for the paper's arrivals.

# Powers of two in jobs a server a slot. Prices move little at either end, so rungs are fewer
# there, and most where a server is about full, so there they are half a power apart.
_BUSY_POWERS = (5, 7, 9)
# Shares of revenue that earn a warning. Short jobs often sit at the lowest price with no harm.
_MAX_EDGE_SHARE, _MIN_EDGE_SHARE = 0.2, 0.5
_HARDLY_ANYONE = 0.01  # Would buy even at the lowest price.


def solved_catalog(catalog: Catalog) -> Catalog | None:
    """With the prices to solve over, or None if the paper's model does not fit the catalog."""
    if catalog.any_length or catalog.sizes != (1,) or catalog.starts > 1:
        return None
    if not catalog.prices_micros:
        return None
    solved = replace(catalog, prices_micros=solvable_prices(catalog))
    shape = catalog.max_delay + 1, len(catalog.lengths), len(solved.prices_micros)
    try:
        check_size(*shape, catalog.objective, longest_length=catalog.lengths[-1])
    except TooLargeError:
        return None
    return solved


def problem_of(demand: Demand | Table, catalog: Catalog) -> Problem:
    prices = np.array(catalog.prices_micros) / MICROS
    bounds = catalog.floor_per_slot_micros / MICROS, catalog.ceiling_per_slot_micros / MICROS
    if isinstance(demand, Demand):
        jobs = demand.per_server(catalog.sizes)
        return Problem.from_demand(jobs, catalog.lengths, prices, catalog.max_delay, *bounds)
    tail = np.pad(demand.at_delays(np.arange(catalog.max_delay + 1)), ((0, 0), (0, 0), (0, 1)))
    columns = demand.prices[0].searchsorted(catalog.prices_micros)
    return Problem(catalog.lengths, prices, np.minimum(tail[:, :, columns], 1), *bounds)


def ladder_rates(catalog: Catalog) -> list[float]:
    # At this rate a server is half used even if every job buys the longest length.
    quiet = -math.ceil(math.log2(catalog.lengths[-1])) - 1
    halves = [power + 0.5 for power in range(max(quiet + 2, -4), 2)]
    powers = sorted([quiet - 2, *range(quiet, _BUSY_POWERS[0]), *halves, *_BUSY_POWERS])
    return [catalog.servers * 2.0**power for power in powers]


class Ladder:
    """A rung is solved when it is first needed.

    A ladder that is pickled has them all solved, so that a daemon never waits for a refit's.
    """

    def __init__(self, problem: Problem, catalog: Catalog) -> None:
        self.problem, self._catalog = problem, catalog
        self._rates = ladder_rates(catalog)
        self._bounds = [math.sqrt(low * high) for low, high in pairwise(self._rates)]
        self._plans: dict[int, Plan] = {}
        self._edges: dict[int, PriceEdge] = {}

    def __getstate__(self) -> dict[str, object]:
        for rung in range(ONE_A_SLOT, len(self._rates)):
            self.edge(rung)
        return vars(self)

    def rung(self, rate: float | None) -> int:
        return ONE_A_SLOT if rate is None else bisect(self._bounds, rate)

    def revenue_per_slot(self, rate: float | None) -> float:
        if rate is None:
            return self._revenue(ONE_A_SLOT)
        high = bisect(self._rates, rate, hi=len(self._rates) - 1)
        below = (self._rates[high - 1], self._revenue(high - 1)) if high else (0, 0)
        rates, revenues = zip(below, (self._rates[high], self._revenue(high)), strict=True)
        return float(np.interp(rate, rates, revenues))

    def edge(self, rung: int) -> PriceEdge:
        if rung not in self._edges:
            self._edges[rung] = self._find_edge(rung)
        return self._edges[rung]

    def menu(self, rungs: range, slot: int, backlogs: tuple[int, ...], delay: int) -> Menu:
        """The dearest of those rungs for each length, so that climbing never lowers a price."""
        by_rung = (self._plan(rung).menu(slot, backlogs) for rung in rungs)
        return bounded_menu(self._catalog, delay, map(max, zip(*by_rung, strict=False)))

    def _plan(self, rung: int) -> Plan:
        if rung not in self._plans:
            catalog, rate = self._catalog, None if rung == ONE_A_SLOT else self._rates[rung]
            self._plans[rung] = plan(self.problem, catalog.objective, rate, catalog.servers)
        return self._plans[rung]

    def _revenue(self, rung: int) -> float:
        return self._plan(rung).revenue_per_slot

    def _find_edge(self, rung: int) -> PriceEdge:
        """The end of the range, if any, at which much of an idle market's revenue is earned."""
        problem, allowed = self.problem, self._catalog.allowed_choices
        idle_menu = self._plan(rung).menu(0, (self._catalog.servers,))
        if problem.tail[0, :, 0].sum() < _HARDLY_ANYONE:
            return "min"
        choices = np.array(idle_menu, dtype=np.int64)
        revenues = problem.tail[0, np.arange(len(choices)), choices] * problem.prices[choices]
        if len(problem.prices) == 1:
            return None
        dearest = np.array([within.stop - 1 for within in allowed[: len(choices)]])
        if revenues[choices == dearest].sum() > _MAX_EDGE_SHARE * revenues.sum():
            return "max"
        return "min" if revenues[choices == 0].sum() > _MIN_EDGE_SHARE * revenues.sum() else None
