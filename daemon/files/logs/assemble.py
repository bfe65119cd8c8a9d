"""Reads the rows of any format, and makes each a job or counts why it is not."""

from functools import partial

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.amounts import AmountReader, Billed
from daemon.files.logs.arrivals import Arrivals
from daemon.files.logs.job_log import JobLog, Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.run_times import RunTimeReader, RunTimes, sentences
from daemon.files.logs.source import Source
from daemon.files.logs.times import MAX_SECONDS, Moments, Spans
from daemon.files.logs.users import UserReader
from daemon.files.sizes import SizeReader
from daemon.files.text.cells import Parser
from daemon.files.text.column import Column, Mask
from daemon.files.text.numbers import MoneyParser, parse_number
from daemon.wording import counted
from solver.arrays import Floats, Ints

_SECOND_US = 1_000_000


def assemble(source: Source, options: LogOptions) -> JobLog:
    assembly = _Assembly(source, options)
    source.table.read()
    return assembly.job_log()


class _Assembly:
    def __init__(self, source: Source, options: LogOptions) -> None:
        self._format, self._table, self._steps = source.format, source.table, source.steps
        table, chosen = source.table, source.columns
        number = partial(parse_number, delimiter=table.header.delimiter)

        def column(index: int | None, parse: Parser) -> Column | None:
            return None if index is None else table.column(index, parse)

        self._time, self._doubts = None, chosen.doubts
        if chosen.time is not None:
            self._time = Moments(table, chosen.time, options, chosen.dates.get(chosen.time))
        self._run_time = RunTimeReader(table, chosen, options, self._time)
        self._booked_limit = None
        if chosen.booked_limit is not None:
            unit_seconds = None if chosen.units else options.duration_unit_seconds
            self._booked_limit = Spans(table, chosen.booked_limit, unit_seconds, chosen.units)
        self._length = column(chosen.length, number)
        self._value = column(chosen.value, MoneyParser(table.header.delimiter))
        self._max_delay = column(chosen.max_delay, number)
        self._is_strict = chosen.is_priced
        self._size = SizeReader(table, chosen.sizes, is_strict=self._is_strict)
        self._user = (
            None
            if chosen.user is None
            else UserReader(table, chosen.user, is_named=bool(options.user_column))
        )
        self._amount = None if chosen.amount is None else AmountReader(table, chosen.amount)
        self._stated_capacity, self._format_notes = source.capacity, source.notes

    def job_log(self) -> JobLog:
        table = self._table
        if self._is_strict and (problem := table.first_problem()):
            raise InputError(problem)
        arrivals = None
        if self._time:
            arrivals = Arrivals(self._time, self._run_time.start, self._run_time.wait)
            self._time = arrivals.moments
        times, run_times = arrivals.seconds if arrivals else None, self._run_time.run_times()
        used, skipped = self._sorted_out(times, run_times)
        if skipped[Skip.UNREADABLE] > used.sum():
            raise InputError(table.first_problem())
        order = np.arange(used.sum()) if times is None else np.argsort(times[used], kind="stable")
        length, value, max_delay = self._length, self._value, self._max_delay
        rows, sizes = np.flatnonzero(used)[order], self._size.sizes(used, order)
        counts = sizes.counts_if_sound() if sizes else None
        billed = Billed(None, [])
        if self._amount and used.any():
            spans = length.numbers if length else run_times.seconds
            billed = self._amount.billed(rows, spans[rows].clip(max=MAX_SECONDS), counts)
        log = JobLog(
            path=table.path,
            description=self._description(arrivals, run_times),
            row_count=len(table),
            skipped=skipped,
            first_unreadable=table.first_problem() if skipped[Skip.UNREADABLE] else None,
            rows=rows,
            times_us=None if times is None else _microseconds(times[used][order]),
            lengths=table.slot_counts(length, used, least=1)[order] if length else None,
            durations_us=None if length else _microseconds(run_times.seconds[used][order]).clip(1),
            values=table.amounts(value, used)[order] if value else None,
            max_delays=table.slot_counts(max_delay, used, least=0)[order] if max_delay else None,
            time_limits_used=int((used & run_times.is_limit).sum()),
            sizes=sizes,
            limits_us=self._limits_us(used, order),
            notes=(*self._notes(used, run_times), *billed.notes),
            users=self._user.users(rows) if self._user else None,
            waits_us=_waits_us(arrivals.waits[rows]) if arrivals else None,
            amounts=billed.amounts,
            capacity=self._capacity(counts),
        )
        if not used.any():
            raise InputError(f"{table.path}: no row is a job ({log.accounting()})")
        return log

    def _sorted_out(
        self, times: Floats | None, run_times: RunTimes
    ) -> tuple[Mask, dict[Skip, int]]:
        """The rows that are jobs, and how many are not for each reason."""
        table, spans = self._table, run_times.seconds
        if self._length:
            spans = self._length.numbers
            table.refuse(self._length, spans < 0, "must be 0 slots or more")
        unreadable = table.flawed | self._run_time.unreadable(run_times.is_limit)
        found = {
            Skip.UNREADABLE: unreadable | (self._time.unreadable if self._time else False),
            Skip.STILL_RUNNING: run_times.is_running,
            Skip.NO_RUN_TIME: ~(spans > 0),
        }
        if self._steps:
            found[Skip.STEP] = self._steps.rows()
        if times is not None:
            found[Skip.NO_ARRIVAL_TIME] = np.isnan(times)
        used, skipped = np.ones(len(table), dtype=np.bool_), {}
        for reason in Skip:
            rows = used & (table.set_aside(reason) | found.get(reason, False))
            if self._is_strict and self._time and reason is Skip.NO_ARRIVAL_TIME:
                table.refuse(self._time.column, rows, "must be a date, or 0 or more")
            skipped[reason] = int(rows.sum())
            used &= ~rows
        return used, skipped

    def _capacity(self, sizes: Ints | None) -> int | None:
        """The log's number of servers.

        If a job is larger, the number is in another unit and is dropped.
        """
        stated = self._stated_capacity
        return stated if stated and sizes is not None and (sizes <= stated).all() else None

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

    def _overruns(self, used: Mask, run_times: RunTimes) -> list[str]:
        """Schedulers allow a little more than a limit, so only twice as much is remarked on."""
        if self._booked_limit is None:
            return []
        limits = self._booked_limit.column.numbers
        has_limit = used & (limits > 0)
        is_over = has_limit & (run_times.seconds > 2 * limits)
        if 2 * is_over.sum() > has_limit.sum():
            raise InputError(
                f"{self._table.path}: most jobs ran for over twice their time limit in"
                f" {self._booked_limit.source()}. Put the unit in that column's name, as in"
                " time_limit_minutes"
            )
        return sentences([(is_over, "Cut to a time limit of under half the run time:")], used)

    def _description(self, arrivals: Arrivals | None, run_times: RunTimes) -> str:
        parts = [arrivals.source()] if arrivals else []
        parts.append("lengths in slots" if self._length else f"run times from {run_times.source}")
        if self._booked_limit:
            parts.append(f"time limits from {self._booked_limit.source()}")
        if not self._time and self._table.find("weight") is not None:
            parts.append("one job a row, ignoring its weight (a demand file goes to `simulate`)")
        return f"{self._format}; {', '.join(parts)}"

    def _notes(self, used: Mask, run_times: RunTimes) -> tuple[str, ...]:
        notes = sentences(run_times.notes, used) + self._size.notes(used)
        if self._steps:
            notes += self._steps.notes(used)
        if self._format_notes:
            notes += self._format_notes(used)
        notes += [*self._doubts, *self._overruns(used, run_times)]
        if self._time and self._time.lacks_dates:
            notes.append(f"{self._time.name} has no dates, so all jobs are taken as of one day.")
        if rows := self._table.commented_out:
            notes.append(f"Passed over as commented out: {counted(rows, 'row')}.")
        return tuple(notes)


def _waits_us(waits: Floats) -> Ints | None:
    return None if np.isnan(waits).all() else _microseconds(np.nan_to_num(waits))


def _microseconds(seconds: Floats) -> Ints:
    return np.round(seconds * _SECOND_US).astype(np.int64)
