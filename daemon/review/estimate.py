"""What the recent jobs would have brought at today's flat price, over what they did bring.

Each draw takes a likely model, and from it a value and a patience for every job that agree with
what the job really did. A job that paid more than today's price is thus sure to pay that too. The
jobs are then sold twice, at today's price and at the prices that they met, so that what the replay
gets wrong about the servers largely cancels in the ratio.
"""

from typing import Literal, NamedTuple

import numpy as np

from daemon.review.doubt import fitted, hears_refusals, likely_buyers, usable
from daemon.review.resale import Wishes, resell
from daemon.review.wishes import Offers
from learner.catalog import Catalog
from learner.interface import REFUSED
from learner.observations.answers import Answers
from learner.observations.clients import batches_of

Lack = Literal["too_little_evidence", "refusals_unheard"]

# With fewer sales, or fewer answers at a trial price, the range would rest on the prior alone.
LEAST_EVIDENCE = 100
_DRAWS = 32  # This many draws give their spread to within a fifth. Each further draw costs time.
_DEVIATIONS = 1.75  # Student's t for 90%, with the draws in 16 opposite pairs.


class Estimate(NamedTuple):
    """Revenue at today's price over the real revenue, of the jobs that came in those slots."""

    slots: range
    ratio: float
    low: float  # The ends of a 90% range.
    high: float


def estimate(catalog: Catalog, answers: Answers, held: float = 1) -> Estimate | Lack:
    """The catalog must have today's price. This takes about a second for a full history.

    `held` is the share of the time sold that buyers keep and do not release.
    """
    rng = np.random.default_rng(0)  # The same answers give the same estimate.
    jobs = usable(catalog, answers, rng)
    is_trial = jobs["price"] != jobs["other_price"]
    if min((jobs["outcome"] != REFUSED).sum(), is_trial.sum()) < LEAST_EVIDENCE:
        return "too_little_evidence"
    evidence, best = fitted(catalog, jobs)
    if not hears_refusals(evidence, best):
        return "refusals_unheard"
    # A batch may be one buyer with one value, so its jobs share their luck.
    offers, batches = Offers(catalog, jobs), batches_of(jobs, catalog.period_slots)
    drawn = [
        offers.wishes(buyers, rng.random(len(jobs))[batches])
        for buyers in likely_buyers(evidence, best, _DRAWS, rng)
    ]
    wishes = Wishes(*(np.concatenate(each).T for each in zip(*drawn, strict=True)))
    # Released time comes back too late to be sold in full, so the draws go from all to none of it.
    shares_held = np.linspace(held, 1, _DRAWS).repeat(2)
    today, posted = resell(catalog, jobs, wishes, shares_held).reshape(-1, 2).T + 1
    ratios = today / posted
    ends = ratios.mean() + _DEVIATIONS * ratios.std(ddof=1) * np.array([0, -1, 1])
    return Estimate(range(jobs["slot"][0], jobs["slot"][-1] + 1), *ends.clip(0).tolist())
