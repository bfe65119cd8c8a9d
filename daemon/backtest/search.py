"""Finds the best of many price lists in few trials.

What a list would earn with servers to spare is quick to sum, and has all the jumps that rounding
and bunched values cause. The share of it that the servers can really take needs a trial, but moves
smoothly with the load. So a Gaussian process predicts the log of that share from the trials so
far, and the next trial goes to the highest upper confidence bound on revenue.
"""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats

# The deviation and reach of each part of the log share, over the logs of the load: the trend, in
# which a full pool's share is inverse to its load, and the bumps on it.
_KERNEL = ((0.7, 1.5), (0.01, 0.2))
_LUCK = 0.003  # Which jobs happen to fit.
_CONFIDENCE = 1.5  # In deviations.
_LEAST_SHARE = 1e-3


def search(
    loads: Floats,
    ceilings: Floats,
    revenue_of: Callable[[int], float],
    trials: int,
    known: dict[int, float],
) -> dict[int, float]:
    """The revenues of the candidates tried, with those `known`. Each has a row of log `loads`.

    It stops early once no other candidate's ceiling is above the best revenue.
    """
    revenues, waiting = dict(known), list(known)
    mean = np.zeros(len(ceilings))
    variance = np.full(len(ceilings), sum(deviation**2 for deviation, _ in _KERNEL))
    # A row for each trial, of the Cholesky factor of the covariance.
    factor = np.empty((len(known) + trials, len(ceilings)))
    for step in range(len(factor)):
        if waiting:
            index = waiting.pop()
        else:
            is_open = ceilings > max(revenues.values(), default=0)
            is_open[list(revenues)] = False
            if not is_open.any():
                break
            hope = np.exp((mean + _CONFIDENCE * np.sqrt(variance.clip(0))).clip(max=0))
            index = int(np.where(is_open, ceilings * hope, -1).argmax())
            revenues[index] = revenue_of(index)
        squares = ((loads - loads[index]) ** 2).sum(axis=1)
        prior = sum(each**2 * np.exp(-squares / (2 * reach**2)) for each, reach in _KERNEL)
        scale = np.sqrt(variance[index] + _LUCK**2)
        factor[step] = (prior - factor[:step, index] @ factor[:step]) / scale
        log_share = np.log(max(revenues[index] / ceilings[index], _LEAST_SHARE))
        mean += factor[step] * (log_share - mean[index]) / scale
        variance -= factor[step] ** 2
    return revenues
