"""Array types, and the few helpers that several modules share."""

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

Flags = NDArray[np.bool_]

MICROS = 1_000_000


def interpolation(at: Floats, knots: Floats) -> Floats:
    """The matrix that takes values at `knots` to straight lines between them, level outside."""
    return np.stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))], axis=1)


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


def trailing_sums(rows: Floats, count: int) -> Floats:
    """For each row, the sum of the `count` rows before it."""
    sums = rows.cumsum(axis=0) - rows
    sums[count:] -= sums[:-count].copy()
    return np.asarray(sums.clip(0))  # Rounding may leave a little less.


def sums_at(places: tuple[Ints, Ints], amounts: Floats, shape: tuple[int, int]) -> Floats:
    """Like `np.add.at` on zeros, which is several times slower."""
    sums = np.bincount(places[0] * shape[1] + places[1], amounts, shape[0] * shape[1])
    return sums.astype(np.float64).reshape(shape)


def row_sums(groups: Ints, rows: Floats, count: int) -> Floats:
    """(count, G): the sum of the `rows` (N, G) in each group."""
    return np.array([np.bincount(groups, column, count) for column in rows.T], np.float64).T


def unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Like `np.unique` along the first axis, with the inverse, which compares rows slowly."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), np.bool_)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    places = np.empty_like(order)
    places[order] = is_new.cumsum() - 1
    return rows[order[is_new]], places
