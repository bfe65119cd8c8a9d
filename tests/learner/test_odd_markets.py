"""Whatever is sold and whoever comes, no refit fails and every menu keeps to its bounds."""

import os

import numpy as np
import pytest

from learner import make_learner
from tests.learner.selling import MICROS, Shop, by_rates, catalog, plain_demand


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("ODD_MARKETS", 8))))
def test_an_odd_market_sells_within_its_bounds_through_restarts(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    floor, ceiling = one_of((0, np.inf), (1, np.inf), (1, 5), (2, 3))
    terms = catalog(
        lengths=one_of((1,), (2,), (1, 2, 4), (1, 3, 30)),
        prices=one_of(range(30), range(1, 7), np.arange(1, 900) / 10),
        max_delay=one_of(0, 1, 6),
        servers=one_of(1, 1, 5),
        floor=floor,
        ceiling=ceiling,
        today=one_of(None, 2.5),
    )
    shop = Shop(terms, seed=seed, demand=one_of(None, None, plain_demand(one_of(0, 1))))
    for _ in range(5):
        demand, rate = plain_demand(one_of(0, 0.3, 1, 1, 100)), one_of(None, 0.01, 1, 200)
        shop.sell(demand, one_of(1, 40, 150), rate, reading=one_of(0, 0.5, 1))
        if rng.random() < 0.4:
            shop.learner = make_learner(terms, snapshot=shop.learner.snapshot())
            shop.market.reconfigure(shop.market.rules, shop.learner)
    assert np.isfinite(shop.learner.progress().expected_revenue_per_slot or 0)
    for _, (_, lengths, prices) in shop.posted:
        assert list(prices) == sorted(prices)
        rates = np.divide(prices, lengths) / MICROS
        assert ((rates >= floor - 1e-9) & (rates <= ceiling + 1e-9)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("ODD_MARKETS", 8))))
def test_an_odd_market_with_no_grid_keeps_selling_through_restarts(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    floor, ceiling = one_of((0, 9), (1, 5), (2.5, 2.5))
    terms = by_rates(
        floor,
        ceiling,
        any_length=one_of(True, False),
        any_size=True,
        period_slots=one_of(1, 5),
        lengths=one_of((1,), (2, 4), (1, 30, 20_000)),
        sizes=one_of((1,), (2, 5)),
        max_delay=one_of(0, 1, 3_000),
        servers=one_of(5, 900),
        starts=one_of(1, 2),
        today=one_of(None, 2.5),
    )
    mode = one_of("adaptive", "adaptive", "off")
    known = one_of(*[None] * 2 * (mode != "off"), plain_demand(one_of(0, 1)))
    shop = Shop(terms, mode, seed=seed, demand=known)
    for _ in range(5):
        demand, rate = plain_demand(one_of(0, 0.3, 1, 100)), one_of(None, 0.01, 1, 200)
        shop.sell(demand, one_of(1, 40, 100), rate, reading=one_of(0, 0.5, 1))
        if rng.random() < 0.4:
            shop.learner = make_learner(terms, mode, demand=known, snapshot=shop.learner.snapshot())
            shop.market.reconfigure(shop.market.rules, shop.learner)
    assert np.isfinite(shop.learner.progress().expected_revenue_per_slot or 0)
    assert (shop.learner.demand() is None) == (shop.phase == "explore")
    for size, _, lengths, prices in (offer for _, menu in shop.posted for offer in menu.offers):
        work = size * np.array(lengths) * MICROS
        assert (floor * work <= prices).all() and (prices <= ceiling * work).all()
