"""Array types, and the few helpers that several modules share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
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
