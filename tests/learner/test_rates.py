"""Markets with no grid of prices: ranges, a fixed price, a new price and periods."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from learner import Tariff, make_learner
from solver import Demand
from tests.learner.selling import MICROS, Shop, by_rates

CENT = 10_000
RANGES = by_rates(
    lengths=(2, 4, 8, 24),
    sizes=(1, 2, 4, 7),
    any_length=True,
    any_size=True,
    servers=40,
    max_delay=8,
    starts=2,
    today=2.4,
)


def demand(rate=2.7, urgent=0.0):
    rng, count = np.random.default_rng(0), 5_000
    lengths, sizes = rng.geometric(0.25, count).clip(2, 24), rng.geometric(0.6, count).clip(max=7)
    is_urgent = rng.random(count) < urgent
    values = rate * rng.lognormal(0, 0.6, count) * np.where(is_urgent, 3, 1) * lengths * sizes
    return Demand(lengths, values, np.where(is_urgent, 0, rng.integers(3, 9, count)), sizes=sizes)


def prices(tariff, delay=0):
    sizes, lengths = range(1, 8), range(2, 25)
    return np.array([[tariff.price(size, length, delay) for length in lengths] for size in sizes])


@pytest.mark.parametrize("rate", [2.4, 2.5 / 3, 0.777])
def test_a_flat_rate_costs_the_rate_times_the_work_rounded_up_to_a_cent(rate):
    tariff = Tariff.flat(RANGES, (0, rate * MICROS))
    for size, length in product(range(1, 8), range(2, 25)):
        cents = math.ceil(round(100 * rate * size * length, 6))
        assert tariff.price(size, length) == cents * CENT


@pytest.mark.parametrize("grid", [(), tuple(range(MICROS, 300 * MICROS, MICROS // 2))])
def test_no_price_falls_with_length_size_or_hurry_and_all_keep_their_bounds(grid):
    shop = Shop(replace(RANGES, prices_micros=grid))
    work, later_starts = np.outer(range(1, 8), range(2, 25)) * MICROS, 0
    for _ in range(40):
        shop.sell(demand(urgent=0.3), 50, rate=2)
        tariff = shop.menu().tariff
        now, later = prices(tariff), prices(tariff, 8)
        later_starts += (later < now).any()
        assert (later <= now).all()
        for table in (now, later):
            assert (np.diff(table, axis=0) >= 0).all() and (np.diff(table, axis=1) >= 0).all()
            assert (table >= 0.5 * work).all() and (table <= 12 * work + 7 * MICROS / 2).all()
            each = table / np.arange(1, 8)[:, None]
            assert np.isin(each, grid).all() if grid else not (table % CENT).any()
    assert later_starts


@pytest.mark.parametrize("reading", [0, 1])
def test_a_fixed_price_never_moves_and_warns_of_no_edge(reading):
    fixed = replace(RANGES, floor_per_slot_micros=2.4e6, ceiling_per_slot_micros=2.4e6)
    shop, flat = Shop(fixed), prices(Tariff.flat(fixed, (0, 2.4e6)))
    for _ in range(20):
        shop.sell(demand(9), 40, rate=1, reading=reading)
        shop.slot += 60
        assert (prices(shop.menu().tariff, 8) == flat).all()
    assert (shop.phase, shop.learner.progress().price_edge) == ("exploit", None)


def test_a_new_price_for_today_holds_at_once_and_learning_goes_on_from_it():
    shop = Shop(RANGES)
    shop.sell(demand(), 346, rate=1)
    doubled = replace(RANGES, today_per_slot_micros=4.8e6)
    shop = Shop(doubled, snapshot=shop.learner.snapshot(), slot=shop.slot + 1)
    assert shop.menu().tariff.price(3, 10) == 144 * MICROS
    assert shop.learner.progress().observations == 346
    shop.sell(demand(), 1_500, rate=1)
    assert shop.menu().tariff.price(3, 10) < 100 * MICROS


def test_a_trial_moves_a_small_job_and_hardly_a_large_one_and_lasts_a_period():
    shop = Shop(replace(RANGES, period_slots=4))
    shop.sell(demand(), 1_000, rate=1)
    seen, first = [], (shop.slot // 32 + 1) * 32
    for shop.slot in range(first, first + 32):
        tariff = shop.menu().tariff
        seen.append((tariff.price(1, 2), tariff.price(7, 24)))
    periods = np.reshape(seen, (8, 4, 2))
    assert (periods == periods[:, :1]).all()
    small, large = periods.max(axis=(0, 1)) / periods.min(axis=(0, 1))
    assert large < 1.02 < 1.2 < small


@pytest.mark.parametrize(("servers", "least", "most"), [(400, 0.85, 1.15), (8, 1.3, 3)])
def test_the_rate_stays_near_a_right_price_and_rises_where_servers_are_scarce(servers, least, most):
    shop = Shop(replace(RANGES, servers=servers, starts=1))
    shop.sell(demand(), 3_000, rate=4)
    assert least < shop.learner.policy()[0].prices_micros[-1] / 24 / 2.4e6 < most


def test_a_batch_with_one_value_does_not_pass_for_many_buyers():
    shop, rng = Shop(replace(RANGES, servers=2_000, starts=1)), np.random.default_rng(0)
    for shop.slot in range(600):
        shop.order(4, 4 * 2.7 * rng.lognormal(0, 0.6), 8, client="")
        for _ in range(300 * (shop.slot % 100 == 50)):
            shop.order(4, 4, 8, client="")
    assert (
        0.8
        < make_learner(shop.catalog, snapshot=shop.learner.snapshot()).policy()[0].prices_micros[1]
        / 4
        / 2.4e6
        < 1.2
    )
