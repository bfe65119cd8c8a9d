"""The baselines where gaps are sold: several sizes, two starts, or release."""

import json
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from daemon.backtest import Jobs, best_flat_rate, best_two_rates, flat, replay
from daemon.backtest.flat_seller import FlatSeller, LaterRate
from daemon.backtest.scenario import Scenario
from daemon.backtest.willing import Willing
from daemon.files import read_job_log
from tests.support.flat_learner import FlatLearner

RANGES = {"lengths": {"min": 2, "max": 30}, "sizes": {"max": 5}, "servers": 7, "starts": 2}
NO_GRID = {"prices": None, "per_hour": {"min": 30, "max": 900}}


def random_jobs(rng, count, rate, largest, buyers="order"):
    """Three in ten are urgent. Some are too long or too large, and most end early."""
    slots = (rng.exponential(1 / rate, count) + 40 * (rng.random(count) < 0.01)).cumsum()
    lengths, sizes = rng.integers(1, 10, count), rng.geometric(2 / (largest + 1), count)
    is_urgent = rng.random(count) < 0.3
    values = lengths * sizes * rng.uniform(0, 5, count) * np.where(is_urgent, 2.5, 1)
    delays = np.where(is_urgent, rng.integers(2, size=count), rng.integers(10, size=count))
    runs = rng.integers(1, lengths + 1)
    return Jobs(slots.astype(np.int64) + 7, lengths, values, delays, buyers, sizes, runs)


def bookings(sales):
    columns = sales.jobs, sales.start_slots, sales.lengths, sales.prices_micros, sales.held_lengths
    return list(zip(*(column.tolist() for column in columns), sales.all_servers(), strict=True))


@pytest.mark.parametrize("buyers", ["order", "read", "mixed", "retry"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("has_ranges", [False, True])
def test_a_baseline_makes_the_very_bookings_that_the_real_market_does(
    market, buyers, seed, has_ranges
):
    rng = np.random.default_rng(seed)
    sizes = [[1], [1, 2], [2, 3], [1, 2, 5]][seed % 4]
    servers = sizes[-1] + int(rng.integers(6))
    keys = {"servers": servers, "sizes": sizes, "starts": 2, "release": seed % 3 == 0}
    if has_ranges:
        keys |= NO_GRID | {"lengths": {"min": 2, "max": 8}}
        keys["sizes"] = {"min": sizes[0], "max": sizes[-1]}
    config = market(**keys)
    jobs = random_jobs(rng, 200, rng.uniform(0.3, 2), sizes[-1], buyers)
    rate = 500_000 * int(rng.integers(3, 14)) + 1_234 * has_ranges  # Not whole cents.
    later = LaterRate(rate // 2, int(rng.integers(1, 7))) if seed % 5 else None
    real = replay(jobs, config, FlatLearner(config.catalog(), rate, later))
    seller = FlatSeller(jobs, config)
    assert bookings(seller.sell(rate, later)) == bookings(real)
    assert seller.revenue(rate, later) == real.revenue > 0
    held = [
        (server, start + slot)
        for _, start, _, _, length, servers in bookings(real)
        for server, slot in product(servers, range(length))
    ]
    assert len(set(held)) == len(held) == real.slots_sold_before([10**9])[0]


def test_in_a_range_a_job_pays_for_just_what_it_asks_to_the_cent(market):
    lengths, sizes = np.array([1, 17, 29, 31]), np.array([1, 3, 5, 1])
    jobs = Jobs(np.arange(4) * 40, lengths, np.full(4, 1e3), np.zeros(4, np.int64), sizes=sizes)
    sales = FlatSeller(jobs, market(**RANGES, **NO_GRID)).sell(1_001_000)
    assert (sales.lengths.tolist(), sales.sizes.tolist()) == ([2, 17, 29], [1, 3, 5])
    assert sales.prices_micros.tolist() == [2_010_000, 51_060_000, 145_150_000]


@pytest.mark.parametrize("prices", [{}, NO_GRID])
def test_in_a_range_the_willing_are_those_who_buy_when_servers_are_to_spare(market, prices):
    config = market(**RANGES | {"servers": 500}, **prices)
    jobs = random_jobs(np.random.default_rng(0), 300, 1, 5)
    willing, seller = Willing(jobs, config.catalog()), FlatSeller(jobs, config)
    revenues = [seller.revenue(rate) for rate in willing.rates_micros[::9]]
    assert willing.totals()[0, ::9] == pytest.approx(revenues, abs=0.04 * max(revenues))


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_trying_everything_does(market, seed, monkeypatch):
    prices = {"min": 2, "max": 24, "step": 2}
    config = market(servers=6, sizes=[1, 2, 4], starts=2, max_delay=3, prices=prices)
    jobs = random_jobs(np.random.default_rng(seed), 300, 0.5 + seed / 2, 4)
    seller = FlatSeller(jobs, config)
    rates = Willing(jobs, config.catalog()).rates_micros
    one = best_flat_rate(jobs, config)
    assert one.sales.revenue == max(map(seller.revenue, rates))
    pairs = product(combinations(rates, 2), (1, 2, 3))
    best = max(seller.revenue(high, LaterRate(low, delay)) for (low, high), delay in pairs)
    two = best_two_rates(jobs, config, one)
    assert two.sales.revenue == pytest.approx(max(best, one.sales.revenue), rel=0.01)
    assert two.later_price_per_slot <= two.price_per_slot
    # With no more trials than a long log gets.
    monkeypatch.setattr(flat, "_GAP_BUDGET_OFFERS", 0)
    assert best_flat_rate(jobs, config).sales.revenue == pytest.approx(one.sales.revenue, rel=0.01)


@pytest.mark.parametrize("nothing", ["values", "max_delays"])
def test_two_rates_are_one_where_a_later_start_cannot_sell(market, nothing):
    config = market(servers=4, sizes=[1, 2], starts=2)
    jobs = random_jobs(np.random.default_rng(0), 50, 1, 2)
    jobs = replace(jobs, **{nothing: getattr(jobs, nothing) * 0})
    one = best_flat_rate(jobs, config)
    two = best_two_rates(jobs, config, one)
    assert (two.sales, two.later_price_per_slot, two.later_delay) == (
        one.sales,
        one.price_per_slot,
        0,
    )


@pytest.mark.parametrize("name", ["nasa-jobs", "kth-sized"])
def test_they_reach_independent_figures(shared, market, name):
    reference = json.loads((shared / "scenarios" / "starts.json").read_text())[name]
    terms = {key: reference[key] for key in ("slot_seconds", "servers")}
    sizes = [1, 2, 4, 8, 16] if "sized" in name else None
    config = market(**terms, lengths=range(1, 9), max_delay=12, sizes=sizes, starts=2)
    log = read_job_log(shared / "scenarios" / f"{name}.csv")
    jobs = Scenario.from_log(log, config, None, seed=0).jobs
    one = best_flat_rate(jobs, config)
    assert one.sales.revenue == pytest.approx(reference["best_flat_rate_revenue"], rel=0.001)
    # The reference tries rates in steps of a half, and four delays.
    two = best_two_rates(jobs, config, one)
    assert 1 <= two.sales.revenue / reference["best_two_rates_revenue"] < 1.03
