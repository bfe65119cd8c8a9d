"""What a log's jobs really came to: their billed amounts, or their hours at today's price."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.files import JobLog
from daemon.wording import HOUR_SECONDS
from solver.arrays import Floats, Ints

_HOUR_US = HOUR_SECONDS * 1e6
# An average this close to the usual rate is taken to be that rate. The difference comes from a few
# discounts and rounded bills.
_SAME_RATE = 0.01


@dataclass(frozen=True, eq=False)
class Books:
    """The arrays have one entry for each job of the log. Hours are not rounded to slots."""

    amounts: Floats
    run_hours: Floats
    booked_hours: Floats
    sizes: Ints
    # How many of the amounts come from the log.
    billed_jobs: int

    @classmethod
    def of(cls, log: JobLog, slot_us: int, price_per_hour: float) -> Self:
        hours, sizes = run_hours(log, slot_us), sizes_of(log)
        if (billed := billed_amounts(log)) is None:
            billed = np.full(len(hours), np.nan)
        amounts = np.where(np.isnan(billed), price_per_hour * hours * sizes, billed)
        booked = hours
        if log.limits_us is not None:
            booked = np.where(log.limits_us > 0, log.limits_us / _HOUR_US, hours)
        return cls(amounts, hours, booked, sizes, int((~np.isnan(billed)).sum()))

    @property
    def total(self) -> float:
        return float(self.amounts.sum())

    @property
    def price_per_hour(self) -> float:
        return self.total / float(self.run_hours @ self.sizes)


def run_hours(log: JobLog, slot_us: int) -> Floats:
    return run_times_us(log, slot_us) / _HOUR_US


def run_times_us(log: JobLog, slot_us: int) -> Floats:
    if log.durations_us is None:
        return log.lengths_in(slot_us).astype(np.float64) * slot_us
    return log.durations_us.astype(np.float64)


def sizes_of(log: JobLog) -> Ints:
    """One server for each job, if the log's sizes are missing or cannot be read."""
    sizes = log.sizes.counts_if_sound() if log.sizes else None
    return np.ones(len(log.rows), np.int64) if sizes is None else sizes


def billed_amounts(log: JobLog) -> Floats | None:
    """None also if they are all 0, as in a column that nobody fills in."""
    return log.amounts if log.amounts is not None and np.nansum(log.amounts) else None


def billed_rate(log: JobLog, slot_us: int) -> float | None:
    """The average for a server for an hour, or None if nothing was billed."""
    if (billed := billed_amounts(log)) is None:
        return None
    is_billed = ~np.isnan(billed)
    amounts, hours = billed[is_billed], (run_hours(log, slot_us) * sizes_of(log))[is_billed]
    average = float(amounts.sum() / hours.sum())
    usual = float(np.quantile(amounts / hours, 0.5, weights=hours, method="inverted_cdf"))
    rate = usual if abs(usual / average - 1) < _SAME_RATE else average
    return round(rate, max(2, 2 - math.floor(math.log10(rate))))
