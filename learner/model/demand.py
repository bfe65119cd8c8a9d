"""What buyers would pay and how long they would wait, in the form that prices are set from.

    tail[j, i, p] = P[a job of length group i waits model_delays[j], and pays rates[i, p]]

A rate is in millionths, for one server and one slot.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from learner.arrays import nearest, spread, sums_by
from learner.catalog import MICROS, Catalog
from solver import Demand
from solver.arrays import ROUNDING, Floats, Ints

_NEGLIGIBLE_WEIGHT = 1e-9  # Keeps rounding errors out of an exported demand.


class Willingness(Protocol):
    def tail(self, rates: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class KnownWillingness:
    """That of a given demand. Within a group, each job counts by its work."""

    catalog: Catalog
    demand: Demand

    def tail(self, rates: Floats) -> Floats:
        catalog, jobs = self.catalog, sold_jobs(self.catalog, self.demand)
        work = jobs.sizes * jobs.lengths.astype(np.float64)
        groups, weights = catalog.length_groups(jobs.lengths), jobs.weights * work
        values = jobs.values * (MICROS * (1 + ROUNDING)) / work
        patience = catalog.model_delays.searchsorted(jobs.max_delays, side="right") - 1
        tail = np.zeros((len(catalog.model_delays), *rates.shape))
        for group, group_rates in enumerate(rates):
            order, own = group_rates.argsort(), groups == group
            paid = group_rates[order].searchsorted(values[own], side="right")
            cells = patience[own] * (len(order) + 1) + paid
            counts = sums_by(cells, weights[own], len(tail) * (len(order) + 1))
            counts = counts.reshape(len(tail), -1) / (counts.sum() or 1)
            tail[:, group, order] = counts[::-1, :0:-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
        return tail


def sold_jobs(catalog: Catalog, demand: Demand) -> Demand:
    """With the sizes and lengths that they are sold as. One that is too big has no value."""
    fits = (demand.sizes <= catalog.sizes[-1]) & (demand.lengths <= catalog.lengths[-1])
    sizes, lengths = catalog.all_sold_as(demand.sizes, demand.lengths)
    weights = demand.weights * fits + _NEGLIGIBLE_WEIGHT**2
    return Demand(lengths, demand.values * fits, demand.max_delays, weights, sizes)


class Table(NamedTuple):
    """`tail[j, i, p]` is P[a job has lengths[i], waits delays[j], and pays prices[i, p]].

    The prices are in millionths for one server, and rise.
    """

    delays: Ints
    lengths: Ints
    prices: Floats
    tail: Floats

    def at_delays(self, delays: Ints) -> Floats:
        """The tail is a straight line between the table's delays, and 0 past the last."""
        padded = np.concatenate([self.tail, np.zeros_like(self.tail[:1])])
        places = np.interp(delays, self.delays, np.arange(len(self.delays)), right=len(self.delays))
        below, above = np.floor(places).astype(np.int64), np.ceil(places).astype(np.int64)
        share = (places - below)[:, None, None]
        return np.asarray(padded[below] * (1 - share) + padded[above] * share)

    def demand(self) -> Demand:
        """The nearest rows of jobs. An estimate need not be a true distribution, but they are."""
        delays = np.union1d(self.delays, spread(0, int(self.delays[-1]), 2 * len(self.delays)))
        tail = self.at_delays(delays)
        weights, more_patient = np.zeros_like(tail), np.zeros_like(tail[0])
        for delay in reversed(range(len(tail))):
            layer = np.maximum(_falling(tail[delay] - more_patient), 0)
            weights[delay] = -np.diff(layer, append=0)
            more_patient += layer
        delay_of, length_of, price_of = np.nonzero(weights > _NEGLIGIBLE_WEIGHT)
        kept = weights[delay_of, length_of, price_of]
        # The last row is the jobs that never buy, whether they are too long or too poor.
        return Demand(
            np.append(self.lengths[length_of], self.lengths[-1]),
            np.append(self.prices[length_of, price_of] / MICROS, 0),
            np.append(delays[delay_of], 0),
            np.append(kept, max(1 - kept.sum(), 0)),
        )


def with_sizes(per_server: Demand, catalog: Catalog, sizes_seen: Ints) -> Demand:
    """All sizes share one demand for a server, and each is as common as it was seen to be."""
    sizes = np.array(catalog.sizes)
    shares = np.bincount(nearest(sizes, sizes_seen), minlength=len(sizes)) + 1 / sizes
    return Demand(
        per_server.lengths.repeat(len(sizes)),
        np.outer(per_server.values, sizes).ravel(),
        per_server.max_delays.repeat(len(sizes)),
        np.outer(per_server.weights, shares).ravel(),
        np.tile(sizes, len(per_server.lengths)),
    )


def _falling(rows: Floats) -> Floats:
    """Midway between the falling rows that lie just below and just above `rows`."""
    below = np.minimum.accumulate(rows, axis=-1)
    above = np.maximum.accumulate(rows[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray((below + above) / 2)
