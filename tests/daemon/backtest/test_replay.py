from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from daemon.backtest import Jobs, backtest, known_demand_sales, replay
from daemon.backtest.summary import cautions
from daemon.market import Outage
from learner import make_learner
from solver import Problem, solve


def known_learner(config, demand):
    return make_learner(config.catalog(), "off", demand=demand)


@pytest.mark.parametrize("servers", [1, 3])
def test_every_seller_books_only_what_buyers_want_and_no_slot_twice(market, demand, servers):
    config = market(servers=servers, floor_per_slot=2, learning={"mode": "grid", "samples": 1})
    jobs = Jobs.draw(demand, 800, seed=1, rate=servers)
    result = backtest(jobs, config)
    for sales in (result.sales, result.flat.sales, result.known):
        waits = sales.start_slots - jobs.slots[sales.jobs] - 1
        assert len(sales) > 50
        assert set(sales.servers) == set(range(servers))
        assert (sales.lengths >= jobs.lengths[sales.jobs]).all()
        assert (sales.prices_micros <= jobs.values[sales.jobs] * 1e6).all()
        assert (sales.prices_micros >= 2e6 * sales.lengths).all()
        assert ((waits >= 0) & (waits <= np.minimum(jobs.max_delays[sales.jobs], 6))).all()
        booked = zip(sales.servers, sales.start_slots, sales.lengths, strict=True)
        taken = {(server, start + i) for server, start, length in booked for i in range(length)}
        assert len(taken) == sales.lengths.sum()
        assert 0 < result.utilisation(sales) <= 1


def test_knowing_the_demand_earns_what_the_solver_expects(market, demand):
    config, count = market(), 20_000
    expected = solve(Problem.from_demand(demand, config.lengths, range(1, 41), 6)).revenue
    sales = known_demand_sales(Jobs.draw(demand, count, seed=0), config, demand)
    assert sales.revenue / count == pytest.approx(expected, rel=0.03)


def test_the_learner_sees_answers_and_never_values(market, demand):
    config, jobs = market(), Jobs.draw(demand, 150, seed=2)
    sales = replay(jobs, config, config.make_learner(seed=2))
    assert 0 < sales.explore_jobs < 150
    # The same answers from other buyers: those who bought are rich, and the rest have nothing.
    values = np.zeros(len(jobs))
    values[sales.jobs] = 1_000
    again = replay(replace(jobs, values=values), config, config.make_learner(seed=2))
    assert again.prices_micros.tolist() == sales.prices_micros.tolist()


def test_an_idle_gap_takes_few_steps(market, demand):
    jobs = replace(Jobs.draw(demand, 3, seed=0), slots=np.array([5, 10**9, 10**12]))
    learner = Mock(wraps=known_learner(market(), demand))
    replay(jobs, market(), learner)
    assert learner.begin_slot.call_count < 150


def test_a_paused_market_is_tested_as_if_it_were_open(market, demand):
    config = market(paused=True)
    assert len(replay(Jobs.draw(demand, 20, seed=0), config, known_learner(config, demand)))


def test_poisson_arrivals_come_at_their_rate(demand):
    counts = np.bincount(Jobs.draw(demand, 20_000, seed=0, rate=4).slots)
    assert (counts.mean(), counts.var()) == pytest.approx((4, 4), rel=0.07)


def test_a_value_that_binary_cannot_hold_still_meets_its_price(demand):
    jobs = replace(Jobs.draw(demand, 3, seed=0), values=np.array([4.35, 0.9999996, 1e300]))
    assert jobs.values_micros().tolist() == [4_350_000, 999_999, 10**15]


def test_outages_are_ignored_and_the_summary_says_so(market, demand, monkeypatch):
    config, jobs = market(learning={"mode": "grid"}), Jobs.draw(demand, 30, seed=0)
    usual = backtest(jobs, config)
    assert "outages" not in " ".join(cautions(usual))
    rules = replace(config.rules(), outages=(Outage(servers=(0,)),))
    monkeypatch.setattr(type(config), "rules", lambda _: rules)
    result = backtest(jobs, config)
    assert result.known.revenue == usual.known.revenue > 0
    assert "outages were ignored" in " ".join(cautions(result))


def test_a_demand_in_brief_has_few_rows_and_pays_what_all_the_jobs_do():
    rng, count = np.random.default_rng(0), 20_000
    lengths, sizes = rng.lognormal(3, 2, count).astype(int) + 1, rng.integers(1, 9, count)
    values = lengths * sizes * rng.lognormal(0, 0.7, count)
    jobs = Jobs(np.arange(count), lengths, values, rng.integers(0, 9, count), sizes=sizes)

    def revenues(demand):
        work = demand.lengths * demand.sizes
        return [demand.weights @ (work * (demand.values >= rate * work)) for rate in (0.5, 1, 2)]

    brief = jobs.demand_in_brief(2_000)
    assert len(brief.lengths) <= 2_000
    assert revenues(brief) == pytest.approx(revenues(jobs.demand()), rel=0.02)
