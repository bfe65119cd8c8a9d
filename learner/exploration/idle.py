"""Looks for buyers who pay much more and will not wait.

They show themselves only to an idle market, and only a high price tells what they would pay. A
policy that does not know of them keeps the servers busy at low prices, and so never meets them.
So a nearly idle market posts no price below a multiple of its cheapest rate, until short jobs
have been offered that much about √answers times.
"""

from typing import NamedTuple, Self

import numpy as np

from learner.arrays import MICROS
from learner.evidence.entries import Evidence
from solver import Problem
from solver.arrays import Ints

_IDLE_SHARE = 0.1  # Of the longest delay.
_PRICE_MULTIPLES = (3, 5)  # Smaller steps are left to the rivals.
_SHORT_SHARE = 0.1  # The length that is priced is the first to reach this share of the jobs.
# For each √answers. That is 36 offers in the first 2,000 jobs, at about 0.5% of their revenue.
_OFFERS = 0.8
# The offers that are lacking are spread over this share more answers: about until the next fit.
_SPREAD = 0.2


class IdleProbe(NamedTuple):
    """In a `share` of the slots, up to `most_delay`, nothing costs less than one of `choices`."""

    share: float
    most_delay: int
    choices: tuple[int, ...]

    @classmethod
    def plan(cls, problem: Problem, idle_menu: Ints, evidence: Evidence) -> Self:
        top, most_delay = len(problem.prices) - 1, int(_IDLE_SHARE * len(problem.tail))
        shares = problem.tail[0, :, 0].cumsum()
        short = np.searchsorted(shares, _SHORT_SHARE * shares[-1])
        rate = (problem.prices[idle_menu.clip(max=top)] / problem.lengths).min()
        prices = rate * problem.lengths[short] * np.array(_PRICE_MULTIPLES)
        most = problem.ceiling_per_slot * problem.lengths[short]
        choices = np.searchsorted(problem.prices, prices)
        choices = choices.clip(max=min(top, np.searchsorted(problem.prices, most, "right") - 1))
        offers = evidence.offers[0] * (evidence.entries == short) * (evidence.delays <= most_delay)
        tried = offers[evidence.prices_micros / MICROS >= problem.prices[choices[0]]].sum()
        share = (_OFFERS * evidence.answers**0.5 - tried) / (_SPREAD * offers.sum() + 1)
        return cls(float(np.clip(share, 0, 0.9)), most_delay, tuple(choices.tolist()))
