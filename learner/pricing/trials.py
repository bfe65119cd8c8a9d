"""Makes the tariff of one period from a policy, with trial prices a little above or below it.

A job's price moves by at most about a quarter, and by no more than a fixed amount. Small jobs are
many and bring little revenue, so they give the evidence, while a large job's price hardly moves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from learner.catalog import Catalog
from learner.draws import slot_draws
from learner.pricing.policy import RatePolicy
from learner.pricing.rates import ONE_START
from learner.tariff import PriceList, Tariff
from solver.arrays import Floats

_MOST_MOVE = 0.25  # In the log.
# The mean square of the move, by revenue, is this over the square root of the answers. What is lost
# to trials and what is lost to a rough fit then shrink alike.
_BUDGET = 0.15
_BLOCK_PERIODS = 8  # Half of each block of so many are high, so slow swings of traffic cancel.
_LATER_DISCOUNT = 0.05  # Enough to show who can wait.
_LATER_STARTS_TRIED = 3  # The nearest ones. Few jobs can wait longer, and they leave longer gaps.
# A later start is tried in at least this share of the periods, and in all if servers are spare.
_LEAST_LATER_SHARE = 0.15


class Draw(NamedTuple):
    """What is random about one period."""

    is_high: bool
    later: int  # An index into the model delays, or ONE_START.


def draw_of(catalog: Catalog, policy: RatePolicy, seed: int, period: int) -> Draw:
    first = period - period % _BLOCK_PERIODS
    own, chance = slot_draws(seed, period)
    rank = sum(slot_draws(seed, each)[0] < own for each in range(first, first + _BLOCK_PERIODS))
    share, starts = _LEAST_LATER_SHARE, catalog.later_starts[:_LATER_STARTS_TRIED]
    if policy.later == ONE_START:
        share = max(share, 1 - policy.scarcity / _LEAST_LATER_SHARE)
    is_tried = starts and chance < share
    return Draw(
        rank % 2 == 1, starts[int(chance / share * len(starts))] if is_tried else policy.later
    )


def trial_amount(prices_micros: Floats, revenues: Floats, answers: float) -> float:
    """The most that a price may move, where those prices bring those revenues."""
    amounts = np.geomspace(prices_micros.min() / 100, prices_micros.max(), 60)
    moves = np.minimum(amounts[:, None] / prices_micros, _MOST_MOVE)
    spent = moves**2 @ revenues / revenues.sum()
    return float(np.interp(min(_BUDGET / np.sqrt(answers + 1), 0.99 * spent[-1]), spent, amounts))


def tariff_of(
    catalog: Catalog,
    policy: RatePolicy,
    backlog: int,
    draw: Draw | None = None,
    amount: float = 0,
    widening: float = 1,
) -> Tariff:
    """`backlog` is an index into the model delays. `widening` multiplies the trial's moves."""
    rates, bounds = policy.rates[:, backlog], catalog.price_bounds
    lengths = np.array(catalog.lengths[: bounds.shape[1]])
    lengths = lengths[catalog.length_groups(lengths) < policy.groups_on_sale[backlog]]
    each = [np.interp(np.log(lengths), np.log(catalog.model_lengths), row) for row in rates]
    sizes = np.array(catalog.sizes)[:, None]
    # On a grid every server of a job has one price, so its size cannot shrink the move.
    servers = np.ones_like(sizes) if catalog.prices_micros else sizes
    prices = (np.array(each) * lengths)[:, None] * servers
    least, most = bounds[:, None, : len(lengths)] * servers
    if not (catalog.prices_micros or catalog.any_length or catalog.any_size):
        step = catalog.step_micros  # Prices are rounded up, which must not pass the ceiling.
        most = np.maximum((most + 0.01) // step * step, least)
    later = draw.later if draw else policy.later
    delays = (0, int(catalog.model_delays[later])) if later else (0,)

    def tariff(tables: Floats) -> Tariff:
        tables = catalog.nearest_prices(tables.clip(least, most))
        tables = np.maximum.accumulate(np.maximum.accumulate(tables, axis=1), axis=2)
        whole = (np.minimum(tables, tables[0]) * (sizes // servers) + 0.01).astype(np.int64)
        rows = (tuple(map(tuple, table)) for table in whole.tolist())
        return Tariff(catalog, tuple(map(PriceList, delays, rows)))

    if draw is None:
        return tariff(prices)
    moves = widening * np.minimum(amount * widening / prices.clip(1), _MOST_MOVE)
    if policy.later == ONE_START:
        # A large job gets no discount, since it would cost much and tell no more.
        prices[1] *= np.where(moves[1] < _MOST_MOVE / 2, 1, 1 - _LATER_DISCOUNT)
    moves *= 1 if draw.is_high else -1
    return replace(tariff(prices * np.exp(moves)), other=tariff(prices / np.exp(moves)))
