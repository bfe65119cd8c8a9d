from dataclasses import replace

import pytest

from daemon.market import Accept, Arrival, Booking, Market, Order
from tests.support.fixed_prices import MINUTE, NOW, RULES, FixedOffers

OFFERING = replace(RULES, servers=4, sells_gaps=True, largest_size=4, quote_us=10 * MINUTE)


@pytest.fixture
def market():
    return Market(OFFERING, FixedOffers(sizes=(1, 2, 4), later=3))


def ask(market, request, now=NOW, settled=None):
    return market.handle("alice", request, now, settled).reply


def terms(booking):
    return booking.size, booking.start_slot, booking.price_micros


@pytest.mark.parametrize(
    ("size", "max_delay", "bought"),
    [(1, 2, (1, 101, 7)), (1, 3, (1, 104, 6)), (2, 0, (2, 101, 14)), (3, 9, (4, 104, 24))],
)
def test_an_order_gets_the_cheapest_offer_within_its_limits(market, size, max_delay, bought):
    assert terms(ask(market, Order("a", 2, 99, max_delay, size))) == bought
    ((menu, length),) = market.learner.observed
    assert (menu.size, 101 + menu.delay, length) == (*bought[:2], 2)
    assert len(menu.offers) == 6


@pytest.mark.parametrize(
    ("size", "delay", "bought"),
    [
        (None, None, (1, 101, 7)),
        (None, 3, (1, 104, 6)),
        (2, None, (2, 101, 14)),
        (3, 3, (4, 104, 24)),
    ],
)
def test_an_accept_gets_the_offer_that_it_names(market, size, delay, bought):
    quote = ask(market, Arrival("a"))
    assert terms(ask(market, Accept("a", quote.id, 2, size, delay))) == bought


@pytest.mark.parametrize(
    ("named", "field"), [((2, 5, 0), "size"), ((2, 1, 2), "delay"), ((5, 1, 3), "length")]
)
def test_an_offer_that_was_not_quoted_is_an_error_and_the_quote_stands(market, named, field):
    quote = ask(market, Arrival("a"))
    outcome = market.handle("alice", Accept("a", quote.id, *named), NOW)
    assert (outcome.reply.code, outcome.reply.message.split(":")[0]) == ("invalid_request", field)
    assert (outcome.settled, market.learner.observed, market.schedule.work()) == (None, [], 0)
    assert isinstance(ask(market, Accept("a", quote.id, 1)), Booking)


def test_a_later_offer_outlasts_the_first_start(market):
    first, later = (ask(market, Arrival(job)) for job in "ab")
    assert ask(market, Accept("a", first.id, 1, 1, 0), NOW + MINUTE).requote
    assert terms(ask(market, Accept("b", later.id, 1, 1, 3), NOW + MINUTE)) == (1, 104, 3)


def test_a_job_gets_all_its_servers_or_none(market):
    quote = ask(market, Arrival("wide"))
    ask(market, Order("narrow", 1, 99, 0))
    assert ask(market, Accept("wide", quote.id, 1, 4, 0)).requote
    assert market.schedule.work() == 1


def test_the_gap_before_a_late_sale_is_sold_to_what_fits(market):
    ask(market, Order("late", 4, 99, 9, 4))
    assert ask(market, Order("long", 4, 99, 0)).reason == "delay"
    assert terms(ask(market, Order("short", 2, 99, 0, 4))) == (4, 101, 28)


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (Order("a", 2, 5, 9), "price"),
        (Order("a", 2, 6, 2), "price"),
        (Order("a", 1, 99, 0, 4), "delay"),
        (Order("a", 5, 99, 9), "length"),
        (Order("a", 1, 99, 9, 5), "size"),
    ],
)
def test_a_decline_tells_its_reason_to_the_buyer_alone(market, order, reason):
    ask(market, Order("first", 1, 99, 0))
    outcome = market.handle("alice", order, NOW)
    assert outcome.reply.reason == reason
    assert not hasattr(outcome.settled, "reason")


def test_a_full_or_paused_market_says_so(market):
    market.schedule.close(range(101, 120))
    assert ask(market, Order("a", 1, 99, 99)).reason == "full"
    market.reconfigure(replace(OFFERING, paused=True), market.learner)
    assert ask(market, Order("b", 1, 99, 99)).reason == "paused"


def test_a_size_that_is_not_on_sale_teaches_nothing(market):
    ask(market, Order("a", 1, 99, 9, 5))
    assert (market.learner.observed, market.learner.arrivals) == ([], 0)


def test_a_repeat_finds_its_booking_after_sizes_are_withdrawn(market):
    booking = ask(market, Order("a", 2, 99, 0, 3))
    assert ask(Market(RULES, FixedOffers()), Order("a", 2, 99, 0), settled=booking) == booking


def test_a_repeat_with_another_size_is_a_conflict(market):
    booking = ask(market, Order("a", 1, 99, 9, 3))
    replies = [ask(market, Order("a", 1, 99, 9, size), settled=booking) for size in (2, 3, 4, 5)]
    assert [getattr(reply, "code", reply) for reply in replies] == [
        *("conflict", booking, booking, "conflict")
    ]
