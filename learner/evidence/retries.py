"""Discounts the orders that may be a declined job trying again under a new id.

Such jobs are the ones that pay little, and every dip in price sells to all that are waiting. So
they make the demand look far more elastic than it is. No order can be told to be a retry, but one
of a length that was not refused in the slot before is surely new.

    orders[t + 1, g] ≈ level + β_refused · refused[t, g] + β_sold · sold[t, g]

Runs of like jobs raise both slopes alike, so β_refused − β_sold is the share that tries again.
"""

import numpy as np

from learner.arrays import row_sums
from learner.evidence.log import Log
from solver.arrays import Floats, Ints

# Bursts alone give about 0.1. Fewer retries than this do less harm than the lost evidence.
_LEAST_RETRYING = 0.4
# What they are worth together. In a crowded market there may be no others to learn from.
_DOUBTFUL_ANSWERS = 200
_PRIOR_ORDERS = 20  # Holds the slopes at 0 until there are several times as many.


def retry_discounts(log: Log, slots: Ints, sold: Floats, refused: Floats) -> Floats:
    """A weight for each row, from its slot and its answers by group of lengths (rows, G)."""
    by_slot = np.array([row_sums(slots + 1, rows, slots[-1] + 2) for rows in (refused, sold)])
    orders = by_slot.sum(axis=0)
    terms = np.vstack([by_slot[:, :-1].reshape(2, -1), np.ones(orders[:-1].size)])
    weighted = terms / np.maximum(orders[:-1].ravel(), 1) ** 2
    precision = weighted @ terms.T + _PRIOR_ORDERS * np.eye(3)
    after_refusal, after_sale, _ = np.linalg.solve(precision, weighted @ orders[1:].ravel())
    if after_refusal - after_sale < _LEAST_RETRYING:
        return np.ones(len(log))
    untold = np.bincount(slots + 1, log.refused * (log.lengths == 0))
    waiting = by_slot[0] + untold[:, None] > 0
    is_doubtful = ((sold + refused) * waiting[slots]).any(axis=1)
    return np.where(is_doubtful, min(_DOUBTFUL_ANSWERS / max(log.answers @ is_doubtful, 1), 1), 1)
