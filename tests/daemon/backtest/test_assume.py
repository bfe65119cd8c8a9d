from pathlib import Path

import numpy as np
import pytest

from daemon.backtest import Jobs
from daemon.backtest.assume import AssumedDemand, AssumedPrice, AssumedUrgency
from solver import Demand


def test_a_job_draws_from_its_own_length_or_pro_rata_from_the_nearest():
    demand = Demand([2, 2, 5, 8], [10, 20, 99, 16], [1, 2, 9, 3], [3, 1, 0, 1])
    lengths = np.array([2] * 4_000 + [1, 5, 8, 24])
    values, delays = AssumedDemand(Path(), demand).draw(lengths, np.random.default_rng(0))
    assert set(zip(values[:-4], delays[:-4], strict=True)) == {(10, 1), (20, 2)}
    assert (values[:-4] == 10).mean() == pytest.approx(0.75, abs=0.03)
    assert values[-4] in (5, 10)
    assert values[-3:].tolist() == [10, 16, 48]


@pytest.mark.parametrize(("wait_hours", "longest"), [(None, 6), (0.5, 30), (0, 0)])
def test_a_typical_price_is_the_median_and_its_spread_holds_two_in_three(
    market, wait_hours, longest
):
    assumed = AssumedPrice(market(), price_per_hour=6, spread=3, wait_hours=wait_hours)
    values, delays = assumed.draw(np.full(20_000, 30), np.random.default_rng(0))
    assert np.median(values) == pytest.approx(3, rel=0.03)
    assert ((values > 1) & (values < 9)).mean() == pytest.approx(0.68, abs=0.02)
    assert set(delays) == set(range(longest + 1))


def test_a_value_drawn_from_a_demand_with_sizes_is_for_one_server():
    assumed = AssumedDemand(Path(), Demand([2], [40], [1], sizes=[4]))
    assert assumed.draw(np.array([2]), np.random.default_rng(0))[0].tolist() == [10]


def test_urgent_jobs_pay_more_and_never_wait_longer_than_before(market, demand):
    jobs, urgency = Jobs.draw(demand, 5_000, seed=0), AssumedUrgency(market(), 0.3, 2, 2 / 60)
    after, count = urgency.apply(jobs, np.random.default_rng(1))
    is_urgent = after.values != jobs.values
    assert count == is_urgent.sum() == pytest.approx(1_500, rel=0.06)
    assert (after.values == jobs.values * (1 + is_urgent)).all()
    assert set(after.max_delays[is_urgent]) == {0, 1, 2}
    assert (after.max_delays <= jobs.max_delays).all()
    assert (after.max_delays == jobs.max_delays)[~is_urgent].all()
