"""Chooses a table's columns by their names and first rows, and says which choices are guesses."""

import difflib
import re

import numpy as np

from daemon.files.logs import names
from daemon.files.logs.amounts import find_amount
from daemon.files.logs.named_columns import apply_options, named
from daemon.files.logs.options import LogOptions
from daemon.files.logs.sample import Sample
from daemon.files.logs.source import DateColumn, LogColumns
from daemon.files.logs.users import find_user
from daemon.files.size_columns import SizeColumns
from daemon.files.text.cells import quoted
from daemon.files.text.table import Table

_DATE_KEY = re.compile(r"^date|(?<!up)date$")
_PER_SERVER_TIME = re.compile(r"(gpu|cpu|core|node)[ _-]?(h|min|sec)", re.I)


def choose_columns(
    table: Table, options: LogOptions, *, limit: int | None = None, advice: str | None = None
) -> LogColumns:
    """`limit` may stand in for run times. `advice` is what to do if a column is missing."""
    return _Chooser(table, options, limit, advice).choose()


class _Chooser:
    def __init__(
        self, table: Table, options: LogOptions, limit: int | None, advice: str | None
    ) -> None:
        self._table, self._header, self._options = table, table.header, options
        self._sample, self._advice = Sample(table, options), advice
        self._columns = LogColumns(
            limit=limit,
            value=table.find("value"),
            max_delay=table.find("maxdelay"),
            user=find_user(table.header),
            amount=find_amount(table.header),
            job_id=table.header.first_of(*names.JOB_ID),
        )

    def choose(self) -> LogColumns:
        table, header, options, columns = self._table, self._header, self._options, self._columns
        columns.start = self._moment(names.START, names.MAYBE_START)
        if not (options.duration_column or options.end_column):
            self._find_run_time()
        columns.sizes = (
            SizeColumns.priced(header) if columns.is_priced else SizeColumns.found(header)
        )
        apply_options(table, options, columns)
        if columns.duration is not None:
            columns.end = self._moment(names.END, names.MAYBE_END)
            self._doubt_duration(columns.duration)
        if columns.time is None:
            self._find_arrival()
        self._find_wait()
        if columns.start is None and columns.wait is None and columns.duration is None:
            self._find_unnamed_start()
        for index in (columns.time, columns.start, columns.end):
            if index is not None and (date := self._date_of(index)):
                columns.dates[index] = date
        if options.with_limits and columns.booked_limit is None:
            columns.booked_limit = self._time_limit()
        return columns

    def _moment(self, sure: tuple[str, ...], maybe: tuple[str, ...]) -> int | None:
        index = self._header.first_of(*sure)
        if index is not None:
            return index
        found = [at for at in self._header.all_of(*maybe) if at not in self._taken()]
        return next((at for at in found if self._holds_moments(at)), None)

    def _holds_moments(self, index: int) -> bool:
        """Among dates, a column of small numbers is a span or a count, even if they rise."""
        sample = self._sample
        if sample.is_calendar(index):
            return True
        others = self._header.all_of(*names.SUBMIT, *names.ANY_MOMENT, *names.START, *names.END)
        return sample.is_rising(index) and not any(map(sample.is_calendar, others))

    def _find_run_time(self) -> None:
        table, options, columns = self._table, self._options, self._columns
        length, duration = (
            table.find("length"),
            table.find(*names.LOOSE_DURATION, *names.RUN_DURATION),
        )
        end = table.find(*names.END)
        end = self._moment((), names.MAYBE_END) if end is None else end
        has_start = options.start_column or options.wait_column or columns.start is not None
        # Beside a run time and with no value, a "length" is more likely that of a text or a file.
        if length is not None and (columns.value is not None or duration is None):
            if self._header.names[length].unit_seconds or options.duration_unit_seconds:
                columns.duration = length
            else:
                columns.length = length
        elif duration is not None:
            columns.duration = self._best_duration(duration)
        elif end is not None and has_start:
            table.find(*names.START)  # This refuses two starts of the same name.
            columns.end = end
        else:
            columns.duration = self._vague_duration()
        if (columns.length, columns.duration, columns.end, columns.limit) == (None,) * 4:
            arrival = self._moment((*names.SUBMIT, *names.ANY_MOMENT), names.MAYBE_SUBMIT)
            has_time = options.time_column or has_start or arrival is not None
            advice = self._advice or _advice(has_time=bool(has_time))
            raise table.lacks("says how long each job ran", advice)

    def _best_duration(self, first: int) -> int:
        """A `duration` that is longer than a `run_time` beside it probably includes the wait."""
        sample, header = self._sample, self._header
        others = (at for at in header.all_of(*names.RUN_DURATION) if at != first)
        other = next((at for at in others if (sample.spans(at) > 0).any()), None)
        if other is None:
            return first
        excess = sample.spans(first) - sample.spans(other)
        if not (np.abs(excess) > 1).any():
            return first
        if header.keys[first] in names.LOOSE_DURATION and not (excess < -1).any():
            self._doubt(
                f"{self._name(other)} is taken as the run time, since {self._name(first)} is longer"
                " and may include the wait. To choose, pass --duration-column."
            )
            return other
        self._doubt(
            f"{self._name(first)} is taken as the run time, though {self._name(other)} differs"
            " from it. To choose, pass --duration-column."
        )
        return first

    def _vague_duration(self) -> int | None:
        """A wall time is as often asked for as used, and `hours` does not say what it counts."""
        if (index := self._table.find("walltime")) is not None:
            return index
        counts = (at for at, name in enumerate(self._header.names) if names.counts_time_used(name))
        index = next((at for at in counts if self._sample.has_spans(at)), None)
        if index is not None:
            self._doubt(
                f"{self._name(index)} is taken as each job's time on the clock, not as a sum over"
                " its servers. To use another column, pass --duration-column."
            )
        return index

    def _doubt_duration(self, index: int) -> None:
        header, options, name = self._header, self._options, self._header.names[index]
        unit = header.first_of(f"{name.key}unit", f"{name.key}units", "timeunit", "unit")
        if unit is not None and not (name.unit_seconds or options.duration_unit_seconds):
            self._doubt(f"{self._name(unit)} is not read: see --duration-unit.")
        if _PER_SERVER_TIME.search(name.text):
            self._doubt(
                f"{self._name(index)} is taken as time on the clock, though it may be a sum."
            )
        if name.key == "walltime" and not options.duration_column:
            self._doubt(
                f"{self._name(index)} is taken as time used, not asked for: see --duration-column."
            )
        is_nextflow = {"taskid", "nativeid"} <= set(header.keys)
        if name.key == "duration" and is_nextflow and self._columns.start is None:
            self._doubt("In a Nextflow trace, 'duration' includes the wait. Add 'realtime' to it.")

    def _find_arrival(self) -> None:
        table, columns, keys = self._table, self._columns, self._header.keys
        taken = None if columns.duration is None else keys[columns.duration]

        def find(*wanted: str) -> int | None:
            return table.find(*(key for key in wanted if key != taken))

        columns.time = find(*("time",) * (columns.length is not None), *names.SUBMIT)
        if columns.time is None:
            columns.time = self._moment((), names.MAYBE_SUBMIT)
            if columns.time is not None and keys[columns.time] in names.WAIT:
                self._doubt(
                    f"{self._name(columns.time)} is taken as the time of arrival, not as the length"
                    " of the wait. To choose, pass --time-column or --wait-column."
                )
            elif columns.time is not None and (other := find(*names.ANY_MOMENT)) is not None:
                self._doubt(
                    f"{self._name(columns.time)} is taken as the time of arrival, and"
                    f" {self._name(other)} is not. To choose, pass --time-column."
                )
        if columns.time is None:
            columns.time = find(*names.ANY_MOMENT)
        if columns.time is None and columns.start is not None:
            columns.time = columns.start
            earlier = self._sample.latest_between(None, columns.start, self._taken())
            if earlier is not None:
                self._doubt(
                    f"Jobs are taken to arrive when they started, though {self._name(earlier)} is"
                    " earlier. If that is their arrival, pass it to --time-column."
                )
        if columns.time is None and columns.length is None:
            advice = self._advice or _advice(has_duration=True)
            raise table.lacks("says when each job arrived", advice)
        if columns.time is None and difflib.get_close_matches("time", keys, cutoff=0.75):
            raise table.lacks("is named time, though one comes close", "Rename it")

    def _find_wait(self) -> None:
        """A column of waits is of use only if the arrival and the start are not both given."""
        columns, header = self._columns, self._header
        if (
            columns.wait is not None
            or columns.is_priced
            or columns.start not in (None, columns.time)
        ):
            return
        for index in header.all_of(*names.WAIT):
            name = header.names[index]
            # With no unit, `queue` is a queue's name or number, and `queued` may be a flag.
            is_span = name.unit_seconds or name.key not in ("queue", "queued")
            if is_span and index not in self._taken() and self._sample.has_spans(index):
                columns.wait = index
                return

    def _find_unnamed_start(self) -> None:
        """Run times that count from the arrival include the wait, so look for a start."""
        columns = self._columns
        if columns.end is None or columns.time is None:
            return
        inside = self._sample.latest_between(columns.time, columns.end, self._taken())
        if inside is not None and self._header.is_numbered:
            columns.start = inside
            self._doubt(
                f"Column {inside + 1} is taken as the start, since it lies between the arrival and"
                " the end. To choose, pass --start-column."
            )
            return
        likely = "" if inside is None else f", which may be {self._name(inside)}"
        self._doubt(
            f"Run times count from {self._name(columns.time)}, so they include any wait after it."
            f" To leave the wait out, pass --start-column the column of starts{likely}."
        )

    def _date_of(self, index: int) -> DateColumn | None:
        header, keys = self._header, self._header.keys
        own = header.first_of(f"{keys[index].removesuffix('time')}date")
        if own is not None:
            return DateColumn(own, is_shared=False)
        if given := self._options.date_column:
            return DateColumn(named(self._table, given, "--date-column"), is_shared=True)
        others = [key for key in keys if key != keys[index] and _DATE_KEY.search(key)]
        # A job has no time before its arrival or start, so a later one is counted on from there.
        firsts = ("date", *names.SUBMIT, *names.ANY_MOMENT, *names.START)
        shared = header.first_of(*(key for key in firsts if key in others))
        if shared is None and len(others) == 1 and others[0] not in names.END:
            shared = keys.index(others[0])
        return None if shared is None else DateColumn(shared, is_shared=True)

    def _time_limit(self) -> int:
        index = self._table.find(*names.LIMIT, *names.REQUESTED_TIME)
        if index is None:
            raise self._table.lacks(
                "gives the time limits that --book limit needs",
                "Add Timelimit to sacct's --format, or pass --limit-column NAME",
            )
        return index

    def _taken(self) -> set[int | None]:
        columns = self._columns
        return {columns.time, columns.start, columns.end, columns.duration, columns.wait}

    def _name(self, index: int) -> str:
        return quoted(self._header.names[index].text)

    def _doubt(self, sentence: str) -> None:
        self._columns.doubts.append(sentence)


def _advice(*, has_time: bool = False, has_duration: bool = False) -> str:
    wanted = ["--time-column NAME"] * (not has_time)
    wanted += ["--duration-column NAME (or --end-column NAME)"] * (not has_duration)
    return f"Pass {' and '.join(wanted)}; in a file with no header, give numbers from 1"
