"""The configured learner and its baselines, on the same jobs."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from daemon.backtest.flat import FlatRate, TwoRates, best_flat_rate, best_two_rates
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Jobs
from daemon.backtest.replay import replay
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.progress import OnProgress, StartTask, unannounced, unwatched
from learner import Learner, make_learner
from solver import Demand

_VALUE_FACTORS = (0.5, 2.0)

Feature = Literal["urgent", "release"]


class WhatIf(NamedTuple):
    """The revenues if every job were worth `factor` times as much."""

    factor: float
    revenue: float
    today_revenue: float


class Revenues(NamedTuple):
    """Of each seller, by the names that they have in the JSON. None where there is no such one."""

    revenue: float
    today_revenue: float | None
    best_flat_rate_revenue: float
    best_two_rates_revenue: float | None


class _Baselines(NamedTuple):
    today: Sales | None
    flat: FlatRate
    two_rates: TwoRates | None

    def beside(self, sales: Sales) -> Revenues:
        today = None if self.today is None else self.today.revenue
        two_rates = None if self.two_rates is None else self.two_rates.sales.revenue
        return Revenues(sales.revenue, today, self.flat.sales.revenue, two_rates)


_Others = tuple[_Baselines, Sales, tuple[WhatIf, ...]]
# Begins a call elsewhere, and gives a function that waits for its result.
Aside = Callable[[Callable[[], _Others]], AbstractContextManager[Callable[[], _Others]]]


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
    # Only for a market with two starts.
    two_rates: TwoRates | None = None
    # Every seller again, with the baselines chosen afresh, but with one feature taken away.
    without: tuple[tuple[Feature, Revenues], ...] = ()

    @property
    def slots(self) -> int:
        """From the slot of the first job to that of the last."""
        return int(self.jobs.slots[-1] - self.jobs.slots[0]) + 1

    @property
    def too_long(self) -> int:
        return int((self.jobs.lengths > self.config.lengths[-1]).sum())

    @property
    def revenues(self) -> Revenues:
        return _Baselines(self.today, self.flat, self.two_rates).beside(self.sales)

    def utilisation(self, sales: Sales) -> float:
        """The share of the servers' time that was sold and kept, while jobs were arriving."""
        sold = sales.slots_sold_before(self.jobs.slots[-1:] + 2)
        return float(sold[0]) / (self.slots * self.config.servers)


def backtest(
    jobs: Jobs,
    config: MarketConfig,
    seed: int = 0,
    demand: Demand | None = None,
    start_task: StartTask = unannounced,
    *,
    with_what_ifs: bool = False,
    without_urgent: Jobs | None = None,
    aside: Aside | None = None,
) -> Backtest:
    """`demand` is what the jobs were drawn from, if that is known. Only a baseline sees it.

    With `aside`, about half of the work is done there while the rest is done here.
    """
    has_today = config.per_hour.today is not None
    factors = _VALUE_FACTORS if with_what_ifs and has_today else ()
    others = partial(_other_sellers, jobs, config, seed, demand, factors[1:])
    with aside(others) if aside else nullcontext(partial(others, start_task)) as finish_others:
        learner = config.make_learner(seed)
        sales = replay(jobs, config, learner, start_task("Selling"))
        what_ifs = _what_ifs(jobs, config, seed, factors[:1], start_task)
        without: list[tuple[Feature, Revenues]] = []
        if without_urgent:
            task = _suffixed(start_task, "with no urgent jobs")
            without.append(("urgent", _revenues(without_urgent, config, seed, task)))
        if config.release and jobs.run_lengths is not None:
            final = config.model_copy(update={"release": False})
            task = _suffixed(start_task, "with no release")
            without.append(("release", _revenues(jobs, final, seed, task)))
        start_task("Finishing the baselines")
        (today, flat, two_rates), known, more_what_ifs = finish_others()
    what_ifs += more_what_ifs
    return Backtest(
        jobs, config, learner, sales, flat, known, today, what_ifs, two_rates, tuple(without)
    )


def _other_sellers(
    jobs: Jobs,
    config: MarketConfig,
    seed: int,
    demand: Demand | None,
    factors: Sequence[float],
    start_task: StartTask = unannounced,
) -> _Others:
    baselines = _baselines(jobs, config, start_task)
    known = known_demand_sales(jobs, config, demand, start_task("Selling with the demand known"))
    return baselines, known, _what_ifs(jobs, config, seed, factors, start_task)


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


def _baselines(jobs: Jobs, config: MarketConfig, start_task: StartTask) -> _Baselines:
    flat, two_rates = best_flat_rate(jobs, config, start_task("Trying flat rates")), None
    if config.starts > 1:
        two_rates = best_two_rates(jobs, config, flat, start_task("Trying pairs of rates"))
    today_micros = config.catalog().today_per_slot_micros
    today = None if today_micros is None else FlatSeller(jobs, config).sell(today_micros)
    return _Baselines(today, flat, two_rates)


def _revenues(jobs: Jobs, config: MarketConfig, seed: int, start_task: StartTask) -> Revenues:
    sales = replay(jobs, config, config.make_learner(seed), start_task("Selling"))
    return _baselines(jobs, config, start_task).beside(sales)


def _what_ifs(
    jobs: Jobs, config: MarketConfig, seed: int, factors: Sequence[float], start_task: StartTask
) -> tuple[WhatIf, ...]:
    today_micros, what_ifs = config.catalog().today_per_slot_micros or 0, []
    for factor in factors:
        other = replace(jobs, values=jobs.values * factor)
        on_progress = start_task(f"Selling with values times {factor:g}")
        ours = replay(other, config, config.make_learner(seed), on_progress)
        todays = FlatSeller(other, config).sell(today_micros)
        what_ifs.append(WhatIf(factor, ours.revenue, todays.revenue))
    return tuple(what_ifs)


def _suffixed(start_task: StartTask, words: str) -> StartTask:
    return lambda name: start_task(f"{name}, {words}")
