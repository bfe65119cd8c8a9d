"""When each job of a log arrived, and how long it waited before it started."""

from contextlib import suppress

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.times import MAX_SECONDS, Moments, Spans
from solver.arrays import Floats


class Arrivals:
    """Make it after the table is read. Times are in seconds, with NaN where the log has none."""

    def __init__(self, time: Moments, start: Moments | None, wait: Spans | None) -> None:
        # A column with only dates is less exact than the start times that go with it.
        is_its_day = start and start.days and start.days.index == time.column.index
        self.moments = start if start and is_its_day and time.has_only_days else time
        is_start = bool(start and start.column.index == self.moments.column.index)
        self._wait, self._counts_back = wait, bool(wait and is_start)
        self.seconds = self.moments.seconds()
        self.waits = self._waits(None if is_start else start)
        if self._counts_back:
            self.seconds = (self.seconds - np.nan_to_num(self.waits)).clip(0)

    def source(self) -> str:
        source = f"arrivals from {self.moments.source()}"
        if self._wait and self._counts_back:
            return f"{source} less the wait in {self._wait.source()}"
        if self._wait and not np.isnan(self.waits).all():
            return f"{source}, waits from {self._wait.source()}"
        return source

    def _waits(self, start: Moments | None) -> Floats:
        arrivals, waits = self.seconds, np.full(len(self.seconds), np.nan)
        if self._wait:
            waits = self._wait.column.numbers
        elif start:
            # If the starts are needed only for the waits, a fault in them must not stop the
            # reading.
            with suppress(InputError):
                waits = start.not_before(start.after(arrivals), arrivals)[0] - arrivals
        return np.where((waits >= 0) & (waits <= MAX_SECONDS), waits, np.nan)
