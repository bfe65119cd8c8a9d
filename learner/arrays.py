"""Small helpers that several modules share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Ints

Flags = NDArray[np.bool_]


def spread(first: int, last: int, most: int) -> Ints:
    """At most `most` whole numbers from `first` to `last`: dense at first, then ever sparser."""
    if last - first < most:
        return np.arange(first, last + 1)
    points = [first]
    for left in range(most - 1, 0, -1):
        offset = points[-1] - first + 1
        step = offset * (((last - first + 1) / offset) ** (1 / left) - 1)
        points.append(points[-1] + max(1, round(step)))
    return np.array(points)


def nearest(listed: ArrayLike, values: ArrayLike) -> Ints:
    """For each value, the index of the nearest of the rising `listed`."""
    rising = np.asarray(listed, np.float64)
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, values, side="right")


def groups_of(*columns: Ints) -> tuple[Ints, Ints]:
    """The group of each row, where equal rows form a group, and one row of each group."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), np.bool_)
    is_new[1:] = np.diff(np.stack(columns)[:, order]).any(axis=0)
    groups = np.empty_like(order)
    groups[order] = is_new.cumsum() - 1
    return groups, order[is_new]


def sums_by(groups: Ints, amounts: ArrayLike, count: int = 0) -> Floats:
    return np.bincount(groups, np.asarray(amounts, np.float64), count).astype(np.float64)
