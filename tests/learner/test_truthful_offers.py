"""No buyer gains by misstating its job or by asking again, on random demands and schedules."""

from itertools import product

import numpy as np
import pytest

from daemon.market import Booking
from solver import Demand
from tests.learner.selling import MICROS, Shop, catalog

MODES = ("off", "adaptive", "adaptive, guessing", "adaptive, from today", "grid")


def random_shop(seed):
    """With a demand whose values need not rise with length or size."""
    rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
    sizes = ((1,), (1, 2), (1, 3, 4), (2, 5))[rng.integers(4)]
    terms = catalog(
        lengths=((1, 2, 3), (2, 5), (1, 2, 4, 6))[rng.integers(3)],
        max_delay=int(rng.integers(1, 8)),
        floor=rng.choice([0, 1.2]),
        ceiling=rng.choice([np.inf, 5.5]),
        servers=int(rng.integers(sizes[-1], 9)),
        today=2 if "today" in mode else None,
        sizes=sizes,
        starts=2 if sizes == (1,) else int(rng.choice([1, 2, 2])),
    )
    job_sizes, delays = rng.integers(1, sizes[-1] + 1, 30), rng.integers(0, 9, 30)
    values = job_sizes * rng.lognormal(2.4 - delays / 5, 0.7)
    demand = Demand(rng.integers(1, 7, 30), values, delays, sizes=job_sizes)
    options = {"demand": demand} if mode in ("off", "adaptive, guessing") else {}
    return Shop(terms, mode.partition(",")[0], seed=seed, samples=1, **options), demand, rng


def best_prices(menu, terms):
    """By size, length and patience, all from the least; infinite where nothing is on offer."""
    prices = np.full((terms.sizes[-1], terms.lengths[-1], terms.max_delay + 1), np.inf)
    for size, length, patience in product(*map(range, prices.shape)):
        if offer := menu.cheapest(size + 1, length + 1, patience):
            prices[size, length, patience] = offer.entry(length + 1)[1]
    return prices


def slots_of_menus(seed):
    """For each of some slots, the shop before each of its orders."""
    shop, demand, rng = random_shop(seed)

    def orders():
        for row in demand.sample_rows(int(rng.integers(2, 6)), rng):
            yield shop
            job = int(demand.lengths[row]), demand.values[row], int(demand.max_delays[row])
            shop.order(*job, size=int(demand.sizes[row]))

    for _ in range(22):
        shop.slot += int(rng.choice([1, 1, 2, 6]))
        if rng.random() < 0.5:  # A booking far out leaves a gap of any shape.
            schedule, start = shop.market.schedule, shop.slot + int(rng.integers(1, 8))
            shop.menu()
            if free := schedule.free_servers(start, 2, int(rng.integers(1, 3))):
                schedule.add(Booking("other", "job", free[0], start, 2, 0, 2, free[1:]))
            shop.slot += 1
        yield orders()


@pytest.mark.parametrize("seed", range(20))
def test_neither_misstating_nor_asking_again_pays_and_every_offer_can_be_kept(seed):
    offered = 0
    for slot in slots_of_menus(seed):
        before = 0
        for shop in slot:
            menu, terms = shop.menu(), shop.catalog
            prices = best_prices(menu, terms)
            assert (prices[1:] >= prices[:-1]).all(), "a greater size"
            assert (prices[:, 1:] >= prices[:, :-1]).all(), "a greater length"
            assert (prices[:, :, :-1] >= prices[:, :, 1:]).all(), "less patience"
            # An exploring grid goes on to its next cell, which may be later and cheaper.
            if MODES[seed % len(MODES)] != "grid" or shop.phase == "exploit":
                assert (prices >= before).all(), "asking again"
            before = prices
            for size, delay, lengths, whole_prices in menu.offers:
                offered += 1
                assert delay <= terms.max_delay
                assert shop.market.schedule.free_servers(shop.slot + 1 + delay, lengths[-1], size)
                for length, price in zip(lengths, whole_prices, strict=True):
                    assert price % size == 0 and price // size in terms.prices_micros
                    least, most = terms.floor_per_slot_micros, terms.ceiling_per_slot_micros
                    assert least <= price / size / length <= most
    assert offered > 20


def test_these_markets_do_have_later_starts_and_gaps():
    menus = [shop.menu() for seed in (0, 1, 2) for slot in slots_of_menus(seed) for shop in slot]
    pairs = [each for menu in menus for each in zip(menu.offers, menu.offers[1:], strict=False)]
    pairs = [(early, late) for early, late in pairs if early.size == late.size]
    assert any(late.prices_micros[0] < early.prices_micros[0] - MICROS for early, late in pairs)
    assert any(len(late.lengths) > len(early.lengths) for early, late in pairs)
