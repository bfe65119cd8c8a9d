"""How long each job of a log ran: from its duration, its start and end, or its time limit."""

from typing import NamedTuple

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.duration_check import DurationCheck
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import LogColumns
from daemon.files.logs.times import MAX_SECONDS, Moments, Spans
from daemon.files.text.cells import tidy
from daemon.files.text.column import Mask
from daemon.files.text.durations import unit_name
from daemon.files.text.table import Table
from daemon.wording import counted
from solver.arrays import Floats

_RUNNING_STATES = ("running", "suspended", "r")


class RunTimes(NamedTuple):
    # NaN or not above 0 for a job with none.
    seconds: Floats
    source: str
    is_limit: Mask
    # Started, with no end and no time so far.
    is_running: Mask
    # Sentences, each with the rows that it concerns. One that ends in a colon is given their count.
    notes: list[tuple[Mask, str]]


class RunTimeReader:
    """Make it before the table is read, and use it after."""

    def __init__(
        self, table: Table, columns: LogColumns, options: LogOptions, arrivals: Moments | None
    ) -> None:
        self._table, self._options, self._arrivals = table, options, arrivals
        self._duration = self._limit = self._state = self.wait = None
        if columns.duration is not None:
            unit_seconds = options.duration_unit_seconds
            self._duration = Spans(table, columns.duration, unit_seconds, columns.units)
        if columns.limit is not None:
            self._limit = Spans(table, columns.limit, None, columns.units)
        self._never_ran = [table.column(at, test) for at, test in columns.never_ran.items()]
        if columns.wait is not None:
            is_stated = columns.units or table.header.names[columns.wait].unit_seconds
            unit_seconds = None if is_stated else options.duration_unit_seconds
            self.wait = Spans(table, columns.wait, unit_seconds, columns.units, is_advisory=True)
        if columns.state is not None:
            self._state = table.column(columns.state, _is_running)
        is_advisory = bool(self._duration) or columns.end is None
        self.start, self._end = (
            None
            if at is None
            else Moments(table, at, options, columns.dates.get(at), is_advisory=is_advisory)
            for at in (columns.start, columns.end)
        )

    def unreadable(self, is_limit: Mask) -> Mask:
        rows = self._limit.column.unreadable & is_limit if self._limit else np.zeros_like(is_limit)
        if self._duration:
            return rows | self._duration.column.unreadable
        if not self._end:
            return rows
        for moments in filter(None, (self.start, self._end)):
            rows |= moments.unreadable
        return rows

    def run_times(self) -> RunTimes:
        nothing = np.zeros(len(self._table), dtype=np.bool_)
        times = RunTimes(np.full(len(nothing), np.nan), "", nothing, nothing, [])
        if self._duration:
            times = self._checked(self._duration, times)
            rule = "must be a run time in seconds (see --duration-unit)"
            self._table.refuse(self._duration.column, times.seconds > MAX_SECONDS, rule)
            times.notes.extend(self._doubts_on_unit(self._duration, times))
        elif self._end and (start := self.start or self._arrivals):
            times = self._between(start, self._end, times)
        if self._state:
            so_far = (self._state.numbers > 0) & (times.seconds > 0)
            times.notes.append((so_far, "Jobs still running count for their time so far:"))
        if self._limit is None:
            return times
        is_limit = np.isnan(times.seconds) & ~times.is_running
        for column in self._never_ran:
            is_limit &= ~(column.numbers > 0)
        limits = self._limit.column.numbers.clip(max=MAX_SECONDS)
        return times._replace(
            seconds=np.where(is_limit, limits, times.seconds),
            source=times.source or self._limit.source(),
            is_limit=is_limit,
        )

    def _doubts_on_unit(self, duration: Spans, times: RunTimes) -> list[tuple[Mask, str]]:
        """A log that counts its moments in milliseconds may well count its run times in them."""
        arrivals = self._arrivals
        is_unchecked = duration.has_guessed_unit and not (self.start and self._end)
        if not (is_unchecked and arrivals and arrivals.is_finer_than_seconds):
            return []
        doubt = (
            f"{duration.name} is taken to be in seconds, though the arrivals are in a finer unit."
            " If it is not, pass --duration-unit."
        )
        return [(times.seconds > 0, doubt)]

    def _between(self, start: Moments, end: Moments, times: RunTimes) -> RunTimes:
        earliest = (self._arrivals or start).seconds()
        starts, start_in_doubt = start.not_before(start.after(earliest), earliest)
        ends, end_in_doubt = end.not_before(end.after(starts), starts)
        # A job that never started has no run time, whatever its limit.
        seconds = np.where(np.isnan(starts), 0, ends - starts)
        repeated = "A start or end in the hour that clocks repeat is taken as the first:"
        notes = [((start_in_doubt | end_in_doubt) & (seconds > 0), repeated)]
        if end.is_in_unknown_zone:
            unknown = "Starts and ends have no time zone. If clocks changed, pass --time-zone."
            notes.append((~np.isnan(ends), unknown))
        source = f"{start.name} to {end.name}"
        if self.wait and not self.start:
            seconds = seconds - np.nan_to_num(self.wait.column.numbers).clip(0)
            source += " less the wait"
        return times._replace(
            seconds=seconds, source=source, is_running=np.isnan(seconds), notes=notes
        )

    def _checked(self, duration: Spans, times: RunTimes) -> RunTimes:
        """The durations, unless the starts and ends show that they mean something else."""
        given = duration.column.numbers
        times = times._replace(seconds=given, source=duration.source())
        start, end, arrivals = self.start or self._arrivals, self._end, self._arrivals
        if not (start and end and arrivals):
            return times
        if self.start and np.isnan(given).all():
            return self._between(start, end, times)
        try:
            starts = start.after(arrivals.seconds())
            if self.wait and not self.start:
                starts = starts + np.nan_to_num(self.wait.column.numbers).clip(0)
            known_starts = starts if self.start or self.wait else None
            check = DurationCheck(given, arrivals.seconds(), known_starts, end.after(starts))
        except InputError:
            return times
        between, path = f"{start.name} to {end.name}", self._table.path
        is_unit_open = not (duration.has_stated_unit and end.has_sure_unit)
        is_chosen = self._options.duration_column or self._options.duration_unit_seconds
        if is_unit_open and (unit := check.other_unit()):
            if not end.has_sure_unit:
                raise InputError(
                    f"{path}: {duration.name} is not in the same unit as {between}."
                    " Pass --time-unit and --duration-unit"
                )
            source = f"{duration.name} ({unit_name(unit)}, to agree with {between})"
            return times._replace(seconds=given * unit, source=source)
        if not self._options.duration_column and check.includes_wait():
            times = self._between(start, end, times)
            times.notes.insert(
                0, (given > 0, f"{duration.name} includes the wait: it is not used.")
            )
            return times
        if not is_chosen and end.has_sure_unit and check.is_mostly_too_long():
            raise InputError(
                f"{path}: for most jobs {duration.name} is longer than the time from {between}."
                f" Pass --end-column {end.name} or --duration-column {duration.name} to choose"
            )
        note = f"{duration.name} is used though it differs from {between} (see --end-column):"
        notes = [(check.misfits, note)]
        if known_starts is None and not is_chosen and check.runs_from_arrival():
            doubt = (
                f"{duration.name} is the whole time from {between}, so it includes any wait."
                " If the log has starts, pass --start-column."
            )
            notes.append((given > 0, doubt))
        return times._replace(notes=notes)


def sentences(notes: list[tuple[Mask, str]], used: Mask) -> list[str]:
    counts = ((int((rows & used).sum()), text) for rows, text in notes)
    return [
        f"{text} {counted(count, 'job')}." if text.endswith(":") else text
        for count, text in counts
        if count
    ]


def _is_running(state: str) -> bool:
    return tidy(state).casefold() in _RUNNING_STATES
