"""One run of a learner beside a baseline, through the daemon's own market."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.learning.bandit import FlatPriceBandit
from benchmarks.learning.demands import Case, Terms, other_cases, scaled
from benchmarks.learning.unseen import random_case
from daemon.backtest import Jobs, Sales, best_flat_rate, known_demand_sales, replay
from daemon.backtest.assume import AssumedPrice
from daemon.backtest.jobs import Buyers, Floats
from daemon.backtest.scenario import Scenario
from daemon.backtest.suggest import suggested_terms
from daemon.config import MarketConfig
from daemon.files import read_demand, read_job_log
from daemon.money import MICROS
from daemon.wording import HOUR_SECONDS
from learner import Learner, make_learner
from solver import Demand

README_LOG = Path(__file__).parents[2] / "examples" / "sacct.txt"
_ASSUMED_PRICE, _ASSUMED_SPREAD = 2.5, 2.0
_SIZES = (1, 2, 4, 8, 16)
_DAY_SLOTS, _BUSY_SLOTS, _WORKING_DAYS = 288, 120, 5

_other_cases, _read_log = lru_cache(other_cases), lru_cache(read_job_log)


@dataclass(frozen=True)
class Trial:
    """`market` is a demand or priced log in `folder`, a made-up case, or a scheduler's log."""

    folder: Path
    market: str | Path
    seed: int = 0
    jobs: int | None = None  # Of a log, all.
    rate: float | None = None
    office_hours: bool = False
    value_factor: float = 1
    highest_price: int | None = None
    servers: int | None = None
    # With any number, the market sells gaps too, and a log has its pool and sizes.
    starts: int | None = None
    buyers: Buyers = "order"
    baseline: Literal["known", "flat", "stated flat", "one start"] = "known"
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
    return Result(paid, _baseline(_without_seller(trial))[0], drifts)


def _without_seller(trial: Trial) -> Trial:
    """Trials that differ in nothing else share a baseline."""
    return replace(trial, today=None, seller="adaptive", after=None)


def _sell(trial: Trial) -> tuple[Floats, int]:
    """What each job paid, and the number of drift alarms."""
    jobs, config, demand = _setting(trial)
    if trial.today:
        flat_per_slot = _baseline(_without_seller(trial))[1]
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


@lru_cache(maxsize=64)
def _baseline(trial: Trial) -> tuple[Floats, float]:
    jobs, config, demand = _setting(trial)
    if trial.baseline == "known":
        return _paid(known_demand_sales(jobs, config, demand), jobs), 0
    if trial.baseline == "stated flat":
        return np.full(len(jobs), _pool(trial)["best_flat_rate_revenue"] / len(jobs)), 0
    flat = best_flat_rate(jobs, config)
    return _paid(flat.sales, jobs), flat.price_per_slot


def _paid(sales: Sales, jobs: Jobs) -> Floats:
    return np.bincount(sales.jobs, sales.prices_micros / MICROS, len(jobs)).astype(np.float64)


def _setting(trial: Trial) -> tuple[Jobs, MarketConfig, Demand | None]:
    demand = None
    if isinstance(trial.market, Path):
        jobs, config = _as_init_would(trial.market, trial.seed, trial.starts)
    elif trial.market.endswith(("-jobs", "-sized")):
        jobs, config = _priced_log(trial)
    else:
        demand, terms, rate = _case(trial.folder, trial.market)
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
    columns = jobs.slots, jobs.lengths, jobs.values, jobs.max_delays
    slots, lengths, values, delays = (column[: trial.jobs] for column in columns)
    sizes = None if jobs.sizes is None else jobs.sizes[: trial.jobs]
    return Jobs(slots, lengths, values, delays, trial.buyers, sizes), config, demand


def _pool(trial: Trial) -> dict[str, int]:
    return dict(json.loads((trial.folder / "starts.json").read_text())[trial.market])


def _priced_log(trial: Trial) -> tuple[Jobs, MarketConfig]:
    figures = _pool(trial)
    terms = Terms(servers=trial.servers or 1)
    if trial.starts:
        sizes = _SIZES if str(trial.market).endswith("-sized") else None
        terms = Terms(servers=figures["servers"], sizes=sizes, starts=trial.starts)
    config = terms.config(figures["slot_seconds"])
    log = _read_log(trial.folder / f"{trial.market}.csv")
    return Scenario.from_log(log, config, None, trial.seed).jobs, config


def _case(folder: Path, name: str) -> Case:
    kind, _, number = name.rpartition(" #")
    if kind:
        return random_case(int(number), bunched=kind == "bunched")
    return _other_cases().get(name) or Case(read_demand(folder / f"{name}.csv"))


def _as_init_would(path: Path, seed: int, starts: int | None) -> tuple[Jobs, MarketConfig]:
    """With `--assume-price 2.50`, but for today's price, which is the trial's to set.

    Without `starts`, every job takes one server at the first start.
    """
    log = _read_log(path)
    terms = suggested_terms(log, None, _ASSUMED_PRICE, with_sizes=starts is not None)
    names = "slot_seconds", "lengths", "max_delay", "servers", "sizes"
    keys = {name: getattr(terms, name) for name in names}
    per_hour = terms.per_hour.model_copy(update={"today": None})
    config = MarketConfig.model_validate(keys | {"per_hour": per_hour, "starts": starts or 1})
    assumption = AssumedPrice(config, _ASSUMED_PRICE, _ASSUMED_SPREAD)
    return Scenario.from_log(log, config, assumption, seed).jobs, config
