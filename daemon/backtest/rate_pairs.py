"""Searches for the best two flat rates: a rate now, a lower one later, and the least delay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daemon.backtest.search import search
from daemon.backtest.willing import Willing
from solver.arrays import Floats

_MOST_DELAYS = 12
# Each of the three terms is searched in turn, with this many trials, while the others stay.
_TRIALS_A_TURN = 3
# A job that finds no later start may pay the higher rate, so a pair can pass its usual ceiling.
_HEADROOM = 1.02


class Pair(NamedTuple):
    """The rates are indices into `Willing.rates_micros`."""

    now: int
    later: int
    delay: int


class PairSearch:
    def __init__(
        self, willing: Willing, longest: int, revenue_of: Callable[[Pair], float], trials: int
    ) -> None:
        """`longest` is the longest delay worth asking for."""
        self._revenue_of, self._trials = revenue_of, trials
        self._all = willing.totals()
        delays = np.unique(np.geomspace(1, longest, _MOST_DELAYS).round().astype(np.int64))
        self._patient = {delay: willing.totals(delay) for delay in delays.tolist()}
        self._revenues: dict[Pair, float] = {}

    def best(self, flat: int) -> tuple[Pair, float] | None:
        """The best pair found and its revenue. `flat` is the index of the best single rate."""
        flat_work = self._all[1, flat]
        openings = [pair for delay in self._patient if (pair := self._opening(delay, flat_work))]
        self._try(openings, self._trials // 4)
        tried = 0
        while tried < len(self._revenues):
            tried = len(self._revenues)
            now, _, delay = self._leader()
            self._try([Pair(now, later, delay) for later in range(now)])
            _, later, delay = self._leader()
            self._try([Pair(now, later, delay) for now in range(later + 1, self._all.shape[1])])
            self._try([self._leader()._replace(delay=delay) for delay in self._patient])
        return (self._leader(), self._revenues[self._leader()]) if self._revenues else None

    def _opening(self, delay: int, flat_work: float) -> Pair | None:
        """The pair that would earn most from no more work than the best single rate attracts."""
        patient = self._patient[delay]
        (now_money, now_work), (later_money, later_work) = self._all - patient, patient
        # For each rate now, the lowest later rate that the work left over allows.
        lowest = (-later_work).searchsorted(now_work - flat_work)
        pairs = [
            Pair(now, first + int(later_money[first:now].argmax()), delay)
            for now, first in enumerate(lowest.tolist())
            if first < now
        ]
        return max(pairs, key=lambda p: now_money[p.now] + later_money[p.later], default=None)

    def _try(self, pairs: list[Pair], trials: int = _TRIALS_A_TURN) -> None:
        def trial(index: int) -> float:
            self._revenues[pairs[index]] = self._revenue_of(pairs[index])
            return self._revenues[pairs[index]]

        if pairs and (trials := min(trials, self._trials - len(self._revenues))):
            money, work = np.array([self._demand(pair) for pair in pairs]).T
            known = {at: self._revenues[p] for at, p in enumerate(pairs) if p in self._revenues}
            search(money * _HEADROOM, work, trial, trials, known)

    def _demand(self, pair: Pair) -> Floats:
        """The revenue and the server slots that a pair would sell if no server were ever busy."""
        patient = self._patient[pair.delay]
        return self._all[:, pair.now] - patient[:, pair.now] + patient[:, pair.later]

    def _leader(self) -> Pair:
        return max(self._revenues, key=self._revenues.__getitem__)
