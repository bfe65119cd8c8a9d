"""What buyers would pay for an hour, as multiples of what the typical one would."""

from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.assume import AssumedUrgency
from solver.arrays import Floats

_QUANTILES = 2_000


class Willingness:
    """A log-normal spread of values, in which the urgent buyers, if any, pay a multiple."""

    def __init__(self, spread: float, urgency: AssumedUrgency | None) -> None:
        share, multiple = (urgency.share, urgency.multiple) if urgency else (0, 1)
        usual = spread ** _normal_quantiles()
        values = np.append(usual, usual * multiple)
        weights = np.repeat([1 - share, share], _QUANTILES) / _QUANTILES
        order = values.argsort(kind="stable")
        order = order[weights[order] > 0]
        self._values, self._is_urgent = values[order], order >= _QUANTILES
        # The share of buyers who come before each of these values, and then 1.
        self._shares = np.append(0, weights[order].cumsum())

    def best_price(self) -> float:
        """The flat price that brings in most, if there is room for everyone."""
        return float(self._values[(self._values * (1 - self._shares[:-1])).argmax()])

    def price_refused_by(self, share: float) -> float:
        return float(self._values[self._shares[:-1].searchsorted(share, side="right") - 1])

    def share_refusing(self, price: float) -> float:
        return float(self._shares[self._values.searchsorted(price)])

    def draw(
        self, price: float, pay: bool, count: int, rng: np.random.Generator
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """For buyers who do or do not pay `price`: their values over it, and who is urgent."""
        first = int(self._values.searchsorted(price))
        least, most = self._shares[[first, -1] if pay else [0, first]]
        ranks = rng.uniform(least, most, count)
        drawn = self._shares[:-1].searchsorted(ranks, side="right") - 1
        return self._values[drawn] / price, self._is_urgent[drawn]


@cache
def _normal_quantiles() -> Floats:
    return np.array([NormalDist().inv_cdf((n + 0.5) / _QUANTILES) for n in range(_QUANTILES)])
