"""Buyers who may exist unseen: a fitted model says little of prices that were never posted.

A *hunch* is the fitted demand with something hopeful, drawn at random, laid over it:

    a further segment   max(tail[s, i, p], share[i] · affords[i, p] · waits[s])
    higher values       tail[s, i, p / factor[i]], for one length or for all

    promise = likelihood ratio to the fit · share of revenue gained if true / share lost if false

Posting its prices soon confirms or refutes it, so the promise falls as answers add up.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import MICROS, Floats, Ints
from learner.evidence.entries import Evidence
from solver import Problem
from solver.menus import MenuSearch

_SEGMENTS = 256
_RAISES = 64
_MOST_LOG_RATIO = 1.5  # Beyond this, the fit itself takes the hunch up.
_LEAST_CHANCE = 1e-5
_IDLE_REACH = 0.1  # As a share of the longest delay.
_RAREST_IDLE = 0.05
_MOST_SHARE = 0.85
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


class _Band(NamedTuple):
    """Some backlogs. Each hunch is `judged` at one that buyers have met, where it is `hoped`."""

    backlogs: Ints
    haste: float
    judged: Ints
    hoped: Floats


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

        # Buyers in a hurry show only when the server is about idle, so those backlogs have hunches
        # of their own. The rarer they are, the less an occasion must be missed.
        backlogs = np.arange(problem.max_delay + 1)
        is_idle = backlogs <= problem.max_delay * _IDLE_REACH
        met = np.bincount(delays, offers, len(backlogs)) + 1e-9
        idle_haste = (2 * max(met[is_idle].sum() / met.sum(), _RAREST_IDLE)) ** -0.5
        self._bands = []
        for band, haste in ((backlogs[is_idle], idle_haste), (backlogs[~is_idle], 0.5)):
            if len(band):
                judged = rng.choice(band, len(self._weights), p=met[band] / met[band].sum())
                hoped = tails.rows(np.arange(len(judged)), judged)
                self._bands.append(_Band(band, haste, judged, hoped))

    def draw(self, costs: Floats, count: int, per_promise: float) -> tuple[Ints, float]:
        """The choices (count, S, L) of hunches drawn by their promise, and their share of slots."""
        problem = self._problem
        policy = MenuSearch(problem).best(costs)
        usual = _gains(problem, problem.tail, policy, costs)
        promises = [self._promises(band, costs, usual) for band in self._bands]
        shares = [min(per_promise * float(each.mean()), _MOST_SHARE) for each in promises]
        choices = np.tile(policy, (count, 1, 1))
        for band, promise, share in zip(self._bands, promises, shares, strict=True):
            # A band that deserves fewer slots keeps to the policy in the rest.
            wanted = round(count * share / max(shares))
            drawn = self._rng.choice(len(promise), wanted, p=promise / promise.sum())
            for row, hunch in zip(choices, drawn, strict=False):
                tail = self._tails.rows(np.full_like(band.backlogs, hunch), band.backlogs)
                row[band.backlogs] = search_in(problem, tail).best(costs[band.backlogs])
        return choices, max(shares)

    def _promises(self, band: _Band, costs: Floats, usual: Floats) -> Floats:
        problem, costs, stake = self._problem, costs[band.judged], usual[0] + 1e-12
        choices = search_in(problem, band.hoped).best(costs)
        gained = (_gains(problem, band.hoped, choices, costs) - usual[band.judged]) / stake
        lost = (
            usual[band.judged] - _gains(problem, problem.tail[band.judged], choices, costs)
        ) / stake
        gained = np.maximum(gained - _LEAST_GAIN, 0)
        promises = band.haste * self._weights * gained / (1 + gained) / (_LEAST_LOSS + lost.clip(0))
        return np.asarray(promises + 1e-100)


def search_in(problem: Problem, tail: Floats) -> MenuSearch:
    """Finds the best monotone menus for the rows of another `tail`, on the terms of `problem`."""
    return MenuSearch(Problem(problem.lengths, problem.prices, tail, problem.floor_per_slot))


def _gains(problem: Problem, tail: Floats, choices: Ints, costs: Floats) -> Floats:
    priced = np.minimum(choices, len(problem.prices) - 1)
    chances = np.take_along_axis(tail, priced[:, :, None], axis=2)[:, :, 0] * (choices == priced)
    return np.asarray((chances * (problem.prices[priced] - costs)).sum(axis=1))
