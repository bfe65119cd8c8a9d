"""The policy of a market that sells gaps: what a slot is worth, and the prices for that worth.

The backlog is no longer the whole state, so the two are kept apart. A table, solved for a range of
costs per slot, gives the best later start and both price lists. The plan of a pool says which of
those costs a sale has, by arrival rate and by the work that is booked.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from learner.arrays import spread
from learner.interface import Catalog
from learner.load.ladder import ONE_A_SLOT, PriceEdge, Rungs, ladder_rates, price_edge
from learner.model.table import MOST_DELAYS
from learner.prices import allowed_choices
from solver import Problem
from solver.arrays import Floats, Ints
from solver.pool import PoolCosts
from solver.starts import ALONE, best_start_prices, start_gains

_MOST_LATER_STARTS = 8  # Revenue changes slowly with the choice.
_COST_LEVELS = 20  # Less than a fifth apart where it matters. More earn no more.
# Of the most that a slot can earn. At all of it, an overloaded pool would sell nothing.
_HIGHEST_COST = 0.95
# A later sale cuts a gap, which strands about this share of a mean length, spread over the servers.
_STRANDED = 0.5
_LEAST_GAIN = 0.03  # Below this share, a second offer's gain is within the error of its cost.


class PriceTable(NamedTuple):
    """`choices[j, c, s, i]` as in `StartPrices`, and the best j for each c and s.

    `gains[c, s]` is what those menus bring from the fitted demand.
    """

    choices: Ints
    later: Ints
    gains: Floats


class CostLevels(NamedTuple):
    """Indices into the costs per slot: for each length now, for each later, and on the whole."""

    now: tuple[int, ...]
    later: tuple[int, ...]
    mean: int


class OfferPolicy(Rungs):
    """`tables[0]` is the policy, and its rivals follow. A start s is a row of `problem.tail`."""

    def __init__(
        self,
        problem: Problem,
        catalog: Catalog,
        prices_micros: tuple[int, ...],
        size_shares: tuple[float, ...],
        rivals: Iterable[Floats] = (),
    ) -> None:
        super().__init__(ladder_rates(catalog))
        self.prices_micros = prices_micros
        self.allowed = allowed_choices(catalog, prices_micros)
        delays = spread(0, catalog.max_delay, MOST_DELAYS)
        self.start_of_delay: list[int] = delays.searchsorted(range(catalog.max_delay + 1)).tolist()
        self.problem = replace(problem, tail=problem.tail[delays])
        self._later_starts = np.array([ALONE])
        if catalog.starts > 1:
            self._later_starts = np.append(ALONE, spread(1, len(delays) - 1, _MOST_LATER_STARTS))
        self.later_delays: list[int] = delays[self._later_starts].tolist()
        self.slot_costs = _slot_costs(problem)
        self._level_ends = (self.slot_costs[:-1] + self.slot_costs[1:]) / 2

        # The pool is planned as if all jobs had the size at which most of the work is done.
        unit = np.average(catalog.sizes, weights=np.multiply(catalog.sizes, size_shares))
        self._servers = max(round(catalog.servers / unit), 1)
        self._jobs = problem.tail[0, :, 0] + 1e-12
        self.mean_length = float(np.average(problem.lengths, weights=self._jobs))
        self.tables = [self._table(tail) for tail in (self.problem.tail, *rivals)]

        self._pooled = self._servers / catalog.servers
        self._pool_problem, self._objective = problem, catalog.objective
        self._pools: dict[int, PoolCosts] = {}
        self._levels: dict[tuple[int, int, int], CostLevels] = {}
        # A pool's plan knows of one start. What a second adds is counted as more arrivals.
        table = self.tables[0]
        alone = start_gains(self.problem, self.slot_costs, self._later_starts, table.choices)[ALONE]
        self._more_arrivals = (table.gains[:, 0] / (alone[:, 0] + 1e-12)).clip(1, 2)

    def cost_levels(self, rung: int, slot: int, mean_backlog: float) -> CostLevels:
        pool = self._pool(rung)
        key = _, stage, work = rung, pool.stage(slot), bisect_left(pool.level_ends, mean_backlog)
        if key not in self._levels:
            costs, lengths = pool.costs[stage][work], self.problem.lengths
            stranded = _STRANDED * self.mean_length / self._servers
            per_slot = costs / lengths, costs / lengths * (1 + stranded / lengths)
            now, later = map(tuple, self._level_ends.searchsorted(per_slot).tolist())
            self._levels[key] = CostLevels(now, later, self._mean_level(costs))
        return self._levels[key]

    def _mean_level(self, costs: Floats) -> int:
        per_slot = (costs @ self._jobs) / (self.problem.lengths @ self._jobs)
        return int(self._level_ends.searchsorted(per_slot))

    def _table(self, tail: Floats) -> PriceTable:
        terms = self.slot_costs, self._later_starts
        choices, gains = best_start_prices(replace(self.problem, tail=tail), *terms)
        totals = self._with_later(gains)
        totals[ALONE] *= 1 + _LEAST_GAIN
        later = totals.argmax(axis=0)
        fitted = self._with_later(start_gains(self.problem, *terms, choices))
        return PriceTable(choices, later, np.take_along_axis(fitted, later[None], 0)[0])

    def _with_later(self, gains: Floats) -> Floats:
        """The gains of both offers together. One that is not later adds nothing."""
        dearer = self._level_ends.searchsorted(self.slot_costs * (1 + _STRANDED / self._servers))
        is_later = np.arange(gains.shape[2]) < self._later_starts[:, None, None]
        return np.asarray(gains + is_later * gains[ALONE, dearer].T[self._later_starts, :, None])

    def _pool(self, rung: int) -> PoolCosts:
        if rung not in self._pools:
            rate = self._pooled
            if rung != ONE_A_SLOT:
                level = self._mean_level(self._pool(rung - 1).usual_costs) if rung else 0
                rate = self._rates[rung] * rate * self._more_arrivals[level]
            self._pools[rung] = PoolCosts(self._pool_problem, self._objective, rate, self._servers)
        return self._pools[rung]

    def _revenue(self, rung: int) -> float:
        return self._pool(rung).revenue_per_slot / self._pooled

    def _find_edge(self, rung: int) -> PriceEdge:
        table, level = self.tables[0], self.cost_levels(rung, 0, 0).mean
        choices = table.choices[table.later[level, 0], level, 0].tolist()
        idle_menu = tuple(choices[: bisect_left(choices, len(self.prices_micros))])
        return price_edge(self._pool_problem, idle_menu, self.allowed)


def _slot_costs(problem: Problem) -> Floats:
    """From nothing to almost what the keenest jobs pay for a slot; even at first, then in ratio."""
    per_slot = problem.prices / problem.lengths[:, None]
    jobs = 1e-15 - np.diff(problem.tail[0], append=0).clip(max=0)
    median, most = np.quantile(per_slot, (0.5, 0.995), weights=jobs, method="inverted_cdf")
    most = _HIGHEST_COST * min(most, problem.ceiling_per_slot)
    median = min(median, most)
    scale = max(median, most / 100, 1e-9) / 2
    return np.asarray(scale * np.sinh(np.linspace(0, np.arcsinh(most / scale), _COST_LEVELS)))
