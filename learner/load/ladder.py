"""Policies for one demand at a ladder of arrival rates, and for exactly one job a slot."""

import math
from bisect import bisect
from itertools import pairwise
from typing import Literal

import numpy as np

from learner.interface import Catalog
from learner.menu import Menu
from learner.prices import allowed_choices, bounded_menu
from solver import Plan, Problem, plan

PriceEdge = Literal["min", "max"] | None

MOST_CACHED_MENUS = 4_096  # About a megabyte.
ONE_A_SLOT = -1  # The rung for the paper's arrivals; it is stored last.

# Powers of two in jobs a server a slot. Prices move little at either end, so rungs are fewer
# there, and most where a server is about full, so there they are half a power apart.
_BUSY_POWERS = (5, 7, 9)
# Shares of revenue that earn a warning. Short jobs often sit at the lowest price with no harm.
_MAX_EDGE_SHARE, _MIN_EDGE_SHARE = 0.2, 0.5
_HARDLY_ANYONE = 0.01  # Would buy even at the lowest price.


def ladder_rates(catalog: Catalog) -> list[float]:
    # At this rate a server is half used even if every job buys the longest length.
    quiet = -math.ceil(math.log2(catalog.lengths[-1])) - 1
    halves = [power + 0.5 for power in range(max(quiet + 2, -4), 2)]
    powers = sorted([quiet - 2, *range(quiet, _BUSY_POWERS[0]), *halves, *_BUSY_POWERS])
    return [catalog.servers * 2.0**power for power in powers]


class Rungs:
    """What is known at each of the `rates`, and after them for one job a slot."""

    def __init__(self, rates: list[float], revenues: list[float], edges: list[PriceEdge]) -> None:
        self._rates, self._revenues, self.edges = rates, revenues, edges
        self._bounds = [math.sqrt(low * high) for low, high in pairwise(rates)]

    def rung(self, rate: float | None) -> int:
        return ONE_A_SLOT if rate is None else bisect(self._bounds, rate)

    def revenue_per_slot(self, rate: float | None) -> float:
        if rate is None:
            return self._revenues[ONE_A_SLOT]
        return float(np.interp(rate, [0, *self._rates], [0, *self._revenues[:ONE_A_SLOT]]))


class Ladder(Rungs):
    """A menu is a tuple of *choices*: indices into `prices_micros`, for the lengths on offer."""

    def __init__(self, problem: Problem, catalog: Catalog, prices_micros: tuple[int, ...]) -> None:
        self.prices_micros = prices_micros
        self._catalog, self._allowed = catalog, allowed_choices(catalog, prices_micros)
        rates = ladder_rates(catalog)
        self.plans: list[Plan] = [
            plan(problem, catalog.objective, rate, catalog.servers) for rate in (*rates, None)
        ]
        idle_menus = (each.menu(0, (catalog.servers,)) for each in self.plans)
        edges = [price_edge(problem, menu, self._allowed) for menu in idle_menus]
        super().__init__(rates, [each.revenue_per_slot for each in self.plans], edges)

    def choices(
        self, first_rung: int, last_rung: int, slot: int, backlogs: tuple[int, ...]
    ) -> tuple[int, ...]:
        """The dearest of those rungs for each length, so that climbing never lowers a price."""
        choices = self.plans[first_rung].menu(slot, backlogs)
        for rung in range(first_rung + 1, last_rung + 1):
            choices = tuple(map(max, choices, self.plans[rung].menu(slot, backlogs)))
        return choices

    def menu(self, delay: int, choices: tuple[int, ...]) -> Menu:
        return bounded_menu(self._catalog, delay, choices, self.prices_micros, self._allowed)


def price_edge(
    problem: Problem, idle_menu: tuple[int, ...], allowed: tuple[range, ...]
) -> PriceEdge:
    """The end of the range, if any, at which much of an idle market's revenue is earned."""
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
