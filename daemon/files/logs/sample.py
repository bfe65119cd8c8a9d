"""Looks at a table's first rows, to see what a column holds when its name does not settle that."""

from collections.abc import Collection
from functools import partial

import numpy as np

from daemon.files.logs.options import LogOptions
from daemon.files.text.cells import Either, Parser, Unreadable
from daemon.files.text.dates import UNIX_1990, TimeParser
from daemon.files.text.durations import parse_duration
from daemon.files.text.table import Table
from solver.arrays import Floats

_ROWS = 200
_MOST_COLUMNS = 100
# Even in nanoseconds, no time comes near this.
_TOO_LARGE = 1e21


class Sample:
    def __init__(self, table: Table, options: LogOptions) -> None:
        self._header, self._options = table.header, options
        self._rows = table.first_rows(_ROWS)

    def moments(self, index: int) -> Floats:
        """NaN where a cell is not a moment. Counts are left in their own unit."""
        options = self._options
        parse = TimeParser(self._header.delimiter, None, options.date_order, options.time_zone)
        return self._numbers(index, parse)

    def spans(self, index: int) -> Floats:
        """In seconds, with NaN where a cell is not a span of time."""
        unit = self._header.names[index].unit_seconds or self._options.duration_unit_seconds
        delimiter = self._header.delimiter
        return self._numbers(index, partial(parse_duration, delimiter=delimiter, unit_seconds=unit))

    def has_spans(self, index: int) -> bool:
        """A table with no rows passes, so that it is refused for that and not for its columns."""
        spans = self.spans(index)
        return not self._rows or bool((spans >= 0).any() and not (spans > UNIX_1990).any())

    def is_calendar(self, index: int) -> bool:
        """Whether the column holds dates or Unix times."""
        return bool((self.moments(index) > UNIX_1990).any())

    def is_rising(self, index: int) -> bool:
        """Whether the column counts up from row to row, as a clock does and a flag does not."""
        moments = self.moments(index)
        steps = np.diff(moments[moments >= 0])
        return bool((steps >= 0).all() and (steps > 0).sum() > 1)

    def latest_between(
        self, first: int | None, last: int, taken: Collection[int | None]
    ) -> int | None:
        """Of the columns whose moments always lie between those of two others, the latest one.

        With no `first`, any column of dates before `last` will do.
        """
        high = self.moments(last)
        low = np.full(len(high), UNIX_1990) if first is None else self.moments(first)
        is_whole = (low >= 0) & (high >= low)
        leads = {}
        for index in range(min(len(self._header.names), _MOST_COLUMNS)):
            if index in (first, last, *taken):
                continue
            moments = self.moments(index)
            rows = is_whole & (moments >= 0)
            after, before = (moments - low)[rows], (high - moments)[rows]
            is_inside = (after >= 0).all() and (before >= 0).all() and after.any() and before.any()
            if is_inside and 2 * rows.sum() > is_whole.sum():
                leads[index] = before.mean()
        return min(leads, key=lambda index: leads[index], default=None)

    def _numbers(self, index: int, parse: Parser) -> Floats:
        def number(cell: str) -> float:
            try:
                reading = parse(cell)
            except Unreadable:
                return np.nan
            if not isinstance(reading, Either):
                return reading
            return reading.second if np.isnan(reading.first) else reading.first

        numbers = np.array([number(row[index]) for row in self._rows], dtype=np.float64)
        return np.where(np.abs(numbers) < _TOO_LARGE, numbers, np.nan)
