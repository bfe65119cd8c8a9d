"""Jobs to sell to, with where they came from and what about them is assumed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from daemon.backtest.assume import AssumedUrgency, Assumption
from daemon.backtest.buyers import DESCRIPTIONS
from daemon.backtest.jobs import Buyers, Jobs
from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.files import JobLog
from daemon.wording import counted
from solver import Demand
from solver.arrays import Ints

# Keeps what is assumed apart from the learner's draws, which use the same seed.
_ASSUMPTION_STREAM, _URGENCY_STREAM = 1, 2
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
    # The jobs as they were, if some were made urgent.
    without_urgent: Jobs | None = None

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
        """Jobs book their time limits if the log was read with them."""
        count, lengths = len(log.rows), log.booked_lengths_in(config.slot_us)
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
        assumed += _about_sizes(log, config)
        run_lengths = None
        if log.limits_us is not None:
            run_lengths = np.minimum(log.lengths_in(config.slot_us), lengths)
            facts.append(
                f"Jobs use {run_lengths.sum() / lengths.sum():.0%} of the slots they book."
            )
            assumed.append(_about_limits(log))
        slots = np.arange(count) if log.times_us is None else log.times_us // config.slot_us
        period, moved = log.main_period(), 0
        # A priced log is written for slotprice, so its times are meant.
        if period.start and log.values is None:
            slots, moved = slots.clip(min=slots[period.start]), period.start
            jobs = counted(moved, "job")
            assumed.append(f"Arrivals: the start of the period, for {jobs} from long before it.")
        if strays := count - (period.stop - period.start) - moved:
            jobs = counted(strays, "job")
            facts.append(f"The period is stretched by {jobs} long before or after the rest.")
        counts = {
            "rows": log.row_count,
            "skipped": sum(log.skipped.values()),
            **{f"skipped_{reason.name.lower()}": rows for reason, rows in log.skipped.items()},
            **_assumed_counts(
                values=count * (log.values is None),
                delays=count * (log.max_delays is None),
                lengths=log.time_limits_used,
                arrivals=count if log.times_us is None else moved,
            ),
        }
        title = f"Backtest of {log.path.name}"
        all_jobs = Jobs(slots, lengths, values, max_delays, sizes=sizes, run_lengths=run_lengths)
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
        jobs = replace(self.jobs, buyers=buyers)
        before = self.without_urgent and replace(self.without_urgent, buyers=buyers)
        return replace(self, jobs=jobs, assumed=assumed, without_urgent=before)

    def with_urgency(self, urgency: AssumedUrgency) -> Self:
        jobs, count = urgency.apply(self.jobs, np.random.default_rng((self.seed, _URGENCY_STREAM)))
        return replace(
            self,
            jobs=jobs,
            assumed=[*self.assumed, f"Urgency, on top of the rest: {urgency.describe()}."],
            counts=self.counts | {"assumed_urgent": count},
            without_urgent=self.jobs,
        )


def _about_sizes(log: JobLog, config: MarketConfig) -> list[str]:
    if not config.sizes:
        is_scheduled = log.durations_us is not None
        return ["Sizes: each job takes one whole server, whatever it used."] * is_scheduled
    if not log.sizes:
        return ["Sizes: one server a job, since no column of them was found. See --size-column."]
    jobs = counted(log.sizes.missing, "job")
    return [f"Sizes: one server, for {jobs} with none in the log."] * bool(log.sizes.missing)


def _about_limits(log: JobLog) -> str:
    assert log.limits_us is not None
    text = "Lengths: each job books its time limit"
    if lacking := int((log.limits_us == 0).sum()):
        text += f" (its run time, for {counted(lacking, 'job')} with none)"
    if log.values is None:
        text += ", and values all the time that it books, not knowing when it will end"
    return f"{text}."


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
