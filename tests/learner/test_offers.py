"""What two starts and sizes earn, and what is learned of them."""

from dataclasses import replace

import numpy as np
import pytest

from learner import make_learner
from learner.interface import BOUGHT_LATER
from learner.observations.snapshot import parse
from solver import Demand
from tests.learner.selling import Shop, catalog, urgent_demand

ONE_START, TWO_STARTS = (catalog(servers=8, starts=starts) for starts in (1, 2))
SIZED = catalog(servers=12, starts=2, sizes=(1, 2, 4))


def earned(terms, demand, jobs=2_000, mode="off"):
    return Shop(terms, mode, demand=demand).sell(demand, jobs, rate=1).sum()


def test_a_later_start_earns_more_where_urgent_jobs_pay_more():
    assert earned(TWO_STARTS, urgent_demand()) > 1.12 * earned(ONE_START, urgent_demand())


def test_the_later_start_is_dropped_where_waiting_reveals_nothing():
    kinds = np.indices((4, 12, 7)).reshape(3, -1)
    demand = Demand(kinds[0] + 1, (kinds[0] + 1) * (kinds[1] + 1) / 2, kinds[2])
    shop = Shop(TWO_STARTS, "off", demand=demand)
    assert [offer.delay for offer in shop.menu().offers] == [0]


@pytest.mark.parametrize("reading", [0, 0.5, 1])
def test_the_later_start_is_learned_from_any_buyers(reading):
    shop = Shop(TWO_STARTS)
    shop.sell(urgent_demand(), 2_000, rate=1, reading=reading)
    paid = shop.sell(urgent_demand(), 2_000, rate=1, reading=reading).sum()
    assert paid > 1.05 * earned(ONE_START, urgent_demand())


@pytest.mark.parametrize("reading", [0, 1])
def test_how_common_each_size_is_is_learned_and_survives_a_restart(reading):
    shop, demand = Shop(SIZED), urgent_demand(SIZED.sizes)
    paid = shop.sell(demand, 3_000, rate=1, reading=reading)
    assert paid[1_000:].sum() > 0.9 * earned(replace(SIZED, starts=1), demand)
    for learner in (shop.learner, make_learner(SIZED, snapshot=shop.learner.snapshot())):
        found = learner.demand()
        shares = np.bincount(found.sizes, found.weights)[[1, 2, 4]] / found.weights.sum()
        assert shares == pytest.approx(np.array([4, 2, 1]) / 7, abs=0.06)


def test_what_offers_taught_is_kept_by_a_market_that_stops_making_them():
    shop = Shop(SIZED)
    shop.sell(urgent_demand(SIZED.sizes), 700, rate=1)
    snapshot = shop.learner.snapshot()
    assert (parse(snapshot)["answers"]["outcome"] == BOUGHT_LATER).any()
    plain = Shop(ONE_START, snapshot=snapshot)
    assert plain.phase == "exploit"
    paid = plain.sell(urgent_demand(), 1_000, rate=1, refit=False).sum()
    assert paid > 0.88 * earned(ONE_START, urgent_demand(), 1_000)


def test_a_grid_finishes_with_sizes_and_then_sells_both_starts():
    terms = catalog((1, 2), (2, 3, 5, 8), max_delay=3, servers=8, sizes=(1, 2), starts=2)
    shop = Shop(terms, "grid", samples=60)
    shop.sell(urgent_demand(terms.sizes), 2_000, rate=0.3)
    assert shop.phase == "exploit"
    shop.slot += 10
    assert [offer.size for offer in shop.menu().offers] == [1, 1, 2, 2]


def test_today_is_the_first_price_for_every_size():
    shop = Shop(replace(SIZED, today_per_slot_micros=2_000_000))
    assert [(offer.size, offer.prices_micros[0]) for offer in shop.menu().offers] == [
        (size, size * 2_000_000) for size in SIZED.sizes
    ]


@pytest.mark.parametrize("mode", ["off", "adaptive"])
@pytest.mark.parametrize("ceiling", [1, 2])
def test_an_overloaded_pool_stays_full_at_the_ceiling(mode, ceiling):
    demand = urgent_demand(SIZED.sizes)
    demand = Demand(demand.lengths, demand.values * 3, demand.max_delays, sizes=demand.sizes)
    terms = replace(SIZED, servers=100, ceiling_per_slot_micros=ceiling * 1_000_000)
    shop = Shop(terms, mode, demand=demand)
    paid = shop.sell(demand, 6_000, rate=80).sum()
    assert paid > 0.9 * ceiling * terms.servers * shop.slot
