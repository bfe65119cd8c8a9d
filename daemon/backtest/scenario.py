"""Jobs to sell to, with where they came from and what about them is assumed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from daemon.backtest.assume import Assumption
from daemon.backtest.buyers import DESCRIPTIONS
from daemon.backtest.jobs import Buyers, Ints, Jobs
from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.files import JobLog
from daemon.wording import counted
from solver import Demand

# Keeps what is assumed apart from the learner's draws, which use the same seed.
_ASSUMPTION_STREAM = 1
_MOST_ORDERS = 100_000_000


@dataclass(frozen=True, eq=False)
class Scenario:
    title: str
    jobs: Jobs
    seed: int
    # What each job is called in the bookings: its row in the log.
    job_numbers: Ints
    # The demand that the jobs were drawn from, if they were.
    demand: Demand | None
    facts: list[str]
    assumed: list[str]
    # The same as the two above, for programs.
    counts: dict[str, int]

    @classmethod
    def drawn(cls, path: Path, demand: Demand, count: int, seed: int, rate: float | None) -> Self:
        arrivals = "one job a slot" if rate is None else f"at random (Poisson), {rate:g} a slot"
        return cls(
            title=f"Simulation of {path.name}",
            jobs=Jobs.draw(demand, count, seed, rate),
            seed=seed,
            job_numbers=np.arange(count),
            demand=demand,
            facts=[],
            assumed=[
                f"Lengths, values and longest delays: drawn from {path}.",
                f"Arrivals: {arrivals}.",
            ],
            counts=_assumed_counts(count, count, count, count),
        )

    @classmethod
    def from_log(
        cls, log: JobLog, config: MarketConfig, assumption: Assumption | None, seed: int
    ) -> Self:
        count, lengths = len(log.rows), log.lengths_in(config.slot_us)
        values, max_delays, assumed = log.values, log.max_delays, []
        facts = log.facts()
        sizes = log.sizes.counts() if config.sizes and log.sizes else None
        if values is None or max_delays is None:
            if assumption is None:
                raise _nothing_assumed(log)
            drawn = assumption.draw(lengths, np.random.default_rng((seed, _ASSUMPTION_STREAM)))
            if values is None:
                values = drawn[0] if sizes is None else drawn[0] * sizes
                each = "" if sizes is None else ", for each server"
                assumed.append(f"Values{each}: {assumption.describe_values()}.")
            if max_delays is None:
                max_delays = drawn[1]
                assumed.append(f"Longest delays: {assumption.describe_delays()}.")
        elif assumption:
            facts.append("The log has its own values and delays, so none were drawn.")
        if log.times_us is None:
            assumed.append("Arrivals: one job a slot, since the log has no time column.")
        if log.time_limits_used:
            jobs = counted(log.time_limits_used, "job")
            assumed.append(f"Run times: the time limit, for {jobs} with no elapsed time.")
        if config.sizes and log.sizes:
            facts.append(f"Sizes from {log.sizes.source}.")
            if log.sizes.missing:
                jobs = counted(log.sizes.missing, "job")
                assumed.append(f"Sizes: one server, for {jobs} with none in the log.")
        elif config.sizes:
            assumed.append("Sizes: one server, since the log has none. See --size-column.")
        elif log.durations_us is not None:
            assumed.append("Sizes: each job takes one whole server, whatever it used.")
        slots = np.arange(count) if log.times_us is None else log.times_us // config.slot_us
        counts = {
            "rows": log.row_count,
            "skipped": sum(log.skipped.values()),
            **{f"skipped_{reason.name.lower()}": rows for reason, rows in log.skipped.items()},
            **_assumed_counts(
                values=count * (log.values is None),
                delays=count * (log.max_delays is None),
                lengths=log.time_limits_used,
                arrivals=count * (log.times_us is None),
            ),
        }
        title = f"Backtest of {log.path.name}"
        all_jobs = Jobs(slots, lengths, values, max_delays, sizes=sizes)
        return cls(title, all_jobs, seed, log.rows, None, facts, assumed, counts)

    def with_buyers(self, buyers: Buyers) -> Self:
        if buyers == "order":
            return self
        orders = len(self.jobs) + float(self.jobs.max_delays.sum(dtype=np.float64))
        if buyers == "retry" and orders > _MOST_ORDERS:
            raise InputError(
                f"--buyers retry could send {orders:,.0f} orders, and the limit is"
                f" {_MOST_ORDERS:,}: use fewer jobs, or less patient ones"
            )
        assumed = [*self.assumed, f"Buyers: {DESCRIPTIONS[buyers]}."]
        return replace(self, jobs=replace(self.jobs, buyers=buyers), assumed=assumed)


def _assumed_counts(values: int, delays: int, lengths: int, arrivals: int) -> dict[str, int]:
    return {
        "assumed_values": values,
        "assumed_delays": delays,
        "assumed_lengths": lengths,
        "assumed_arrivals": arrivals,
    }


def _nothing_assumed(log: JobLog) -> InputError:
    columns = {"value": log.values, "max_delay": log.max_delays}
    missing = " or ".join(name for name, column in columns.items() if column is None)
    return InputError(
        f"{log.path} has no {missing} column, so what its jobs would pay or how long they would"
        " wait must be assumed. Pass --assume-price with a typical price an hour, or"
        " --assume-demand DEMAND.csv"
    )
