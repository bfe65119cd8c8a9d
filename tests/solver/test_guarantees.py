import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from solver import (
    Demand,
    Discounted,
    Horizon,
    Policy,
    Problem,
    certify,
    estimation_loss,
    evaluate,
    grid_loss,
    revenue_interval,
    samples_needed,
    sampling_error,
    solve,
)
from tests.solver.markets import OBJECTIVES, market, objectives, small_markets, two_segments
from tests.solver.oracles import simulate


def on_the_axes_of(problem, demand):
    return Problem.from_demand(demand, problem.lengths, problem.prices, problem.max_delay)


def sampled(truth, samples, seed):
    demand = truth.demand
    counts = np.random.default_rng(seed).multinomial(samples, demand.weights)
    seen = Demand(demand.lengths, demand.values, demand.max_delays, counts)
    return on_the_axes_of(truth.problem, seen)


@pytest.mark.parametrize("rate", [None, 2.0])
@pytest.mark.parametrize("optimal", [True, False])
@pytest.mark.parametrize(("objective", "discount"), [(Horizon(80), 1), (Discounted(0.9), 0.9)])
def test_runs_stay_within_the_interval_which_is_not_idly_wide(objective, discount, optimal, rate):
    busy = two_segments()
    policy = solve(busy.problem, objective, rate).policy
    if not optimal:
        policy = Policy.from_menus(busy.problem.lengths, [[3, 2, 14, 13]] * 7)
    low, high = revenue_interval(policy, busy.demand, objective, rate, delta=0.1)
    revenues, *_ = simulate(busy, policy, 80, rate, discount, runs=500)
    assert ((revenues < low) | (revenues > high)).mean() <= 0.1
    assert high - revenues.mean() < 12 * revenues.std()


def test_the_interval_of_a_coin_is_hoeffdings():
    coin = market([(1, 0, 0), (1, 8, 0)], [1], [8], 0)
    radius = 8 * math.sqrt(100 * math.log(2 / 0.05) / 2)
    interval = revenue_interval(solve(coin.problem).policy, coin.demand, Horizon(100))
    assert interval == approx((400 - radius, 400 + radius))


def test_the_interval_allows_for_a_step_above_the_highest_price():
    # A rare job blocks the server for good at a price of 1, and half of the runs meet one.
    risky = market([(1, 1, 0, 1_000), (900, 1, 0, 1)], [1, 900], [1], 0)
    policy = Policy.from_menus([1, 900], [[1, 1]])
    low, high = revenue_interval(policy, risky.demand, Horizon(700))
    revenues, *_ = simulate(risky, policy, 700, runs=200)
    by_price_alone = math.sqrt(2 * math.log(2 / 0.05) * 700)
    assert (np.abs(revenues - revenues.mean()) > by_price_alone).mean() > 0.5
    assert ((revenues < low) | (revenues > high)).mean() <= 0.05


@given(small_markets(), objectives, st.sampled_from([0.7, 2.0, 5.0]))
def test_a_grid_loses_no_more_than_its_bound(small, objective, step):
    demand, problem = small
    exact, coarse = (
        solve(Problem.from_demand(demand, problem.lengths, prices, problem.max_delay), objective)
        for prices in (np.unique(demand.values), np.arange(step, 13, step))
    )
    assert -1e-7 <= exact.revenue - coarse.revenue <= grid_loss(step, objective) + 1e-7


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_grid_bound_is_reached(objective):
    problem = market([(1, 3.999999, 0)], [1], [2, 4], 0).problem
    assert solve(problem, objective).revenue == approx(grid_loss(2, objective))


@given(small_markets(), objectives, st.sampled_from([20, 2_000]))
def test_a_wrong_estimate_loses_no_more_than_its_bound(small, objective, samples):
    estimate = sampled(small, samples, seed=0)
    error = np.abs(estimate.tail - small.problem.tail).max()
    bound = estimation_loss(estimate, error, objective) + 1e-5
    solution, best = solve(estimate, objective), solve(small.problem, objective).revenue
    assert abs(best - solution.revenue) <= bound
    assert best - evaluate(solution.policy, small.demand, objective).revenue <= bound


def test_samples_pin_the_tail_as_closely_as_stated():
    truth = two_segments()
    errors = [np.abs(sampled(truth, 500, s).tail - truth.problem.tail).max() for s in range(200)]
    assert np.quantile(errors, 0.95) <= sampling_error(truth.problem, 500) <= 3 * max(errors)


def test_the_samples_needed_are_just_enough_and_grow_with_the_square_of_the_horizon():
    truth, objective = two_segments(), Horizon(10)
    problem = truth.problem
    needed = samples_needed(problem, 2.0, objective)
    enough, too_few = (
        estimation_loss(problem, sampling_error(problem, samples), objective)
        for samples in (needed, needed - 1)
    )
    assert enough <= 2.0 < too_few
    assert samples_needed(problem, 2.0, Horizon(100)) == approx(100 * needed)
    policy = solve(sampled(truth, needed, seed=0), objective).policy
    assert (
        evaluate(policy, truth.demand, objective).revenue >= solve(problem, objective).revenue - 2
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("samples", [300, 100_000])
def test_a_certificate_brackets_the_truth_more_tightly_than_the_lemma(objective, samples):
    truth = two_segments()
    best = solve(truth.problem, objective).revenue
    for seed in range(10):
        estimate = sampled(truth, samples, seed)
        policy = solve(estimate, objective).policy
        at_least, best_at_most = certify(estimate, policy, samples, objective)
        assert at_least <= evaluate(policy, truth.demand, objective).revenue
        assert best <= best_at_most
        by_lemma = estimation_loss(estimate, sampling_error(estimate, samples), objective)
        assert best_at_most - at_least < by_lemma / 2


def test_the_certificate_of_a_coin_fails_no_more_often_than_stated():
    coin, failures = market([(1, 0, 0), (1, 8, 0)], [1], [8], 0), 0
    for seed in range(200):
        estimate = sampled(coin, 400, seed)
        at_least, best_at_most = certify(estimate, solve(estimate).policy, 400, delta=0.2)
        failures += not at_least <= 4 <= best_at_most
        assert best_at_most - at_least < 1.5
    assert failures <= 40


def test_a_certificate_is_refused_for_another_problems_policy():
    with pytest.raises(ValueError, match="solved for this problem"):
        certify(two_segments().problem, Policy.from_menus([1], [[2]]), 100)
