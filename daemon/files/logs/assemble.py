"""Job logs: the Standard Workload Format, Slurm's sacct, and any table with times in it."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.columns import LogOptions, choose_columns
from daemon.files.logs.times import MAX_SECONDS, Moments, Spans
from daemon.files.sizes import SizeReader, Sizes
from daemon.files.text.cells import Parser
from daemon.files.text.column import Column, Floats, Ints, Mask
from daemon.files.text.numbers import MoneyParser, parse_number
from daemon.files.text.table import Table, open_table

_SECOND_US = 1_000_000
# 123.batch, 123_4.0 and 123+1.extern are steps; 123, 123_4 and 123+1 are jobs.
_SLURM_STEP = re.compile(r"\d[\"']?\.(?:batch|extern|interactive|\d+(?:\+\d+)?)[\s\"']*$", re.I)
# A job that was swapped out has a line for each part, beside the line for the whole.
_SWF_PART_STATUSES = (2, 3, 4)


class Skip(Enum):
    """Why a row is not a job. A row counts under the first reason that fits."""

    STEP = "steps folded into their job"
    UNREADABLE = "unreadable"
    NO_RUN_TIME = "with no run time"
    NO_ARRIVAL_TIME = "with no arrival time"


@dataclass(frozen=True, eq=False)
class JobLog:
    """The arrays have one entry a job, in the order of arrival; None if the log does not say."""

    path: Path
    # The format, and the columns and units that were used.
    description: str
    row_count: int
    skipped: dict[Skip, int]
    first_unreadable: str | None
    # Each job's row in the file, from 0.
    rows: Ints
    times_us: Ints | None
    # A log has one of these two.
    lengths: Ints | None
    durations_us: Ints | None
    values: Floats | None
    max_delays: Ints | None
    # How many jobs have their time limit in place of a run time.
    time_limits_used: int
    sizes: Sizes | None = None
    # Only if they were asked for. 0 for a job with none.
    limits_us: Ints | None = None

    def lengths_in(self, slot_us: int) -> Ints:
        if self.lengths is not None:
            return self.lengths
        assert self.durations_us is not None
        return -(-self.durations_us // slot_us)

    def booked_lengths_in(self, slot_us: int) -> Ints:
        """The time limit where there is one to book, and else the run time."""
        lengths = self.lengths_in(slot_us)
        if self.limits_us is None:
            return lengths
        return np.where(self.limits_us > 0, -(-self.limits_us // slot_us), lengths)

    def facts(self) -> list[str]:
        """How the log was read, and what became of its rows."""
        facts = [f"Read {self.path}: {self.description}.", f"{self.accounting()}."]
        if self.first_unreadable:
            facts.append(f"The first unreadable row: {self.first_unreadable}.")
        return facts

    def accounting(self) -> str:
        reasons = ", ".join(f"{n:,} {why.value}" for why, n in self.skipped.items() if n)
        skipped = f"{sum(self.skipped.values()):,} skipped" + (f": {reasons}" if reasons else "")
        rows = "1 row" if self.row_count == 1 else f"{self.row_count:,} rows"
        return f"{rows}, {len(self.rows):,} used, {skipped}"


def read_job_log(path: Path, options: LogOptions | None = None) -> JobLog:
    """A scheduler's log may have some bad rows, which are counted. A priced log may have none."""
    options = options or LogOptions()
    with open_table(path, options.known_keys(), has_header=options.has_header) as table:
        reader = _LogReader(table, options)
        table.read()
    return reader.job_log()


class _LogReader:
    def __init__(self, table: Table, options: LogOptions) -> None:
        self._table = table
        chosen = choose_columns(table, options)
        self._format = "Standard Workload Format" if table.header.is_swf else "table"
        if chosen.is_sacct:
            self._format = "Slurm sacct"
        number = partial(parse_number, delimiter=table.header.delimiter)

        def moments(index: int | None) -> Moments | None:
            return None if index is None else Moments(table, index, options)

        def spans(index: int | None, unit_seconds: float | None) -> Spans | None:
            return (
                None if index is None else Spans(table, index, unit_seconds, sacct=chosen.is_sacct)
            )

        def column(index: int | None, parse: Parser) -> Column | None:
            return None if index is None else table.column(index, parse)

        self._time, self._date = moments(chosen.time), moments(chosen.date)
        self._start, self._end = moments(chosen.start), moments(chosen.end)
        self._duration = spans(chosen.duration, options.duration_unit_seconds)
        self._limit = spans(chosen.limit, None)
        limit_unit_seconds = None if chosen.is_sacct else options.duration_unit_seconds
        self._booked_limit = spans(chosen.booked_limit, limit_unit_seconds)
        self._length = column(chosen.length, number)
        self._value = column(chosen.value, MoneyParser(table.header.delimiter))
        self._max_delay = column(chosen.max_delay, number)
        self._is_step = column(chosen.job_id, lambda cell: bool(_SLURM_STEP.search(cell)))
        self._swf_status = column(chosen.swf_status, number)
        self._is_strict = bool(self._length or self._value)
        self._size = SizeReader(table, chosen.size, is_strict=self._is_strict)

    def job_log(self) -> JobLog:
        table, is_strict = self._table, self._is_strict
        if is_strict and (problem := table.first_problem()):
            raise InputError(problem)
        times = self._arrivals()
        run_times, is_limit = self._run_times()
        if is_strict and self._length:
            table.refuse(self._length, run_times < 0, "must be 0 slots or more")
        reasons = {
            Skip.STEP: self._steps(),
            Skip.UNREADABLE: self._unreadable(is_limit),
            Skip.NO_RUN_TIME: ~(run_times > 0),
            Skip.NO_ARRIVAL_TIME: np.zeros_like(is_limit) if times is None else np.isnan(times),
        }
        used, skipped = np.ones(len(table), dtype=np.bool_), {}
        for reason, rows in reasons.items():
            if is_strict and self._time and reason is Skip.NO_ARRIVAL_TIME:
                table.refuse(self._time.column, used & rows, "must be a date, or 0 or more")
            skipped[reason] = int((used & rows).sum())
            used &= ~rows
        if skipped[Skip.UNREADABLE] > used.sum():
            raise InputError(table.first_problem())
        order = np.arange(used.sum()) if times is None else np.argsort(times[used], kind="stable")
        length, value, max_delay = self._length, self._value, self._max_delay
        log = JobLog(
            path=table.path,
            description=self._description(),
            row_count=len(table),
            skipped=skipped,
            first_unreadable=table.first_problem() if skipped[Skip.UNREADABLE] else None,
            rows=np.flatnonzero(used)[order],
            times_us=None if times is None else _microseconds(times[used][order]),
            lengths=table.slot_counts(length, used, least=1)[order] if length else None,
            durations_us=None if length else _microseconds(run_times[used][order]).clip(1),
            values=table.amounts(value, used)[order] if value else None,
            max_delays=table.slot_counts(max_delay, used, least=0)[order] if max_delay else None,
            time_limits_used=int((used & is_limit).sum()),
            sizes=self._size.sizes(used, order),
            limits_us=self._limits_us(used, order),
        )
        if not used.any():
            raise InputError(f"{table.path}: no row is a job ({log.accounting()})")
        return log

    def _arrivals(self) -> Floats | None:
        if self._time and self._date and self._date.has_dates and not self._time.has_dates:
            return self._date.seconds() + self._time.seconds()
        return self._time.seconds() if self._time else None

    def _run_times(self) -> tuple[Floats, Mask]:
        """In slots if the log has lengths, or else in seconds; and where it is the time limit."""
        run_times = np.full(len(self._table), np.nan)
        if self._length:
            run_times = self._length.numbers
        elif self._duration:
            run_times = self._duration.column.numbers
            rule = "is too long to be in seconds. Pass --duration-unit"
            self._table.refuse(self._duration.column, run_times > MAX_SECONDS, rule)
        elif self._end and (start := self._start or self._time):
            starts = start.seconds()
            # A job that never started has no run time, whatever its limit.
            run_times = np.where(np.isnan(starts), 0, self._end.seconds() - starts)
        if self._limit is None:
            return run_times, np.zeros(len(run_times), dtype=np.bool_)
        is_limit = np.isnan(run_times)
        limits = self._limit.column.numbers.clip(max=MAX_SECONDS)
        return np.where(is_limit, limits, run_times), is_limit

    def _limits_us(self, used: Mask, order: Ints) -> Ints | None:
        if self._booked_limit is None:
            return None
        seconds = self._booked_limit.column.numbers[used][order]
        is_given = (seconds > 0) & (seconds <= MAX_SECONDS)
        if used.any() and not is_given.any():
            raise InputError(
                f"{self._table.path}: no job has a time limit in {self._booked_limit.source()},"
                " which --book limit needs"
            )
        return _microseconds(np.where(is_given, seconds, 0))

    def _steps(self) -> Mask:
        if self._swf_status:
            return np.isin(self._swf_status.numbers, _SWF_PART_STATUSES)
        # If all look like steps, they are plain ids that were saved as 1.0, 2.0 and so on.
        if self._is_step and not self._is_step.numbers[~self._table.ragged].all():
            return self._is_step.numbers > 0
        return np.zeros(len(self._table), dtype=np.bool_)

    def _unreadable(self, is_limit: Mask) -> Mask:
        unreadable = self._table.ragged
        for source in (self._time, self._start, self._end, self._duration):
            if source:
                unreadable |= source.column.unreadable
        if self._limit:
            unreadable |= self._limit.column.unreadable & is_limit
        return unreadable

    def _description(self) -> str:
        parts = [f"arrivals from {self._time.source()}"] if self._time else []
        if self._length:
            parts.append("lengths in slots")
        elif self._end and (start := self._start or self._time):
            parts.append(f"run times from {start.name} to {self._end.name}")
        elif source := self._duration or self._limit:
            parts.append(f"run times from {source.source()}")
        if self._booked_limit:
            parts.append(f"time limits from {self._booked_limit.source()}")
        if not self._time and self._table.find("weight") is not None:
            parts.append("one job a row, ignoring its weight (a demand file goes to `simulate`)")
        return f"{self._format}; {', '.join(parts)}"


def _microseconds(seconds: Floats) -> Ints:
    return np.round(seconds * _SECOND_US).astype(np.int64)
