"""An estimate of the demand for a catalog's lengths, at some delays and real prices.

    tail[j, i, p] = P[a job needs lengths[i], V ≥ prices_micros[p], D ≥ delays[j]]

Between the listed delays the tail is a straight line; past the last delay or price it is 0.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learner.arrays import MICROS, interpolation, spread
from learner.evidence.listing import NEVER, Listing
from learner.interface import Catalog
from learner.prices import FITTED_PRICES, thinned_prices
from solver import Demand, Problem
from solver.arrays import Floats, Ints

# A demand is smooth, so this many points describe it, and a refit stays near a second at most.
MOST_DELAYS, _MOST_CELLS, _FEWEST_PRICES = 16, 120_000, 16
_NEGLIGIBLE_WEIGHT = 1e-9  # Keeps rounding errors out of an exported demand.


def fitted_catalog(catalog: Catalog) -> Catalog:
    """With only the prices at which a demand is estimated."""
    room = _MOST_CELLS // (min(catalog.max_delay + 1, MOST_DELAYS) * len(catalog.lengths))
    prices = thinned_prices(catalog, min(max(room, _FEWEST_PRICES), FITTED_PRICES))
    return replace(catalog, prices_micros=prices)


def table_axes(catalog: Catalog) -> tuple[Ints, Ints, Ints]:
    """The delays, lengths and prices of a table for a fitted catalog."""
    delays = spread(0, catalog.max_delay, MOST_DELAYS)
    return delays, np.array(catalog.lengths), np.array(catalog.prices_micros)


def problem_of(demand: Demand, catalog: Catalog, prices_micros: tuple[int, ...]) -> Problem:
    prices = np.array(prices_micros) / MICROS
    demand = demand.per_server(catalog.sizes)
    return Problem.from_demand(
        demand, catalog.lengths, prices, catalog.max_delay, *_bounds(catalog)
    )


def _bounds(catalog: Catalog) -> tuple[float, float]:
    return catalog.floor_per_slot_micros / MICROS, catalog.ceiling_per_slot_micros / MICROS


@dataclass(frozen=True, eq=False)
class Table:
    delays: Ints
    lengths: Ints
    prices_micros: Ints
    tail: Floats

    @classmethod
    def from_demand(cls, demand: Demand, catalog: Catalog) -> Self:
        delays, lengths, prices = table_axes(catalog)
        tail = problem_of(demand, catalog, tuple(prices.tolist())).tail
        return cls(delays, lengths, prices, tail[delays])

    def problem(self, catalog: Catalog, prices_micros: tuple[int, ...]) -> Problem:
        padded = np.pad(self.tail, ((0, 0), (0, 0), (0, 1)))
        priced = padded[:, :, np.searchsorted(self.prices_micros, prices_micros)]
        return Problem(
            catalog.lengths,
            np.array(prices_micros) / MICROS,
            np.minimum(self.at_every_delay(priced, catalog.max_delay), 1),
            *_bounds(catalog),
        )

    def chances(self, delays: Ints, entries: Ints, prices_micros: Ints, cheaper: Ints) -> Floats:
        """Of a sale in some cells, each read at the next price up or else at the last."""
        columns = np.searchsorted(self.prices_micros[:-1], prices_micros)
        knots = self.delays.astype(np.float64)
        weights = interpolation(delays.astype(np.float64), knots)
        if (has_cheaper := cheaper != NEVER).any():
            weights -= interpolation(cheaper.astype(np.float64), knots) * has_cheaper[:, None]
        return np.asarray((weights.T * self.tail[:, entries, columns]).sum(axis=0).clip(0))

    def chances_of_cells(self, keys: Ints) -> Floats:
        delays, _, lengths, prices, cheaper = keys.T
        return self.chances(delays, np.searchsorted(self.lengths[:-1], lengths), prices, cheaper)

    def selling_chance(self, menu: Listing) -> float:
        """That a job buys from `menu`, read at the next delay up."""
        entries = self.lengths[:-1].searchsorted(menu.lengths)
        columns = self.prices_micros[:-1].searchsorted(menu.prices_micros)
        rows = self.delays[:-1].searchsorted(menu.delays or menu.delay)
        chances = self.tail[rows, entries, columns]
        if menu.delays:  # Those who would also buy the entry before are counted there.
            again = self.tail[rows[1:], entries[1:], columns[:-1]]
            chances[1:] -= again * (entries[1:] == entries[:-1])
        return min(max(float(chances.sum()), 0), 1)

    def best_menu(self) -> Listing:
        """For an idle market, length by length."""
        prices = self.prices_micros[(self.tail[0] * self.prices_micros).argmax(axis=1)]
        return Listing(0, tuple(self.lengths.tolist()), tuple(prices.tolist()))

    def demand(self, announcing: float = 1) -> Demand:
        """The nearest rows of jobs. An estimate need not be a true distribution, but they are.

        Of those that never buy, only the share `announcing` was heard. The rest are a convention.
        """
        tail = self.at_every_delay(self.tail, int(self.delays[-1]))
        weights, more_patient = np.zeros_like(tail), np.zeros_like(tail[0])
        for delay in reversed(range(len(tail))):
            layer = np.maximum(_falling(tail[delay] - more_patient), 0)
            weights[delay] = -np.diff(layer, append=0)
            more_patient += layer
        delay_of, length_of, price_of = np.nonzero(weights > _NEGLIGIBLE_WEIGHT)
        kept = weights[delay_of, length_of, price_of]
        # The jobs that never buy: nobody can tell whether they are too long or too poor.
        return Demand(
            np.append(self.lengths[length_of], self.lengths[-1]),
            np.append(self.prices_micros[price_of] / MICROS, 0),
            np.append(delay_of, 0),
            np.append(kept, max((1 - kept.sum()) * min(announcing, 1), 0 if len(kept) else 1)),
        )

    def at_every_delay(self, tail: Floats, max_delay: int) -> Floats:
        """`tail`, given at this table's delays, at each delay from 0."""
        delays = np.arange(max_delay + 1.0)
        if np.array_equal(delays, self.delays):
            return tail
        weights = interpolation(delays, self.delays.astype(np.float64))
        weights[delays > self.delays[-1]] = 0
        return np.tensordot(weights, tail, axes=1)


def _falling(rows: Floats) -> Floats:
    """Midway between the falling rows that lie just below and just above `rows`."""
    below = np.minimum.accumulate(rows, axis=-1)
    above = np.maximum.accumulate(rows[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray((below + above) / 2)
