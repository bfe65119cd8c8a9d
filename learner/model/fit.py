"""Finds the most probable model, by Newton steps with the scores' squares as curvature (BHHH)."""

from collections.abc import Callable

import numpy as np

from learner.arrays import Flags
from learner.catalog import Catalog
from learner.model.buyers import Buyers, Prior, model_of, prior_of
from learner.model.evidence import Evidence
from learner.model.mix import Mix, mix_logs
from solver.arrays import Floats

_MOST_STEPS, _SETTLED = 20, 0.3  # It stops once a step gains less than this in log probability.
_STEP_SIZES = np.array([0, 0.03, 0.1, 0.25, 0.5, 1, 2])
_NUDGE = 1e-5  # For derivatives.
# Readers tell far less than orders do, so with them it takes more to leave today's price.
_READERS_CAUTION = 0.35
_WIDE_COST = 2.5  # In log probability: what it takes to give a parameter its wide prior.


def fit(
    catalog: Catalog,
    evidence: Evidence,
    weights: Floats,
    last: Buyers | None,
    mix: Mix | None = None,
) -> Buyers:
    """`weights` has one for each row of the likelihood."""
    answers, likelihood, prior = evidence.answers, evidence.likelihood, prior_of(catalog)
    # Where the share who buy strays from day to day, lengths differ by chance too. So the evidence
    # for a difference between them must be that many times as strong.
    doubt = prior.by_length * (evidence.dispersion - 1)
    costs = _WIDE_COST + doubt * (_WIDE_COST + np.log(prior.wide / prior.narrow))
    parameters = (last.parameters if last else prior.means).copy()
    if last is None:  # It starts where jobs were offered prices, which may be far from the prior.
        parameters[0] = np.log(
            np.median(answers["price"].clip(1) / answers["size"] / answers["length"])
        )
    if evidence.heard is not None:
        parameters[-1] = prior.means[-1] = np.log(evidence.heard)
    elif catalog.today_per_slot_micros:
        prior.narrow[:2] *= _READERS_CAUTION
    is_wide = abs(parameters - prior.means) > 3 * prior.narrow
    # The mix only compares lengths. If it could move their common level, it would drag that down,
    # since far out in the tail the smallest difference between them explains any mix.
    level = {"mean": parameters[:1]}
    if mix is not None:
        weights = np.append(weights, mix[..., -1] / evidence.dispersion)

    def logs(batch: Floats) -> Floats:
        found = likelihood.logs(model := model_of(catalog, batch))
        return found if mix is None else np.vstack([found, mix_logs(catalog, mix, model | level)])

    for _ in range(_MOST_STEPS):
        scores = scores_of(logs, parameters)
        scores[:, -1] *= evidence.heard is None
        slope, curvature = weights @ scores, (scores.T * weights) @ scores
        offsets = parameters - prior.means
        is_wide = _widened(prior, costs, is_wide, curvature, curvature @ offsets + slope)
        precisions = np.where(is_wide, prior.wide, prior.narrow) ** -2
        step = np.linalg.solve(curvature + np.diag(precisions), slope - precisions * offsets)
        tried = parameters[:, None] + np.outer(step / max(abs(step).max(), 1), _STEP_SIZES)
        tried[-1] = tried[-1].clip(max=0)
        # No parameter is charged more than its wide prior would cost. Otherwise one that was
        # narrowed by mistake would be pulled in, however badly the answers then fit.
        squares = (tried.T - prior.means) ** 2 / 2
        at_most = squares / prior.wide**2 + costs + np.log(prior.wide / prior.narrow)
        values = weights @ logs(tried) - np.minimum(squares * precisions, at_most).sum(axis=1)
        parameters = tried[:, values.argmax()]
        if values.max() - values[0] <= _SETTLED:
            break
    return Buyers(catalog, parameters)


def scores_of(logs: Callable[[Floats], Floats], parameters: Floats) -> Floats:
    """The derivatives of each row of `logs`, which takes a batch of parameters."""
    nudged = logs(parameters[:, None] + _NUDGE * np.eye(len(parameters), len(parameters) + 1))
    return (nudged[:, :-1] - nudged[:, -1:]) / _NUDGE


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
