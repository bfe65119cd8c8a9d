"""Buyers who may exist unseen: a fitted model says little of prices that were never posted.

A *hunch* is the fitted demand with something hopeful, drawn at random, laid over it:

    a further segment   max(tail[s, i, p], share[i] · affords[i, p] · waits[s])
    higher values       tail[s, i, p / factor[i]], for one length or for all

    promise = likelihood ratio to the fit · share of revenue gained if true / share lost if false

Posting its prices soon confirms or refutes it, so the promise falls as answers add up.
"""

import numpy as np

from learner.arrays import MICROS, Floats, Ints
from learner.evidence import Evidence
from solver import Problem
from solver.menus import MenuSearch

_SEGMENTS = 256
_RAISES = 64
_MOST_LOG_RATIO = 1.5  # Beyond this, the fit itself takes the hunch up.
_LEAST_CHANCE = 1e-5
_RAREST_IDLE = 0.05
_LEAST_LOSS = 0.2
_LEAST_GAIN = 0.03  # Smaller hopes are left to the rivals.


class _Tails:
    """H hunches. The first are further segments, and the rest have higher values."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        def normal(mean: float, deviation: float) -> Floats:
            return rng.normal(mean, deviation, (_SEGMENTS, 1))

        self._tail = tail = problem.tail
        log_prices = np.log1p(problem.prices * MICROS)
        known = tail[0, :, 0] + _LEAST_CHANCE
        known /= known.sum()
        sizes = np.log(problem.lengths) - known @ np.log(problem.lengths)

        # Mostly richer than the known buyers, and the richer, the rarer and the less patient.
        richer = normal(0.5, 0.9)
        usual = known @ log_prices[(tail[0] * problem.prices).argmax(axis=1)]
        medians = usual + richer + normal(0.65, 0.3) * sizes
        scores = (log_prices - medians[:, :, None]) / np.exp(normal(-2.5, 0.6))[:, None]
        shares = known * np.exp(normal(-0.3, 0.7) * sizes)
        shares /= shares.sum(axis=1, keepdims=True)
        shares *= np.minimum(np.exp(normal(-1.3, 0.8) - 0.6 * richer), 1)
        self._at_once = shares[:, :, None] / (1 + np.exp(scores.clip(-30, 30)))
        hazards = np.exp(normal(0.7, 1.1) + 0.3 * richer) / len(tail)
        self._waits = np.exp(-hazards * np.arange(len(tail)))

        raised = np.eye(len(known))[rng.choice(len(known), _RAISES, p=known)]
        raised[: _RAISES // 4] = 1
        log_factors = raised * np.exp(rng.normal(-2, 0.8, (_RAISES, 1)))
        self._columns = np.searchsorted(log_prices, log_prices - log_factors[:, :, None])

    def at_cells(self, delays: Ints, entries: Ints, columns: Ints) -> Floats:
        """(H, C)."""
        segments = self._at_once[:, entries, columns] * self._waits[:, delays]
        np.maximum(segments, self._tail[delays, entries, columns], out=segments)
        return np.vstack(
            [segments, self._tail[delays, entries, self._columns[:, entries, columns]]]
        )

    def rows(self, hunches: Ints, delays: Ints) -> Floats:
        """(N, L, P): the tail of each of N hunches at its own delay."""
        rows, is_segment = self._tail[delays], hunches < _SEGMENTS
        segments = hunches[is_segment]
        laid = self._at_once[segments] * self._waits[segments, delays[is_segment], None, None]
        rows[is_segment] = np.maximum(rows[is_segment], laid)
        columns = self._columns[hunches[~is_segment] - _SEGMENTS]
        rows[~is_segment] = np.take_along_axis(rows[~is_segment], columns, axis=2)
        return rows


class Hunches:
    """Hunches, weighed against the answers so far."""

    def __init__(self, problem: Problem, evidence: Evidence, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._tails = tails = _Tails(problem, rng)
        offers, sales = evidence.offers.sum(axis=0), evidence.sales.sum(axis=0)
        delays = np.minimum(evidence.delays, problem.max_delay)
        columns = np.searchsorted(problem.prices[:-1], evidence.prices_micros / MICROS)
        fitted = problem.tail[delays, evidence.entries, columns]
        more = tails.at_cells(delays, evidence.entries, columns) - fitted
        sold = sales > 0
        log_ratios = np.log1p(more[:, sold] / (fitted[sold] + _LEAST_CHANCE)) @ sales[sold]
        self._weights = np.exp(np.minimum(log_ratios - more @ offers, _MOST_LOG_RATIO))

        # Each is judged at one backlog: an idle server's, or one that buyers have met.
        every = np.arange(_SEGMENTS + _RAISES)
        self._backlogs = rng.choice(delays, len(every), p=offers / offers.sum()) * (every % 2)
        self._hoped = tails.rows(every, self._backlogs)
        # A hunch about an idle server can only be tried on one, so it must not miss the occasion.
        idle_share = offers[delays == 0].sum() / offers.sum()
        self._weights[self._backlogs == 0] /= (2 * max(idle_share, _RAREST_IDLE)) ** 0.5

    def draw(self, costs: Floats, count: int) -> tuple[Ints, float]:
        """The choices (count, S, L) of hunches drawn by their promise, and the mean promise."""
        problem, backlogs = self._problem, self._backlogs
        fitted, judged_costs = problem.tail[backlogs], costs[backlogs]
        usual = _gains(problem, problem.tail, MenuSearch(problem).best(costs), costs)
        stake = usual[0] + 1e-12
        choices = search_in(problem, self._hoped).best(judged_costs)
        added = _gains(problem, self._hoped, choices, judged_costs) - usual[backlogs]
        added = np.maximum(added - _LEAST_GAIN * stake, 0)
        lost = (usual[backlogs] - _gains(problem, fitted, choices, judged_costs)).clip(0)
        promises = self._weights * added / (added + stake) / (_LEAST_LOSS + lost / stake) + 1e-100
        delays = np.arange(problem.max_delay + 1)
        drawn = self._rng.choice(len(promises), count, p=promises / promises.sum())
        tails = (self._tails.rows(np.full_like(delays, each), delays) for each in drawn)
        return np.array([search_in(problem, tail).best(costs) for tail in tails]), promises.mean()


def search_in(problem: Problem, tail: Floats) -> MenuSearch:
    """Finds the best monotone menus for the rows of another `tail`, on the terms of `problem`."""
    return MenuSearch(Problem(problem.lengths, problem.prices, tail, problem.floor_per_slot))


def _gains(problem: Problem, tail: Floats, choices: Ints, costs: Floats) -> Floats:
    priced = np.minimum(choices, len(problem.prices) - 1)
    chances = np.take_along_axis(tail, priced[:, :, None], axis=2)[:, :, 0] * (choices == priced)
    return np.asarray((chances * (problem.prices[priced] - costs)).sum(axis=1))
