"""How many jobs met each menu, when only some of those that walk away say so.

A share a of the buyers *announce* themselves: they order, and are declined if the menu does not
suit. The rest read the menu, and are heard only if they buy. With q the chance of a sale, and μ
the jobs a slot that `traffic` expected just then, both of these average 0 in any row:

    a·sold − q·(a·sold + refused)         announcers, counted by their answers
    ω·(sold − q·μ·time)                   anyone, counted by the time that the menu was up

The first cancels bursts, so it is used as far as it goes, and the second has the weight 1 − a.
Their sum is `sales − q·offers`, the score of the likelihood in `cells`.

A slot's jobs are Poisson with a rate that itself varies (variance φ·μ²). That gives ω, which
discounts the clock where traffic is bursty, and `time`: of a slot with N answers, each of its
N + 1 menus gets (1 − φ)/(N + 1), and the last one the φ that is left, since bursts come at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from learner.arrays import Floats, Ints
from learner.evidence.cells import Cells
from learner.evidence.log import REFUSAL, SLOT_END, Log
from learner.evidence.traffic import mix_by_load, traffic_factors
from learner.model.table import Table

_LENGTH_GROUPS = 12  # Runs of like jobs are followed in this many groups, which bounds the work.
# Nobody can count readers who walk away. Any scale gives the same prices if it leaves room for
# more buyers at lower ones, so no more than this share of readers is taken to have bought.
_READERS_BUYING = 0.3
# Over this many answers each way, more than four sales to a refusal means that refusals go unheard.
_NEARBY_ANSWERS, _MOST_SALES_PER_REFUSAL = 32, 4
# Where traffic swings, its forecast takes up most of what the clock could say about prices.
_SWING_DISCOUNT = 2
_ANNOUNCING_SHARES = np.array([1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.1, 0.05, 0.02])
# "All buyers" stands until another share is 400 times as likely, since it is tested so often. The
# last finding stands until another is 7 times as likely.
_ALL_NATS, _LAST_NATS = 6.0, 2.0
# A smaller share would mean fewer sales than this for each job that walks away.
_FEWEST_BUYING = 0.15
# Menus follow the traffic, so unsteady traffic seems to follow the menu by up to this share.
_TRAFFIC_ERROR = 0.06


@dataclass(frozen=True, eq=False)
class Exposure:
    """By row: `offers`, the `weights` of sales, and the `factors` of each group of lengths.

    `told` holds further offers for each group: those to jobs whose length is known.
    """

    log: Log
    groups: Ints
    offers: Floats
    weights: Floats
    factors: Floats
    told: Floats
    announcing: Floats
    swing: float  # The standard deviation of the traffic, in logs.

    def cells(self, epochs: Ints, *, with_factors: bool = True) -> Cells:
        offers = self.offers[:, None] * (self.factors if with_factors else 1) + self.told
        return self.log.cells(offers, self.groups, self.weights, epochs)


class _Slots(NamedTuple):
    """By slot. `jobs` is μ, and `dispersion` φ."""

    of_row: Ints
    lengths: Floats
    answers: Floats
    jobs: Floats
    dispersion: float


def expose(log: Log, table: Table | None, last_announcing: float) -> Exposure:
    """`table` is the last fit. Without one, every menu is taken to sell alike."""
    groups = np.zeros(len(log.keys), np.int64)
    due = _READERS_BUYING * log.is_open[:, None]
    if table:
        groups = _groups(table, log.keys[:, 2])
        due = log.by_row(table.chances_of_cells(log.keys), groups)
    chances, most = due.sum(axis=1).clip(0, 1), _most_announcing(log)
    slots = _slots(log, chances + np.minimum(most, last_announcing) * (1 - chances))
    announcing = np.minimum(most, _announcing_share(log, slots, chances, most, last_announcing))

    heard = slots.jobs[slots.of_row] * (chances + announcing * (1 - chances))
    is_timed = log.is_open & (slots.lengths > 0)[slots.of_row]
    clock_weights = is_timed * (1 - announcing) / (1 + slots.dispersion * heard)
    swing = float(np.log(slots.jobs).std())
    clock_weights /= 1 + _SWING_DISCOUNT * swing**2
    at_once = min(slots.dispersion, 1)
    shares = (1 - at_once) / (slots.answers + 1)[slots.of_row]
    shares += at_once * (log.outcomes == SLOT_END)
    clocked = clock_weights * shares * (slots.lengths * slots.jobs)[slots.of_row]
    # The clock has no scale of its own, so it keeps that of the last fit.
    most_buying = _READERS_BUYING + (1 - _READERS_BUYING) * announcing
    clocked_due = clocked @ chances, clocked @ most_buying
    clocked *= (clock_weights @ log.sold + 1) / (min(clocked_due) + 1)

    offers = announcing * log.sold + log.refused + clocked
    weights = announcing + clock_weights
    factors, told = np.ones_like(due), np.zeros_like(due)
    if table:
        kinds, is_sale = np.zeros_like(due), log.outcomes > REFUSAL
        kinds[is_sale, groups[log.bought_keys()]] = 1
        telling = _telling_share(log) * announcing * log.sold
        told, jobs = _told_offers(log, table, kinds, telling)
        offers -= jobs
        so_far = np.arange(len(log)) - np.searchsorted(slots.of_row, slots.of_row)
        loads = slots.jobs[slots.of_row] + at_once * so_far
        rows = offers + weights * log.sold - telling > 1e-9
        seen = (kinds * (weights * log.sold - telling)[:, None])[rows]
        due = (offers[:, None] * due)[rows]
        mix = np.bincount(_groups(table, table.lengths), table.tail[0, :, 0] + 1e-9)
        by_load = mix_by_load(seen, due, mix[: due.shape[1]].astype(np.float64), loads[rows])
        factors[rows] = by_load * traffic_factors(seen, due * by_load)
    return Exposure(log, groups, offers, weights, factors, told, announcing, swing)


def _telling_share(log: Log) -> Floats:
    """By row, the share of the refusals around it that told their length."""
    told, refused = (
        _nearby(log, each) for each in (log.answers * (log.lengths > 0), log.answers - log.sold)
    )
    return np.asarray(np.where(refused > 0, told / np.maximum(refused, 1), (log.lengths > 0).any()))


def _told_offers(log: Log, table: Table, kinds: Floats, sold: Floats) -> tuple[Floats, Floats]:
    """A job of known length is an offer of that length alone, weighed by how rare it is."""
    is_told = (log.lengths > 0) & log.is_open
    jobs = sold + is_told * log.times
    told = kinds * sold[:, None]
    group = _groups(table, log.lengths)
    fits = is_told & (log.lengths <= table.lengths[-1]) & (group < told.shape[1])
    told[fits, group[fits]] = log.times[fits]
    counts = told.sum(axis=0)
    told += jobs[:, None] * 0.5 / (jobs.sum() + 1e-9)
    return told * jobs.sum() / (counts + 0.5), jobs


def _nearby(log: Log, counts: Ints) -> Ints:
    """By row, the sum over the answers around it."""
    place, sums = log.answers.cumsum(), np.append(0, counts.cumsum())
    firsts = np.searchsorted(place, place - _NEARBY_ANSWERS)
    return np.asarray(
        sums[np.searchsorted(place, place + _NEARBY_ANSWERS, side="right")] - sums[firsts]
    )


def _groups(table: Table, lengths: Ints) -> Ints:
    count = len(table.lengths)
    return np.searchsorted(table.lengths[:-1], lengths) * min(_LENGTH_GROUPS, count) // count


def _most_announcing(log: Log) -> Floats:
    """By row, the greatest share that the answers around it allow. It follows a changing mix."""
    sold, refused = _nearby(log, log.sold), _nearby(log, log.answers - log.sold)
    return np.asarray(np.minimum(_MOST_SALES_PER_REFUSAL * refused / np.maximum(sold, 1), 1))


def _slots(log: Log, heard_shares: Floats) -> _Slots:
    ends = log.outcomes == SLOT_END
    of_row = ends.cumsum() - ends
    lengths, answers, heard = (
        np.bincount(of_row, each).astype(np.float64)
        for each in (log.times * ends, log.sold + log.refused, heard_shares)
    )
    seen, due = answers * (lengths > 0), lengths * heard / np.bincount(of_row)
    jobs = traffic_factors(seen[:, None], due[:, None])[:, 0] * (seen.sum() + 1) / (due.sum() + 1)
    expected = jobs * due
    # The method of moments, with a busy slot given no more say than a quiet one.
    say = (1 + expected) ** -2
    dispersion = say @ ((seen - expected) ** 2 - seen) / (say @ expected**2 + 1)
    return _Slots(of_row, lengths, answers, jobs, max(float(dispersion), 0))


def _announcing_share(log: Log, slots: _Slots, chances: Floats, most: Floats, last: float) -> float:
    """When a slot opens with a worse menu, the share of the lost sales that are heard as refusals.

    Probes and backlogs vary the menu, which is thus an instrument: a·sold + refused does not
    depend on it at the true a.
    """
    opening = np.flatnonzero(np.diff(slots.of_row, prepend=-1))
    jobs = slots.lengths * slots.jobs
    say = (slots.lengths > 0) * most[opening] ** 2 / (1 + slots.dispersion * jobs)
    if not say @ jobs:
        return last
    instrument = say * (chances[opening] - np.average(chances[opening], weights=say * jobs))
    by_slot = [np.bincount(slots.of_row, each) for each in (log.sold, log.refused)]
    sold, refused = (instrument * (each - jobs * (say @ each) / (say @ jobs)) for each in by_slot)
    least = _FEWEST_BUYING * (say @ by_slot[1]) / (say @ by_slot[0] + 1)
    shares = _ANNOUNCING_SHARES[min(least, 1) <= _ANNOUNCING_SHARES]
    terms = shares[:, None] * sold + refused
    heard = (shares * (say @ by_slot[0]) + say @ by_slot[1]) / (say @ jobs)
    unsteady = min(slots.dispersion + float(np.log(slots.jobs).var()), 1)
    errors = _TRAFFIC_ERROR * unsteady * heard * (np.abs(instrument) @ jobs)
    variances = (terms**2).sum(axis=1) + errors**2 + 1e-9
    standing = np.where(shares == 1, _ALL_NATS, _LAST_NATS * (shares == last))
    nats = standing - terms.sum(axis=1) ** 2 / variances / 2
    return float(shares[nats.argmax()])
