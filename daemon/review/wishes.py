"""Draws what each job would pay and how long it would wait, in keeping with what it really did."""

import numpy as np

from daemon.review.resale import Wishes
from learner.arrays import groups_of, nearest
from learner.catalog import Catalog
from learner.interface import BOUGHT, BOUGHT_LATER, NO_START, REFUSED
from learner.model.buyers import Buyers
from learner.observations.answers import Answers
from learner.tariff import Tariff
from solver.arrays import Floats

_RATE_STEP = 0.02  # In the log. Rates are rounded to it, so that like jobs are worked out once.


class Offers:
    """Three prices for each job: today's, and those that it met for a first and a later start."""

    def __init__(self, catalog: Catalog, jobs: Answers) -> None:
        assert catalog.today_per_slot_micros
        work, had_start = jobs["size"] * jobs["length"], jobs["delay"] != NO_START
        flat = Tariff.flat(catalog, (0, catalog.today_per_slot_micros))
        shapes, rows = groups_of(jobs["size"], jobs["length"])
        sold_as = catalog.all_sold_as(jobs["size"][rows], jobs["length"][rows])
        listed = [flat.price(*job) or 0 for job in np.transpose(sold_as).tolist()]
        # A job that found no room was told no price, so it gets the rate of those around it.
        usual = np.sqrt(jobs["price"] * jobs["other_price"].astype(np.float64)) / work
        around = np.interp(jobs["slot"], jobs["slot"][had_start], usual[had_start])
        first = np.where(had_start, jobs["price"], around * work)
        has_later = (jobs["later_delay"] != NO_START) & (jobs["later_price"] < first)
        later = np.where(has_later, jobs["later_price"], first)
        self._prices = np.stack([np.array(listed)[shapes], first, later])

        steps = np.rint(np.log(self._prices.clip(1) / work) / _RATE_STEP).astype(np.int64)
        now, then = (nearest(catalog.model_delays, jobs[each]) for each in ("delay", "later_delay"))
        groups, seen = (
            catalog.length_groups(jobs["length"]),
            np.where(had_start, jobs["outcome"], -1),
        )
        self._kinds, rows = groups_of(groups, *steps, now, then, has_later, seen)
        # A cell is a patience and a rank: how many of the three rates a job's value reaches.
        rates = np.exp(steps[:, rows] * _RATE_STEP)
        self._groups, self._rising_rates = groups[rows], np.sort(rates, axis=0).T
        self._ranks = (rates[:, None] >= rates).sum(axis=1)
        patience, rank = np.indices((len(catalog.model_delays), 4))[:, :, None]
        takes_first, takes_later = (
            (patience >= delay[rows, None]) & (rank >= least[:, None])
            for delay, least in zip((now, then), self._ranks[1:], strict=True)
        )
        takes_later &= has_later[rows, None]
        outcomes = np.select([takes_later, takes_first], [BOUGHT_LATER, BOUGHT], REFUSED)
        # By patience, kind and rank: whether a job in that cell would have done what it did.
        self._agrees = (outcomes == seen[rows, None]) | ~had_start[rows, None]

    def wishes(self, buyers: Buyers, luck: Floats) -> Wishes:
        """Each field has a row for today's price, and one for the prices that were posted."""
        rates = np.pad(self._rising_rates, [(0, 0), (1, 0)])
        tail = np.pad(buyers.tail_of(self._groups, rates), [(0, 1), (0, 0), (0, 1)])
        cells = (np.diff(np.diff(tail, axis=0), axis=2).clip(0) + 1e-9) * self._agrees
        so_far = cells.transpose(1, 2, 0).reshape(len(rates), -1).cumsum(axis=1)
        # Each kind's chances run from its index to the next, so that one search serves them all.
        ends = so_far / (so_far[:, -1:] + 1e-18) + np.arange(len(rates))[:, None]
        cell = ends.ravel().searchsorted(self._kinds + luck) % ends.shape[1]
        rank, patience = np.divmod(cell, len(cells))
        today, first, later = self._prices * (rank >= self._ranks[:, self._kinds])
        later *= self._prices[2] < self._prices[1]
        return Wishes(
            np.stack([patience] * 2), np.stack([today, first]), np.stack([0 * later, later])
        )
