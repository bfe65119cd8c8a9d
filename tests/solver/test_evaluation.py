import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.demands import REFERENCE
from solver import Average, Horizon, Policy, best_flat_rate, check_assumption, evaluate, solve
from tests.solver.markets import (
    OBJECTIVES,
    market,
    objectives,
    rates,
    reference_market,
    small_markets,
    two_segments,
)
from tests.solver.oracles import policy_revenue, simulate


@given(small_markets(), objectives, rates, st.integers(1, 3), st.integers(0, 999))
def test_any_policy_earns_what_its_chain_says(small, objective, rate, period, seed):
    problem = small.problem
    shape = (period, *problem.tail.shape[:2])
    menus = np.random.default_rng(seed).choice([0, 2.5, 4, 7, np.inf], shape)
    policy = Policy.from_menus(problem.lengths, menus)
    evaluation = evaluate(policy, small.demand, objective, rate)
    expected = policy_revenue(small, policy, objective, rate)
    assert evaluation.revenue == approx(expected, rel=1e-5, abs=1e-7)
    assert evaluation.backlog.sum() == approx(1)
    assert evaluation.backlog.min() >= 0


@pytest.mark.parametrize("rate", [None, 1.5])
def test_utilisation_and_acceptance_match_a_simulation(rate):
    busy = two_segments()
    policy = Policy.from_menus([1, 2, 3, 5], [[6, 5, 12, 11]] * 4 + [[4, None, 15, None]] * 3)
    evaluation = evaluate(policy, busy.demand, Horizon(60), rate)
    revenues, utilisation, acceptance = simulate(busy, policy, 60, rate)
    assert evaluation.revenue == approx(revenues.mean(), rel=0.01)
    assert (evaluation.utilisation, evaluation.acceptance) == approx(
        (utilisation, acceptance), abs=0.005
    )
    lasting, long = (evaluate(policy, busy.demand, o, rate) for o in (Average(), Horizon(10**5)))
    assert lasting.backlog == approx(long.backlog, abs=1e-4)
    assert lasting.utilisation == approx(long.utilisation, abs=1e-4)


def test_a_buyer_books_a_longer_entry_that_is_cheaper():
    demand = market([(1, 10, 0)], [1], [1], 0).demand
    evaluation = evaluate(Policy.from_menus([1, 3], [[9, 6]]), demand)
    assert (evaluation.revenue, evaluation.utilisation) == approx((2, 1))
    assert evaluation.acceptance == approx(1 / 3)
    assert evaluation.backlog == approx([1 / 3] * 3)


@pytest.mark.parametrize("rate", [None, 2.0])
@pytest.mark.parametrize("objective", [*OBJECTIVES, Horizon(300)])
def test_no_rate_beats_the_best_flat_rate(objective, rate):
    demand, problem = two_segments()
    flat = best_flat_rate(problem, objective, rate)
    assert flat.revenue == approx(evaluate(flat.policy, demand, objective, rate).revenue)
    assert flat.revenue < solve(problem, objective, rate).revenue
    for per_slot in np.arange(1.5, 6, 0.25):
        menu = np.ceil(per_slot * problem.lengths)
        policy = Policy.from_menus(problem.lengths, [np.where(menu <= 24, menu, np.inf)] * 7)
        assert evaluate(policy, demand, objective, rate).revenue <= flat.revenue * (1 + 1e-8)


def test_closing_in_on_a_flat_rate_finds_the_peak_among_thousands():
    values = np.arange(1, 5_001) / 500
    problem = market([(1, value, 0) for value in values], [1], values, 0).problem
    assert best_flat_rate(problem).price_per_slot == approx(5, abs=0.003)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_flat_rate_is_no_weaker_than_the_reference(name):
    figures = REFERENCE[name]
    revenue = best_flat_rate(reference_market(name).problem).revenue
    assert 1 - 1e-9 <= revenue / figures["average_best_flat_rate"] <= 1.001


def test_the_assumption_check_names_where_it_fails():
    rows = [(1, 9, 1, 1), (2, 9, 1, 1), (2, 4, 0, 3)]
    problem = market(rows, [1, 2], [4, 9], 1).problem
    (violation,) = check_assumption(problem)
    assert (violation.backlog, violation.shorter, violation.longer) == (0, 1, 2)
    assert (violation.price, violation.next_price) == (4, 9)
    assert (violation.shorter_kept, violation.longer_kept) == approx((1, 0.25))


@given(small_markets(), objectives)
def test_truthfulness_costs_something_only_where_the_assumption_fails(small, objective):
    truthful = solve(small.problem, objective).revenue
    free = solve(small.problem, objective, monotone=False)
    assert evaluate(free.policy, small.demand, objective).revenue <= truthful + 1e-5
    if check_assumption(small.problem):
        assert truthful <= free.revenue + 1e-7
    else:
        assert truthful == approx(free.revenue)
