"""The candidates for the best two flat rates: a rate now, a lower one later, and the delay."""

from itertools import pairwise

import numpy as np

from daemon.backtest.flat_seller import FlatSeller, LaterRate
from solver.arrays import Floats, Ints

# Pairs are first sought among the best rates of so many bands, and then among those nearby.
_BANDS, _NEARBY_BANDS, _NEARBY = 40, 24, 1.3
_MOST_DELAYS = 12
# A job that finds no later start may pay the higher rate, so a pair can pass its usual ceiling.
_PAIR_HEADROOM = 1.02


class RatePairs:
    """Each candidate is one number, which `terms` spells out."""

    def __init__(self, seller: FlatSeller, rates: Floats) -> None:
        self._rates = rates
        wanted = np.array([seller.wanted(rate) for rate in self._rates]).swapaxes(0, 1)
        # Money and work, by rate and delay, of the jobs that can wait that long and of the rest.
        self._patient = wanted[..., ::-1].cumsum(axis=2)[..., ::-1]
        self._impatient = self._patient[..., :1] - self._patient
        self._shape = (len(self._rates), *wanted.shape[1:])

    def terms(self, pair: int) -> tuple[float, LaterRate]:
        now, later, delay = np.unravel_index(pair, self._shape)
        return float(self._rates[now]), LaterRate(float(self._rates[later]), int(delay))

    def demand(self, pairs: Ints) -> tuple[Floats, Floats]:
        """The log loads and the ceilings."""
        now, later, delay = np.unravel_index(pairs, self._shape)
        money_now, work_now = self._impatient[:, now, delay]
        money_later, work_later = self._patient[:, later, delay]
        loads = np.log1p([work_now, work_later, delay]).T
        return loads, (money_now + money_later) * _PAIR_HEADROOM

    def spread(self, longest: int, to_beat: float) -> Ints:
        delays = np.unique(np.geomspace(1, longest, _MOST_DELAYS).round().astype(np.int64))
        every = self._rates[0], self._rates[-1]
        pairs = self._best_in_bands(every, every, delays, _BANDS)
        return pairs[self.demand(pairs)[1] > to_beat]

    def near(self, pair: int, longest: int) -> Ints:
        rate, (later, delay) = self.terms(pair)
        delays = np.arange(max(delay - 2, 1), min(delay + 2, longest) + 1)
        around = [(each / _NEARBY, each * _NEARBY) for each in (rate, later)]
        pairs = self._best_in_bands(around[0], around[1], delays, _NEARBY_BANDS)
        return pairs[self.demand(pairs)[1] > 0]

    def _best_in_bands(
        self, now: tuple[float, float], later: tuple[float, float], delays: Ints, bands: int
    ) -> Ints:
        pairs = []
        for delay in delays:
            high, low = np.meshgrid(
                self._leaders(self._impatient[0, :, delay], now, bands),
                self._leaders(self._patient[0, :, delay], later, bands),
            )
            chosen = high[high > low], low[high > low], delay
            pairs.append(np.ravel_multi_index(chosen, self._shape))
        return np.concatenate(pairs)

    def _leaders(self, money: Floats, within: tuple[float, float], bands: int) -> Ints:
        """The rate with the highest ceiling in each band."""
        edges = np.geomspace(within[0] * 0.999, within[1] * 1.001, bands + 1)
        firsts = np.unique(self._rates.searchsorted(edges))
        return np.array([low + money[low:high].argmax() for low, high in pairwise(firsts)])
