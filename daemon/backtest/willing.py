"""What the jobs would buy at each flat rate if no server were ever busy."""

import numpy as np

from daemon.backtest.jobs import Jobs
from daemon.money import MICROS
from learner import Catalog
from learner.tariff import Tariff
from solver.arrays import Floats, Ints

NOT_SOLD = np.iinfo(np.int64).max  # A price above any value.

# Without a grid, neighbouring rates are under 1% apart in any usual range.
_RATES_WITHOUT_GRID = 600
# With one, a price is worked out for each rate and each length.
_MOST_PRICES = 64_000


def sold_kinds(jobs: Jobs, catalog: Catalog) -> tuple[list[tuple[int, int]], Ints]:
    """The sizes and lengths that the jobs are sold as, and each job's index into them.

    A job that is too big has the index after the last.
    """
    stride = int(jobs.lengths.max()) + 1
    asked, asked_of = np.unique(jobs.servers_needed() * stride + jobs.lengths, return_inverse=True)
    sold = [catalog.sold_as(*divmod(each, stride)) for each in asked.tolist()]
    index_of = {kind: index for index, kind in enumerate(dict.fromkeys(filter(None, sold)))}
    indices = [index_of[kind] if kind else len(index_of) for kind in sold]
    return list(index_of), np.array(indices)[asked_of]


class Willing:
    """It guides a search, so it may leave out the rounding of a price to the smallest coin."""

    def __init__(self, jobs: Jobs, catalog: Catalog) -> None:
        kinds, kind_of = sold_kinds(jobs, catalog)
        fits = kind_of < len(kinds)
        sizes, lengths = np.array(kinds, np.int64).reshape(-1, 2)[kind_of[fits]].T
        # The jobs of a group pay one price for each unit. With a grid, the units are the servers
        # of the jobs of one length. Without one, they are the server slots of all the jobs.
        has_grid, work = bool(catalog.prices_micros), sizes * lengths
        units, groups = (sizes, lengths) if has_grid else (work, np.ones_like(work))
        unit_values = jobs.values_micros()[fits] / units
        order = np.argsort(unit_values)
        self._unit_values, self._patience = unit_values[order], jobs.max_delays[fits][order]
        self._amounts = np.array([units, work])[:, order]
        distinct = np.unique(groups).tolist()
        self._members = [np.flatnonzero(groups[order] == each) for each in distinct]
        if has_grid:
            self.rates_micros = _grid_rates(catalog, _MOST_PRICES // max(len(distinct), 1))
            prices = [_for_one_server(catalog, rate, distinct) for rate in self.rates_micros]
            self._unit_prices = list(np.array(prices).T)
        else:
            self.rates_micros = _free_rates(catalog, self._unit_values)
            self._unit_prices = [self.rates_micros] * len(distinct)

    def totals(self, least_patience: int = 0) -> Floats:
        """Two rows by rate, for the jobs that can wait that long: money, and server slots."""
        totals = np.zeros((2, len(self.rates_micros)))
        for members, prices in zip(self._members, self._unit_prices, strict=True):
            jobs = members[self._patience[members] >= least_patience]
            from_dearest = np.pad(self._amounts[:, jobs[::-1]].cumsum(axis=1), ((0, 0), (1, 0)))
            units, work = from_dearest[:, len(jobs) - self._unit_values[jobs].searchsorted(prices)]
            totals += units * (prices / MICROS), work
        return totals


def _grid_rates(catalog: Catalog, most: int) -> Floats:
    """For each distinct menu that a flat rate can give, the highest rate that gives it."""
    rates = np.array(catalog.prices_micros)[:, None] / catalog.lengths
    rates = np.unique(rates.clip(catalog.floor_per_slot_micros, catalog.ceiling_per_slot_micros))
    return _thinned(rates[rates > 0] if rates[-1] else rates + 1, most)


def _free_rates(catalog: Catalog, unit_values: Floats) -> Floats:
    """The jobs' own values, since a rate between two of them earns less than the higher one."""
    floor, ceiling = max(catalog.floor_per_slot_micros, 1), catalog.ceiling_per_slot_micros
    values, counts = np.unique(np.append(unit_values, 0).clip(floor, ceiling), return_counts=True)
    bunched = values[counts > max(len(unit_values) / _RATES_WITHOUT_GRID, 1)]
    return np.union1d(_thinned(values, _RATES_WITHOUT_GRID), bunched)


def _thinned(rates: Floats, most: int) -> Floats:
    if len(rates) <= most:
        return rates
    wanted = np.geomspace(rates[0], rates[-1], most)
    return np.unique(rates.take(rates.searchsorted(wanted), mode="clip"))


def _for_one_server(catalog: Catalog, rate_micros: float, lengths: list[int]) -> list[int]:
    tariff, size = Tariff.flat(catalog, (0, rate_micros)), catalog.sizes[0]
    prices = (tariff.price(size, length) for length in lengths)
    return [NOT_SOLD if price is None else price // size for price in prices]
