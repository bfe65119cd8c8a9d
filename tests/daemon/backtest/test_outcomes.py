from dataclasses import replace

import numpy as np
import pytest

from daemon.backtest import Backtest, FlatRate, Jobs, replay, tables
from daemon.backtest.outcomes import Obstacles, obstacles
from tests.support.flat_learner import FlatLearner


def sell(config, rows, buyers="order", later=None):
    """Rows of slot, length, value, longest delay, size and run length, at 2 a slot."""
    slots, lengths, values, delays, sizes, runs = np.array(rows).T
    jobs = Jobs(slots, lengths, values.astype(float), delays, buyers, sizes, runs)
    learner = FlatLearner(config.catalog(), 2e6, later)
    sales = replay(jobs, config, learner)
    return Backtest(jobs, config, learner, sales, FlatRate(2, sales), sales)


@pytest.mark.parametrize("buyers", ["order", "read", "mixed", "retry"])
def test_each_job_that_did_not_buy_has_one_reason(market, buyers):
    rows = [
        (0, 4, 99, 0, 2, 4),  # Fills the pool.
        (0, 1, 99, 3, 1, 1),
        (0, 1, 1, 6, 1, 1),
        (0, 1, 1, 5, 1, 1),
        *[(0, 9, 99, 6, 1, 9)] * 3,
        *[(0, 9, 99, 6, 3, 9)] * 4,
    ]
    result = sell(market(servers=2, sizes=[1, 2]), rows, buyers)
    assert obstacles(result.jobs, result.config, result.sales) == Obstacles(
        wait=1, price=2, length=3, size=4
    )


def test_a_job_buys_later_only_if_it_passes_over_an_earlier_start(market):
    rows = [(0, 1, 99, 2, 2, 1), (0, 1, 99, 3, 2, 1), (0, 2, 99, 1, 1, 2), (9, 4, 99, 0, 1, 4)]
    result = sell(market(servers=2, sizes=[1, 2], starts=2), rows, later=(1e6, 3))
    rows = {name: figures[::2] for name, *figures in tables.revenue_by_kind(result).rows}
    assert rows["The first start on offer"] == ["16.00", "120.00"]
    assert rows["A later start, for less"] == ["2.00", "60.00"]
    assert rows["Jobs on 2 servers"] == rows["Jobs of up to 1 min"] == ["6.00", "90.00"]


def test_released_time_is_sold_again_once_the_job_has_ended(market):
    # The first runs in slots 1 and 2, and has not ended when the second orders.
    rows = [(0, 8, 99, 0, 1, 2), (2, 1, 99, 0, 1, 1), (3, 1, 99, 0, 1, 1)]
    released, final = (sell(market(release=release), rows) for release in (True, False))
    assert (released.sales.jobs.tolist(), released.sales.revenue) == ([0, 2], 16 + 2)
    assert released.utilisation(released.sales) == 3 / 4
    assert (final.sales.jobs.tolist(), final.utilisation(final.sales)) == ([0], 1)
    never_ends = replace(released.jobs, run_lengths=None)
    assert len(replay(never_ends, released.config, released.learner)) == 1
