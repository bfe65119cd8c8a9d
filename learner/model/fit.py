"""Finds the most probable model, by Newton steps with the scores' squares as curvature (BHHH)."""

from typing import NamedTuple

import numpy as np

from learner.arrays import Flags
from learner.catalog import Catalog
from learner.interface import REFUSED
from learner.model.buyers import Buyers, Prior, prior_of, tails
from learner.model.likelihood import Likelihood
from solver.arrays import Floats

_MOST_STEPS, _SETTLED = 20, 0.3  # It stops once a step gains less than this in log probability.
_STEP_SIZES = np.array([0, 0.03, 0.1, 0.25, 0.5, 1, 2])
_NUDGE = 1e-5  # For derivatives.
# In log probability: what it takes to give a parameter its wide prior, to believe that no refusal
# is heard, and to believe that only some are.
_WIDE_COST, _ALL_READ_COST, _SOME_READ_COST = 2.5, 1.0, 3.0


class Fit(NamedTuple):
    """The parameters if every refusal is heard, and if not. Each is the start of the next fit."""

    ordering: Floats
    reading: Floats
    has_readers: bool

    def buyers(self, catalog: Catalog) -> Buyers:
        return Buyers(catalog, self.reading if self.has_readers else self.ordering)


def fit(
    catalog: Catalog, likelihood: Likelihood, weights: Floats, dispersion: float, last: Fit | None
) -> Fit:
    """`weights` has one for each row of the likelihood.

    Where the share who buy strays from day to day, lengths differ by chance too. So the evidence
    for a difference between them must be `dispersion` times as strong.
    """
    prior = prior_of(catalog)
    costs = _WIDE_COST + prior.by_length * (dispersion - 1) * (_WIDE_COST + prior.log_widening)
    starts = last[:2] if last else (prior.means, prior.means)
    (ordering, without_readers), (reading, with_readers) = (
        _climb(catalog, likelihood, weights, costs, start, has_readers)
        for start, has_readers in zip(starts, (False, True), strict=True)
    )
    ordering[-1] = 0
    outcomes = likelihood.outcomes
    refused = np.average(outcomes == REFUSED, weights=weights[: len(outcomes)])
    cost = dispersion * np.interp(refused, (0, 0.1), (_ALL_READ_COST, _SOME_READ_COST))
    return Fit(ordering, reading, bool(with_readers - cost > without_readers))


def _climb(
    catalog: Catalog,
    likelihood: Likelihood,
    weights: Floats,
    costs: Floats,
    start: Floats,
    has_readers: bool,
) -> tuple[Floats, float]:
    """The best parameters near `start`, and their log probability."""

    def logs(batch: Floats) -> Floats:
        found = tails(catalog, batch, likelihood.point_groups, likelihood.point_log_rates)
        return likelihood.logs(found, np.exp(batch[-1]) if has_readers else None)

    prior, parameters, count = prior_of(catalog), start, len(start)
    is_wide = abs(start - prior.means) > 3 * prior.narrow
    for _ in range(_MOST_STEPS):
        nudged = logs(parameters[:, None] + _NUDGE * np.eye(count, count + 1))
        scores = (nudged[:, :-1] - nudged[:, -1:]) / _NUDGE
        slope, curvature = weights @ scores, (scores.T * weights) @ scores
        offsets = parameters - prior.means
        is_wide = _widened(prior, costs, is_wide, curvature, curvature @ offsets + slope)
        precisions = np.where(is_wide, prior.wide, prior.narrow) ** -2
        step = np.linalg.solve(curvature + np.diag(precisions), slope - precisions * offsets)
        tried = parameters[:, None] + np.outer(step / max(abs(step).max(), 1), _STEP_SIZES)
        tried[-1] = tried[-1].clip(-8, 0)
        # The last parameter, the share that is heard, is paid for in `fit`.
        penalties = precisions[:-1] @ (tried - prior.means[:, None])[:-1] ** 2 / 2
        values = weights @ logs(tried) - penalties
        parameters = tried[:, values.argmax()]
        if values.max() - values[0] <= _SETTLED:
            break
    return parameters, float(values.max() - is_wide[:-1] @ (costs + prior.log_widening / 2)[:-1])


def _widened(prior: Prior, costs: Floats, is_wide: Flags, curvature: Floats, pull: Floats) -> Flags:
    """Switches one prior at a time, for as long as that makes the answers more probable.

    Near the present parameters, the log likelihood is  pull · x − x · curvature · x / 2.
    """
    is_wide = is_wide.copy()
    for _ in is_wide:
        now, other = np.where(is_wide, (prior.wide, prior.narrow), (prior.narrow, prior.wide)) ** -2
        covariance = np.linalg.inv(curvature + np.diag(now))
        shrink = (1 + (other - now) * covariance.diagonal()).clip(1e-12)
        gains = np.log(other / now / shrink) - (other - now) * (covariance @ pull) ** 2 / shrink
        gains = gains / 2 + np.where(is_wide, costs, -costs)
        if gains.max() <= 0:
            break
        is_wide[gains.argmax()] ^= True
    return is_wide
