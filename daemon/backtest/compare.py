"""The configured learner and its baselines, on the same jobs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from daemon.backtest.flat import FlatRate, FlatSeller, best_flat_rate
from daemon.backtest.jobs import Jobs
from daemon.backtest.replay import OnProgress, replay, unwatched
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from learner import Learner, make_learner
from solver import Demand

_VALUE_FACTORS = (0.5, 2.0)


class WhatIf(NamedTuple):
    """The revenues if every job were worth `factor` times as much."""

    factor: float
    revenue: float
    today_revenue: float


@dataclass(frozen=True, eq=False)
class Backtest:
    jobs: Jobs
    config: MarketConfig
    # As it stands after the last job.
    learner: Learner
    sales: Sales
    flat: FlatRate
    known: Sales
    # Only for a market with `per_hour.today`.
    today: Sales | None = None
    what_ifs: tuple[WhatIf, ...] = ()

    @property
    def slots(self) -> int:
        """From the slot of the first job to that of the last."""
        return int(self.jobs.slots[-1] - self.jobs.slots[0]) + 1

    @property
    def too_long(self) -> int:
        return int((self.jobs.lengths > self.config.lengths[-1]).sum())

    def utilisation(self, sales: Sales) -> float:
        """The share of the servers' time that was sold, while jobs were arriving."""
        sold = sales.slots_sold_before(self.jobs.slots[-1:] + 2)
        return float(sold[0]) / (self.slots * self.config.servers)


def backtest(
    jobs: Jobs,
    config: MarketConfig,
    seed: int = 0,
    demand: Demand | None = None,
    start_task: Callable[[str], OnProgress] = lambda _: unwatched,
    *,
    with_what_ifs: bool = False,
) -> Backtest:
    """`demand` is what the jobs were drawn from, if that is known. Only a baseline sees it."""
    learner = config.make_learner(seed)
    sales = replay(jobs, config, learner, start_task("Selling"))
    flat = best_flat_rate(jobs, config, start_task("Trying flat rates"))
    known = known_demand_sales(jobs, config, demand, start_task("Selling with the demand known"))
    result = Backtest(jobs, config, learner, sales, flat, known)
    today_micros = config.catalog().today_per_slot_micros
    if today_micros is None:
        return result
    what_ifs = []
    for factor in _VALUE_FACTORS if with_what_ifs else ():
        other = replace(jobs, values=jobs.values * factor)
        on_progress = start_task(f"Selling with values times {factor:g}")
        ours = replay(other, config, config.make_learner(seed), on_progress)
        todays = FlatSeller(other, config).sell(today_micros)
        what_ifs.append(WhatIf(factor, ours.revenue, todays.revenue))
    today = FlatSeller(jobs, config).sell(today_micros)
    return replace(result, today=today, what_ifs=tuple(what_ifs))


def known_demand_sales(
    jobs: Jobs,
    config: MarketConfig,
    demand: Demand | None = None,
    on_progress: OnProgress = unwatched,
) -> Sales:
    """Sells by the policy solved for `demand`, or else for the mix of these very jobs.

    It knows neither the next job nor the load to come, so a learner can beat it by luck, or by
    following a demand that drifts.
    """
    learner = make_learner(config.catalog(), "off", demand=demand or jobs.demand())
    return replay(jobs, config, learner, on_progress)
