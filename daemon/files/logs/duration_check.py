"""Compares a log's durations with its starts and ends, to see what they measure."""

import numpy as np

from daemon.files.text.column import Mask
from daemon.files.text.durations import UNIT_SECONDS
from solver.arrays import Floats

_OTHER_UNITS = sorted(set(UNIT_SECONDS.values()) - {1.0})
# Two clocks, each rounded, may differ by this much and this share.
_SLACK_SECONDS, _SLACK_SHARE = 2, 0.02
_UNIX_1973 = 1e8


class DurationCheck:
    """All are in seconds, with NaN where the log has none."""

    def __init__(
        self, durations: Floats, arrivals: Floats, starts: Floats | None, ends: Floats
    ) -> None:
        self._durations, self._with_waits = durations, ends - arrivals
        self._spans = self._with_waits if starts is None else ends - starts
        self._compared = (durations > 0) & (self._spans > 0)
        self._slack = max(_SLACK_SECONDS, _resolution(ends[self._compared]))
        self._fitting = self._agreeing(durations, self._spans)
        if starts is None:
            # The rest may be the wait.
            self._fitting |= self._compared & (durations < self._spans)
        self.misfits = self._compared & ~self._fitting

    def other_unit(self) -> float | None:
        def agreeing(unit: float) -> Mask:
            return self._agreeing(self._durations * unit, self._spans)

        unit = max(_OTHER_UNITS, key=lambda each: agreeing(each).sum())
        return unit if self._is_most(self.misfits) and self._explains(agreeing(unit)) else None

    def includes_wait(self) -> bool:
        return self._explains(self._agreeing(self._durations, self._with_waits))

    def runs_from_arrival(self) -> bool:
        agreeing = self._agreeing(self._durations, self._with_waits)
        return bool(agreeing.any() and (agreeing == self._compared).all())

    def is_mostly_too_long(self) -> bool:
        """A shorter one may just leave out time suspended."""
        return self._is_most(self.misfits & (self._durations > self._spans))

    def _agreeing(self, seconds: Floats, others: Floats) -> Mask:
        return self._compared & (np.abs(seconds - others) <= self._slack + _SLACK_SHARE * others)

    def _explains(self, rows: Mask) -> bool:
        """Whether this reading fits.

        A job that is short or never waited fits any reading, so only the other jobs count.
        """
        explained = (rows & self.misfits).sum()
        return bool(rows.sum() > self._fitting.sum() and 2 * explained > self.misfits.sum())

    def _is_most(self, rows: Mask) -> bool:
        return bool(2 * rows.sum() > self._compared.sum())


def _resolution(moments: Floats) -> int:
    """Dates may be written to the day or the minute only."""
    is_calendar = moments.size and moments.min() > _UNIX_1973
    return next((size for size in (86_400, 60) if is_calendar and not (moments % size).any()), 1)
