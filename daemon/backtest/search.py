"""Finds the best of many rates in few trials.

What a rate would earn with servers to spare is quick to sum. It bounds the revenue, and has all
the jumps that rounding and bunched values cause. The share of it that finds room needs a trial,
but moves smoothly with the load. So the share is interpolated between the trials so far, and the
next trial goes to the rate that promises most.
"""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats

# An untried rate gets this bonus on its interpolated share, for each unit of log load between it
# and the nearest trial. That keeps the trials from crowding around the first good one.
_HOPE = 0.15


def search(
    ceilings: Floats,
    work: Floats,
    revenue_of: Callable[[int], float],
    trials: int,
    known: dict[int, float],
) -> int:
    """The candidate that earned most, of those tried and those whose revenue is `known`.

    With servers to spare, each would earn its entry of `ceilings` and take its entry of `work`.
    The search stops early once no other candidate's ceiling is above the best revenue.
    """
    revenues, loads = dict(known), np.log1p(work)
    for _ in range(trials):
        is_open = ceilings > max(revenues.values(), default=-1)
        is_open[list(revenues)] = False
        if not is_open.any():
            break
        promise = ceilings * _hoped_shares(ceilings, loads, revenues)
        index = int(np.where(is_open, promise, -1).argmax())
        revenues[index] = revenue_of(index)
    return max(revenues, key=revenues.__getitem__)


def _hoped_shares(ceilings: Floats, loads: Floats, revenues: dict[int, float]) -> Floats:
    if not revenues:
        return np.ones_like(loads)
    tried = sorted(revenues, key=loads.__getitem__)
    shares = [revenues[index] / ceilings[index] if ceilings[index] else 1 for index in tried]
    distances = np.abs(loads - loads[tried, None]).min(axis=0)
    hoped = np.interp(loads, loads[tried], shares) * np.exp(_HOPE * distances)
    # Below the lightest load tried, the share may rise: half as fast as it would in a full pool.
    lighter = (loads[tried[0]] - loads).clip(min=0)
    capped: Floats = np.minimum(hoped * np.exp(lighter / 2), max(1, *shares))
    return capped
