"""How many buyers were about just then, judging only by what came before.

Real jobs come by day, in bursts, and in runs of like lengths. A run that buys drives the backlog
and the prices up, so taken as steady traffic it would say that buyers like to wait and to pay.

    seen[t, g] ~ Poisson(due[t, g] · level[g] · factor[t, g])          T steps, G kinds of job
    log factor[t, g] = Σ_k slope[k] · log((1 + seen in window k) / (1 + due in window k))

A window holds the latest steps, for kind g or for all kinds. The slopes are learned. Steady
traffic leaves them within chance of 0, and then every factor is exactly 1.

The mix of lengths may also go with the load itself, as when long jobs come at night. Prices go
with the load too, so `mix_by_load` takes that out first.
"""

import numpy as np

from learner.arrays import trailing_sums
from solver.arrays import Floats

# In steps: from one burst to several days.
_WINDOWS = (4, 24, 150, 1_000)
# Slopes that sum to 1 would follow the latest windows in full.
_SLOPE_PRECISION = 0.3**-2
# For each slope. Steady traffic gives more than this about once in a hundred times.
_CHANCE_CHI_SQUARE = 2.5
# Newton's method has settled by then. A step is cut short if it moves a log factor by more.
_STEPS, _LONGEST_STEP = 4, 2.0
# In logs: a band of load spans a factor of 2. Its mix counts once that many sales speak for it.
_BAND_WIDTH, _BAND_PRIOR_SALES = 0.7, 10


def mix_by_load(seen: Floats, due: Floats, shares: Floats, loads: Floats) -> Floats:
    """(T, G): how common each kind is at each step's load, over its usual share."""
    due = due * (1 + seen.sum(axis=0)) / (1 + due.sum(axis=0))
    bands = np.unique(np.log(loads) // _BAND_WIDTH, return_inverse=True)[1]
    members = np.eye(bands.max(initial=0) + 1)[bands]
    came, expected = members.T @ seen, members.T @ due
    if ((came - expected) ** 2 / (expected + 1)).sum() <= 2 * (expected > 1).sum():
        return np.ones(due.shape)
    factors = (came + _BAND_PRIOR_SALES) / (expected + _BAND_PRIOR_SALES)
    return np.asarray((factors / (factors @ shares / shares.sum())[:, None])[bands])


def traffic_factors(seen: Floats, due: Floats) -> Floats:
    """(T, G), from arrays of that shape. Where something was due, they average 1."""
    due = due * (1 + seen.sum(axis=0)) / (1 + due.sum(axis=0))
    signs = _signs(seen, due)
    terms = np.vstack([signs, np.ones_like(signs[0])])
    prior = np.diag([*[_SLOPE_PRECISION] * len(signs), 1])
    slopes, counts, factors = np.zeros(len(terms)), seen.ravel(), np.ones(seen.size)
    for _ in range(_STEPS):
        expected = due.ravel() * factors
        precision = (terms * (expected + counts) / 2) @ terms.T + prior
        step = np.linalg.solve(precision, terms @ (counts - expected) - prior @ slopes)
        slopes += step / max(1, np.abs(step @ terms).max(initial=0) / _LONGEST_STEP)
        factors = np.exp(slopes @ terms)
        chi_square = slopes @ (precision - prior) @ slopes
        # Shrunk to 0 by as much as chance could explain (James–Stein).
        trust = 1 - _CHANCE_CHI_SQUARE * len(signs) / (chi_square + 1e-9)
        if trust <= 0 or slopes[:-1].sum() <= 0:
            return np.ones(due.shape)
    found = np.exp(trust * slopes @ terms).reshape(due.shape)
    return np.asarray(found * (1 + due.sum(axis=0)) / (1 + (found * due).sum(axis=0)))


def _signs(seen: Floats, due: Floats) -> Floats:
    """(K, T·G)."""
    both = np.stack([seen, due], axis=1)
    signs = []
    for window in _WINDOWS:
        own = trailing_sums(both, window)
        for sums in (own, own.sum(axis=2, keepdims=True))[: seen.shape[1]]:
            sign = np.log((1 + sums[:, 0]) / (1 + sums[:, 1]))
            signs.append(np.broadcast_to(sign, seen.shape).ravel())
    return np.array(signs)
