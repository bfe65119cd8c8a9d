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

import numpy as np

from learner.evidence.announcing import announcing_share, most_announcing, slots_of
from learner.evidence.cells import Cells
from learner.evidence.log import REFUSAL, SLOT_END, Log
from learner.evidence.retries import retry_discounts
from learner.evidence.traffic import mix_by_load, traffic_factors
from learner.model.table import Table
from solver.arrays import Floats, Ints

_LENGTH_GROUPS = 12  # Runs of like jobs are followed in this many groups, which bounds the work.
# Nobody can count readers who walk away. Any scale gives the same prices if it leaves room for
# more buyers at lower ones, so no more than this share of readers is taken to have bought.
_READERS_BUYING = 0.3
# Where traffic swings, its forecast takes up most of what the clock could say about prices.
_SWING_DISCOUNT = 2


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


def expose(log: Log, table: Table | None, last_announcing: float) -> Exposure:
    """`table` is the last fit. Without one, every menu is taken to sell alike."""
    groups = np.zeros(len(log.keys), np.int64)
    due = _READERS_BUYING * log.is_open[:, None]
    if table:
        groups = _groups(table, log.keys[:, 2])
        due = log.by_row(table.chances_of_cells(log.keys), groups)
    chances, most = due.sum(axis=1).clip(0, 1), most_announcing(log)
    slots = slots_of(log, chances + np.minimum(most, last_announcing) * (1 - chances))
    announcing = np.minimum(most, announcing_share(log, slots, chances, most, last_announcing))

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
        sold, refused = _kinds(log, table, groups)
        kept = retry_discounts(log, slots.of_row, sold, refused)
        offers, weights = offers * kept, weights * kept
        # The sales that came from buyers whose refusals tell their lengths.
        telling = _telling_share(log) * announcing * log.sold * kept
        jobs = telling + log.answers * (log.lengths > 0) * kept
        told = _told_offers(sold * telling[:, None] + refused * (log.is_open * kept)[:, None], jobs)
        offers -= jobs
        so_far = np.arange(len(log)) - np.searchsorted(slots.of_row, slots.of_row)
        loads = slots.jobs[slots.of_row] + at_once * so_far
        untold = weights * log.sold - telling
        rows = offers + untold > 1e-9
        seen, due = (sold * untold[:, None])[rows], (offers[:, None] * due)[rows]
        mix = np.bincount(_groups(table, table.lengths), table.tail[0, :, 0] + 1e-9)
        by_load = mix_by_load(seen, due, mix[: due.shape[1]].astype(np.float64), loads[rows])
        factors[rows] = by_load * traffic_factors(seen, due * by_load)
    return Exposure(log, groups, offers, weights, factors, told, announcing, swing)


def _kinds(log: Log, table: Table, groups: Ints) -> tuple[Floats, Floats]:
    """(rows, G): 1 at the length that was sold, and at the one that was refused if it is known."""
    sold, refused = np.zeros((2, len(log), groups.max(initial=0) + 1))
    sold[log.outcomes > REFUSAL, groups[log.bought_keys()]] = 1
    told = _groups(table, log.lengths)
    fits = (log.lengths > 0) & (log.lengths <= table.lengths[-1]) & (told < refused.shape[1])
    refused[fits, told[fits]] = 1
    return sold, refused


def _telling_share(log: Log) -> Floats:
    """By row, the share of the refusals around it that told their length."""
    told = log.nearby(log.answers * (log.lengths > 0))
    refused = log.nearby(log.answers - log.sold)
    return np.where(refused > 0, told / np.maximum(refused, 1), (log.lengths > 0).any())


def _told_offers(kinds: Floats, jobs: Floats) -> Floats:
    """A job of known length is an offer of that length alone, weighed by how rare it is."""
    spread = jobs[:, None] * 0.5 / (jobs.sum() + 1e-9)  # For a length that no job has had.
    return np.asarray((kinds + spread) * jobs.sum() / (kinds.sum(axis=0) + 0.5))


def _groups(table: Table, lengths: Ints) -> Ints:
    count = len(table.lengths)
    return np.searchsorted(table.lengths[:-1], lengths) * min(_LENGTH_GROUPS, count) // count
