import pickle

import numpy as np
import pytest

from learner import Catalog
from learner.observations.load import Load
from learner.pricing.ladder import Ladder, ladder_rates, problem_of
from solver import Average, Demand
from solver.pool import _Pricing
from tests.learner.selling import Shop, catalog, plain_demand


def forecasts(arrivals, load=None):
    """The forecast after each slot."""
    load = load or Load(servers=1)
    load.advance(load.slot or 0, listening=False)
    rates = []
    for count in arrivals:
        load.arrivals = int(count)
        load.advance(load.slot + 1, listening=True)
        rates.append(load.rate)
    return np.array(rates)


@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_steady_poisson_traffic_gives_a_steady_forecast(rate):
    rates = forecasts(np.random.default_rng(0).poisson(rate, 6_000))[3_000:]
    assert rates.mean() == pytest.approx(rate, rel=0.15)
    assert rates.std() < 0.3 * rate


def test_the_forecast_follows_days_and_nights():
    true_rates = np.tile(np.repeat([0.2, 4], 100), 10)
    rates = forecasts(np.random.default_rng(0).poisson(true_rates))
    assert np.median(rates[true_rates == 4]) > 2.8
    assert np.median(rates[true_rates < 4]) < 0.9


def test_one_huge_batch_is_soon_forgotten():
    steady = np.random.default_rng(0).poisson(0.5, 300)
    assert forecasts([*steady, 2_000, 0, 0, 0])[-1] < 2


def test_one_job_a_slot_is_told_from_poisson_traffic():
    load, regular = Load(servers=1), 0
    for count in np.random.default_rng(0).poisson(1, 2_000):
        forecasts([count], load)
        regular += load.is_one_a_slot
    assert regular <= 3
    forecasts([1] * 12, load)
    assert load.is_one_a_slot


def test_idle_slots_count_alike_in_one_step_or_many():
    stepped, jumped = Load(servers=1), Load(servers=1)
    forecasts([3, 0, 5] + [0] * 30, stepped)
    forecasts([3, 0, 5], jumped)
    jumped.advance(33, listening=True)
    assert jumped.rate == pytest.approx(stepped.rate)


@pytest.mark.parametrize("slot", [10**9, -5])
def test_an_outage_is_not_a_quiet_spell(slot):
    load = Load(servers=1)
    before = forecasts([3, 2, 5, 4], load)[-1]
    load.advance(slot, listening=False)
    assert load.rate == before


def test_prices_rise_in_a_burst_and_fall_in_the_night():
    shop, idle_prices = Shop(catalog(), "off", demand=plain_demand()), []
    for jobs, rate in ((20, 0.05), (500, 10), (20, 0.02)):
        shop.sell(plain_demand(), jobs, rate)
        idle_prices.append(sum(shop.learner.policy()[0].prices_micros))
        assert shop.learner.progress().arrival_rate == pytest.approx(rate, rel=0.3, abs=0.2)
    night, burst, next_night = idle_prices
    assert burst > 1.3 * max(night, next_night)


def test_a_rate_is_solved_for_when_met_unless_the_policy_came_from_another_process(
    monkeypatch,
):
    catalog = Catalog((1, 2), (10**6, 2 * 10**6), 3, 0, 4, Average())
    problem = problem_of(Demand([1, 2], [1, 2], [3, 3]), catalog)
    solved, settle = [], _Pricing.__init__
    monkeypatch.setattr(_Pricing, "__init__", lambda *given: solved.append(1) or settle(*given))
    policy = Ladder(problem, catalog)
    revenue = policy.revenue_per_slot(0.3)
    assert 0 < len(solved) <= 2
    sent, rates = pickle.loads(pickle.dumps(policy)), ladder_rates(catalog)
    assert len(solved) == len(rates) + 1
    revenues = [sent.revenue_per_slot(rate) for rate in (0, 0.3, rates[-1], 1e9, None)]
    assert revenues[:2] == [0, revenue]
    assert revenue < revenues[2] == revenues[3]
    assert len(solved) == len(rates) + 1
