"""Holds prices at the operator's flat rate until the evidence pays for leaving.

A policy's menu differs from today's in *level*, the median of log(price / today's), and in
*shape*, the rest. Noise alone makes either seem to pay, so both are shrunk (James–Stein).

    level · (1 − error² / level²)₊          and never far beyond the levels already tried
    trust = 1 − caution · noise / gain      at each load and backlog

A share `trust` of the slots follow the policy, and the rest post a flat rate at that level. The
gain is the policy's over that rate, and the noise is what its rivals, which differ from it only
by what is unknown, would lose. Slots are mixed, not prices: midway may be worse than either.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learner.arrays import MICROS
from learner.evidence.entries import Evidence
from learner.interface import Catalog
from learner.prices import flat_rate_menu
from solver import Problem
from solver.arrays import Floats, Ints
from solver.problem import allowed_choices

# The error of a first fit's level, downward and upward. Until dearer prices have been tried, a
# fit doubts that anyone pays them, so a fall needs more evidence than a rise.
_LEVEL_ERRORS = (0.28, 0.12)
_LEVEL_ANSWERS = 200  # After about this many, the error starts to shrink.
# A fit knows little of prices that were hardly tried: beyond those deciles of the offers so far.
_TRIED_SHARES, _LEVEL_STEP = (0.1, 0.9), 0.25
_CAUTION = 0.75  # Under 1, since following the policy also teaches whether it is right.
_LEAST_TRUST = 0.1  # With none, no shape would ever be tried, and so none learned.


@dataclass(frozen=True, eq=False)
class Anchor:
    """By length: today's log price, and its `weights` in the level. `trust` is (loads, S)."""

    log_prices: Floats
    log_today: Floats
    weights: Floats
    squared_errors: Floats
    level_range: Floats
    trust: Floats

    @classmethod
    def weigh(
        cls,
        catalog: Catalog,
        fit: Problem,
        choices: Ints,
        costs: Floats,
        evidence: Evidence,
        doubt: float,
        gains: Floats | None = None,
    ) -> Self | None:
        """`choices` are the policy's and then its rivals', for these `costs` (loads, S, L).

        `gains` are what each brings, if that is more than those choices alone.
        """
        if not (rate := catalog.today_per_slot_micros):
            return None
        listed = flat_rate_menu(catalog, rate).prices_micros
        today = np.array([*listed, *(rate * each for each in catalog.lengths[len(listed) :])])
        # "Not offered" counts as a little past the highest price.
        prices = np.append(fit.prices, 1.1 * fit.prices[-1]) * MICROS
        revenues = fit.tail[0, np.arange(len(today)), prices[:-2].searchsorted(today)] * today
        weights = (revenues + 1e-9) / (revenues + 1e-9).sum()
        levels = np.log1p(evidence.prices_micros) - np.log1p(today)[evidence.entries]
        offers = evidence.offers[0] * weights[evidence.entries] + 1e-12
        tried = np.quantile(levels, _TRIED_SHARES, weights=offers, method="inverted_cdf")
        anchor = cls(
            np.log1p(prices),
            np.log1p(today),
            weights,
            np.square(_LEVEL_ERRORS) / (1 + evidence.answers / _LEVEL_ANSWERS) ** 0.5,
            np.array([min(tried[0] - _LEVEL_STEP, 0), max(tried[1] + _LEVEL_STEP, 0)]),
            np.zeros(costs.shape[:2]),
        )
        firsts, ends = allowed_choices(fit)
        flat = anchor.flat_choices(choices[0])
        flat = np.where(flat < len(fit.prices), flat.clip(firsts, ends - 1), flat)
        gains = _gains(fit, choices, costs) if gains is None else gains
        noise = (gains[0] - gains[1:].mean(axis=0)) / doubt**2
        trust = 1 - _CAUTION * noise / np.maximum(gains[0] - _gains(fit, flat, costs), 1e-12)
        return replace(anchor, trust=trust.clip(_LEAST_TRUST, 1))

    def flat_choices(self, policy: Ints) -> Ints:
        """For the policy's choices (…, L). Dearer ones never give cheaper ones."""
        logs = self.log_prices[policy] - self.log_today
        order = logs.argsort(axis=-1)
        middle = (self.weights[order].cumsum(axis=-1) < 0.5).sum(axis=-1, keepdims=True)
        level = np.take_along_axis(np.sort(logs), middle, axis=-1)
        squared_error = np.where(level < 0, *self.squared_errors)
        level *= 1 - squared_error / np.maximum(level**2, squared_error)
        wanted = self.log_today + level.clip(*self.level_range)
        return np.asarray(np.searchsorted((self.log_prices[:-1] + self.log_prices[1:]) / 2, wanted))


def _gains(problem: Problem, choices: Ints, costs: Floats) -> Floats:
    """(…, loads, S): what a job brings, less what it costs the future."""
    backlogs, lengths, prices = problem.tail.shape
    priced = np.minimum(choices, prices - 1)
    chances = problem.tail[np.arange(backlogs)[:, None], np.arange(lengths), priced]
    margins = (choices < prices) * (problem.prices[priced] - costs)
    return np.asarray((chances * margins).sum(axis=-1))
