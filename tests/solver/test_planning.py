import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.demands import REFERENCE
from solver import Average, Horizon, plan, solve
from solver.fluid import fluid_bound
from tests.solver.markets import (
    OBJECTIVES,
    market,
    objectives,
    rates,
    reference_market,
    small_markets,
    two_segments,
)
from tests.solver.oracles import policy_revenue, sell_pool


@pytest.mark.parametrize("rate", [None, 2.0])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_pool_of_one_is_exactly_the_single_server_policy(objective, rate):
    single = two_segments()
    problem = single.problem
    planned, policy = plan(problem, objective, rate, 1), solve(problem, objective, rate).policy
    for slot in range(16):
        for backlog, menu in enumerate(policy.menus(slot)):
            choices = planned.menu(slot, (0,) * backlog + (1,))
            assert problem.prices[list(choices)].tolist() == menu[np.isfinite(menu)].tolist()
        assert planned.menu(slot, (0,) * 7 + (1,)) == ()
    assert planned.revenue_per_slot == approx(policy_revenue(single, policy, Average(), rate))


@given(small_markets(floors=(0, 1.5)), objectives, rates, st.sampled_from([2, 3, 40]))
def test_as_a_pool_fills_menus_rise_and_no_start_gets_cheaper(small, objective, rate, servers):
    problem, rng = small.problem, np.random.default_rng(0)
    planned = pickle.loads(pickle.dumps(plan(problem, objective, rate and rate * servers, servers)))
    assert 0 <= planned.revenue_per_slot <= 1.001 * servers * problem.prices[-1]
    for slot in (0, 6):
        backlogs, earlier = np.zeros(servers, dtype=int), {}
        while (start := backlogs.min()) <= problem.max_delay:
            menu = planned.menu(slot, tuple(np.bincount(backlogs).tolist()))
            prices = np.full(len(problem.lengths), np.inf)
            prices[: len(menu)] = problem.prices[list(menu)]
            assert (prices[1:] >= prices[:-1]).all()
            assert (prices >= problem.floor_per_slot * problem.lengths).all()
            assert (prices >= earlier.get(start, 0)).all()
            earlier[start] = prices
            backlogs[backlogs.argmin()] += rng.choice(problem.lengths)
        assert planned.menu(slot, tuple(np.bincount(backlogs).tolist())) == ()


@pytest.mark.parametrize("rate", [0.05, 1.0, 30.0])
def test_the_fluid_bound_is_the_least_over_all_costs(rate):
    problem = two_segments().problem
    costs = np.linspace(0, 24, 4_801)
    margins = problem.prices - costs[:, None, None] * problem.lengths[:, None]
    least = (costs + rate * (problem.tail[0] * margins).max(axis=2, initial=0).sum(axis=1)).min()
    assert 0.999 * least <= fluid_bound(problem, rate) <= least + 1e-12


@pytest.mark.parametrize("servers", [2, 8, 64])
def test_a_pool_beats_both_baselines_and_earns_its_forecast(servers):
    busy, rate = two_segments(), 2.0 * servers
    problem, planned = busy.problem, plan(busy.problem, Average(), rate, servers)

    def earned(menu_of):
        return sell_pool(busy, menu_of, servers, rate, slots=max(5_000 // servers, 200))

    revenue = earned(planned.menu)
    assert revenue == approx(planned.revenue_per_slot, rel=0.05)
    assert revenue >= 0.995 * earned(plan(problem, Average(), 2.0).menu)
    for per_slot in (3, 4, 4.5, 5, 6):
        flat = [int(np.ceil(per_slot * length)) - 1 for length in problem.lengths]
        assert revenue >= earned(lambda *_, flat=flat: [at for at in flat if at < 24])


@pytest.mark.parametrize("name", REFERENCE)
def test_64_servers_come_near_the_fluid_bound(name):
    known = reference_market(name)
    revenue = sell_pool(known, plan(known.problem, Average(), 64.0, 64).menu, 64, 64.0, slots=600)
    assert 0.92 <= revenue / 64 / fluid_bound(known.problem, 1.0) <= 1.01


def test_a_pools_horizon_sells_cheaply_at_its_end_and_then_starts_again():
    planned, backlogs = plan(two_segments().problem, Horizon(50), 24.0, 8), (2, 3, 3)
    assert planned.menu(49, backlogs)[2] < planned.menu(0, backlogs)[2]
    assert planned.menu(99, backlogs) == planned.menu(49, backlogs)
    assert planned.menu(50, backlogs) == planned.menu(0, backlogs)


@pytest.mark.parametrize("servers", [2, 10_000])
@pytest.mark.parametrize("load", [1e-4, 500.0])
def test_a_pool_sells_all_that_it_can_to_buyers_who_are_all_alike(load, servers):
    planned = plan(
        market([(2, 6, 3)], [2], [1, 6, 9], 3).problem, Average(), load * servers, servers
    )
    assert planned.menu(0, (servers,)) == (1,)
    assert planned.revenue_per_slot == approx(6 * servers * min(load, 0.5), rel=0.02)


@pytest.mark.parametrize(("length", "max_delay", "servers"), [(2_000, 5, 2), (1, 0, 64)])
def test_a_swamped_pool_is_not_forecast_to_sell_more_than_it_has(length, max_delay, servers):
    problem = market([(length, 6, 9)], [length], [6], max_delay).problem
    forecast = plan(problem, Average(), 20.0 * servers, servers).revenue_per_slot
    assert forecast == approx(6 * servers / length, rel=0.02)


@pytest.mark.parametrize(
    ("rows", "servers", "load"),
    [
        ([(1, 5, 12, 1)], 2, 500),
        ([(3, 9, 12, 20), (3, 3, 12, 20), (8, 17, 3, 1)], 64, 10),
        ([(2, 8, 9, 84), (2, 10, 5, 16)], 8, 2.5),
    ],
)
def test_bunched_values_neither_shut_a_busy_pool_nor_trap_it_in_a_queue(rows, servers, load):
    bunched, rate = market(rows, [1, 2, 3, 8], range(1, 41), 12), load * servers
    planned = plan(bunched.problem, Average(), rate, servers)
    revenue = sell_pool(bunched, planned.menu, servers, rate, slots=int(30_000 / rate))
    assert revenue >= 0.9 * servers * fluid_bound(bunched.problem, load)
