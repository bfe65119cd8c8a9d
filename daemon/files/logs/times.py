"""Columns of moments and of spans of time, in seconds."""

from collections.abc import Callable
from datetime import tzinfo
from functools import partial

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import DateColumn
from daemon.files.text.cells import Reading, quoted
from daemon.files.text.column import Column, Mask, Problem
from daemon.files.text.dates import UNIX_1990, TimeParser, from_local, second_showing, to_local
from daemon.files.text.durations import parse_duration, unit_name
from daemon.files.text.table import Table
from solver.arrays import Floats

# More than 3,000 years, which in microseconds still fits 64 bits many times over.
MAX_SECONDS = 1e11

_DAY_SECONDS = 86_400
_UNIX_2100 = 4_102_444_800
_SPREADSHEET_DAY_1990, _SPREADSHEET_DAY_2050 = 32_874, 54_789


class Moments:
    """A column of points in time. Make it before the table is read, and use it after."""

    def __init__(
        self,
        table: Table,
        index: int,
        options: LogOptions,
        date: DateColumn | None = None,
        *,
        is_advisory: bool = False,
    ) -> None:
        name = table.header.names[index]
        self.name = quoted(name.text)
        self._table, self._zone, self._date = table, options.time_zone, date
        self._unit_seconds = options.time_unit_seconds or name.unit_seconds
        self._is_unit_stated = self._unit_seconds is not None
        self._parser, self._day_parser = (
            TimeParser(table.header.delimiter, self._unit_seconds, options.date_order, self._zone)
            for _ in range(2)
        )
        self.column = table.column(index, self._parser, is_advisory=is_advisory)
        self._counts_from_midnight = name.key == "time"
        self._days = date and table.column(date.at, self._read_day, is_advisory=is_advisory)

    def _read_day(self, cell: str) -> Reading:
        """Unless it is needed, a fault in it must not spoil the row."""
        parser = self._parser
        is_needed = parser.has_dates is False and (parser.has_clocks or self._counts_from_midnight)
        return self._day_parser(cell) if is_needed else np.nan

    @property
    def days(self) -> Column | None:
        """The column of dates, if this one has only times of day."""
        return self._days if self._day_parser.has_dates else None

    @property
    def unreadable(self) -> Mask:
        return self.column.unreadable | (self.days.unreadable if self.days else False)

    @property
    def has_dates(self) -> bool:
        return bool(self._parser.has_dates or self.days)

    @property
    def lacks_dates(self) -> bool:
        """Whether it has only times of day, and no date to put them on."""
        is_clock = self._parser.has_clocks and not self.has_dates
        return is_clock and not (self.column.numbers > _DAY_SECONDS).any()

    @property
    def has_only_days(self) -> bool:
        return self.has_dates and not (self._on_clock(self.seconds()) % _DAY_SECONDS > 0).any()

    @property
    def is_in_unknown_zone(self) -> bool:
        return self._has_local_dates and self._zone is None

    @property
    def _has_local_dates(self) -> bool:
        return self._parser.has_local_dates or self._day_parser.has_local_dates

    @property
    def has_sure_unit(self) -> bool:
        """Whether the unit is known. A plain count from the log's own zero could be in any unit."""
        seconds = self.seconds()
        return self.has_dates or self._is_unit_stated or bool((seconds > UNIX_1990).any())

    @property
    def is_finer_than_seconds(self) -> bool:
        """Whether it turned out to count thousandths of a second or less. Ask after `seconds`."""
        return not self._is_unit_stated and (self._unit_seconds or 1) < 1

    def seconds(self) -> Floats:
        """NaN where the log has no time, which it may also write as -1, or among dates as 0."""
        seconds = self.column.numbers.copy()
        if self.days:
            midnights = self._on_clock(self.days.numbers)
            if self._has_local_dates:
                midnights = midnights // _DAY_SECONDS * _DAY_SECONDS
            seconds = self._from_clock(midnights + np.where(seconds < 0, np.nan, seconds))
        if self.has_dates:
            seconds[seconds > MAX_SECONDS] = np.nan  # A database writes "not yet" as the year 9999.
        positive = seconds[seconds > 0]
        if positive.size and not self.has_dates and not self._is_unit_stated:
            self._unit_seconds = self._unit_shown(positive)
            seconds *= self._unit_seconds
        if (self._unit_seconds or 1) > 1:
            seconds = seconds.round(3)  # A fraction of a day can fall just short of its second.
        is_calendar = positive.size and seconds[seconds > 0].min() > UNIX_1990
        seconds[(seconds < 0) | ((seconds == 0) & bool(is_calendar))] = np.nan
        rule = "must be a time in seconds (see --time-unit)"
        self._table.refuse(self.column, seconds > MAX_SECONDS, rule)
        return seconds

    def after(self, earliest: Floats) -> Floats:
        """`seconds`, where a time of day with no date of its own may be on the next day."""
        seconds = self.seconds()
        if not (self.lacks_dates or (self.days and self._date and self._date.is_shared)):
            return seconds
        clocks, earliest_clocks = self._on_clock(seconds), self._on_clock(earliest)
        # In the hour that clocks repeat, an end may seem to come before its start.
        is_early = self.not_before(seconds, earliest)[0] < earliest
        days = np.ceil((earliest_clocks - clocks) / _DAY_SECONDS).clip(1)
        return np.where(is_early, self._from_clock(clocks + days * _DAY_SECONDS), seconds)

    def not_before(self, seconds: Floats, earliest: Floats) -> tuple[Floats, Mask]:
        """Takes a time that clocks show twice as the second, if the first is too early.

        Also gives the rows where either would do.
        """
        if self._zone is None or not self._has_local_dates:
            return seconds, np.zeros(len(seconds), dtype=np.bool_)
        later = np.array([second_showing(each, self._zone) for each in seconds.tolist()])
        is_early = seconds < earliest
        return np.where(is_early, later, seconds), (later > seconds) & ~is_early

    def source(self) -> str:
        if self.days:
            return f"{quoted(self._table.header.names[self.days.index].text)} and {self.name}"
        if self.has_dates or self.lacks_dates:
            return self.name
        return f"{self.name} ({unit_name(self._unit_seconds or 1.0)})"

    def _on_clock(self, seconds: Floats) -> Floats:
        """Days are added on the clock, since one on which it changes is not 24 hours long."""
        return self._in_zone(to_local, seconds)

    def _from_clock(self, clocks: Floats) -> Floats:
        return self._in_zone(from_local, clocks)

    def _in_zone(self, convert: Callable[[float, tzinfo], float], seconds: Floats) -> Floats:
        if self._zone is None or not self._has_local_dates:
            return seconds
        return np.array([convert(each, self._zone) for each in seconds.tolist()])

    def _unit_shown(self, positive: Floats) -> float:
        low, high = positive.min(), positive.max()
        for unit_seconds in (1e-3, 1e-6, 1e-9):
            if low * unit_seconds > UNIX_1990 and high * unit_seconds < _UNIX_2100:
                return unit_seconds
        other_reading = _as_dates(positive, is_named_date="date" in self.name.casefold())
        if other_reading and not (self.column.numbers == 0).any():
            first_row = int((self.column.numbers > 0).argmax())
            cause = f"{self.column.numbers[first_row]:.15g} may be seconds or {other_reading}"
            raise InputError(self._table.describe(Problem(first_row, cause), self.column))
        return 1.0


def _as_dates(numbers: Floats, *, is_named_date: bool) -> str | None:
    """How all of these could be dates, and what to do about it."""
    low, high, has_fractions = numbers.min(), numbers.max(), (numbers != np.floor(numbers)).any()
    may_be_serial = has_fractions or is_named_date
    if may_be_serial and low > _SPREADSHEET_DAY_1990 and high < _SPREADSHEET_DAY_2050:
        return "a spreadsheet's date. Pass --time-unit seconds or days"
    if not has_fractions and low > 1990_00_00 and high < 2050_00_00:
        months, days = np.divmod(numbers % 100_00, 100)
        if ((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all():
            return "a date. Pass --time-unit seconds, or write dates as 2026-01-05"
    return None


class Spans:
    """A column of run times, waits or time limits."""

    def __init__(
        self,
        table: Table,
        index: int,
        unit_seconds: float | None,
        usual_units: dict[int, float],
        *,
        is_advisory: bool = False,
    ) -> None:
        name = table.header.names[index]
        self.name = quoted(name.text)
        self._stated_unit = unit_seconds or name.unit_seconds
        self._unit_seconds = self._stated_unit or usual_units.get(index)
        self._has_bare_numbers = False
        self._parse = partial(
            parse_duration, delimiter=table.header.delimiter, unit_seconds=self._unit_seconds
        )
        self.column: Column = table.column(index, self._read_cell, is_advisory=is_advisory)

    @property
    def has_stated_unit(self) -> bool:
        """By an option, by the column's name, or as in 01:30:00."""
        return bool(self._stated_unit) or not self._has_bare_numbers

    @property
    def has_guessed_unit(self) -> bool:
        return self._has_bare_numbers and self._unit_seconds is None

    def _read_cell(self, cell: str) -> Reading:
        if not self._has_bare_numbers:
            self._has_bare_numbers = ":" not in cell and cell.rstrip()[-1:].isdigit()
        return self._parse(cell)

    def source(self) -> str:
        if not self._has_bare_numbers:
            return self.name
        return f"{self.name} ({unit_name(self._unit_seconds or 1.0)})"
