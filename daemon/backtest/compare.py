"""The configured learner and its baselines, on the same jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

from daemon.backtest.cases import Case, CaseResult, Run
from daemon.backtest.flat import FlatRate, TwoRates, best_flat_rate, best_two_rates
from daemon.backtest.flat_prices import rate_micros
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Jobs
from daemon.backtest.replay import replay
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.progress import OnProgress, StartTask, unannounced, unwatched
from learner import Learner, make_learner
from solver import Demand

Feature = Literal["urgent", "release"]
# A piece of work that needs no other, and that can be pickled.
Call = Callable[[StartTask], Any]
# Makes the calls, in any order and in any process, and gives their results in the order given.
RunAll = Callable[[Sequence[Call], StartTask], list[Any]]


class Revenues(NamedTuple):
    """Each seller's revenue, under its name in the JSON. It is None if that seller was not run."""

    revenue: float
    today_revenue: float | None
    best_flat_rate_revenue: float
    best_two_rates_revenue: float | None

    @classmethod
    def of(
        cls, sales: Sales, today: Sales | None, flat: FlatRate, two_rates: TwoRates | None
    ) -> "Revenues":
        today_revenue = None if today is None else today.revenue
        two_rates_revenue = None if two_rates is None else two_rates.sales.revenue
        return cls(sales.revenue, today_revenue, flat.sales.revenue, two_rates_revenue)


@dataclass(frozen=True, eq=False)
class Backtest:
    jobs: Jobs
    config: MarketConfig
    # As it stands after the last job.
    learner: Learner
    sales: Sales
    flat: FlatRate
    known: Sales
    # Only if today's price is known. The price is 0 if it is not.
    today: Sales | None = None
    today_per_hour: float = 0
    # Only for a market with two starts.
    two_rates: TwoRates | None = None
    # Every seller again, with the baselines chosen afresh, but with one feature taken away.
    without: tuple[tuple[Feature, Revenues], ...] = ()
    cases: tuple[CaseResult, ...] = ()

    @property
    def slots(self) -> int:
        """From the slot of the first job to that of the last."""
        return int(self.jobs.slots[-1] - self.jobs.slots[0]) + 1

    @property
    def too_long(self) -> int:
        return int((self.jobs.lengths > self.config.lengths[-1]).sum())

    @property
    def revenues(self) -> Revenues:
        return Revenues.of(self.sales, self.today, self.flat, self.two_rates)

    def utilisation(self, sales: Sales) -> float:
        """The share of the servers' time that was sold and kept, while jobs were arriving."""
        sold = sales.slots_sold_before(self.jobs.slots[-1:] + 2)
        return float(sold[0]) / (self.slots * self.config.servers)


def one_by_one(calls: Sequence[Call], start_task: StartTask) -> list[Any]:
    return [call(start_task) for call in calls]


def backtest(
    jobs: Jobs,
    config: MarketConfig,
    seed: int = 0,
    demand: Demand | None = None,
    start_task: StartTask = unannounced,
    *,
    price_paid: float | None = None,
    without_urgent: Jobs | None = None,
    cases: Sequence[Case] = (),
    run_all: RunAll = one_by_one,
) -> Backtest:
    """`demand` is what the jobs were drawn from, if that is known. Only a baseline sees it.

    `price_paid` is today's price an hour for a market that does not name one. `cases` need that
    price, and the main one with `seed` must give `jobs`.
    """
    per_hour = float(config.per_hour.today or price_paid or 0)
    today_micros = config.catalog().today_per_slot_micros or rate_micros(config, per_hour)
    settings: dict[Feature | None, tuple[Jobs, MarketConfig]] = {None: (jobs, config)}
    if without_urgent:
        settings["urgent"] = without_urgent, config
    if config.release and jobs.run_lengths is not None:
        settings["release"] = jobs, config.model_copy(update={"release": False})

    # The longest calls come first, so that no core is left with one at the end.
    calls: dict[object, Call] = {}
    for feature, setting in settings.items():
        calls["ours", feature] = partial(_learn_and_sell, *setting, seed)
        calls["best", feature] = partial(_best_rates, *setting)
    calls["known"] = partial(_sell_knowing, jobs, config, demand)
    runs = [(case, each) for case in cases for each in case.seeds[case.is_main :]]
    for number, run in enumerate(runs, 1):
        name = f"Comparing the cases, run {number} of {len(runs)}"
        calls[run] = partial(_run_case, name, *run, config, today_micros)
    for feature, setting in settings.items():
        calls["today", feature] = partial(_sell_at, *setting, today_micros)
    found = dict(zip(calls, run_all(list(calls.values()), start_task), strict=True))

    (learner, sales), today = found["ours", None], found["today", None]
    flat, two_rates = found["best", None]
    without = tuple(
        (each, Revenues.of(found["ours", each][1], found["today", each], *found["best", each]))
        for each in settings
        if each
    )
    found |= {(case, seed): Run(sales.revenue, today.revenue) for case in cases if case.is_main}
    results = tuple(CaseResult(case, [found[case, each] for each in case.seeds]) for case in cases)
    known = found["known"]
    return Backtest(
        jobs, config, learner, sales, flat, known, today, per_hour, two_rates, without, results
    )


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


def _learn_and_sell(
    jobs: Jobs, config: MarketConfig, seed: int, start_task: StartTask
) -> tuple[Learner, Sales]:
    learner = config.make_learner(seed)
    return learner, replay(jobs, config, learner, start_task("Selling"))


def _best_rates(
    jobs: Jobs, config: MarketConfig, start_task: StartTask
) -> tuple[FlatRate, TwoRates | None]:
    flat = best_flat_rate(jobs, config, start_task("Trying flat rates"))
    if config.starts == 1:
        return flat, None
    return flat, best_two_rates(jobs, config, flat, start_task("Trying pairs of rates"))


def _sell_knowing(
    jobs: Jobs, config: MarketConfig, demand: Demand | None, start_task: StartTask
) -> Sales:
    return known_demand_sales(jobs, config, demand, start_task("Selling with the demand known"))


def _sell_at(jobs: Jobs, config: MarketConfig, rate: float, start_task: StartTask) -> Sales | None:
    start_task("Selling at today's price")
    return FlatSeller(jobs, config).sell(rate) if rate else None


def _run_case(
    name: str, case: Case, seed: int, config: MarketConfig, rate: float, start_task: StartTask
) -> Run:
    jobs = case.recipe.draw(seed).jobs
    ours = replay(jobs, config, config.make_learner(seed), start_task(name))
    return Run(ours.revenue, FlatSeller(jobs, config).revenue(rate))
