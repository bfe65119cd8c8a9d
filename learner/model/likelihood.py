"""The chance of each answer, given that it was heard.

A buyer who reads the menu and leaves sends nothing, so only a share a of the refusals is heard. But
a coin decided whether each period's prices were low or high, whatever the traffic. With q the
chance of a sale at the prices that were posted, and q̄ its mean over both sides of the coin,

    P[this side and a sale | heard]     ∝  q / (q̄ + a·(1 − q̄))
    P[this side and a refusal | heard]  ∝  a·(1 − q) / (q̄ + a·(1 − q̄))

How many jobs were about cancels, so nights, bursts and downtime need no model. With a = 1 this is
the plain share who buy. With a = 0 it compares the sales at the low price with those at the high.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import groups_of, nearest
from learner.catalog import Catalog
from learner.interface import BOUGHT, NO_START, REFUSED
from learner.model.buyers import SURPRISE, Model, tails
from learner.model.demand import Willingness
from learner.observations.answers import MADE_UP, Answers
from solver.arrays import Floats

_RATE_STEP = 0.01  # In the log. Rates are rounded to it, so that like answers are worked out once.


class Chances(NamedTuple):
    first_start: Floats  # Of a sale at the first start.
    posted: Floats  # Of any sale: q.
    mean: Floats  # q̄.


class Likelihood:
    """For answers that were offered a start. Like ones form a kind."""

    def __init__(self, catalog: Catalog, answers: Answers) -> None:
        self._catalog = catalog
        # The menus of both sides of the coin: first the posted one of each answer, then the other.
        both = np.concatenate([answers, answers])
        prices = np.concatenate([answers["price"], answers["other_price"]])
        later_prices = np.concatenate([answers["later_price"], answers["other_later_price"]])
        has_later = (both["later_delay"] != NO_START) & (later_prices < prices)
        work = both["size"] * both["length"].astype(np.float64)
        groups = catalog.length_groups(both["length"])
        first, second = (
            np.rint(np.log(each.clip(1) / work) / _RATE_STEP).astype(np.int64)
            for each in (prices, np.where(has_later, later_prices, prices))
        )
        now = nearest(catalog.model_delays, both["delay"])
        later = np.where(has_later, nearest(catalog.model_delays, both["later_delay"]), now)
        # A menu sells to tail[now, first] − tail[later, first] + tail[later, second]. The model is
        # asked once for each such point.
        columns = np.tile(groups, 3), np.r_[first, first, second], np.r_[now, later, later]
        points, rows = groups_of(*columns)
        self._points = columns[0][rows], columns[1][rows] * _RATE_STEP, columns[2][rows]
        cells = points.reshape(3, -1)
        menus, rows = groups_of(*cells, has_later)
        self._cells, menu_has_later = cells[:, rows], has_later[rows]

        posted, other = menus.reshape(2, -1)
        is_made_up = answers["client"] == MADE_UP
        self.kinds, rows = groups_of(posted, other, answers["outcome"], is_made_up)
        self._posted, self._other, self._is_made_up = posted[rows], other[rows], is_made_up[rows]
        self.groups, self.outcomes = groups[rows], answers["outcome"][rows]
        self.log_rates = first.reshape(2, -1).mean(axis=0)[rows] * _RATE_STEP
        self.chose_a_start = menu_has_later[self._posted] & (self.outcomes != REFUSED)

    def chances(self, demand: Willingness) -> Chances:
        """For each answer."""
        groups, log_rates, delays = self._points
        log_rates, columns = np.unique(log_rates, return_inverse=True)
        rates = np.tile(np.exp(log_rates), (len(self._catalog.model_lengths), 1))
        now, waiting, later = demand.tail(rates)[delays, groups, columns][self._cells]
        posted, other = self._posted[self.kinds], self._other[self.kinds]
        sales = (now - waiting + later).clip(1e-9, 1)
        return Chances((now - waiting)[posted], sales[posted], (sales[posted] + sales[other]) / 2)

    def logs(self, model: Model) -> Floats:
        """Of buying or not, for each kind, and then of the start, for each kind that chose one.

        There is a column for each model of the batch.
        """
        now, waiting, sales = tails(self._catalog, model, *self._points)[self._cells]
        now -= waiting
        sales += now + SURPRISE
        found, is_refusal = sales[self._posted], self.outcomes == REFUSED
        found[is_refusal] = 1 + 2 * SURPRISE - found[is_refusal]
        if (heard := np.exp(model["heard"])).min() < 0.999:
            heard = np.where(self._is_made_up[:, None], 1, heard)
            found[is_refusal] *= heard[is_refusal]
            found /= heard + (1 - heard) * (sales[self._posted] + sales[self._other]) / 2
        menus = self._posted[self.chose_a_start]
        first = (now[menus] + SURPRISE / 2) / sales[menus]
        chosen = np.where(self.outcomes[self.chose_a_start, None] == BOUGHT, first, 1 - first)
        return np.asarray(np.log(np.concatenate([found, chosen])))
