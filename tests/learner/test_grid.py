from collections import Counter

import pytest

from learner import make_learner
from solver import Demand, solve
from tests.learner.selling import MICROS, Shop, catalog, plain_demand, problem

TERMS = catalog(lengths=(1, 2), prices=(2, 4, 6), max_delay=2)
DEMAND = plain_demand(lengths=(1, 2))


def explore(shop, demand, rate=None):
    while shop.phase == "explore":
        assert len(shop.posted) < 20_000
        shop.sell(demand, 1 if rate is None else 50, rate)


def test_every_cell_gets_its_answers_and_then_the_policy_is_frozen():
    shop = Shop(TERMS, "grid", samples=5)
    explore(shop, DEMAND)
    explored = [menu for _, menu in shop.posted[:-1] if menu.lengths]
    assert all(len(set(menu.prices_micros)) == 1 for menu in explored)
    answers = Counter((menu.delay, menu.prices_micros[0]) for menu in explored)
    assert all(answers[delay, price] >= 5 for delay in range(3) for price in TERMS.prices_micros)

    policy = shop.learner.policy()
    shop.sell(plain_demand(3), 600)
    assert (shop.learner.policy(), shop.refits) == (policy, 1)
    assert all(menu == policy[backlog] for backlog, menu in shop.posted[-600:] if backlog <= 2)


def test_the_estimate_approaches_the_true_frequencies():
    shop = Shop(TERMS, "grid", samples=600)
    explore(shop, DEMAND)
    learned = problem(shop.learner.demand(), TERMS).tail
    assert learned == pytest.approx(problem(DEMAND, TERMS).tail, abs=0.06)


def test_one_kind_of_job_is_learned_exactly():
    shop = Shop(TERMS, "grid", samples=1)
    explore(shop, Demand([2], [4], [1]))
    assert shop.learner.progress().expected_revenue_per_slot == pytest.approx(2)


@pytest.mark.parametrize("rate", [0.01, 40])
def test_it_finishes_even_if_everybody_buys(rate):
    shop = Shop(TERMS, "grid", samples=3)
    explore(shop, Demand([2], [100], [100]), rate)
    assert shop.learner.policy()[0].prices_micros[-1] == 6 * MICROS


def test_it_goes_on_selling_while_the_backlog_is_past_the_unfinished_cells():
    shop = Shop(TERMS, "grid", samples=3)
    paid = shop.sell(Demand([2], [100], [100]), 60)
    assert shop.phase == "explore"
    assert (paid > 0).sum() >= 25


def test_progress_counts_the_answers_that_are_needed():
    shop = Shop(TERMS, "grid", samples=2)
    shop.sell(Demand([1], [0], [0]), 9)
    assert shop.learner.progress().explored == 0.5


@pytest.mark.parametrize("rate", [None, 0.25, 4])
def test_off_posts_the_solvers_policy_for_the_load(rate):
    shop = Shop(catalog(), "off", demand=plain_demand())
    assert shop.phase == "exploit"
    shop.sell(plain_demand(), 2_000, rate)
    menus = solve(problem(plain_demand(), catalog()), rate=rate).policy.menus()
    matches = [
        [price / MICROS for price in menu.prices_micros]
        == list(menus[backlog][: len(menu.lengths)])
        for backlog, menu in shop.posted
        if menu.lengths
    ]
    assert sum(matches) >= (1 if rate is None else 0.8) * len(matches)
    assert shop.refits == 0


@pytest.mark.parametrize(
    ("mode", "options", "cause"),
    [("off", {}, "needs a demand"), ("grid", {"samples": 0}, "samples"), ("on", {}, "mode")],
)
def test_bad_arguments_are_named(mode, options, cause):
    with pytest.raises(ValueError, match=cause):
        make_learner(TERMS, mode, **options)
