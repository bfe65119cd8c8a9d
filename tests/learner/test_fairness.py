"""What keeps the mechanism truthful, shown through the market in every mode."""

import copy
from dataclasses import replace

import pytest

from daemon.market import Arrival, Decline, Order
from tests.learner.selling import MICROS, Shop, catalog, plain_demand

SHOPS = {
    "adaptive, exploring": lambda terms: Shop(terms),
    "adaptive, probing": lambda terms: Shop(terms, demand=plain_demand()),
    "adaptive, from today": lambda terms: Shop(replace(terms, today_per_slot_micros=3 * MICROS)),
    "grid": lambda terms: Shop(terms, "grid", samples=2),
    "off": lambda terms: Shop(terms, "off", demand=plain_demand()),
}
every_mode = pytest.mark.parametrize("make_shop", SHOPS.values(), ids=SHOPS)


@every_mode
def test_nothing_in_a_request_changes_its_own_menu(make_shop):
    shop = make_shop(catalog())
    for _ in range(6):
        shop.sell(plain_demand(), 7, rate=1)
        shop.slot += 4
        menu = copy.deepcopy(shop).menu()
        for client, job in (("ann", "a"), ("bob", "z" * 50)):
            assert copy.deepcopy(shop).send(Arrival(job), client).menu == menu
        for length, price in zip(menu.lengths, menu.prices_micros, strict=True):
            for limits in ((price, menu.delay), (1_000 * MICROS, 99)):
                booking = copy.deepcopy(shop).send(Order("x", length, *limits))
                assert booking.price_micros == price
                assert booking.start_slot == shop.slot + 1 + menu.delay


@every_mode
def test_an_orders_limits_teach_nothing_beyond_its_answer(make_shop):
    def after(max_price, max_delay):
        shop = make_shop(catalog())
        for shop.slot in range(0, 160, 10):
            shop.order(1, max_price, max_delay)
        return shop.learner.snapshot()

    assert after(20, 5) == after(900, 70) != after(0, 0)


@every_mode
@pytest.mark.parametrize("servers", [1, 3])
def test_asking_again_within_a_slot_finds_no_better_price(make_shop, servers):
    """Not even for a buyer who declines all the while, so that refits fall within the slot."""
    shop, compared = make_shop(catalog(servers=servers)), 0
    for turn in range(7):
        shop.sell(plain_demand(), 3, rate=0.5)
        shop.slot += 2
        earlier = {}
        for attempt in range(8):
            job = f"ask-{turn}-{attempt}"
            menu = shop.send(Arrival(job)).menu
            if seen := earlier.get(menu.delay):
                assert len(menu.lengths) <= len(seen.lengths)
                assert all(map(int.__ge__, menu.prices_micros, seen.prices_micros))
                compared += 1
            earlier[menu.delay] = menu
            shop.send(Decline(job))
            shop.refit()
    assert compared > 25


def test_a_probe_depends_on_the_slot_and_not_on_how_it_was_reached():
    stepping, jumping = (Shop(catalog(), demand=plain_demand()).learner for _ in range(2))
    menus = {}
    for slot in range(200):
        stepping.begin_slot(slot, listening=False)
        menus[slot] = stepping.menu((1,))
    assert len(set(menus.values())) >= 3  # With no trial, and with a low and a high one.
    for slot in range(199, 0, -7):
        jumping.begin_slot(slot, listening=False)
        assert jumping.menu((1,)) == menus[slot]


@every_mode
@pytest.mark.parametrize(
    ("floor", "ceiling", "servers", "rate"), [(2.6, 99, 1, None), (1.5, 99, 2, 6), (1.8, 3.3, 1, 2)]
)
def test_every_menu_is_monotone_within_the_bounds_and_keeps_its_promise(
    make_shop, floor, ceiling, servers, rate
):
    terms = catalog(lengths=(1, 2, 4), floor=floor, servers=servers, ceiling=ceiling)
    shop = make_shop(terms)
    assert shop.sell(plain_demand(), 70, rate).any()
    shop.sell(plain_demand(9), 60, rate)
    shop.sell(plain_demand(0.01), 150, 0.5, reading=1)
    for backlog, (delay, lengths, prices) in shop.posted:
        assert backlog <= delay
        assert delay <= terms.max_delay or not lengths
        assert lengths == terms.lengths[: len(prices)]
        assert list(prices) == sorted(prices)
        assert set(prices) <= set(terms.prices_micros)
        assert all(
            n * floor <= p / MICROS <= n * ceiling for n, p in zip(lengths, prices, strict=True)
        )
