"""Suggests a market's terms from a log of the jobs that it would sell to."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from daemon.config.market import MAX_SERVERS
from daemon.config.prices import PerHour
from daemon.files import JobLog
from daemon.money import MAX_PRICE
from daemon.wording import HOUR_SECONDS, counted, span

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

    def describe(self) -> str:
        slot = self.slot_seconds
        return (
            f"{counted(self.servers, 'server')} in slots of {span(slot)}, lengths up to"
            f" {span(self.lengths[-1] * slot)}, delays up to {span(self.max_delay * slot)}"
        )


def starting_terms(slot_seconds: float | None, price_per_hour: float | None) -> Terms:
    """For someone with no log."""
    slot_seconds, lengths = slot_seconds or _DEFAULT_SLOT_SECONDS, _lengths(_EVERY_LENGTH_UP_TO)
    reasons = () if price_per_hour else ("The prices are placeholders: set per_hour to your own.",)
    today = price_per_hour or _PLACEHOLDER_PER_SLOT * HOUR_SECONDS / slot_seconds
    per_hour = _per_hour(today, slot_seconds, lengths[-1])
    return Terms(slot_seconds, lengths, _DELAY_RANGE[0], per_hour, 1, reasons)


def suggested_terms(log: JobLog, slot_seconds: float | None, price_per_hour: float | None) -> Terms:
    reasons = []
    if log.durations_us is not None:
        median, most = np.quantile(log.durations_us / 1e6, (0.5, _SHARE_THAT_FITS), method="higher")
        least = max(median / _SLOTS_IN_MEDIAN, most / _SLOTS_IN_LONGEST)
        fitting = (size for size in _ROUND_SLOT_SECONDS if size >= least)
        slot_seconds = slot_seconds or next(fitting, _ROUND_SLOT_SECONDS[-1])
        reasons.append(
            f"Half of the jobs ran for at most {span(median)}, and {_SHARE_THAT_FITS:.0%} for at"
            f" most {span(most)}."
        )
    elif not slot_seconds:
        reasons.append("The log counts in slots but does not say how long one is: check that.")
    slot_seconds = slot_seconds or _DEFAULT_SLOT_SECONDS
    slot_us = round(slot_seconds * 1e6)
    needed = log.lengths_in(slot_us)
    lengths = _lengths(int(np.quantile(needed, _SHARE_THAT_FITS, method="higher")))
    fits = needed <= lengths[-1]
    reasons.append(f"The lengths fit {fits.mean():.0%} of the jobs.")

    wanted_delay = lengths[-1] if log.max_delays is None else log.max_delays.max()
    max_delay = int(np.clip(wanted_delay, *_DELAY_RANGE))

    slots = len(needed) if log.times_us is None else np.ptp(log.times_us // slot_us) + 1
    busy = float(needed[fits].sum() / (slots + np.median(needed)))
    servers = 1
    if log.durations_us is not None:
        servers = min(max(round(busy), 1), MAX_SERVERS)
        reasons.append(f"At one server each, those would keep {busy:,.1f} busy on average.")

    today = price_per_hour or 1.0
    if not price_per_hour and log.values is not None and log.values.any():
        per_slot = np.median((log.values / needed)[log.values > 0])
        today = float(f"{per_slot * HOUR_SECONDS / slot_seconds:.3g}")
        reasons.append("Today's price is taken to be the log's median value: check that.")
    elif not price_per_hour:
        reasons.append("The log has no values, so today's price is taken to be 1: check that.")
    per_hour = _per_hour(today, slot_seconds, lengths[-1])
    return Terms(slot_seconds, lengths, max_delay, per_hour, servers, tuple(reasons))


def _lengths(longest: int) -> tuple[int, ...]:
    """Every length while they are few, and otherwise 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    if longest <= _EVERY_LENGTH_UP_TO:
        return tuple(range(1, longest + 1))
    lengths = [1, 2, 3]
    while lengths[-1] < longest and 2 * lengths[-2] <= _LONGEST_SLOTS:
        lengths.append(2 * lengths[-2])
    return tuple(lengths)


def _per_hour(today: float, slot_seconds: float, longest: int) -> PerHour:
    slots = HOUR_SECONDS / slot_seconds
    today = min(max(today, _LEAST_PER_SLOT * slots), float(MAX_PRICE) * slots / longest)
    least, most = (Decimal(f"{today * _PRICE_REACH**power:.2g}") for power in (-1, 1))
    return PerHour(today=Decimal(f"{today:.12g}"), min=least, max=most)
