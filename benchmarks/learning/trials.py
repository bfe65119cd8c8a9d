"""One run of a learner beside a baseline, through the daemon's own market."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.demands import reference_demand
from benchmarks.demands.random_markets import random_case
from benchmarks.demands.shapes import Case, Terms, other_cases, scaled
from benchmarks.learning.bandit import FlatPriceBandit
from daemon.backtest import Jobs, Sales, best_flat_rate, known_demand_sales, replay
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.calibration import Calibration
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Buyers
from daemon.backtest.scenario import Scenario
from daemon.backtest.suggest import suggested_terms
from daemon.config import MarketConfig
from daemon.files import LogOptions, read_job_log
from daemon.money import MICROS
from daemon.wording import HOUR_SECONDS
from learner import Learner, make_learner
from solver import Demand
from solver.arrays import Floats

_ASSUMED_PRICE, _ASSUMED_SPREAD, _URGENT_PAY = 2.5, 2.0, 2.5
_DAY_SLOTS, _BUSY_SLOTS, _WORKING_DAYS = 288, 120, 5

_other_cases, _read_log = lru_cache(other_cases), lru_cache(read_job_log)


class PricedLog(NamedTuple):
    path: Path
    slot_seconds: int
    servers: int
    sizes: tuple[int, ...] | None
    best_flat_rate_revenue: float


@dataclass(frozen=True)
class Trial:
    """`market` is the name of a demand, the path of a scheduler's log, or a priced log."""

    market: str | Path | PricedLog
    seed: int = 0
    jobs: int | None = None  # Of a log, all.
    rate: float | None = None
    office_hours: bool = False
    value_factor: float = 1
    highest_price: int | None = None
    servers: int | None = None
    # With any number, a priced log has its pool and sizes.
    starts: int | None = None
    buyers: Buyers = "order"
    urgent: float = 0  # The share of a scheduler's jobs that pay more, and do not wait.
    books_limit: bool = False
    releases: bool = True
    baseline: Literal["known", "flat", "today", "stated flat", "one start", "no release"] = "known"
    today: float | None = None  # As a multiple of the best flat rate.
    seller: Literal["adaptive", "grid", "bandit", "known"] = "adaptive"
    # The learner first sells to the jobs of this trial, which are not judged.
    after: "Trial | None" = None


class Result(NamedTuple):
    """What each job paid to the learner and to the baseline."""

    paid: Floats
    baseline: Floats
    drifts: int

    def share(self, jobs: slice) -> float:
        return float(self.paid[jobs].sum() / self.baseline[jobs].sum())


def run(trial: Trial) -> Result:
    paid, drifts = _sell(trial)
    if trial.baseline == "one start":
        return Result(paid, _sell(replace(trial, starts=None))[0], drifts)
    if trial.baseline == "no release":
        return Result(paid, _sell(replace(trial, releases=False))[0], drifts)
    baseline = _baseline(_without_seller(trial))
    return Result(paid, baseline.paid, drifts)


def _without_seller(trial: Trial) -> Trial:
    """Trials that differ in nothing else share a baseline."""
    return replace(trial, today=None, seller="adaptive", after=None)


def _sell(trial: Trial) -> tuple[Floats, int]:
    """What each job paid, and the number of drift alarms."""
    jobs, config, demand = _setting(trial)
    if trial.today:
        flat_per_slot = _baseline(_without_seller(trial)).flat_per_slot
        today = trial.today * flat_per_slot * HOUR_SECONDS / float(config.slot_seconds)
        keys = config.model_dump()
        config = MarketConfig.model_validate(
            keys | {"per_hour": keys["per_hour"] | {"today": today}}
        )
    learner: Learner
    if trial.seller == "bandit":
        learner = FlatPriceBandit(config.catalog(), trial.seed)
    elif trial.seller == "known":
        learner = make_learner(config.catalog(), "off", demand=demand or jobs.demand())
    else:
        learner = make_learner(config.catalog(), trial.seller, seed=trial.seed)
    if trial.after:
        replay(_setting(replace(trial.after, seed=trial.seed + 1_000))[0], config, learner)
    return _paid(replay(jobs, config, learner), jobs), learner.progress().drifts


class _Baseline(NamedTuple):
    paid: Floats
    flat_per_slot: float = 0


@lru_cache(maxsize=64)
def _baseline(trial: Trial) -> _Baseline:
    jobs, config, demand = _setting(trial)
    if trial.baseline == "known":
        return _Baseline(_paid(known_demand_sales(jobs, config, demand), jobs))
    if trial.baseline == "stated flat":
        return _Baseline(np.full(len(jobs), trial.market.best_flat_rate_revenue / len(jobs)))
    if trial.baseline == "today":
        today = config.catalog().today_per_slot_micros
        return _Baseline(_paid(FlatSeller(jobs, config).sell(today), jobs))
    flat = best_flat_rate(jobs, config)
    return _Baseline(_paid(flat.sales, jobs), flat.price_per_slot)


def _paid(sales: Sales, jobs: Jobs) -> Floats:
    return np.bincount(sales.jobs, sales.prices_micros / MICROS, len(jobs)).astype(np.float64)


def _setting(trial: Trial) -> tuple[Jobs, MarketConfig, Demand | None]:
    demand = None
    if isinstance(trial.market, Path):
        jobs, config = _as_init_would(trial.market, trial)
    elif isinstance(trial.market, PricedLog):
        jobs, config = _priced_log(trial.market, trial)
    else:
        demand, terms, rate = _case(trial.market)
        demand = scaled(demand, trial.value_factor)
        if trial.highest_price:
            terms = terms._replace(prices=(1, trial.highest_price, 1))
        servers = trial.servers or terms.servers
        config = terms._replace(servers=servers, starts=trial.starts or 1).config()
        jobs = Jobs.draw(demand, trial.jobs or 0, trial.seed, trial.rate or rate)
    if trial.office_hours:
        days, slots = np.divmod(jobs.slots, _BUSY_SLOTS)
        days += days // _WORKING_DAYS * (7 - _WORKING_DAYS)
        jobs = replace(jobs, slots=days * _DAY_SLOTS + slots)
    first = {
        name: column[: trial.jobs]
        for name, column in vars(jobs).items()
        if isinstance(column, np.ndarray)
    }
    return replace(jobs, buyers=trial.buyers, **first), config, demand


def _priced_log(log: PricedLog, trial: Trial) -> tuple[Jobs, MarketConfig]:
    terms = Terms(servers=trial.servers or 1)
    if trial.starts:
        terms = Terms(servers=log.servers, sizes=log.sizes, starts=trial.starts)
    config = terms.config(log.slot_seconds)
    return Scenario.from_log(_read_log(log.path), config, None, trial.seed).jobs, config


def _case(name: str) -> Case:
    kind, _, number = name.rpartition(" #")
    if kind:
        return random_case(int(number), bunched=kind == "bunched")
    return _other_cases().get(name) or Case(reference_demand(name))


def _as_init_would(path: Path, trial: Trial) -> tuple[Jobs, MarketConfig]:
    """At the price that the log was billed, or else as with `--assume-price 2.50`."""
    log = _read_log(path, LogOptions(with_limits=trial.books_limit))
    price = _ASSUMED_PRICE if log.amounts is None else None
    terms = suggested_terms(log, None, price, with_sizes=True, servers=trial.servers)
    keys = {name: value for name, value in vars(terms).items() if name != "reasons"}
    keys |= {"starts": 2, "release": trial.books_limit and trial.releases}
    config = MarketConfig.model_validate(keys)
    calibration = Calibration(float(terms.per_hour.today), _ASSUMED_SPREAD)
    scenario = Scenario.from_log(log, config, calibration, trial.seed)
    if trial.urgent:
        scenario = scenario.with_urgency(AssumedUrgency(config, trial.urgent, _URGENT_PAY))
    return scenario.jobs, config
