"""Array types, and the checks that turn a caller's sequences into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Forgives binary rounding, as in 0.1 * 3 > 0.3, and is still far below a millionth of any price.
ROUNDING = 1e-14
_LARGEST_WHOLE = 2**53


def amounts(name: str, numbers: ArrayLike) -> Floats:
    """A read-only, non-empty row of finite numbers, none negative."""
    try:
        row = np.array(numbers, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be numbers") from None
    if row.ndim != 1 or not row.size:
        raise ValueError(f"{name} must be a flat, non-empty sequence")
    if not np.isfinite(row).all() or row.min() < 0:
        raise ValueError(f"{name} must be finite and not negative")
    row.flags.writeable = False
    return row


def slot_counts(name: str, numbers: ArrayLike, least: int) -> Ints:
    """A read-only, non-empty row of whole numbers of slots."""
    row = amounts(name, numbers)
    if (row != np.floor(row)).any() or row.min() < least:
        raise ValueError(f"{name} must be whole numbers of slots, {least} or more")
    if row.max() > _LARGEST_WHOLE:
        raise ValueError(f"{name} must be at most {_LARGEST_WHOLE:,} slots")
    whole = row.astype(np.int64)
    whole.flags.writeable = False
    return whole


def require_rising(name: str, row: Floats | Ints) -> None:
    if (row[1:] <= row[:-1]).any():
        raise ValueError(f"{name} must rise, with no repeats")
