"""The prices that policies are solved over."""

from bisect import bisect_left

import numpy as np

from learner.interface import Catalog

FITTED_PRICES = 160
_SOLVED_CELLS = 1_000_000
# Between even steps (1) and even ratios (0): fine everywhere that a sensible range is used.
_SPACING_POWER = 0.15


def floor_choices(catalog: Catalog, prices_micros: tuple[int, ...]) -> tuple[int, ...]:
    """For each length, the index of the first price that the floor allows."""
    floor = catalog.floor_per_slot_micros
    return tuple(bisect_left(prices_micros, floor * length) for length in catalog.lengths)


def solvable_prices(catalog: Catalog) -> tuple[int, ...]:
    """Every price, unless a ladder of policies over them all would take more than seconds."""
    rows = (catalog.max_delay + 1) * len(catalog.lengths)
    return thinned_prices(catalog, max(FITTED_PRICES, _SOLVED_CELLS // rows))


def thinned_prices(catalog: Catalog, most: int) -> tuple[int, ...]:
    """Both ends, and the roundest price in each of `most` bands, since values bunch there."""
    if len(catalog.prices_micros) <= most:
        return catalog.prices_micros
    prices = np.array(catalog.prices_micros)
    position = prices**_SPACING_POWER
    # Low prices lie further apart than a band, so their share of the bands goes to the rest.
    steps = np.diff(position)
    width = steps.sum() / most
    for _ in range(8):
        width = np.minimum(steps, width).sum() / (most - 2.5)
    bands = np.append(0, np.minimum(steps / width, 1).cumsum() + 1e-9).astype(np.int64)
    roundness = sum(prices % (step * 10**power) == 0 for power in range(16) for step in (1, 5))
    order = np.lexsort((-np.asarray(roundness), bands))
    roundest = order[np.unique(bands[order], return_index=True)[1]]
    return tuple(np.union1d(prices[roundest], prices[[0, -1]]).tolist())
