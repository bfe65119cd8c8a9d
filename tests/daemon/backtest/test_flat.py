import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from daemon.backtest import Jobs, best_flat_rate, best_two_rates, flat, replay
from daemon.backtest.scenario import Scenario
from daemon.backtest.willing import Willing
from daemon.files import read_job_log
from tests.support.flat_learner import FlatLearner


@pytest.mark.parametrize(("servers", "floor"), [(1, 0), (3, 0), (2, 7)])
def test_it_is_the_best_that_any_rate_earns_in_the_real_market(market, demand, servers, floor):
    prices = {"min": 2, "max": 20, "step": 1.5}
    config = market(servers=servers, floor_per_slot=floor, lengths=[1, 3, 4], prices=prices)
    jobs, catalog = Jobs.draw(demand, 300, seed=servers, rate=1.5), config.catalog()
    rates = {Fraction(price, n) for price in catalog.prices_micros for n in catalog.lengths}
    rates = {max(rate, catalog.floor_per_slot_micros) for rate in rates}
    best = max(replay(jobs, config, FlatLearner(catalog, rate)).revenue for rate in rates)
    found = best_flat_rate(jobs, config)
    assert found.sales.revenue == best > 0
    assert found.price_per_slot >= floor


@pytest.mark.parametrize("buyers", ["read", "mixed", "retry"])
def test_it_meets_the_same_buyers_as_the_real_market(market, demand, buyers):
    config, jobs = market(max_delay=2, servers=2), Jobs.draw(demand, 400, seed=0, rate=1.5)
    as_they_are = replace(jobs, buyers=buyers)
    real = replay(as_they_are, config, FlatLearner(config.catalog(), 3_000_000))
    assert flat.FlatSeller(as_they_are, config).sell(3_000_000).jobs.tolist() == real.jobs.tolist()
    assert len(set(real.jobs.tolist())) == len(real) > 0
    # A job that would wait for longer than the market quotes gains by trying again.
    once = flat.FlatSeller(jobs, config).sell(3_000_000)
    assert (once.jobs.tolist() != real.jobs.tolist()) == (buyers == "retry")


def test_a_few_trials_on_a_fine_grid_find_what_trying_every_rate_does(market, demand, monkeypatch):
    config = market(prices={"min": 0.1, "max": 40, "step": 0.1})
    jobs = Jobs.draw(demand, 500, seed=0)
    seller = flat.FlatSeller(jobs, config)
    exact = max(map(seller.revenue, Willing(jobs, config.catalog()).rates_micros))
    assert best_flat_rate(jobs, config).sales.revenue == exact
    monkeypatch.setattr(flat, "_BUDGET_OFFERS", 0)
    assert best_flat_rate(jobs, config).sales.revenue == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("servers", [1, 50])
def test_without_a_grid_it_finds_a_value_at_which_buyers_bunch(market, servers):
    config = market(prices=None, per_hour={"min": 6, "max": 600}, servers=servers)
    rng = np.random.default_rng(0)
    lengths = rng.choice(config.lengths, 3000)
    rates = np.where(rng.random(3000) < 0.5, 4.35, rng.uniform(0, 4, 3000))
    jobs = Jobs(np.arange(3000) * 3, lengths, rates * lengths, np.full(3000, 3))
    assert best_flat_rate(jobs, config).price_per_slot == pytest.approx(4.35)


@pytest.mark.parametrize("terms", [{}, {"prices": None, "per_hour": {"min": 60, "max": 60}}])
def test_jobs_that_are_all_too_long_earn_nothing(market, terms):
    jobs = Jobs(np.arange(3), np.full(3, 99), np.full(3, 500.0), np.full(3, 4))
    config = market(starts=2, **terms)
    assert best_two_rates(jobs, config, best_flat_rate(jobs, config)).sales.revenue == 0


@pytest.mark.parametrize("name", ["nasa-jobs", "genai-jobs"])
def test_it_agrees_with_independent_figures(shared, market, name):
    reference = json.loads((shared / "scenarios" / "reference.json").read_text())[name]
    config = market(slot_seconds=reference["slot_seconds"], lengths=range(1, 9), max_delay=12)
    log = read_job_log(shared / "scenarios" / f"{name}.csv")
    jobs = Scenario.from_log(log, config, None, seed=0).jobs
    assert len(jobs) == reference["jobs"]
    # The reference matches rates in steps of a quarter. On genai-jobs, 10/3 earns a little more.
    seller = flat.FlatSeller(jobs, config)
    by_quarters = max(seller.sell(quarters * 250_000).revenue for quarters in range(1, 161))
    assert by_quarters == reference["best_flat_rate_revenue"]
    assert by_quarters <= best_flat_rate(jobs, config).sales.revenue <= by_quarters * 1.0005
