"""Suggests a market's terms from a log of the jobs that it would sell to."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from daemon.config.market import MAX_SERVERS
from daemon.config.prices import PerHour
from daemon.files import JobLog
from daemon.money import MAX_PRICE
from daemon.wording import HOUR_SECONDS, counted, span
from solver.arrays import Ints

_DEFAULT_SLOT_SECONDS = 60
_ROUND_SLOT_SECONDS = (
    *(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR_SECONDS * hours for hours in (1, 2, 3, 4, 6, 12, 24)),
)
_SHARE_THAT_FITS = 0.95
# Short slots waste less time, but the work of pricing grows with the slots in a length.
_SLOTS_IN_LONGEST, _SLOTS_IN_MEDIAN = 32, 3
_EVERY_LENGTH_UP_TO = 8
_LONGEST_SLOTS = 1_024  # Beyond it, the prices from the shortest to the longest are too many.
# Higher than for lengths, since the few largest jobs are much of the work.
_SHARE_OF_SIZES = 0.99
_EVERY_SIZE_UP_TO = 6
_DELAY_RANGE = 12, 48
# Prices may go this many times below and above today's.
_PRICE_REACH = 4
_PLACEHOLDER_PER_SLOT = 3
_LEAST_PER_SLOT = 1e-4  # Leaves room for steps of a millionth below it.


@dataclass(frozen=True)
class Terms:
    slot_seconds: float
    lengths: tuple[int, ...]
    max_delay: int
    per_hour: PerHour
    servers: int
    # Why, as sentences.
    reasons: tuple[str, ...] = ()
    sizes: tuple[int, ...] | None = None

    def describe(self) -> str:
        slot = self.slot_seconds
        sizes = f", sizes up to {self.sizes[-1]}" if self.sizes else ""
        return (
            f"{counted(self.servers, 'server')} in slots of {span(slot)}, lengths up to"
            f" {span(self.lengths[-1] * slot)}{sizes}, delays up to {span(self.max_delay * slot)}"
        )


def starting_terms(slot_seconds: float | None, price_per_hour: float | None) -> Terms:
    """For someone with no log."""
    slot_seconds, lengths = slot_seconds or _DEFAULT_SLOT_SECONDS, _lengths(_EVERY_LENGTH_UP_TO)
    reasons = () if price_per_hour else ("The prices are placeholders: set per_hour to your own.",)
    today = price_per_hour or _PLACEHOLDER_PER_SLOT * HOUR_SECONDS / slot_seconds
    per_hour = _per_hour(today, slot_seconds, lengths[-1])
    return Terms(slot_seconds, lengths, _DELAY_RANGE[0], per_hour, 1, reasons)


def suggested_terms(
    log: JobLog,
    slot_seconds: float | None,
    price_per_hour: float | None,
    *,
    with_sizes: bool = False,
) -> Terms:
    """The lengths suit the time limits, if the log was read with them."""
    reasons = []
    if log.time_limits_used:
        jobs = counted(log.time_limits_used, "job")
        reasons.append(f"The time limit stands in for the run time of {jobs} with none.")
    if log.durations_us is not None:
        seconds = log.booked_lengths_in(slot_us=1) / 1e6
        median, most = np.quantile(seconds, (0.5, _SHARE_THAT_FITS), method="higher")
        least = max(median / _SLOTS_IN_MEDIAN, most / _SLOTS_IN_LONGEST)
        fitting = (size for size in _ROUND_SLOT_SECONDS if size >= least)
        slot_seconds = slot_seconds or next(fitting, _ROUND_SLOT_SECONDS[-1])
        verb = "ran" if log.limits_us is None else "asked"
        reasons.append(
            f"Half of the jobs {verb} for at most {span(median)}, and {_SHARE_THAT_FITS:.0%} for at"
            f" most {span(most)}."
        )
    elif not slot_seconds:
        reasons.append("The log counts in slots but does not say how long one is: check that.")
    slot_seconds = slot_seconds or _DEFAULT_SLOT_SECONDS
    slot_us = round(slot_seconds * 1e6)
    needed = log.booked_lengths_in(slot_us)
    lengths = _lengths(int(np.quantile(needed, _SHARE_THAT_FITS, method="higher")))
    fits = needed <= lengths[-1]
    reasons.append(f"The lengths fit {fits.mean():.0%} of the jobs.")

    wanted_delay = lengths[-1] if log.max_delays is None else log.max_delays.max()
    max_delay = int(np.clip(wanted_delay, *_DELAY_RANGE))

    sizes, counts = None, np.ones(len(needed), np.int64)
    if with_sizes and log.sizes and log.sizes.problem:
        reasons.append("The log's sizes could not be read: see --size-column.")
    elif with_sizes and log.sizes and np.median(log.sizes.counts()) > MAX_SERVERS:
        reasons.append(f"Most sizes in {log.sizes.source} exceed any market: see --size-column.")
    elif with_sizes and log.sizes and (sizes := _sizes(log.sizes.counts())):
        counts = log.sizes.counts()
        fits &= counts <= sizes[-1]
        share = (counts <= sizes[-1]).mean()
        reasons.append(f"The sizes, from {log.sizes.source}, fit {share:.0%} of the jobs.")
    elif with_sizes and log.sizes and log.sizes.missing:
        jobs = counted(log.sizes.missing, "job")
        reasons.append(f"Each job is taken to need one server; the log has no size for {jobs}.")
    elif with_sizes and log.sizes:
        reasons.append(f"By {log.sizes.source}, all or nearly all jobs take one server.")
    elif with_sizes:
        reasons.append("No column of sizes was found: see --size-column.")
    largest = sizes[-1] if sizes else 1

    slots = len(needed)
    if log.times_us is not None:
        period = log.main_period()
        slots = int(np.ptp(log.times_us[period] // slot_us)) + 1
        fits[: period.start] = fits[period.stop :] = False
        if strays := len(needed) - (period.stop - period.start):
            jobs = counted(strays, "job")
            reasons.append(f"The load leaves out {jobs} that came long before or after the rest.")
    work = np.minimum(log.lengths_in(slot_us), needed) * counts.astype(np.float64)
    busy = float(work[fits].sum() / (slots + np.median(needed)))
    servers = 1
    if sizes or log.durations_us is not None:
        servers = min(max(round(busy), largest), MAX_SERVERS)
        those = "The jobs that fit" if sizes else "At one server each, those"
        reasons.append(f"{those} would keep {busy:,.1f}{' servers' * bool(sizes)} busy on average.")

    today = price_per_hour or 1.0
    if not price_per_hour and log.values is not None and log.values.any():
        per_slot = np.median((log.values / needed / counts)[log.values > 0])
        today = float(f"{per_slot * HOUR_SECONDS / slot_seconds:.3g}")
        reasons.append("Today's price is taken to be the log's median value: check that.")
    elif not price_per_hour:
        reasons.append("The log has no values, so today's price is taken to be 1: check that.")
    per_hour = _per_hour(today, slot_seconds, lengths[-1], largest)
    return Terms(slot_seconds, lengths, max_delay, per_hour, servers, tuple(reasons), sizes)


def _sizes(counts: Ints) -> tuple[int, ...] | None:
    """Those in the log while they are few, and otherwise powers of two. None if all are 1."""
    largest = min(int(np.quantile(counts, _SHARE_OF_SIZES, method="higher")), MAX_SERVERS)
    sizes = {largest, *np.unique(counts[counts <= largest]).tolist()}
    if len(sizes) > _EVERY_SIZE_UP_TO:
        sizes = {min(1 << (size - 1).bit_length(), largest) for size in sizes}
    return tuple(sorted(sizes)) if largest > 1 else None


def _lengths(longest: int) -> tuple[int, ...]:
    """Every length while they are few, and otherwise 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    if longest <= _EVERY_LENGTH_UP_TO:
        return tuple(range(1, longest + 1))
    lengths = [1, 2, 3]
    while lengths[-1] < longest and 2 * lengths[-2] <= _LONGEST_SLOTS:
        lengths.append(2 * lengths[-2])
    return tuple(lengths)


def _per_hour(today: float, slot_seconds: float, longest: int, largest: int = 1) -> PerHour:
    slots = HOUR_SECONDS / slot_seconds
    # A config cuts off its prices at the limit for one server, but not for several.
    dearest = float(MAX_PRICE) / (1 if largest == 1 else largest * (_PRICE_REACH + 1))
    today = min(max(today, _LEAST_PER_SLOT * slots), dearest * slots / longest)
    least, most = (Decimal(f"{today * _PRICE_REACH**power:.2g}") for power in (-1, 1))
    return PerHour(today=Decimal(f"{today:.12g}"), min=least, max=most)
