"""A synthetic market of any size that meets the paper's Assumption 1."""

import numpy as np

from solver import Problem


def smooth_problem(backlogs: int, lengths: int, prices: int) -> Problem:
    """Value is a Weibull variable scaled by length**0.8. Length and delay are geometric."""
    length = np.arange(1, lengths + 1)
    price = np.arange(1, prices + 1)
    share = np.exp(-3 * length / lengths)
    scale = 0.6 * prices * (length / lengths) ** 0.8
    pays = np.exp(-((price / scale[:, None]) ** 2)) * (share / share.sum())[:, None]
    waits = np.exp(-2 * np.arange(backlogs) / backlogs)
    # Subnormal chances would time the processor, not the method.
    return Problem(length, price, waits[:, None, None] * np.where(pays > 1e-30, pays, 0))
