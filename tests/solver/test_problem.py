import math

import pytest
from pytest import approx

from solver import (
    Demand,
    Discounted,
    Horizon,
    Policy,
    Problem,
    TooLargeError,
    check_size,
    plan,
    solve,
)
from tests.solver.markets import market

ONE_JOB = Demand([1], [5], [0])
PROBLEM = Problem.from_demand(ONE_JOB, [1], [5], 0)


def test_a_job_buys_the_next_length_up_and_never_a_shorter_one():
    problem = market([(3, 5, 9), (1, 2, 0), (7, 9, 9), (2, 1, 9)], [2, 4], [2, 5], 1).problem
    assert (4 * problem.tail).tolist() == [[[1, 0], [1, 1]], [[0, 0], [1, 1]]]


def test_binary_rounding_loses_no_buyer():
    assert solve(market([(1, 0.3, 0)], [1], [0.1 * 3], 0).problem).revenue == approx(0.3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Demand([], [], []), "lengths must be a flat, non-empty"),
        (lambda: Demand([1.5], [1], [0]), "lengths must be whole"),
        (lambda: Demand([1], [math.nan], [0]), "values must be finite"),
        (lambda: Demand([1], [1], [-1]), "max_delays must be finite and not negative"),
        (lambda: Demand([1], [1, 2], [0]), "equally long"),
        (lambda: Demand([1], [1], [0], [0]), "weights must not all be zero"),
        (lambda: Problem.from_demand(ONE_JOB, [2, 1], [1], 0), "lengths must rise"),
        (lambda: Problem.from_demand(ONE_JOB, [1], [1, 1], 0), "prices must rise"),
        (lambda: Problem.from_demand(ONE_JOB, [1], [1], -1), "max_delay must be 0 or more"),
        (lambda: Problem([1], [1], [[0.5]]), "tail must have the shape"),
        (lambda: Problem([1], [1], [[[math.nan]]]), "tail must hold probabilities"),
        (lambda: Policy.from_menus([1, 2], [[1]]), "menus must have the shape"),
        (lambda: Discounted(1), "discount must be"),
        (lambda: Horizon(2.5), "horizon must be a whole number"),
        (lambda: solve(PROBLEM, rate=math.nan), "rate must be"),
        (lambda: plan(PROBLEM, Horizon(1), 0.0, 2), "rate must be"),
        (lambda: plan(PROBLEM, Horizon(1), 1.0, 0), "servers must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem.from_demand(ONE_JOB, [1], [1], 10**12), "Reduce the longest delay"),
        (lambda: Problem.from_demand(ONE_JOB, [10**12], [1], 0), "Use longer slots"),
        (lambda: Problem.from_demand(ONE_JOB, [1], [1e200], 0), "larger unit of money"),
        (lambda: check_size(1, 5_000, 1), "Offer fewer lengths"),
        (lambda: check_size(288, 96, 2_000), "55,296,000 cells .* larger price step"),
        (lambda: solve(PROBLEM, Horizon(10**9)), "Shorten the horizon"),
        (lambda: check_size(2_000, 1, 1, Horizon(10**5)), "the limit is 25,000 slots"),
        (lambda: check_size(1, 1, 1, Horizon(10**6), longest_length=10**5), "is 100,000 slots"),
    ],
)
def test_too_large_a_problem_is_refused_with_what_to_reduce(build, message):
    with pytest.raises(TooLargeError, match=message):
        build()
