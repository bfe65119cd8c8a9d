"""How much say each answer has, so that a client counts as one buyer however it orders."""

import numpy as np

from learner.arrays import Flags, groups_of, sums_by
from learner.interface import ANYONE, REFUSED
from learner.observations.answers import MADE_UP, Answers
from solver.arrays import Floats, Ints

# Honest clients differ, so one may have this many times the refusals, or the say, of the others.
_LEEWAY = 2.0
# A client's own refusals for each sale stand in for the others' until those have this many sales.
_SALES_TO_COMPARE = 10
_BATCH_ROWS = 24  # Of a larger batch about so many are kept, so that it cannot crowd out the rest.


def believed_answers(answers: Answers, rng: np.random.Generator) -> Flags:
    """Refusing is free, so a client's refusals are believed only in proportion to what it buys."""
    is_sold, is_named = answers["outcome"] != REFUSED, answers["client"] > ANYONE
    if not is_named.any():
        return ~is_named
    clients, _ = groups_of(answers["client"])
    jobs = answers["jobs"].astype(np.float64)
    work = jobs * answers["size"] * answers["length"]
    kept = np.minimum(
        _believed(clients, is_sold * jobs, ~is_sold * jobs, 1, _LEEWAY),
        # A few large jobs make up most of the work, so it is far less even than the counts.
        _believed(clients, is_sold * work, ~is_sold * work, work.mean() * _SALES_TO_COMPARE, 8),
    )
    return np.asarray(is_sold | ~is_named | (rng.random(len(answers)) < kept[clients]))


def _believed(clients: Ints, sales: Floats, refusals: Floats, gift: float, leeway: float) -> Floats:
    """The share of each client's refusals that is believed. It has `gift` in sales to start."""
    sold, refused = sums_by(clients, sales) + gift, sums_by(clients, refusals) + 1e-9
    own = _SALES_TO_COMPARE * gift
    usual = (refused.sum() - refused + own * refused / sold) / (sales.sum() + gift - sold + own)
    return np.asarray(leeway * np.maximum(usual, 1) * sold / refused)


def batches_of(answers: Answers, period_slots: int) -> Ints:
    """A batch is one client's answers in one period, or all of those whose client is not known."""
    own_row = np.arange(len(answers)) * (answers["client"] == MADE_UP)
    return groups_of(answers["client"], answers["slot"] // period_slots, own_row)[0]


def thinned(answers: Answers, period_slots: int, rng: np.random.Generator) -> Answers:
    """Each answer that is kept stands for those left out. Large jobs are the likeliest to stay."""
    batches = batches_of(answers, period_slots)
    work = answers["size"] * answers["length"].astype(np.float64)
    shares = 1 / np.bincount(batches)[batches] + work / sums_by(batches, work)[batches]
    steps = np.maximum(2 / (_BATCH_ROWS * shares), 1).astype(np.int64)
    answers = answers.copy()
    answers["jobs"] *= steps
    return np.asarray(answers[rng.random(len(answers)) * steps < 1])


def likeness(batches: Ints, misses: Floats) -> float:
    """The correlation within a batch of how far each answer was from what was expected."""
    counts, squares = np.bincount(batches), sums_by(batches, misses**2)
    products = (sums_by(batches, misses) ** 2 - squares) / np.maximum(counts - 1, 1)
    # A few made-up pairs keep it at a half until there are real ones.
    return float(np.clip((products.sum() + 1) / (squares[counts > 1].sum() + 2), 0, 1))


def say_of(answers: Answers, batches: Ints, alike: float, turnout: Floats) -> Floats:
    """A client has one say in a period, and in all no more than its share of clients or sales.

    Where the client is not known, a batch has as much say as its answers are not `alike`.
    `turnout` is how much likelier each answer was to be heard, because of its period's trial.
    Without it, a cheap period's larger batches would be cut back, which would hide the response.
    """
    client, jobs = answers["client"], answers["jobs"]
    others = sums_by(batches, jobs)[batches] - 1
    least = 1 / _BATCH_ROWS  # A thinned batch cannot say more than its rows do.
    say = jobs / (1 + np.where(client == ANYONE, max(alike, least), 1) * others / turnout)

    clients, _ = groups_of(client)
    totals = sums_by(clients, say)
    paid = sums_by(clients, (answers["outcome"] != REFUSED) * jobs * answers["price"]) + 1e-9
    allowed = np.maximum(_LEEWAY / len(totals), paid / paid.sum()) * totals.sum()
    return np.asarray(say * np.where(client > ANYONE, np.minimum(allowed / totals, 1)[clients], 1))
