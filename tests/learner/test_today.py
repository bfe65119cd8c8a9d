import numpy as np
import pytest

from learner import flat_rate_menu
from solver import Demand, best_flat_rate
from tests.learner.selling import MICROS, Shop, catalog, plain_demand, problem

PRICES = np.arange(1, 161) / 4


@pytest.fixture(scope="module")
def flat():
    return best_flat_rate(problem(plain_demand(), catalog(prices=PRICES)))


def share_of_flat(flat, today):
    """Over three markets' first 2,000 jobs, since one is much a matter of luck."""
    shops = (Shop(catalog(prices=PRICES, today=today), seed=seed) for seed in range(3))
    return np.mean([shop.sell(plain_demand(), 2_000) for shop in shops]) / flat.revenue


def test_it_opens_at_todays_rate_in_proportion_to_length():
    shop = Shop(catalog(today=2.5))
    shop.sell(plain_demand(), 24)
    prices = {menu.prices_micros for _, menu in shop.posted if menu.lengths}
    assert prices == {tuple(price * MICROS for price in (3, 5, 8, 10))}


def test_a_right_price_is_hardly_left(flat):
    shop = Shop(catalog(prices=PRICES, today=flat.price_per_slot))
    shop.sell(plain_demand(), 2_000)
    assert share_of_flat(flat, flat.price_per_slot) > 0.96
    longest = [menu.prices_micros[3] for _, menu in shop.posted if len(menu.lengths) == 4]
    assert (
        np.mean(np.abs(np.log(np.divide(longest, 4 * flat.price_per_slot * MICROS))) < 0.25) > 0.8
    )


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_price_is_left(flat, factor):
    assert share_of_flat(flat, factor * flat.price_per_slot) > 0.9


def test_the_shape_is_left_when_that_pays():
    plain = plain_demand()
    demand = Demand(plain.lengths, plain.values * 6 / plain.lengths**1.3, plain.max_delays)
    flat = best_flat_rate(problem(demand, catalog(prices=PRICES)))
    shop = Shop(catalog(prices=PRICES, today=flat.price_per_slot))
    shop.sell(demand, 2_000)
    prices = shop.learner.policy()[0].prices_micros
    assert prices[1] < 1.5 * prices[0]


def test_a_flat_rate_is_rounded_up_but_never_past_the_ceiling():
    menu = flat_rate_menu(catalog(prices=range(1, 10), ceiling=2.6), 2.5 * MICROS)
    assert (menu.lengths, menu.prices_micros) == ((1, 2, 3), (2 * MICROS, 5 * MICROS, 7 * MICROS))
