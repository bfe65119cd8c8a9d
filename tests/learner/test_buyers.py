"""Buyers who read the menu, come and go, or never mean to buy."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

from learner import make_learner
from solver import Demand
from tests.learner.selling import MICROS, Shop, catalog, optimum, plain_demand

TERMS, DEMAND = catalog(prices=range(1, 41)), plain_demand()


def share(paid, demand=DEMAND):
    return paid.mean() / optimum(demand, TERMS, rate=1)


@pytest.fixture(scope="module")
def readers():
    shop = Shop(TERMS)
    return shop, shop.sell(DEMAND, 4_000, rate=1, reading=1)


@pytest.fixture
def shop(readers):
    return copy.deepcopy(readers[0])


def test_it_learns_from_buyers_who_never_refuse(readers):
    shop, paid = readers
    assert shop.learner.progress().observations == np.count_nonzero(paid)
    assert share(paid[1_500:]) > 0.9


def test_a_length_that_readers_never_buy_is_made_cheaper():
    budgets = Demand(DEMAND.lengths, DEMAND.values * 5 / DEMAND.lengths**0.8, DEMAND.max_delays)
    shop = Shop(TERMS)
    assert share(shop.sell(budgets, 4_000, rate=1, reading=1)[2_000:], budgets) > 0.88
    prices = shop.learner.policy()[0].prices_micros
    assert prices[3] < 2 * prices[0]


@pytest.mark.parametrize("reading", [0.5, 0.85])
def test_it_learns_from_a_mix_in_a_share_that_it_is_not_told(reading):
    assert share(Shop(TERMS).sell(DEMAND, 4_000, rate=1, reading=reading)[1_500:]) > 0.9


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0)])
def test_it_sells_on_when_the_mix_changes(before, after):
    shop = Shop(TERMS)
    shop.sell(DEMAND, 1_500, rate=1, reading=before)
    assert share(shop.sell(DEMAND, 3_000, rate=1, reading=after)) > 0.9


def test_the_load_is_right_when_only_sales_are_heard():
    shop = Shop(TERMS, "off", demand=DEMAND)
    assert share(shop.sell(DEMAND, 6_000, rate=1, reading=1)) > 0.95
    assert shop.learner.progress().expected_revenue_per_slot == pytest.approx(
        optimum(DEMAND, TERMS, rate=1), rel=0.2
    )


def test_a_market_that_stops_selling_works_its_way_down(shop):
    poorer = plain_demand(0.3)
    paid = shop.sell(poorer, 3_000, rate=1, reading=1)
    assert shop.learner.progress().drifts >= 1
    assert share(paid[1_000:], poorer) > 0.85


@pytest.mark.parametrize("today", [None, 10])
def test_a_market_that_never_sold_works_its_way_down(today):
    shop, poorer = Shop(catalog(prices=range(1, 41), today=today)), plain_demand(0.5)
    assert share(shop.sell(poorer, 3_000, rate=1, reading=1)[1_500:], poorer) > 0.85


def test_nights_and_weekends_keep_the_price_and_raise_no_alarm(shop):
    paid = []
    for day in range(12):
        prices = []
        for _ in range(900 if day % 5 == 4 else 200):
            shop.slot += 1
            prices.append(shop.menu().prices_micros[:1])
            shop.refit()
        # With no load at all, the best price for one slot is 2.
        assert np.median([price[0] for price in prices if price]) >= 2 * MICROS
        paid += [*shop.sell(DEMAND, 150, rate=1, reading=1)]
    assert shop.learner.progress().drifts == 0
    assert share(np.array(paid)) > 0.9


@pytest.mark.parametrize("absence", ["outage", "pause"])
def test_time_without_selling_is_no_exposure(shop, absence):
    market, rules = shop.market, shop.market.rules
    shop.slot += 20
    before = shop.menu(), shop.learner.policy()[0]
    if absence == "pause":
        market.reconfigure(replace(rules, paused=True), shop.learner)
        for _ in range(3_000):
            shop.slot += 1
            shop.menu()
        market.reconfigure(rules, shop.learner)
    else:
        market.interrupt(0)
        shop.slot += 3_000
    lowest = before[1].prices_micros[-1] * 0.7
    dear = []
    for _ in range(5):
        shop.slot += 1
        dear.append(shop.menu().prices_micros[-1] >= lowest)
    assert sum(dear) >= 4
    assert sum(shop.learner.policy()[0].prices_micros) >= 0.9 * sum(before[1].prices_micros)
    assert market.unsold.cause(rules) is None


@pytest.mark.parametrize("reading", [0, 1])
def test_one_clients_hopeless_orders_do_not_steer_prices(reading):
    paid = []
    for shop in (Shop(TERMS, seed=seed) for seed in range(2)):
        for _ in range(250):
            paid += [*shop.sell(DEMAND, 10, rate=1, reading=reading)]
            for _ in range(60):
                shop.order(1, 0, 9, client="hopeless")
    assert share(np.reshape(paid, (2, -1))[:, 1_000:]) > 0.85


def test_a_restart_keeps_what_readers_taught(shop):
    learner = make_learner(TERMS, snapshot=shop.learner.snapshot())
    before, after = (json.loads(each.snapshot())["modes"] for each in (shop.learner, learner))
    assert after["adaptive"]["mix"] == before["adaptive"]["mix"] != []
    shop.market.reconfigure(shop.market.rules, learner)
    shop.learner = learner
    assert share(shop.sell(DEMAND, 2_000, rate=1, reading=1)) > 0.9
    assert learner.progress().drifts == 0
