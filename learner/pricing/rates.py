"""The best rates for a demand, given what a slot of a server costs the sales to come.

With one start, a length group's rate r earns tail(r) · (r − cost) for each slot of its work. With a
later start too, the jobs that can wait for it take it, and the rest pay the first start's rate:

    (tail[first](r₁) − tail[later](r₁)) · (r₁ − cost)  +  tail[later](r₂) · (r₂ − cost)

Each term has its own best rates, among those whose whole price never falls with length.
"""

import numpy as np

from learner.catalog import Catalog
from learner.model.demand import Willingness
from solver.arrays import Floats, Ints

ONE_START = 0  # In place of the index of a later start.
_CANDIDATES = 97  # Rates tried for each length group.
# The share of revenue that a later start must add. Less is within the error of the fit.
LEAST_LATER_GAIN = 0.01


class RateSearch:
    """A choice is an index into a row of `rates`, which has one row for each length group."""

    def __init__(
        self, catalog: Catalog, demand: Willingness, work: Floats, low: Floats, high: Floats
    ) -> None:
        """Rates are sought from `low` to `high`, as far as the catalog allows.

        `work[j, i]` is how much of the work has length group i and meets model delay j.
        """
        self._catalog, self._work = catalog, work
        lengths = catalog.model_lengths[:, None]
        least, most = catalog.price_bounds[:, np.searchsorted(catalog.lengths, lengths)]
        # On a coarse grid, the next price either way must be within reach.
        steps = catalog.grid_step / 2 / catalog.model_lengths
        low, high = np.maximum(low - steps, low / 2).clip(1e-3), (high + steps).clip(1e-3)
        prices: Floats = np.geomspace(low, high, _CANDIDATES, axis=1) * lengths
        prices = np.maximum.accumulate(prices.clip(least, most))
        self._prices = catalog.nearest_prices(prices)
        self.rates: Floats = self._prices / lengths
        self.at_floor, self.at_ceiling = self._prices <= least, self._prices >= most
        self.at_top_of_grid = self._prices >= (catalog.prices_micros or (np.inf,))[-1]
        self.tail = demand.tail(self.rates)

    def best_later_start(self, cost: float) -> int:
        """An index into the model delays, or ONE_START."""
        starts = [ONE_START, *self._catalog.later_starts]
        gains = np.array([self._best(np.array([cost]), later)[1].sum() for later in starts])
        gains[1:] -= LEAST_LATER_GAIN * self._best(np.zeros(1), ONE_START)[1].sum()
        return starts[gains.argmax()]

    def choices(self, costs: Floats, later: int) -> Ints:
        """(2, costs, groups): for the first start, and for the later one."""
        return self._best(costs, later)[0]

    def _best(self, costs: Floats, later: int) -> tuple[Ints, Floats]:
        margins = self.rates - costs[:, None, None]
        waiting = self.tail[np.maximum(np.arange(len(self.tail)), later)]
        patient, hurried = (
            margins * np.einsum("ji,jip->ip", self._work, tail)
            for tail in (waiting, self.tail - waiting)
        )
        second = self._rising(patient)
        first = second if later == ONE_START else np.maximum(self._rising(hurried), second)
        gains = sum(
            np.take_along_axis(each, choices[..., None], 2).sum(axis=(1, 2))
            for each, choices in ((hurried, first), (patient, second))
        )
        return np.stack([first, second]), np.asarray(gains)

    def _rising(self, gains: Floats) -> Ints:
        """The best choices whose prices never fall, by dynamic programming over the lengths."""
        prices, totals = self._prices, [gains[:, 0]]
        for group in range(1, len(prices)):
            reach = prices[group - 1].searchsorted(prices[group], side="right") - 1
            totals.append(gains[:, group] + np.maximum.accumulate(totals[-1], axis=1)[:, reach])
        choices, limits = np.empty(gains.shape[:2], np.int64), np.full(len(gains), np.inf)
        for group in reversed(range(len(prices))):
            allowed = np.where(prices[group] <= limits[:, None], totals[group], -np.inf)
            # A tie goes to the higher price, so that a length that nobody wants is not given away.
            choices[:, group] = _CANDIDATES - 1 - allowed[:, ::-1].argmax(axis=1)
            limits = prices[group, choices[:, group]]
        return choices
