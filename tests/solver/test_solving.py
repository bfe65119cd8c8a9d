import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.demands import REFERENCE
from benchmarks.solver.problems import smooth_problem
from solver import (
    Average,
    Demand,
    Discounted,
    Horizon,
    Problem,
    best_flat_rate,
    check_assumption,
    solve,
)
from tests.solver.markets import (
    OBJECTIVES,
    market,
    objectives,
    rates,
    reference_market,
    small_markets,
    two_segments,
)
from tests.solver.oracles import bounded_menus, brute_force, cheapest_fit, policy_revenue


@settings(max_examples=150)
@given(small_markets(), objectives)
def test_it_equals_brute_force_over_all_menus_with_strategic_buyers(small, objective):
    solution, best = solve(small.problem, objective), brute_force(small, objective)
    assert solution.revenue == approx(best, rel=1e-8, abs=1e-9)
    assert solution.error_bound <= 1e-6 * max(best, 1)


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_brute_force_where_the_monotone_constraint_binds(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (length, top - cut, rng.integers(4), rng.uniform(1, 3))
        for length, top in ((1, 12), (2, 8), (3, 10))
        for cut in rng.integers(0, 3, 4)
    ]
    falling, objective = market(rows, [1, 2, 3], [6, 8, 10, 12], 3), Horizon(3 + seed)
    revenue = solve(falling.problem, objective).revenue
    assert revenue == approx(brute_force(falling, objective), rel=1e-12)
    assert revenue < solve(falling.problem, objective, monotone=False).revenue


@given(small_markets(), objectives, rates)
def test_the_policy_earns_the_stated_revenue(small, objective, rate):
    solution = solve(small.problem, objective, rate)
    earned = policy_revenue(small, solution.policy, objective, rate)
    assert solution.revenue == approx(earned, rel=1e-6, abs=1e-7)


@given(small_markets(floors=(0, 1.5), ceilings=(1.5, 2, 4)), st.sampled_from(OBJECTIVES))
def test_the_search_stays_exact_between_a_floor_and_a_ceiling(small, objective):
    best = brute_force(small, objective, bounded_menus(small.problem))
    assert solve(small.problem, objective).revenue == approx(best, abs=1e-5)
    flat_menu = tuple(best_flat_rate(small.problem, objective).policy.menus()[0])
    assert flat_menu in bounded_menus(small.problem)


@given(small_markets(floors=(0, 1.5), ceilings=(2, np.inf)), objectives, rates)
def test_menus_rise_keep_to_the_bounds_and_reward_no_misreport(small, objective, rate):
    problem = small.problem
    policy = solve(problem, objective, rate).policy
    for slot in {0, policy.slots // 2, policy.slots - 1}:
        for menu in policy.menus(slot):
            assert (menu[1:] >= menu[:-1]).all()
            assert (menu >= problem.floor_per_slot * problem.lengths).all()
            assert (np.isinf(menu) | (menu <= problem.ceiling_per_slot * problem.lengths)).all()
            for price, length in zip(menu, problem.lengths, strict=True):
                assert cheapest_fit(menu, problem.lengths, length) == (price, length)


@given(small_markets(floors=(0, 1.5)), objectives)
def test_value_does_not_rise_with_backlog(small, objective):
    values = solve(small.problem, objective).values
    assert (np.diff(values) <= 1e-6 * (1 + np.abs(values).max())).all()


@pytest.mark.parametrize("name", REFERENCE)
def test_it_matches_the_reference_figures(name):
    figures = REFERENCE[name]
    problem = reference_market(name).problem
    keys = {"horizon_50": Horizon(50), "discount_0.99": Discounted(0.99), "average": Average()}
    for key, objective in keys.items():
        assert solve(problem, objective).revenue == approx(figures[key], abs=1e-6, rel=0)
    for rate, ceiling in figures["poisson_ceiling"].items():
        assert 0.985 <= solve(problem, rate=float(rate)).revenue / ceiling <= 1.002


@pytest.mark.parametrize(("size", "discount"), [((13, 8, 40), 0.99), ((5, 12, 25), 0.6)])
def test_it_agrees_with_quantecon_where_assumption_1_holds(size, discount):
    from benchmarks.solver.peer import discrete_dp

    problem = smooth_problem(*size)
    assert not check_assumption(problem)
    theirs = discrete_dp(problem, discount).solve("pi").v[: size[0]]
    for monotone in (True, False):
        assert solve(problem, Discounted(discount), monotone=monotone).values == approx(
            theirs, 1e-9
        )


@pytest.mark.parametrize("rate", [None, 2.0])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_nothing_is_offered_if_nobody_buys(objective, rate):
    solution = solve(market([(1, 0.5, 3)], [1, 2], [1, 2], 3).problem, objective, rate)
    assert solution.revenue == 0
    assert np.isinf(solution.policy.menus()).all()


@pytest.mark.parametrize("prices", [[5], [1, 5, 9]])
@pytest.mark.parametrize(
    ("objective", "slots"),
    [(Average(), 1), (Discounted(0.9), 10), (Discounted(1 - 2**-53), 2**53), (Horizon(7), 7)],
)
def test_everybody_buys_one_slot_so_no_backlog_ever_falls(objective, slots, prices):
    solution = solve(market([(1, 5, 9)], [1], prices, 4).problem, objective)
    assert solution.revenue == approx(5 * slots)


def test_a_length_that_nobody_wants_is_as_dear_as_the_next_allows():
    problem = market([(1, 3, 0), (3, 8, 0)], [1, 2, 3, 4], range(10), 0).problem
    assert solve(problem, Horizon(1)).policy.menus().tolist() == [[3, 8, 8, np.inf]]


def test_of_equally_good_prices_it_takes_the_highest():
    problem = market([(1, 2, 0), (1, 4, 0)], [1], [1, 2, 3, 4, 5], 0).problem
    assert solve(problem).policy.menus().tolist() == [[4]]


@pytest.mark.parametrize("rate", [1e-6, 0.5, 3.0, 1e6])
def test_poisson_arrivals_fill_a_single_slot_as_the_closed_form_says(rate):
    problem = market([(1, 5, 0)], [1], [5], 0).problem
    assert solve(problem, rate=rate).revenue == approx(5 * -np.expm1(-rate))


def test_poisson_arrivals_are_exact_with_many_backlogs():
    patient = market([(1, 3, 200), (9, 40, 200), (9, 20, 90)], [1, 9], [3, 20, 40], 150)
    solution = solve(patient.problem, Discounted(0.95), rate=6.0)
    assert solution.revenue == approx(policy_revenue(patient, solution.policy, Discounted(0.95), 6))


@pytest.mark.parametrize("rate", [0.2, 5.0])
def test_a_poisson_policy_beats_the_one_for_one_job_a_slot(rate):
    busy = two_segments()
    unaware = policy_revenue(busy, solve(busy.problem).policy, Average(), rate)
    assert solve(busy.problem, rate=rate).revenue > 1.02 * unaware


def test_a_long_horizon_holds_only_the_slots_near_its_end():
    problem = two_segments().problem
    told = []
    solution = solve(problem, Horizon(1_000_000), progress=told.append)
    assert len(solution.policy.schedule) < 500
    assert told == sorted(told)
    assert told[-1] == 1_000_000
    assert solution.revenue / 1_000_000 == approx(solve(problem).revenue, rel=1e-5)
    assert (solution.policy.menus(500_000) == solve(problem).policy.menus()).all()


@pytest.mark.parametrize("slots", [999, 1_000, 1_001])
def test_a_long_horizon_follows_a_demand_that_cycles(slots):
    rigid = market([(3, 7, 0)], [3], [7], 0)
    solution = solve(rigid.problem, Horizon(slots))
    assert solution.revenue == approx(7 * -(-slots // 3))
    assert len(solution.policy.schedule) < 100


def test_a_horizon_sells_cheaply_at_its_end_and_then_starts_again():
    policy = solve(two_segments().problem, Horizon(20), rate=3.0).policy
    assert policy.menus(19)[0, -1] < policy.menus(0)[0, -1]
    assert (policy.menus(20) == policy.menus(0)).all()


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_changes_nothing(unit):
    demand, problem = two_segments()
    scaled = Demand(demand.lengths, demand.values * unit, demand.max_delays)
    solution = solve(Problem.from_demand(scaled, problem.lengths, problem.prices * unit, 6))
    assert solution.policy.menus() / unit == approx(solve(problem).policy.menus())
