"""How far realised revenue can stray from its expectation.

Revenue so far plus the value of the future is a martingale. A job moves it by
price − cost(s, ℓ) if it buys and by 0 if not, less the mean of that. With R the range of a step,
v the sum of the steps' variances, b the largest step, each at its worst backlog, and
x = ln(2/δ), revenue stays within the smaller of

    √(x · ΣR² / 2)                             (Azuma and Hoeffding; one job a slot only)
    x·b/3 + √((x·b/3)² + 2·x·v)                (Freedman)

of its mean, but for a chance of δ. R is at most V for an optimal policy and can be more for others.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.course import Course
from solver.demand import Demand
from solver.guarantees import log_odds
from solver.objective import Discounted, Horizon
from solver.policy import Policy
from solver.slot import Slot


class _Step(NamedTuple):
    span: float
    variance: float
    largest: float


def revenue_interval(
    policy: Policy,
    demand: Demand,
    objective: Horizon | Discounted,
    rate: float | None = None,
    delta: float = 0.05,
) -> tuple[float, float]:
    """Bounds on the revenue of one run from an idle server. They fail with a chance of `delta`."""
    exponent = log_odds(delta)
    if not isinstance(objective, Horizon | Discounted):
        raise ValueError("an interval needs a horizon or a discount")
    course = Course.from_demand(policy, demand, objective, rate)
    weight = 1 / (1 - objective.discount**2) if isinstance(objective, Discounted) else 1
    squares = variance = largest = 0.0
    for slot, costs, repeats in course.steps(objective):
        step = _step(slot, costs)
        squares += step.span**2 * weight * repeats
        variance += step.variance * weight * repeats
        largest = max(largest, step.largest)

    skew = exponent * largest / 3
    radius = min(
        math.sqrt(exponent * squares / 2), skew + math.sqrt(skew**2 + 2 * exponent * variance)
    )
    mean = course.revenue(objective)
    return max(mean - radius, 0.0), mean + radius


def _step(slot: Slot, costs: Floats) -> _Step:
    moves = slot.prices - costs
    job_gain = slot.job_gain(costs)
    if slot.rate is None:
        moves = np.where(slot.chances > 0, moves, 0)
        span = float((moves.max(axis=1, initial=0) - moves.min(axis=1, initial=0)).max())
        variance = (slot.chances * moves**2).sum(axis=1) - job_gain**2
        return _Step(span, max(float(variance.max()), 0.0), span)
    # Inside a slot, the gain still to come at each backlog lies between these two.
    most = np.append(slot.total(np.maximum(job_gain, 0)), 0)
    least = np.append(slot.total(np.minimum(job_gain, 0)), 0)
    sizes = (slot.chances > 0) * np.maximum(
        np.abs(moves + most[slot.sold] - least[:-1, None]),
        np.abs(moves + least[slot.sold] - most[:-1, None]),
    )
    variance = slot.rate * (slot.chances * sizes**2).sum(axis=1)
    return _Step(math.inf, float(variance.max()), float(sizes.max()))
