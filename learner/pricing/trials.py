"""Makes the tariff of one period from a policy, with trial prices a little above or below it.

A job's price moves by at most about a quarter, and by no more than a fixed amount. Small jobs are
many and bring little revenue, so they give the evidence, while a large job's price hardly moves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from learner.catalog import Catalog
from learner.draws import BLOCK_PERIODS, coin, slot_draws
from learner.pricing.policy import RatePolicy
from learner.pricing.rates import ONE_START
from learner.tariff import PriceList, Tariff
from solver.arrays import Floats

_MOST_MOVE = 0.25  # In the log.
# The mean square of the move, by revenue, is this over the square root of the answers. What is
# lost to trials and to a rough fit then shrink alike.
_BUDGET = 0.12
_LATER_DISCOUNT = 0.02  # Any discount shows who can wait.
_GRID_SPLIT = (1.3, 0.95)  # Factors for the two starts in a trial on a grid, which is coarser.
# On a grid, a trial aims to move by so many steps, in at least this share of the blocks of periods.
_GRID_MOVE, _GRID_SHARE = 2, 0.2
_LATER_STARTS_TRIED = 3  # The nearest ones. Few jobs can wait longer, and they leave longer gaps.
# A later booking keeps a server from long jobs. So a later start is tried in every period while
# no work waits, and in only the first share of them once the second share of the work does.
_LEAST_LATER_SHARE, _BUSY_WAITING = 0.05, 0.1


class Trial(NamedTuple):
    """What is tried in one period."""

    is_high: bool
    later: int  # An index into the model delays, or ONE_START.
    amount: float  # The most that a price moves.
    widening: int  # A factor on how far the low price goes.


def trial_of(
    catalog: Catalog, policy: RatePolicy, seed: int, period: int, amount: float, widening: int
) -> Trial:
    chance = slot_draws(seed, period)[1]
    share, starts = _LEAST_LATER_SHARE, catalog.later_starts[:_LATER_STARTS_TRIED]
    if policy.later == ONE_START:
        share = max(share, 1 - policy.waiting / _BUSY_WAITING)
    if catalog.prices_micros and widening == 1:
        # A grid would round a small move away, so fewer blocks have one, and it is larger.
        wanted = _GRID_MOVE * max(catalog.grid_step, 1)
        blocks = min(max((amount / wanted) ** 2, _GRID_SHARE), 1)
        if slot_draws(~seed, period // BLOCK_PERIODS)[0] > blocks:
            return Trial(False, policy.later, 0, 1)
        amount, share = amount / blocks**0.5, share * _GRID_SHARE / blocks
        if starts and chance < share:
            amount = max(amount, catalog.grid_step)
    later = starts[int(chance / share * len(starts))] if starts and chance < share else policy.later
    return Trial(coin(seed, period), later, amount, widening)


def trial_amount(prices_micros: Floats, revenues: Floats, answers: float) -> float:
    """The most that a price may move, where those prices bring those revenues."""
    amounts = np.geomspace(prices_micros.min() / 100, prices_micros.max(), 60)
    moves = np.minimum(amounts[:, None] / prices_micros, _MOST_MOVE)
    spent = moves**2 @ revenues / revenues.sum()
    return float(np.interp(min(_BUDGET / np.sqrt(answers), 0.99 * spent[-1]), spent, amounts))


def tariff_of(
    catalog: Catalog, policy: RatePolicy, backlog: int, trial: Trial | None = None
) -> Tariff:
    """`backlog` is an index into the model delays."""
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
    later = trial.later if trial else policy.later
    delays = (0, int(catalog.model_delays[later])) if later else (0,)

    def tariff(tables: Floats) -> Tariff:
        tables = catalog.nearest_prices(tables.clip(least, most))
        tables = np.maximum.accumulate(np.maximum.accumulate(tables, axis=1), axis=2)
        whole = (np.minimum(tables, tables[0]) * (sizes // servers) + 0.01).astype(np.int64)
        rows = (tuple(map(tuple, table)) for table in whole.tolist())
        return Tariff(catalog, tuple(map(PriceList, delays, rows)))

    if trial is None:
        return tariff(prices)
    up, down = (
        widening * np.minimum(trial.amount * widening / prices.clip(1), _MOST_MOVE)
        for widening in (1, trial.widening)
    )
    if trial.amount:  # At the foot of a grid, even the largest move would be rounded away.
        up[prices < catalog.grid_step / _MOST_MOVE / 2] = 2 * _MOST_MOVE
    if policy.later == ONE_START and later and catalog.prices_micros:
        prices *= np.reshape(_GRID_SPLIT, (2, 1, 1))
    elif policy.later == ONE_START:
        # A large job gets no discount, since it would cost much and tell no more.
        prices[1] *= 1 - _LATER_DISCOUNT * (up[1] >= _MOST_MOVE / 2)
    low, high = tariff(prices * np.exp(-down)), tariff(prices * np.exp(up))
    return replace(high, other=low) if trial.is_high else replace(low, other=high)
