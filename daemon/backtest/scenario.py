"""Jobs to sell to, with where they came from and what about them is assumed."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from daemon.backtest.ahead import BookingAhead
from daemon.backtest.assume import AssumedUrgency, Assumption
from daemon.backtest.books import Books
from daemon.backtest.buyers import DESCRIPTIONS
from daemon.backtest.calibration import CalibratedLog, Calibration
from daemon.backtest.jobs import Buyers, Jobs
from daemon.backtest.sources import Draw, FilledLog, Recipe, SampledDemand, Source
from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.files import JobLog
from daemon.wording import counted
from solver import Demand
from solver.arrays import Ints

_MOST_ORDERS = 100_000_000


@dataclass(frozen=True, eq=False)
class Scenario:
    title: str
    recipe: Recipe
    seed: int
    # The row of each of the source's own jobs.
    rows: Ints
    # How the log was read, and what had to be assumed in reading it.
    facts: list[str]
    assumed_in_reading: list[str]
    # The same as the two above, for programs.
    source_counts: dict[str, int]
    # The demand that the jobs were drawn from, if they were.
    demand: Demand | None = None
    # Only for a calibrated log.
    books: Books | None = None

    @classmethod
    def drawn(cls, path: Path, demand: Demand, count: int, seed: int, rate: float | None) -> Self:
        recipe = Recipe(SampledDemand(path, demand, count, rate))
        counts = _assumed_counts(count, count, count, count)
        title = f"Simulation of {path.name}"
        return cls(title, recipe, seed, np.arange(count), [], [], counts, demand)

    @classmethod
    def from_log(
        cls,
        log: JobLog,
        config: MarketConfig,
        assumption: Assumption | Calibration | None,
        seed: int,
    ) -> Self:
        """Jobs book their time limits if the log was read with them.

        A `Calibration` is only for a log that has no values.
        """
        count, facts, assumed = len(log.rows), log.facts(), []
        jobs, moved = _logged_jobs(log, config)
        draws_values, draws_delays = log.values is None, log.max_delays is None
        source: Source
        books = None
        if isinstance(assumption, Calibration):
            source = CalibratedLog.of(jobs, config, assumption, draws_delays)
            books = Books.of(log, config.slot_us, assumption.price_per_hour)
        elif draws_values or draws_delays:
            if assumption is None:
                raise _nothing_assumed(log)
            source = FilledLog(jobs, assumption, draws_values, draws_delays)
        else:
            source = FilledLog(jobs)
            if assumption:
                facts.append("The log has its own values and delays, so none were drawn.")
        if log.times_us is None:
            assumed.append("Arrivals: one job a slot, since the log has no time column.")
        if log.time_limits_used:
            some = counted(log.time_limits_used, "job")
            assumed.append(f"Run times: the time limit, for {some} with no elapsed time.")
        if config.sizes and log.sizes:
            facts.append(f"Sizes from {log.sizes.source}.")
        assumed += _about_sizes(log, config)
        if jobs.run_lengths is not None:
            used = jobs.run_lengths.sum() / jobs.lengths.sum()
            facts.append(f"Jobs use {used:.0%} of the slots they book.")
            assumed.append(_about_limits(log))
        if moved:
            some = counted(moved, "job")
            assumed.append(f"Arrivals: the start of the period, for {some} from long before it.")
        period = log.main_period()
        if strays := count - (period.stop - period.start) - moved:
            some = counted(strays, "job")
            facts.append(f"The period is stretched by {some} long before or after the rest.")
        counts = {
            "rows": log.row_count,
            "skipped": sum(log.skipped.values()),
            **{f"skipped_{reason.name.lower()}": rows for reason, rows in log.skipped.items()},
            **_assumed_counts(
                values=count * draws_values,
                delays=count * draws_delays,
                lengths=log.time_limits_used,
                arrivals=count if log.times_us is None else moved,
            ),
        }
        title = f"Backtest of {log.path.name}"
        return cls(title, Recipe(source), seed, log.rows, facts, assumed, counts, books=books)

    def with_buyers(self, buyers: Buyers) -> Self:
        scenario = replace(self, recipe=replace(self.recipe, buyers=buyers))
        if buyers == "retry":
            jobs = scenario.jobs
            if (orders := len(jobs) + float(jobs.max_delays.sum(dtype=np.float64))) > _MOST_ORDERS:
                raise InputError(
                    f"--buyers retry could send {orders:,.0f} orders, and the limit is"
                    f" {_MOST_ORDERS:,}: use fewer jobs, less patient ones, or longer slots"
                )
        return scenario

    def with_urgency(self, urgency: AssumedUrgency) -> Self:
        return replace(self, recipe=replace(self.recipe, urgency=urgency))

    def with_dates(self, ahead: BookingAhead) -> Self:
        return replace(self, recipe=replace(self.recipe, ahead=ahead))

    @cached_property
    def draw(self) -> Draw:
        return self.recipe.draw(self.seed)

    @property
    def jobs(self) -> Jobs:
        return self.draw.jobs

    @property
    def added_jobs(self) -> int:
        """The buyers whom today's price turned away, or who found no room."""
        return len(self.jobs) - len(self.rows)

    @property
    def price_paid(self) -> float | None:
        """What the jobs of a calibrated log paid for a server for an hour."""
        source = self.recipe.source
        return source.terms.price_per_hour if isinstance(source, CalibratedLog) else None

    @property
    def without_urgent(self) -> Jobs | None:
        """The jobs as they would be if none were urgent, if some are."""
        recipe = self.recipe
        return replace(recipe, urgency=None).draw(self.seed).jobs if recipe.urgency else None

    @property
    def job_numbers(self) -> Ints:
        """What each job is called in the bookings: its row, or a number after the last row."""
        numbers = np.full(len(self.jobs), -1)
        numbers[self.draw.own] = self.rows
        numbers[numbers < 0] = self.source_counts.get("rows", 0) + np.arange(self.added_jobs)
        return numbers

    @property
    def assumed(self) -> list[str]:
        recipe = self.recipe
        buyers = [f"Buyers: {DESCRIPTIONS[recipe.buyers]}."] * (recipe.buyers != "order")
        dates = [recipe.ahead.describe()] if recipe.ahead else []
        return [*recipe.source.assumed(recipe.urgency), *self.assumed_in_reading, *buyers, *dates]

    @property
    def counts(self) -> dict[str, int]:
        urgent = {"assumed_urgent": self.draw.urgent} if self.recipe.urgency else {}
        added = {"added_jobs": self.added_jobs, "added_no_room_jobs": self.draw.crowded_out}
        return self.source_counts | added | urgent


def _logged_jobs(log: JobLog, config: MarketConfig) -> tuple[Jobs, int]:
    """The jobs, and how many of them were moved to the start of the period.

    Where the log has no values they are 0, and where it has no delays they are its waits, or 0.
    """
    count, slot_us = len(log.rows), config.slot_us
    lengths = log.booked_lengths_in(slot_us)
    slots = np.arange(count) if log.times_us is None else log.times_us // slot_us
    # A priced log is written for slotprice, so its times are meant.
    moved = log.main_period().start if log.values is None else 0
    waits = np.zeros(count, np.int64) if log.waits_us is None else -(-log.waits_us // slot_us)
    jobs = Jobs(
        slots.clip(min=slots[moved]),
        lengths,
        np.zeros(count) if log.values is None else log.values,
        waits if log.max_delays is None else log.max_delays,
        sizes=log.sizes.counts() if config.sizes and log.sizes else None,
        run_lengths=None if log.limits_us is None else log.lengths_in(slot_us).clip(max=lengths),
        clients=log.users,
    )
    return jobs, moved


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
        " wait must be assumed. Pass --assume-price with today's price an hour, or"
        " --assume-demand DEMAND.csv"
    )
