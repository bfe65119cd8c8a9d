"""Reads when the jobs of a log came and how long they ran, in seconds."""

from functools import partial

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.columns import LogOptions
from daemon.files.text.cells import Reading, quoted
from daemon.files.text.column import Column, Floats, Problem
from daemon.files.text.dates import TimeParser
from daemon.files.text.durations import parse_duration, unit_name
from daemon.files.text.table import Table

# More than 3,000 years, which in microseconds still fits 64 bits many times over.
MAX_SECONDS = 1e11

_UNIX_1990, _UNIX_2100 = 631_152_000, 4_102_444_800
_SPREADSHEET_DAY_1990, _SPREADSHEET_DAY_2050 = 32_874, 54_789


class Moments:
    """A column of points in time. Make it before the table is read, and use it after."""

    def __init__(self, table: Table, index: int, options: LogOptions) -> None:
        name = table.header.names[index]
        self.name = quoted(name.text)
        self._table = table
        self._unit_seconds = options.time_unit_seconds or name.unit_seconds
        self._parser = TimeParser(table.header.delimiter, self._unit_seconds, options.date_order)
        self.column = table.column(index, self._parser)

    @property
    def has_dates(self) -> bool:
        return bool(self._parser.has_dates)

    def seconds(self) -> Floats:
        """NaN where the log has no time, which it may also write as -1, or among dates as 0."""
        seconds = self.column.numbers.copy()
        positive = seconds[seconds > 0]
        if positive.size and not self.has_dates and self._unit_seconds is None:
            self._unit_seconds = self._unit_shown(positive)
            seconds *= self._unit_seconds
        if (self._unit_seconds or 1) > 1:
            seconds = seconds.round(3)  # A fraction of a day can fall just short of its second.
        is_calendar = positive.size and seconds[seconds > 0].min() > _UNIX_1990
        seconds[(seconds < 0) | ((seconds == 0) & bool(is_calendar))] = np.nan
        rule = "is too late to be in seconds. Pass --time-unit"
        self._table.refuse(self.column, seconds > MAX_SECONDS, rule)
        return seconds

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
        self, table: Table, index: int, unit_seconds: float | None, *, sacct: bool
    ) -> None:
        name = table.header.names[index]
        slurm_unit = (60.0 if name.key.startswith("timelimit") else 1.0) if sacct else None
        self._unit_seconds = unit_seconds or name.unit_seconds or slurm_unit
        self._name = quoted(name.text)
        self._has_bare_numbers = False
        self._parse = partial(
            parse_duration, delimiter=table.header.delimiter, unit_seconds=self._unit_seconds
        )
        self.column: Column = table.column(index, self._read_cell)

    def _read_cell(self, cell: str) -> Reading:
        if not self._has_bare_numbers:
            self._has_bare_numbers = ":" not in cell and cell.rstrip()[-1:].isdigit()
        return self._parse(cell)

    def source(self) -> str:
        if not self._has_bare_numbers:
            return self._name
        return f"{self._name} ({unit_name(self._unit_seconds or 1.0)})"
