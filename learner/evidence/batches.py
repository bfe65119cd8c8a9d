"""Keeps a batch of like jobs from passing for a response to price or delay.

A batch that buys drives the backlog up, and one too long for the menu is refused again and again
at backlog 0. Taken as independent, their answers say that buyers like to wait. So each offer
counts by how common its length then seemed, judging only by the answers before it:

    sold[t, g] ~ Poisson(due[t, g] · weight[t, g] · error)          T answers, G groups of lengths
    log weight[t, g] = Σ_k slope[k] · sign[k, t, g]
    sign[k, t, g] = log((1 + sold in window k) / (1 + due in window k))

A window holds the latest answers, for group g or for all groups. `due` is the fit's chance of a
sale, and `error` lets it be wrong by length, price and delay. The slopes are learned. Independent
jobs leave them within chance of 0, and then every weight is exactly 1.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from learner.arrays import Floats, Ints
from learner.evidence.cells import Answers, Cells
from learner.evidence.drift import price_and_delay_groups
from learner.interface import Menu
from learner.model.table import Table

_WINDOWS = np.array([4, 16, 64, 256, 1_024])
_SLOPES = 2 * len(_WINDOWS)
_GROUPS = 8
_SLOPE_PRECISION = 0.3**-2 * np.eye(_SLOPES)
_ERROR_PRECISION = 0.1**-2
_CHANCE_CHI_SQUARE = 2.5 * _SLOPES
_MEMORY_ANSWERS = 10_000
_MOST_STEPS = 5
_LONGEST_STEP = 2.0
_SETTLED_NATS = 0.5
_LEAST_CHANCE = 1e-5


class Turn(NamedTuple):
    """An answer, and the jobs that came since the last one: those who met no menu, too."""

    menu: Menu
    bought: int | None
    arrivals: int


@dataclass(frozen=True, eq=False)
class Slopes:
    """The estimate (K,), and what the answers so far add to its precision (K, K)."""

    mean: Floats = field(default_factory=lambda: np.zeros(_SLOPES))
    information: Floats = field(default_factory=lambda: np.zeros((_SLOPES, _SLOPES)))

    @property
    def trusted(self) -> Floats:
        """Shrunk to 0 by as much as chance could explain (James–Stein)."""
        chi_square = float(self.mean @ self.information @ self.mean)
        if chi_square <= _CHANCE_CHI_SQUARE or self.mean.sum() <= 0:
            return np.zeros(_SLOPES)
        return self.mean * (1 - _CHANCE_CHI_SQUARE / chi_square)

    def updated(self, signs: Floats, errors: list[Ints], sold: Floats, due: Floats) -> "Slopes":
        """A Poisson regression on new answers, with the old ones as its prior."""
        members = [np.eye(each.max() + 1)[each.ravel()] for each in errors]
        terms = np.hstack([signs.reshape(_SLOPES, -1).T, *members])
        prior = _ERROR_PRECISION * np.eye(terms.shape[1])
        fade = np.exp(-len(sold) / _MEMORY_ANSWERS)
        prior[:_SLOPES, :_SLOPES] = fade * self.information + _SLOPE_PRECISION
        found = start = np.pad(self.mean, (0, len(prior) - _SLOPES))
        for _ in range(_MOST_STEPS):
            expected = due.ravel() * np.exp(terms @ found)
            precision = (terms.T * (expected + sold.ravel()) / 2) @ terms + prior
            gradient = terms.T @ (sold.ravel() - expected) - prior @ (found - start)
            step = np.linalg.solve(precision, gradient)
            found = found + step / max(1, np.abs(terms @ step).max() / _LONGEST_STEP)
            if step @ gradient < _SETTLED_NATS:
                break
        covariance = np.linalg.inv(precision)[:_SLOPES, :_SLOPES]
        return Slopes(found[:_SLOPES], np.linalg.inv(covariance) - _SLOPE_PRECISION)


@dataclass(frozen=True, eq=False)
class Batches:
    """`latest` (2, T, G) is what was sold and due in the longest window.

    `excess` (G,) sums weight − 1 over the `arrivals` since the last fit.
    """

    slopes: Slopes = field(default_factory=Slopes)
    latest: Floats = field(default_factory=lambda: np.zeros((2, 0, _GROUPS)))
    excess: Floats = field(default_factory=lambda: np.zeros(_GROUPS))
    arrivals: int = 0

    @property
    def strength(self) -> float:
        """How much of a run of sales carries on: 0 for independent jobs, 1 or more in batches."""
        return float(self.slopes.trusted.sum())

    def weigh(self, answers: Answers, turns: list[Turn], table: Table) -> tuple["Batches", Cells]:
        """What is known after `turns`, and their cells. `answers` holds the same, by menu."""
        cells = Cells.from_answers(answers)
        numbers = {menu: number for number, menu in enumerate(answers)}
        menus = np.array([numbers[turn.menu] for turn in turns])
        delays, _, longest, prices = cells.keys.T
        places = (
            np.repeat(np.arange(len(answers)), [len(menu.lengths) for menu in answers]),
            _groups(table, longest),
        )
        entries = np.searchsorted(table.lengths[:-1], longest)
        by_menu = np.zeros((2, len(answers), _GROUPS))
        for chances, at_prices in zip(by_menu, (prices, 0 * prices), strict=True):
            np.add.at(chances, places, table.chances(delays, entries, at_prices) + _LEAST_CHANCE)
        due, interested = by_menu[:, menus]
        bought = np.array([turn.bought or 0 for turn in turns])
        sold = np.eye(_GROUPS)[_groups(table, bought)] * (bought > 0)[:, None]

        seen = np.concatenate([self.latest, [sold, due]], axis=1)
        signs = _signs(seen, len(turns))
        waits, groups = np.meshgrid([turn.menu.delay for turn in turns], range(_GROUPS))
        errors = [groups.T, *price_and_delay_groups(due / (interested + _LEAST_CHANCE), waits.T)]
        slopes = self.slopes.updated(signs, errors, sold, due)
        weights = np.exp(np.tensordot(slopes.trusted, signs, axes=1))
        # No length is commoner than every job.
        shares = np.bincount(_groups(table, table.lengths), table.tail[0, :, 0], _GROUPS)
        weights = np.minimum(weights, 1 / shares.clip(_LEAST_CHANCE, 1))
        offers = np.zeros((len(answers), _GROUPS))
        np.add.at(offers, menus, weights)

        arrivals = np.array([turn.arrivals for turn in turns])
        after = Batches(
            slopes,
            seen[:, -_WINDOWS[-1] :],
            self.excess + arrivals @ (weights - 1),
            self.arrivals + int(arrivals.sum()),
        )
        return after, replace(cells, offers=offers[places][None])

    def levelled(self, cells: Cells, table: Table) -> tuple[Self, Cells]:
        """With weights that average 1 over all arrivals, so that a fit is of the average job."""
        levels = 1 + self.excess / max(cells.weight, self.arrivals, 1)
        offers = cells.offers / levels[_groups(table, cells.keys[:, 2])]
        sold, due = self.latest
        after = replace(self, latest=np.stack([sold, due * levels]), excess=0 * levels, arrivals=0)
        return after, replace(cells, offers=np.maximum(offers, cells.sales))


def _groups(table: Table, lengths: Ints) -> Ints:
    return np.searchsorted(table.lengths[:-1], lengths) * _GROUPS // len(table.lengths)


def _signs(seen: Floats, count: int) -> Floats:
    """(K, T, G), for the last `count` answers of those `seen`."""
    before = seen.cumsum(axis=1) - seen
    now = np.arange(seen.shape[1] - count, seen.shape[1])
    own = before[:, None, now] - before[:, np.maximum(now - _WINDOWS[:, None], 0)]
    together = np.broadcast_to(own.sum(axis=3, keepdims=True), own.shape)
    sold, due = np.log1p(np.concatenate([own, together], axis=1))
    return np.asarray(sold - due)
