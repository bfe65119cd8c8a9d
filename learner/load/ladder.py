"""Policies for one demand at a ladder of arrival rates, and for exactly one job a slot."""

import math
from abc import ABC, abstractmethod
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
ONE_A_SLOT = -1  # The rung for the paper's arrivals.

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


class Rungs(ABC):
    """Policies for each of the `rates`, and after them for one job a slot.

    A rung is solved when first needed, since most fits are replaced before the load has met half
    of them. One that is pickled has them all solved, so that a daemon never waits for a refit's.
    """

    def __init__(self, rates: list[float]) -> None:
        self._rates = rates
        self._bounds = [math.sqrt(low * high) for low, high in pairwise(rates)]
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

    @abstractmethod
    def _revenue(self, rung: int) -> float: ...

    @abstractmethod
    def _find_edge(self, rung: int) -> PriceEdge: ...


class Ladder(Rungs):
    """A menu is a tuple of *choices*: indices into `prices_micros`, for the lengths on offer."""

    def __init__(self, problem: Problem, catalog: Catalog, prices_micros: tuple[int, ...]) -> None:
        super().__init__(ladder_rates(catalog))
        self.prices_micros = prices_micros
        self._problem, self._catalog = problem, catalog
        self._allowed = allowed_choices(catalog, prices_micros)
        self._plans: dict[int, Plan] = {}

    def choices(
        self, first_rung: int, last_rung: int, slot: int, backlogs: tuple[int, ...]
    ) -> tuple[int, ...]:
        """The dearest of those rungs for each length, so that climbing never lowers a price."""
        choices = self._plan(first_rung).menu(slot, backlogs)
        for rung in range(first_rung + 1, last_rung + 1):
            choices = tuple(map(max, choices, self._plan(rung).menu(slot, backlogs)))
        return choices

    def menu(self, delay: int, choices: tuple[int, ...]) -> Menu:
        return bounded_menu(self._catalog, delay, choices, self.prices_micros, self._allowed)

    def _plan(self, rung: int) -> Plan:
        if rung not in self._plans:
            catalog, rate = self._catalog, None if rung == ONE_A_SLOT else self._rates[rung]
            self._plans[rung] = plan(self._problem, catalog.objective, rate, catalog.servers)
        return self._plans[rung]

    def _revenue(self, rung: int) -> float:
        return self._plan(rung).revenue_per_slot

    def _find_edge(self, rung: int) -> PriceEdge:
        idle_menu = self._plan(rung).menu(0, (self._catalog.servers,))
        return price_edge(self._problem, idle_menu, self._allowed)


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
