"""A starting guess, as made-up answers. Real ones outweigh them, or are seen as drift."""

import numpy as np

from learner.arrays import spread
from learner.evidence.cells import Cells
from learner.evidence.listing import NEVER
from learner.model.table import Table

_WORTH_ANSWERS = 600  # Enough for a good policy, and few enough to be outweighed.
_DELAYS = 6  # The model has about as many numbers for patience.
_REACH = 1.4  # How far past the well-paying prices the guess speaks.


def guessed_cells(table: Table) -> Cells:
    """What menus near the well-paying prices, mostly at short delays, would have sold."""
    rows = spread(0, len(table.delays) - 1, _DELAYS)
    delays, prices = table.delays[rows], table.prices_micros
    revenues = table.tail[0] * prices
    # Reaching a little past the well-paying prices shows where they end. Further up the guess is
    # left silent, or it would keep the learner from looking for buyers that it omits.
    revenues = np.maximum(revenues, revenues[:, np.searchsorted(prices, prices / _REACH)])
    revenues[:, 0] += 1e-9
    steps = np.diff(np.log1p(prices), append=np.log1p(prices[-1]) + 0.02).clip(max=0.3)
    interest = (revenues / revenues.max(axis=1, keepdims=True)) ** 2 * steps
    by_delay = 1 / (2.0 + np.arange(len(rows)))
    shares = by_delay[:, None, None] / by_delay.sum() * interest / interest.sum(axis=1)[:, None]
    row, entry, column = np.nonzero(shares > shares.max() * 1e-3)
    offers = _WORTH_ANSWERS * shares[row, entry, column]
    shortest = np.append(0, table.lengths)[entry] + 1
    never = np.full(len(row), NEVER)
    keys = np.stack([delays[row], shortest, table.lengths[entry], prices[column], never], axis=1)
    sales = offers * table.tail[rows[row], entry, column]
    return Cells(keys, offers[None], sales[None], np.array([float(_WORTH_ANSWERS)])).bounded()
