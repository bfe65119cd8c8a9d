"""The calendar against one that keeps every slot of every server, and the prices of its sales."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from daemon.config import MarketConfig
from daemon.market import Booking, Extend, Market, Order, Outage, Record, Release
from daemon.market.extension import _added_price
from learner import PriceList, Tariff
from tests.support.daemon import KNOWN_DEMAND, market
from tests.support.fixed_prices import MINUTE

SERVERS, AHEAD, LONGEST, MAX_DELAY = 4, 120, 24, 6
KEYS = {
    "slot_seconds": 60,
    "servers": SERVERS,
    "lengths": {"max": LONGEST},
    "sizes": {"max": 3},
    "max_delay": MAX_DELAY,
    "per_hour": {"today": 60, "min": 60, "max": 60},
    "book_ahead": f"{AHEAD}m",
    "extend": True,
    "release": True,
}
RICH = 10**12


class EverySlot:
    def __init__(self, out):
        self.out, self.bookings = out, {}

    def cells(self):
        held = [
            (server, slot)
            for each in self.bookings.values()
            for server in each.servers
            for slot in range(each.start_slot, each.end_slot)
        ]
        assert len(held) == len(set(held) - self.out), "a slot is held twice, or is out"
        return self.out.union(held)

    def first_fit(self, size, length, starts):
        taken = self.cells()
        for start in starts:
            slots = range(start, start + length)
            if sum(all((n, slot) not in taken for slot in slots) for n in range(SERVERS)) >= size:
                return start
        return None

    def free_until(self, booking):
        """With nothing moved."""
        taken, slot = self.cells(), booking.end_slot
        while slot < booking.start_slot + LONGEST:
            if any((server, slot) in taken for server in booking.servers):
                break
            slot += 1
        return slot


@pytest.mark.parametrize("seed", range(30))
def test_every_answer_agrees_with_a_calendar_of_every_slot(seed):
    draw, config, slot = random.Random(seed), MarketConfig.model_validate(KEYS), 1000
    down = range(first := slot + draw.randint(10, 100), first + 15)
    outage = Outage((draw.randrange(SERVERS),), down.start * MINUTE, down.stop * MINUTE)
    sold = Market(replace(config.rules(), outages=(outage,)), config.make_learner())
    sold.restore([], slot * MINUTE)
    plain, seen = EverySlot({(outage.servers[0], each) for each in down}), set()
    for number in range(150):
        slot += draw.random() < 0.3
        live = [b for b in plain.bookings.values() if b.state == "booked" and b.end_slot > slot]
        if live and draw.random() < 0.4:
            seen.add(change(sold, plain, draw.choice(live), draw, slot))
        else:
            seen.add(book(sold, plain, str(number), draw, slot))
    plain.cells()
    assert seen >= {"booked", "full", "extended", "not extended"}


def book(sold, plain, job, draw, slot):
    size, length, window = draw.randint(1, 3), draw.randint(1, 12), draw.choice([0, 0, 3, 20])
    first = slot + 1 + draw.randrange(AHEAD - 1)
    order = Order(job, length, RICH, window, size, first * MINUTE - draw.randrange(MINUTE - 1))
    expected = plain.first_fit(size, length, range(first, slot + AHEAD + 2))
    reply = sold.handle("alice", order, slot * MINUTE).reply
    if expected is None or expected > first + window:
        assert (reply.reason, reply.next_slot) == ("full", expected)
        return "full"
    assert (reply.start_slot, reply.size, reply.price_micros) == (
        expected,
        size,
        size * length * 10**6,
    )
    plain.bookings[job] = reply
    return "booked"


def change(sold, plain, booking, draw, slot):
    def handle(request):
        outcome = sold.handle("alice", request, slot * MINUTE, booking)
        for before, after in outcome.changes:
            assert plain.bookings[before.job] == before
            if before.job != booking.job:
                assert before.start_slot > slot
                assert (after.on(before.servers), after.size) == (before, before.size)
            plain.bookings[after.job] = after
        return outcome.reply

    if draw.random() < 0.2 or booking.length == LONGEST:
        return handle(Release(booking.job)).state
    length, certain = draw.randint(booking.length + 1, LONGEST), plain.free_until(booking)
    reply = handle(Extend(booking.job, length, RICH))
    if isinstance(reply, Record):
        assert (reply.booking.servers, reply.booking.length) == (booking.servers, length)
        assert reply.booking.price_micros == booking.size * length * 10**6
        return "extended"
    assert certain <= reply.free_until_slot < booking.start_slot + length
    if reply.free_until_slot > booking.end_slot:  # What it says can be had, can be had.
        longest = Extend(booking.job, reply.free_until_slot - booking.start_slot, RICH)
        assert handle(longest).booking.end_slot == reply.free_until_slot
    return "not extended"


@pytest.mark.parametrize("seed", range(50))
def test_pieces_never_cost_less_than_the_whole(seed):
    draw, catalog = random.Random(seed), MarketConfig.model_validate(KEYS).catalog()
    row = sorted(draw.randrange(10**8) for _ in catalog.lengths)
    table = tuple(tuple(size * price for price in row) for size in catalog.sizes)
    tariff = Tariff(catalog, (PriceList(0, table),))
    lengths, size = sorted(draw.sample(range(1, LONGEST + 1), 5)), draw.randint(1, 3)
    extras = [_added_price(tariff, size, *pair) for pair in pairwise(lengths)]
    assert tariff.price(size, lengths[0]) + sum(extras) >= tariff.price(size, lengths[-1])
    assert all(extras)


@pytest.mark.parametrize("keys", [{}, {"starts": 2}, {"starts": 2, "sizes": [1, 2], "servers": 3}])
def test_a_date_is_never_a_cheaper_way_to_a_start_on_the_ordinary_menu(keys):
    config = MarketConfig.model_validate(market(learning=KNOWN_DEMAND, book_ahead="1h", **keys))
    sold, draw, compared = Market(config.rules(), config.make_learner()), random.Random(1), 0
    for number in range(60):
        now = (1000 + number // 3) * MINUTE
        ordinary = sold.look(now)
        for offer in ordinary.menu.offers:
            start_us = (now // MINUTE + 1 + offer.delay) * MINUTE
            dated = sold.look(now, start_us).menu
            for length, price in zip(offer.lengths, offer.prices_micros, strict=True):
                if same := dated.cheapest(offer.size, length, 0):
                    assert same.entry(length)[1] >= price
                    compared += 1
        reply = sold.handle(
            "alice", Order(str(number), draw.choice([1, 2, 4]), RICH, 12), now
        ).reply
        assert isinstance(reply, Booking) or reply.reason in ("full", "length")
    assert compared > 20
