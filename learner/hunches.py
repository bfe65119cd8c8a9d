"""Buyers who may exist unseen: a fitted model says little of prices that were never posted.

A *hunch* is the fitted demand with something hopeful, drawn at random, laid over it:

    a further segment   max(tail[s, i, p], share[i] · affords[i, p] · waits[s])
    higher values       tail[s, i, p / factor[i]], for one length or for all

Its *promise* is its likelihood ratio to the fit times the share of revenue that it would add.
Posting its prices soon confirms or refutes it, so the promise falls as answers add up.
"""

from collections.abc import Iterator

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


class _Hunches:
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


def draw_hunches(
    problem: Problem, costs: Floats, evidence: Evidence, count: int, rng: np.random.Generator
) -> tuple[Iterator[Floats], float]:
    """The tails of `count` hunches, drawn by their promise, and the mean promise of all."""
    hunches, every = _Hunches(problem, rng), np.arange(_SEGMENTS + _RAISES)
    offers, sales = evidence.offers.sum(axis=0), evidence.sales.sum(axis=0)
    delays = np.minimum(evidence.delays, problem.max_delay)
    columns = np.searchsorted(problem.prices[:-1], evidence.prices_micros / MICROS)
    fitted = problem.tail[delays, evidence.entries, columns]
    more = hunches.at_cells(delays, evidence.entries, columns) - fitted
    sold = sales > 0
    log_ratios = np.log1p(more[:, sold] / (fitted[sold] + _LEAST_CHANCE)) @ sales[sold]
    log_ratios -= more @ offers

    # Each is judged at one backlog: an idle server's, or one that buyers have met.
    backlogs = rng.choice(delays, len(every), p=offers / offers.sum()) * (every % 2)
    hoped = _best_gains(problem, hunches.rows(every, backlogs), costs[backlogs])
    usual = _best_gains(problem, problem.tail, costs)
    added = np.maximum(hoped - usual[backlogs], 0)
    promises = np.exp(np.minimum(log_ratios, _MOST_LOG_RATIO)) * added / (added + usual[0] + 1e-12)
    # A hunch about an idle server can only be tried on one, so it must not miss the occasion.
    idle_share = offers[delays == 0].sum() / offers.sum()
    promises[backlogs == 0] /= (2 * max(idle_share, _RAREST_IDLE)) ** 0.5
    if not promises.any():
        return iter(()), 0.0
    all_delays = np.arange(problem.max_delay + 1)
    drawn = rng.choice(every, count, p=promises / promises.sum())
    tails = (hunches.rows(np.full_like(all_delays, each), all_delays) for each in drawn)
    return tails, float(promises.mean())


def search_in(problem: Problem, tail: Floats) -> MenuSearch:
    """Finds the best monotone menus for the rows of another `tail`, on the terms of `problem`."""
    return MenuSearch(Problem(problem.lengths, problem.prices, tail, problem.floor_per_slot))


def _best_gains(problem: Problem, tail: Floats, costs: Floats) -> Floats:
    choices = search_in(problem, tail).best(costs)
    priced = np.minimum(choices, len(problem.prices) - 1)
    chances = np.take_along_axis(tail, priced[:, :, None], axis=2)[:, :, 0] * (choices == priced)
    return np.asarray((chances * (problem.prices[priced] - costs)).sum(axis=1))
