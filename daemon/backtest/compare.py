"""The configured learner and its baselines, on the same jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

from daemon.backtest.cases import Case, CaseResult, Run
from daemon.backtest.flat import FlatRate, TwoRates, best_flat_rate, best_two_rates
from daemon.backtest.flat_prices import rate_micros, slot_hours
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Jobs
from daemon.backtest.outcomes import utilisation
from daemon.backtest.replay import replay
from daemon.backtest.sales import Sales
from daemon.backtest.tally import Tally, time_edges
from daemon.config import MarketConfig
from daemon.progress import OnProgress, StartTask, in_parts, unannounced, unwatched
from learner import Learner, make_learner
from solver import Demand
from solver.arrays import Ints

Feature = Literal["urgent", "release"]
# A piece of work that needs no other, and that can be pickled.
Call = Callable[[OnProgress], Any]
# Makes the calls, in any order and in any process, and gives their results in the order given.
RunAll = Callable[[Sequence[Call], OnProgress], list[Any]]

# The other fixed prices that each case tries, as multiples of today's.
_OTHER_PRICES = (2 / 3, 0.8, 0.9, 1.1, 1.25, 1.5)
# Where gaps are sold, every refit reads the whole demand. With a row for each job, the time would
# grow with the square of their number.
_MOST_DEMAND_ROWS = 8_000


class Baseline(NamedTuple):
    name: str
    per_hour: float
    sales: Sales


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

    @property
    def baseline(self) -> Baseline:
        """Today's price, or the best flat rate if today's is not known."""
        if self.today is not None:
            return Baseline("Today's price", self.today_per_hour, self.today)
        rate = self.flat.price_per_slot / slot_hours(self.config)
        return Baseline("Best flat rate", rate, self.flat.sales)

    @property
    def main(self) -> CaseResult | None:
        """The user's own assumptions, with the run above as their first seed."""
        return next((each for each in self.cases if each.case.is_main), None)

    @property
    def seeds(self) -> int:
        return len(self.main.runs) if self.main else 1

    @cached_property
    def tallies_by_seed(self) -> list[tuple[Tally, Tally]]:
        """Of slotprice and of the baseline."""
        if self.main:
            return [run.tallies for run in self.main.runs if run.tallies]
        other, edges = self.baseline, time_edges(self.jobs)
        return [_tallies(self.jobs, self.config, self.sales, other.sales, other.per_hour, edges)]

    @cached_property
    def tallies(self) -> tuple[Tally, Tally]:
        """The means over the seeds."""
        ours, other = zip(*self.tallies_by_seed, strict=True)
        return Tally.mean(ours), Tally.mean(other)

    def utilisation(self, sales: Sales) -> float:
        return utilisation(self.jobs, self.config, sales)


def one_by_one(calls: Sequence[Call], on_progress: OnProgress) -> list[Any]:
    return [call(part) for call, part in zip(calls, in_parts(on_progress, len(calls)), strict=True)]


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
        calls["ours", feature] = partial(_learn_and_sell, *setting, seed, today_micros)
        calls["best", feature] = partial(_best_rates, *setting)
    calls["known"] = partial(known_demand_sales, jobs, config, demand)
    other_prices = _other_prices(config, per_hour) if len(cases) > 1 else []
    runner = _CaseRunner(config, per_hour, today_micros, other_prices, time_edges(jobs))
    runs = [(case, each) for case in cases for each in case.seeds[case.is_main :]]
    calls |= {run: partial(runner.run, *run) for run in runs}
    on_progress = start_task(f"Simulating {len(runs) + 1:,} runs" if runs else "Simulating")
    found = dict(zip(calls, run_all(list(calls.values()), on_progress), strict=True))

    learner, sales, today = found["ours", None]
    flat, two_rates = found["best", None]
    without = tuple(
        (each, Revenues.of(*(*found["ours", each][1:], *found["best", each])))
        for each in settings
        if each
    )
    found |= {
        (case, seed): runner.result(case, jobs, sales, today) for case in cases if case.is_main
    }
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
    if demand is None:
        demand = jobs.demand_in_brief(_MOST_DEMAND_ROWS) if config.sells_gaps else jobs.demand()
    learner = make_learner(config.catalog(), "off", demand=demand)
    return replay(jobs, config, learner, on_progress)


def _learn_and_sell(
    jobs: Jobs, config: MarketConfig, seed: int, today_micros: float, on_progress: OnProgress
) -> tuple[Learner, Sales, Sales | None]:
    """The last is what today's price sells, if there is one."""
    learner = config.make_learner(seed)
    today = FlatSeller(jobs, config).sell(today_micros) if today_micros else None
    return learner, replay(jobs, config, learner, on_progress), today


def _best_rates(
    jobs: Jobs, config: MarketConfig, on_progress: OnProgress
) -> tuple[FlatRate, TwoRates | None]:
    parts = in_parts(on_progress, config.starts)
    flat = best_flat_rate(jobs, config, parts[0])
    two_rates = best_two_rates(jobs, config, flat, parts[1]) if config.starts > 1 else None
    on_progress(1)  # A search may end early.
    return flat, two_rates


def _other_prices(config: MarketConfig, today: float) -> list[float]:
    """For an hour, within the market's bounds."""
    catalog = config.catalog()
    least, most = catalog.floor_per_slot_micros, catalog.ceiling_per_slot_micros
    prices = (today * factor for factor in _OTHER_PRICES)
    return [price for price in prices if least <= rate_micros(config, price) <= most]


def _tallies(
    jobs: Jobs, config: MarketConfig, ours: Sales, other: Sales, per_hour: float, edges: Ints
) -> tuple[Tally, Tally]:
    tally = partial(Tally.of, jobs, config, per_hour=per_hour, edges=edges)
    return tally(ours), tally(other)


@dataclass(frozen=True, eq=False)
class _CaseRunner:
    config: MarketConfig
    today_per_hour: float
    today_micros: float
    other_prices: list[float]
    edges: Ints

    def run(self, case: Case, seed: int, on_progress: OnProgress) -> Run:
        jobs = case.recipe.draw(seed).jobs
        _, ours, today = _learn_and_sell(jobs, self.config, seed, self.today_micros, on_progress)
        assert today is not None
        return self.result(case, jobs, ours, today)

    def result(self, case: Case, jobs: Jobs, ours: Sales, today: Sales) -> Run:
        config, seller, tallies = self.config, FlatSeller(jobs, self.config), None
        others = ((each, seller.revenue(rate_micros(config, each))) for each in self.other_prices)
        if case.is_main:
            tallies = _tallies(jobs, config, ours, today, self.today_per_hour, self.edges)
        return Run(ours.revenue, today.revenue, tuple(others), tallies)
