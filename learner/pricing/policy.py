"""Chooses the cost of capacity and the number of starts, and with them the rates."""

from typing import Any, NamedTuple, Self

import numpy as np

from learner.arrays import nearest, sums_by
from learner.catalog import MICROS, Catalog
from learner.interface import NO_START, PriceEdge
from learner.model.demand import Willingness
from learner.observations.stored import State, number, numbers
from learner.pricing.rates import LEAST_LATER_GAIN, ONE_START, RateSearch
from learner.pricing.replay import Jobs, Policies, replay
from solver.arrays import Floats, Ints

# The costs that are replayed, as shares of the usual rate.
_COSTS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
# The cost is higher by this share of itself when the backlog is as long as a usual job. The exact
# policies of small markets bend about so, and revenue changes little around it.
_BEND = 0.75
_MEMORY = 0.5  # A replay sees only the latest jobs, so the last result keeps this much weight.
_LONG_PERIODS = 8  # A longer job cannot use the gap before a trial's later start.
_EDGE_SHARE = 0.3  # Of the work, sold at an end of the range, that earns a warning.


class RatePolicy(NamedTuple):
    rates: Floats  # By start, backlog and length group. The backlogs are the model delays.
    groups_on_sale: Ints  # By backlog.
    later: int = ONE_START  # An index into the model delays.
    cost: float = 0.0  # Of a slot of a server, with no backlog.
    later_gain: float = 0.0  # The share that a later start adds to revenue.
    waiting: float = 0.0  # The share of the work that waits, in a market that has long jobs.
    revenue_per_slot: float | None = None
    edge: PriceEdge = None

    @classmethod
    def flat(cls, catalog: Catalog, rate: float) -> Self:
        backlogs, groups = len(catalog.model_delays), len(catalog.model_lengths)
        return cls(np.full((2, backlogs, groups), rate), np.full(backlogs, groups))

    @classmethod
    def from_state(cls, catalog: Catalog, state: State) -> Self:
        like, later, edge = cls.flat(catalog, 0), state["later"], state["edge"]
        if later not in (ONE_START, *catalog.later_starts) or edge not in (None, "min", "max"):
            raise ValueError("the policy is malformed")
        return cls(
            numbers(state["rates"], *like.rates.shape),
            numbers(state["groups_on_sale"], len(like.groups_on_sale)).astype(np.int64),
            int(later),
            number(state["cost"]),
            number(state["later_gain"], -1),
            number(state["waiting"]),
            number(state["revenue_per_slot"]),
            edge,
        )

    def state(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in self._asdict().items()}

    @property
    def usual_rates(self) -> Floats:
        """By length group, with no backlog and between the two starts."""
        return np.asarray(np.sqrt(self.rates[:, 0].prod(axis=0)))


def best_policy(
    catalog: Catalog,
    demand: Willingness,
    jobs: Jobs,
    within: tuple[Floats, Floats],
    last: RatePolicy | None,
    rng: np.random.Generator,
) -> RatePolicy:
    """The rates of each length group are sought `within` a least and a most."""
    shape = len(catalog.model_delays), len(catalog.model_lengths)
    work = jobs.counts * jobs.sizes * jobs.lengths
    cells = nearest(catalog.model_delays, jobs.delays) * shape[1] + catalog.length_groups(
        jobs.lengths
    )
    by_cell = sums_by(cells, work * (jobs.delays != NO_START), shape[0] * shape[1]).reshape(shape)
    by_cell[0] += work.mean() / shape[1]  # A length that nobody has asked for needs a price too.
    search, groups = RateSearch(catalog, demand, by_cell, *within), np.arange(shape[1])
    bend = 1 + _BEND * catalog.model_delays / np.average(jobs.lengths, weights=work)

    def choices_at(costs: Floats, later: int) -> Ints:
        found = search.choices(np.outer(costs, bend).ravel(), later)
        return np.maximum.accumulate(found.reshape(2, len(costs), *shape), axis=2)

    def work_sold(choices: Ints) -> Floats:
        return np.asarray(by_cell.sum(axis=0) * (search.tail[0, groups, choices] + 1e-9))

    last_cost = last.cost if last else 0.0
    usual = search.choices(np.array([last_cost]), ONE_START)[0, 0]
    costs = _COSTS * np.average(search.rates[groups, usual], weights=work_sold(usual))
    # The demand says what a later start would bring, but only a replay shows the gaps it leaves.
    starts = sorted({ONE_START, search.best_later_start(last_cost)})
    choices = np.concatenate([choices_at(costs, later) for later in starts], axis=1)
    policies = Policies(search.rates[groups, choices], search.tail[:, groups, choices], starts[-1])
    found = np.reshape(replay(catalog, jobs, policies, rng), (3, len(starts), -1)) + 1e-9
    revenue = np.array([_smoothed(*each) for each in found.swapaxes(0, 1)])

    memory = _MEMORY if last else 0
    gain = revenue[-1].max() / revenue[0].max() - 1
    gain += memory * ((last.later_gain if last else 0) - gain)
    chosen = len(starts) - 1 if gain > LEAST_LATER_GAIN else 0
    nearly_best = np.exp((revenue[chosen] / revenue[chosen].max() - 1) / 0.002)
    cost = memory * last_cost + (1 - memory) * float(np.average(costs, weights=nearly_best))

    choices = choices_at(np.array([cost]), starts[chosen])[:, 0]
    rates, sold = search.rates[groups, choices], work_sold(choices[1, 0])
    # A length is not sold if even the top of the grid is less than its servers' time costs.
    is_a_loss = (rates[0] < cost * bend[:, None]) & search.at_top_of_grid[groups, choices[0]]
    on_sale = 1 + (is_a_loss[:, 1:].cumsum(axis=1) == 0).sum(axis=1)
    is_high, is_low = (
        at_end[groups, choices[start, 0]] @ sold > _EDGE_SHARE * sold.sum()
        for start, at_end in enumerate((search.at_ceiling, search.at_floor))
    )
    edge: PriceEdge = None if is_high == is_low else "max" if is_high else "min"
    # Jobs that take much of the pool will have to wait, even if none has yet.
    signs = jobs.delays != 0, jobs.sizes / catalog.servers
    has_long_jobs = catalog.lengths[-1] > _LONG_PERIODS * catalog.period_slots
    waiting = has_long_jobs * float(np.average(signs, axis=1, weights=work).max())
    expected = float(np.interp(cost, costs, revenue[chosen])) / MICROS
    return RatePolicy(rates, on_sale, starts[chosen], cost, gain, waiting, expected, edge)


def _smoothed(revenue: Floats, unhindered: Floats, work: Floats) -> Floats:
    """Which jobs happen to fit is noise, but the share that does is smooth in the work wanted."""
    powers = np.vander(work / work.max(), 3)
    return np.asarray(
        unhindered * np.exp(powers @ np.linalg.lstsq(powers, np.log(revenue / unhindered))[0])
    )
