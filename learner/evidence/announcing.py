"""How many jobs each slot had, and what share of them order whatever the menu (`exposure`)."""

from typing import NamedTuple

import numpy as np

from learner.evidence.log import SLOT_END, Log
from learner.evidence.traffic import traffic_factors
from solver.arrays import Floats, Ints

# More than four sales to a refusal, among the answers nearby, means that refusals go unheard.
_MOST_SALES_PER_REFUSAL = 4
_ANNOUNCING_SHARES = np.array([1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.1, 0.05, 0.02])
# "All buyers" stands until another share is 400 times as likely, since it is tested so often. The
# last finding stands until another is 7 times as likely.
_ALL_NATS, _LAST_NATS = 6.0, 2.0
# A smaller share would mean fewer sales than this for each job that walks away.
_FEWEST_BUYING = 0.15
# Menus follow the traffic, so unsteady traffic seems to follow the menu by up to this share.
_TRAFFIC_ERROR = 0.06


class Slots(NamedTuple):
    """By slot. `jobs` is μ, and `dispersion` φ."""

    of_row: Ints
    lengths: Floats
    answers: Floats
    jobs: Floats
    dispersion: float


def most_announcing(log: Log) -> Floats:
    """By row, the greatest share that the answers around it allow. It follows a changing mix."""
    sold, refused = log.nearby(log.sold), log.nearby(log.answers - log.sold)
    return np.asarray(np.minimum(_MOST_SALES_PER_REFUSAL * refused / np.maximum(sold, 1), 1))


def slots_of(log: Log, heard_shares: Floats) -> Slots:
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
    return Slots(of_row, lengths, answers, jobs, max(float(dispersion), 0))


def announcing_share(log: Log, slots: Slots, chances: Floats, most: Floats, last: float) -> float:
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
