"""Columns of moments and of spans of time, in seconds."""

from functools import partial

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.options import LogOptions
from daemon.files.text.cells import Reading, quoted
from daemon.files.text.column import Column, Mask, Problem
from daemon.files.text.dates import TimeParser, from_local, second_showing, to_local
from daemon.files.text.durations import parse_duration, unit_name
from daemon.files.text.table import Table
from solver.arrays import Floats

# More than 3,000 years, which in microseconds still fits 64 bits many times over.
MAX_SECONDS = 1e11

_UNIX_1990, _UNIX_2100 = 631_152_000, 4_102_444_800
_SPREADSHEET_DAY_1990, _SPREADSHEET_DAY_2050 = 32_874, 54_789


class Moments:
    """A column of points in time. Make it before the table is read, and use it after."""

    def __init__(
        self, table: Table, index: int, options: LogOptions, *, is_advisory: bool = False
    ) -> None:
        name = table.header.names[index]
        self.name = quoted(name.text)
        self._table, self._zone = table, options.time_zone
        self._unit_seconds = options.time_unit_seconds or name.unit_seconds
        self._is_unit_stated = self._unit_seconds is not None
        self._parser = TimeParser(
            table.header.delimiter, self._unit_seconds, options.date_order, self._zone
        )
        self.column = table.column(index, self._parser, is_advisory=is_advisory)

    @property
    def has_dates(self) -> bool:
        return bool(self._parser.has_dates)

    @property
    def is_in_unknown_zone(self) -> bool:
        return self._parser.has_local_dates and self._zone is None

    @property
    def has_sure_unit(self) -> bool:
        """A bare count from the log's own zero could be in any."""
        seconds = self.seconds()
        return self.has_dates or self._is_unit_stated or bool((seconds > _UNIX_1990).any())

    def seconds(self) -> Floats:
        """NaN where the log has no time, which it may also write as -1, or among dates as 0."""
        seconds = self.column.numbers.copy()
        positive = seconds[seconds > 0]
        if positive.size and not self.has_dates and not self._is_unit_stated:
            self._unit_seconds = self._unit_shown(positive)
            seconds *= self._unit_seconds
        if (self._unit_seconds or 1) > 1:
            seconds = seconds.round(3)  # A fraction of a day can fall just short of its second.
        is_calendar = positive.size and seconds[seconds > 0].min() > _UNIX_1990
        seconds[(seconds < 0) | ((seconds == 0) & bool(is_calendar))] = np.nan
        rule = "is too late to be in seconds. Pass --time-unit"
        self._table.refuse(self.column, seconds > MAX_SECONDS, rule)
        return seconds

    def at_time_of_day(self, since_midnight: Floats) -> Floats:
        """These days, at those times on the clock."""
        midnights, zone = self.seconds(), self._zone
        if zone is None or not self._parser.has_local_dates:
            return midnights + since_midnight
        # A day on which clocks change is not 24 hours long.
        clocks = [to_local(midnight, zone) for midnight in midnights.tolist()] + since_midnight
        return np.array([from_local(clock, zone) for clock in clocks.tolist()])

    def not_before(self, seconds: Floats, earliest: Floats) -> tuple[Floats, Mask]:
        """Takes a time that clocks show twice as the second, if the first is too early.

        Also gives the rows where either would do.
        """
        if self._zone is None or not self._parser.has_local_dates:
            return seconds, np.zeros(len(seconds), dtype=np.bool_)
        later = np.array([second_showing(each, self._zone) for each in seconds.tolist()])
        is_early = seconds < earliest
        return np.where(is_early, later, seconds), (later > seconds) & ~is_early

    def source(self) -> str:
        if self.has_dates:
            return self.name
        return f"{self.name} ({unit_name(self._unit_seconds or 1.0)})"

    def _unit_shown(self, positive: Floats) -> float:
        low, high = positive.min(), positive.max()
        for unit_seconds in (1e-3, 1e-6, 1e-9):
            if low * unit_seconds > _UNIX_1990 and high * unit_seconds < _UNIX_2100:
                return unit_seconds
        if (other_reading := _as_dates(positive)) and not (self.column.numbers == 0).any():
            first_row = int((self.column.numbers > 0).argmax())
            cause = f"{self.column.numbers[first_row]:.15g} may be seconds or {other_reading}"
            raise InputError(self._table.describe(Problem(first_row, cause), self.column))
        return 1.0


def _as_dates(numbers: Floats) -> str | None:
    """How all of these could be dates, and what to do about it."""
    low, high, has_fractions = numbers.min(), numbers.max(), (numbers % 1).any()
    if has_fractions and low > _SPREADSHEET_DAY_1990 and high < _SPREADSHEET_DAY_2050:
        return "a spreadsheet's date. Pass --time-unit seconds or days"
    if not has_fractions and low > 1990_00_00 and high < 2050_00_00:
        months, days = np.divmod(numbers % 100_00, 100)
        if ((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all():
            return "a date. Pass --time-unit seconds, or write dates as 2026-01-05"
    return None


class Spans:
    """A column of run times or time limits."""

    def __init__(
        self, table: Table, index: int, unit_seconds: float | None, usual_units: dict[int, float]
    ) -> None:
        name = table.header.names[index]
        self.name = quoted(name.text)
        self._stated_unit = unit_seconds or name.unit_seconds
        self._unit_seconds = self._stated_unit or usual_units.get(index)
        self._has_bare_numbers = False
        self._parse = partial(
            parse_duration, delimiter=table.header.delimiter, unit_seconds=self._unit_seconds
        )
        self.column: Column = table.column(index, self._read_cell)

    @property
    def has_stated_unit(self) -> bool:
        """By an option, by the column's name, or as in 01:30:00."""
        return bool(self._stated_unit) or not self._has_bare_numbers

    def _read_cell(self, cell: str) -> Reading:
        if not self._has_bare_numbers:
            self._has_bare_numbers = ":" not in cell and cell.rstrip()[-1:].isdigit()
        return self._parse(cell)

    def source(self) -> str:
        if not self._has_bare_numbers:
            return self.name
        return f"{self.name} ({unit_name(self._unit_seconds or 1.0)})"
