"""How much weight each answer has, so that a client counts as one buyer however it orders."""

import numpy as np

from learner.arrays import groups_of, sums_by
from learner.interface import ANYONE, REFUSED
from learner.observations.answers import MADE_UP, Answers
from solver.arrays import Floats, Ints

# Honest clients differ, so one may have this many times the others' refusals for each sale. The
# second is for their work, which is far less even, since a few large jobs make up most of it.
_LEEWAY, _WORK_LEEWAY = 2, 8
# A client with more than this many times its plausible refusals is only retrying. Ever fewer of
# them are believed, since they would otherwise still water down what its purchases show.
_RETRYING = 4
_MOST_SHARERS = 20  # A client's share is never less than one in so many, or little would be left.
# The others are only half trusted to tell what is usual while they have this many sales.
_SALES_TO_COMPARE = 10
_BATCH_ROWS = 24  # Of a larger batch about so many are kept, so that it cannot crowd out the rest.


def believed(answers: Answers, rng: np.random.Generator) -> Answers:
    """The same rows, each with only the jobs that are believed, which may be none."""
    plausible = _plausible_shares(answers)
    shares = plausible * np.minimum(_RETRYING * plausible, 1)
    answers = answers.copy()
    answers["jobs"] = answers["jobs"] * shares + rng.random(len(answers))
    return answers


def _plausible_shares(answers: Answers) -> Floats:
    """Refusing is free, so a client's refusals are plausible only in proportion to what it buys."""
    is_sold, is_named = answers["outcome"] != REFUSED, answers["client"] > ANYONE
    if not is_named.any():
        return np.ones(len(answers))
    clients, _ = groups_of(answers["client"])
    jobs = answers["jobs"].astype(np.float64)
    work = jobs * answers["size"] * answers["length"]
    shares = np.minimum(
        _allowed(clients, is_sold * jobs, ~is_sold * jobs, 1, _LEEWAY),
        _allowed(
            clients, is_sold * work, ~is_sold * work, work.mean() * _SALES_TO_COMPARE, _WORK_LEEWAY
        ),
    )
    return np.where(is_sold | ~is_named, 1, shares[clients].clip(max=1))


def _allowed(clients: Ints, sales: Floats, refusals: Floats, gift: float, leeway: float) -> Floats:
    """The share of each client's refusals that is allowed. It has `gift` in sales to start."""
    sold, refused = sums_by(clients, sales) + gift, sums_by(clients, refusals) + 1e-9
    own = _SALES_TO_COMPARE * gift
    others = sold.sum() - sold - gift * (len(sold) - 1)
    trust = others / (others + own)
    odds = ((refused.sum() - refused) / (others + gift)).clip(1)
    return np.asarray(leeway * (odds * sold / refused) ** trust)


def batches_of(answers: Answers, period_slots: int) -> Ints:
    """A batch is one client's answers in one period, or all of those whose client is not known."""
    own_row = np.arange(len(answers)) * (answers["client"] == MADE_UP)
    return groups_of(answers["client"], answers["slot"] // period_slots, own_row)[0]


def thinned(answers: Answers, new: int, period_slots: int, rng: np.random.Generator) -> Answers:
    """The last `new` answers, without most of a large batch or of a flood of refusals.

    Each answer that is kept stands for those left out. Large jobs are the likeliest to stay.
    """
    first = len(answers) - new
    answers, plausible = answers[first:].copy(), _plausible_shares(answers)[first:]
    batches = batches_of(answers, period_slots)
    work = answers["size"] * answers["length"].astype(np.float64)
    shares = 1 / np.bincount(batches)[batches] + work / sums_by(batches, work)[batches]
    steps = np.maximum(2 / (_BATCH_ROWS * shares), 1 / plausible).astype(np.int64)
    answers["jobs"] *= steps
    return np.asarray(answers[rng.random(len(answers)) * steps < 1])


def likeness(batches: Ints, misses: Floats) -> float:
    """The correlation within a batch of how far each answer was from what was expected."""
    counts, squares = np.bincount(batches), sums_by(batches, misses**2)
    products = (sums_by(batches, misses) ** 2 - squares) / np.maximum(counts - 1, 1)
    # A few made-up pairs keep it at a half until there are real ones.
    return float(
        np.clip((products.sum() + 1) / (squares[counts > 1].sum() + 2), 1 / _BATCH_ROWS, 1)
    )


def answer_weights(answers: Answers, groups: Ints, crowds: Floats) -> Floats:
    """Each answer shares one weight with its crowd.

    A client then has no more than its share, both in all and in each of the length `groups`.
    """
    weight, client = answers["jobs"] / crowds, answers["client"]
    if (client > ANYONE).any():
        kept = np.minimum(*(_fair_part(client, each, weight) for each in (groups, 0 * groups)))
        weight = weight * np.where(client > ANYONE, kept, 1)
    return np.asarray(weight)


def _fair_part(client: Ints, groups: Ints, weight: Floats) -> Floats:
    """The part of each answer's weight that is within an equal share for its client."""
    pairs, rows = groups_of(client, groups)
    own, groups = sums_by(pairs, weight), groups[rows]
    total, clients = sums_by(groups, own)[groups], np.bincount(groups)[groups]
    # A broker that sends nearly all the jobs is not cut down to the size of a rare customer.
    sharers = np.minimum(clients, 1 + (_MOST_SHARERS - 1) * np.minimum(total / own - 1, 1))
    return np.asarray(np.minimum(total / sharers / own, 1)[pairs])
