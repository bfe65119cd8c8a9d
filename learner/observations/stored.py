"""Reads the parts of a snapshot, and reports any that cannot be right as damage."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from solver.arrays import Floats

State = dict[str, Any]


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the learner's snapshot is damaged: {error} is missing") from error
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"the learner's snapshot is damaged: {error}") from error


def whole(value: object) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**63:
        raise ValueError(f"{value!r:.40} is not a count")
    return value


def number(value: object, least: float = 0.0) -> float:
    if not isinstance(value, int | float) or not (math.isfinite(value) and value >= least):
        raise ValueError(f"{value!r:.40} is not a number in range")
    return float(value)


def numbers(values: object, *shape: int) -> Floats:
    array = np.array(values, np.float64).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array


def slot_or_none(value: object) -> int | None:
    if value is not None and not isinstance(value, int):
        raise ValueError(f"{value!r:.40} is not a slot")
    return value
