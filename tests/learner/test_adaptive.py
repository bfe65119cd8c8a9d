import numpy as np
import pytest

from daemon.files import read_demand, write_demand
from learner import Menu, Observation, make_learner
from solver import Demand, Discounted, Horizon, evaluate, solve
from tests.learner.selling import (
    MICROS,
    Shop,
    by_rates,
    catalog,
    plain_demand,
    policy_share,
    problem,
)

NOBODY = Demand([1], [0], [0])


@pytest.fixture(scope="module")
def seasoned():
    shop = Shop(catalog())
    return shop, shop.sell(plain_demand(), 2_500)


def test_it_earns_most_of_the_optimum_from_a_cold_start(seasoned):
    shop, paid = seasoned
    assert paid.mean() > 0.88 * solve(problem(plain_demand(), shop.catalog)).revenue
    assert policy_share(shop.learner, plain_demand(), shop.catalog) > 0.96
    progress = shop.learner.progress()
    assert progress.expected_revenue_per_slot == pytest.approx(paid[500:].mean(), rel=0.15)
    assert (progress.drifts, progress.price_edge) == (0, None)
    assert progress.arrival_rate == pytest.approx(1, rel=0.01)


def test_trial_prices_come_ever_nearer_to_the_policy():
    shop, moves = Shop(by_rates(servers=8, today=3)), []
    for jobs in (100, 8_000):
        shop.sell(plain_demand(), jobs, rate=1)
        shop.slot += 10
        tariff = shop.menu().tariff
        moves.append(abs(np.log(tariff.price(1, 4) / tariff.other.price(1, 4))))
    assert 0 < moves[1] < 0.75 * moves[0]


def test_what_was_learned_is_a_demand_file_that_solves_to_a_good_policy(seasoned, tmp_path):
    shop, _ = seasoned
    write_demand(tmp_path / "learned.csv", shop.learner.demand())
    solution = solve(problem(read_demand(tmp_path / "learned.csv"), shop.catalog))
    expected = shop.learner.progress().expected_revenue_per_slot
    assert solution.revenue == pytest.approx(expected, rel=0.05)
    best = solve(problem(plain_demand(), shop.catalog)).revenue
    assert evaluate(solution.policy, plain_demand()).revenue > 0.96 * best


def test_where_all_buy_the_exported_demand_makes_up_no_jobs_that_never_would():
    shop = Shop(catalog(lengths=(1, 2), prices=range(1, 31), max_delay=8, servers=16))
    assert (shop.sell(Demand([1, 2], [4, 8], [8, 8]), 2_000)[500:] > 0).mean() > 0.9
    learned = shop.learner.demand()
    assert learned.weights[learned.values == 0].sum() < 0.1 * learned.weights.sum()


def test_a_seed_repeats_and_another_differs():
    def menus(seed):
        shop = Shop(catalog(), demand=plain_demand(), seed=seed)
        found = []
        for shop.slot in range(60):
            found.append(shop.menu())
        return found

    assert menus(1) == menus(1) != menus(2)


def test_a_range_a_hundred_times_too_wide_is_no_obstacle():
    shop = Shop(catalog(prices=range(1, 2_001)))
    shop.sell(plain_demand(), 600)
    assert policy_share(shop.learner, plain_demand(), shop.catalog) > 0.9


def test_a_segment_that_pays_five_times_more_is_found():
    cheap, rich = plain_demand(0.5), plain_demand(2.5)
    both = Demand(
        np.append(cheap.lengths, rich.lengths),
        np.append(cheap.values, rich.values),
        np.append(cheap.max_delays + 3, rich.max_delays % 2),
        np.append(2 * cheap.weights, rich.weights),
    )
    # Today's price suits the cheap ones alone.
    shop = Shop(catalog(prices=range(1, 41), today=1))
    shop.sell(both, 30)
    assert policy_share(shop.learner, both, shop.catalog) < 0.65
    shop.sell(both, 3_000)
    assert policy_share(shop.learner, both, shop.catalog) > 0.9


def test_values_bunched_at_round_numbers_give_round_prices():
    plain = plain_demand(2)
    bunched = Demand(plain.lengths, np.maximum((plain.values / 5).round(), 1) * 5, plain.max_delays)
    shop = Shop(catalog(prices=range(1, 41)))
    shop.sell(bunched, 1_500)
    assert all(price % (5 * MICROS) == 0 for price in shop.learner.policy()[0].prices_micros)


def test_lengths_that_nobody_wants_are_not_given_away():
    terms, demand = catalog(lengths=(1, 2, 4, 8)), plain_demand(lengths=(2, 4))
    shop = Shop(terms)
    shop.sell(demand, 500)
    assert policy_share(shop.learner, demand, terms) > 0.9
    idle = shop.learner.policy()[0]
    assert 8 not in idle.lengths or idle.prices_micros[3] > idle.prices_micros[2]


@pytest.mark.parametrize(("scale", "edge"), [(10, "max"), (0.12, "min")])
def test_it_warns_when_the_best_price_is_at_the_edge(scale, edge):
    shop = Shop(catalog())
    shop.sell(plain_demand(scale), 400)
    assert shop.learner.progress().price_edge == edge


def test_a_market_in_which_nobody_bought_stays_open_and_recovers():
    shop = Shop(catalog())
    shop.sell(NOBODY, 300)
    assert shop.learner.progress().price_edge == "min"
    assert all(menu.lengths for _, menu in shop.posted)
    shop.sell(plain_demand(), 800)
    assert policy_share(shop.learner, plain_demand(), shop.catalog) > 0.88


def test_a_right_guess_sells_well_at_once():
    learner = make_learner(catalog(), demand=plain_demand())
    assert (learner.progress().phase, learner.progress().observations) == ("exploit", 0)
    assert policy_share(learner, plain_demand(), catalog()) > 0.97


@pytest.mark.parametrize("scale", [0.001, 4])
def test_a_wrong_guess_is_unlearned(scale):
    shop = Shop(catalog(prices=range(1, 61)), demand=plain_demand(scale))
    assert policy_share(shop.learner, plain_demand(), shop.catalog) < 0.7
    shop.sell(plain_demand(), 1_200)
    assert policy_share(shop.learner, plain_demand(), shop.catalog) > 0.9


@pytest.mark.parametrize(("jobs", "rate"), [(38, 0.001), (900, 30)])
def test_exploring_ends_however_thin_or_thick_the_jobs_come(jobs, rate):
    shop = Shop(catalog(prices=range(1, 201)))
    shop.sell(plain_demand(), jobs, rate)
    shop.sell(plain_demand(), 1)
    assert shop.phase == "exploit"


@pytest.mark.parametrize(
    "terms",
    [
        catalog(lengths=(3,), prices=(5,), max_delay=0),
        catalog(prices=(0, 5, 10), goal=Discounted(0.9)),
        catalog(lengths=(1, 5), max_delay=1, goal=Horizon(5)),
    ],
)
def test_odd_catalogs_are_learned_and_sold(terms):
    shop = Shop(terms)
    while shop.refits < 2 and len(shop.posted) < 500:
        shop.sell(plain_demand(), 5)
    assert shop.phase == "exploit"
    assert shop.learner.policy()[0].lengths


def test_a_failed_refit_keeps_the_policy_and_the_answers_and_is_tried_again():
    learner = make_learner(catalog(), demand=plain_demand())
    policy = learner.policy()
    for slot in range(-199, 1):
        learner.begin_slot(slot)
        learner.observe(Observation(policy[0], None))
    before = learner.snapshot()
    assert learner.start_refit()
    assert learner.start_refit() is None
    learner.finish_refit(None)
    assert learner.start_refit() is None
    assert (learner.policy(), learner.snapshot()) == (policy, before)

    learner.begin_slot(1, listening=False)
    learner.finish_refit(learner.start_refit()())
    assert learner.policy() == policy
    learner.begin_slot(2, listening=False)
    assert learner.policy()[0].prices_micros < policy[0].prices_micros


def test_a_length_that_was_not_on_the_menu_is_refused():
    with pytest.raises(ValueError, match="no answer"):
        make_learner(catalog()).observe(Observation(Menu(0, (1, 2), (3, 4)), 3))
