"""Suggests a market's terms from a log of the jobs that it would sell to."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.books import billed_amounts, billed_rate, run_hours, sizes_of
from daemon.backtest.fleet import servers_of
from daemon.config.market_keys import MAX_SERVERS
from daemon.config.prices import PerHour
from daemon.config.ranges import MAX_SLOTS
from daemon.files import JobLog
from daemon.money import MAX_PRICE
from daemon.wording import HOUR_SECONDS, counted, money, span
from solver.arrays import Floats, Ints

_DAY_SECONDS = 24 * HOUR_SECONDS
_ROUND_SECONDS = (
    *(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR_SECONDS * hours for hours in (1, 2, 4, 8, 12)),
    *(_DAY_SECONDS * days for days in (1, 2, 3, 4, 7, 14, 21, 28, 42, 60, 90, 180, 366)),
)
# A buyer waits up to one slot for its start. Slots are shorter only where rounding the jobs up to
# whole ones would add more than this share to the time sold.
_USUAL_SLOT_SECONDS, _MOST_ROUNDING = 60, 0.02
_USUAL_LONGEST_SECONDS = 14 * _DAY_SECONDS
# Starts are quoted as far ahead as the longest job lasts, up to two days. They are quoted up to a
# week ahead if that is needed to cover the log's own waits, for this share of the work.
_USUAL_DELAY_SECONDS, _MOST_DELAY_SECONDS = 2 * _DAY_SECONDS, 7 * _DAY_SECONDS
_SHARE_OF_WAITS = 0.98
_LEAST_DELAY_SLOTS = 12
# Prices may go this many times below and above today's.
_PRICE_REACH = 4
_PLACEHOLDER_PER_HOUR = 2.0
_LEAST_PER_SLOT = 1e-4  # Leaves room for steps of a millionth below it.


@dataclass(frozen=True)
class Terms:
    """All fields but the last are a market's config keys. Lengths and delays are in slots."""

    slot_seconds: float
    lengths: dict[str, int]
    max_delay: int
    per_hour: PerHour
    servers: int
    sizes: dict[str, int] | None = None
    # Why, as sentences.
    reasons: tuple[str, ...] = ()

    def describe(self) -> str:
        slot = self.slot_seconds
        shortest, longest = (span(self.lengths[end] * slot) for end in ("min", "max"))
        sizes = f", sizes up to {self.sizes['max']:,}" if self.sizes else ""
        return (
            f"{counted(self.servers, 'server')} in slots of {span(slot)}, lengths from {shortest}"
            f" to {longest}{sizes}, delays up to {span(self.max_delay * slot)}"
        )


def starting_terms(
    slot_seconds: float | None, price_per_hour: float | None, servers: int | None = None
) -> Terms:
    """For someone with no log."""
    slot, servers = slot_seconds or _USUAL_SLOT_SECONDS, servers or 1
    lengths = {"min": 1, "max": _slots(_USUAL_LONGEST_SECONDS, slot)}
    reasons = () if price_per_hour else ("The prices are placeholders: set per_hour to your own.",)
    per_hour = _per_hour(price_per_hour or _PLACEHOLDER_PER_HOUR, slot, lengths["max"] * servers)
    sizes = {"max": servers} if servers > 1 else None
    max_delay = _slots(_USUAL_DELAY_SECONDS, slot)
    return Terms(slot, lengths, max_delay, per_hour, servers, sizes, reasons)


def suggested_terms(
    log: JobLog,
    slot_seconds: float | None,
    price_per_hour: float | None,
    *,
    with_sizes: bool = False,
    servers: int | None = None,
) -> Terms:
    """Terms on which every job of the log is on sale, with its time limit if that was read."""
    reasons = []
    if log.time_limits_used:
        jobs = counted(log.time_limits_used, "job")
        reasons.append(f"The time limit stands in for the run time of {jobs} with none.")
    sizes, has_sizes = np.ones(len(log.rows), np.int64), False
    if with_sizes:
        has_sizes, reason = _judge_sizes(log)
        sizes = sizes_of(log) if has_sizes else sizes
        reasons.append(reason)

    if not slot_seconds and log.durations_us is None:
        reasons.append("The log counts in slots but does not say how long one is: check that.")
    slot = slot_seconds or _slot_seconds(log, sizes)
    slot_us = round(slot * 1e6)
    needed = log.booked_lengths_in(slot_us)
    shortest, longest = int(needed.min()), int(needed.max())
    lengths = {"min": min(shortest, MAX_SLOTS), "max": min(longest, MAX_SLOTS)}
    if log.durations_us is not None:
        least = max((each for each in _ROUND_SECONDS if each <= shortest * slot), default=slot)
        lengths = {"min": _slots(least, slot), "max": _slots(_round_up(longest * slot), slot)}
        verb = "ran for" if log.limits_us is None else "asked for"
        low, median, high = map(span, np.quantile(log.booked_lengths_in(1), (0, 0.5, 1)) / 1e6)
        reasons.append(f"Jobs {verb} {low} to {high}, and half of them for at most {median}.")

    if servers is None:
        servers, reason = servers_of(log, sizes, slot_us, trusts_header=has_sizes)
        reasons.append(reason)
    largest = min(int(sizes.max()), servers)
    work = run_hours(log, slot_us) * sizes
    reasons.append(_coverage(log, work, (needed <= lengths["max"]) & (sizes <= largest)))

    today = price_per_hour
    if not today:
        today, reason = _todays_price(log, slot_us, np.multiply(needed, sizes, dtype=float))
        reasons.append(reason)
    per_hour = _per_hour(today, slot, lengths["max"] * largest)
    if float(per_hour.today or 0) < today * 0.999:
        reasons.append("Today's price was lowered, or the largest job would cost over the limit.")
    reasons.append(
        f"Guessed: prices may range from {per_hour.min:f} to {per_hour.max:f} an hour. Set"
        " per_hour.min to your cost."
    )
    max_delay = _max_delay(log, slot, lengths["max"], work)
    on_sale = {"max": largest} if largest > 1 else None
    return Terms(slot, lengths, max_delay, per_hour, servers, on_sale, tuple(reasons))


def _judge_sizes(log: JobLog) -> tuple[bool, str]:
    """Whether the log's sizes can be used, and a sentence about them."""
    if not log.sizes:
        return False, "Guessed: one server a job, as no column of sizes was found (--size-column)."
    if log.sizes.problem:
        return False, "The log's sizes could not be read: see --size-column."
    if np.median(log.sizes.counts()) > MAX_SERVERS:
        return False, f"Most sizes in {log.sizes.source} exceed any market: see --size-column."
    reason = (
        f"By {log.sizes.source}, a job took up to {counted(log.sizes.counts().max(), 'server')}."
    )
    if log.sizes.missing:
        reason += f" Guessed: one server, for {counted(log.sizes.missing, 'job')} with no size."
    return True, reason


def _slot_seconds(log: JobLog, sizes: Ints) -> float:
    if log.durations_us is None:
        return _USUAL_SLOT_SECONDS
    seconds = log.booked_lengths_in(slot_us=1) / 1e6
    # A market counts only so many slots in a length.
    least = _round_up(min(_round_up(seconds.max()) / MAX_SLOTS, _DAY_SECONDS))
    usual = (each for each in reversed(_ROUND_SECONDS) if least <= each <= _USUAL_SLOT_SECONDS)
    most = (1 + _MOST_ROUNDING) * (seconds @ sizes)
    return next((slot for slot in usual if slot * np.ceil(seconds / slot) @ sizes <= most), least)


def _max_delay(log: JobLog, slot: float, longest: int, work: Floats) -> int:
    if log.max_delays is not None:
        return int(np.clip(log.max_delays.max(), _LEAST_DELAY_SLOTS, MAX_SLOTS))
    seconds = min(longest * slot, _USUAL_DELAY_SECONDS)
    if log.waits_us is not None:
        waited = np.quantile(log.waits_us, _SHARE_OF_WAITS, weights=work, method="inverted_cdf")
        seconds = max(seconds, min(_round_up(float(waited) / 1e6), _MOST_DELAY_SECONDS))
    return max(_slots(seconds, slot), _LEAST_DELAY_SLOTS)


def _coverage(log: JobLog, work: Floats, fits: NDArray[np.bool_]) -> str:
    if fits.all():
        return "Every job of the log is on sale."
    billed = billed_amounts(log)
    amounts = work if billed is None else np.nan_to_num(billed)
    return (
        f"Too long or too large to be on sale: {counted(int((~fits).sum()), 'job')}, with"
        f" {amounts[~fits].sum() / amounts.sum():.1%} of the"
        f" {'time used' if billed is None else 'amount billed'}."
    )


def _todays_price(log: JobLog, slot_us: int, server_slots: Floats) -> tuple[float, str]:
    if rate := billed_rate(log, slot_us):
        return (
            rate,
            f"Today's price is what the jobs were billed on average: {money(rate)} an hour.",
        )
    if log.values is not None and log.values.any():
        per_slot = np.median((log.values / server_slots)[log.values > 0])
        rate = float(f"{per_slot * HOUR_SECONDS * 1e6 / slot_us:.3g}")
        return rate, "Guessed: today's price is the log's median value. Check that."
    return 1.0, "Guessed: today's price is 1, as the log has no amounts. Pass --assume-price."


def _round_up(seconds: float) -> float:
    return next((each for each in _ROUND_SECONDS if each >= seconds * (1 - 1e-9)), seconds)


def _slots(seconds: float, slot_seconds: float) -> int:
    return min(max(math.ceil(seconds / slot_seconds - 1e-9), 1), MAX_SLOTS)


def _per_hour(today: float, slot_seconds: float, most_server_slots: int) -> PerHour:
    """Bounds around today's price, within what a market can charge for its largest job."""
    slots = HOUR_SECONDS / slot_seconds
    dearest = float(MAX_PRICE) / (_PRICE_REACH + 1) / most_server_slots
    today = min(max(today, _LEAST_PER_SLOT * slots), dearest * slots)
    least, most = (Decimal(f"{today * _PRICE_REACH**power:.2g}") for power in (-1, 1))
    return PerHour(today=Decimal(f"{today:.12g}"), min=least, max=most)
